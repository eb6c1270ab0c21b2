import threading

import pytest
from threadpoolctl import threadpool_info

from telecs.receiver.blas import one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_lasts_until_the_last_solve_ends_on_whichever_thread():
    import scipy.linalg  # noqa: F401

    if (before := blas_threads()) == {1}:
        pytest.skip("BLAS has one thread anyway")
    entered, may_leave = threading.Event(), threading.Event()

    def solve():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    other = threading.Thread(target=solve)
    for _ in range(2):
        with one_blas_thread():
            assert blas_threads() == {1}
    with one_blas_thread():
        other.start()
        entered.wait()
    during = blas_threads()
    may_leave.set()
    other.join()
    assert (during, blas_threads()) == ({1}, before)
