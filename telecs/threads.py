"""How many solves run side by side, and one BLAS thread for each of them."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _BlasLimit:
    """Holds BLAS to one thread while any solve runs. The limit is the whole process's, hence the count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users and any(library.num_threads != 1 for library in blas_libraries().lib_controllers):
                self._set_limit()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()

    def _set_limit(self) -> None:
        # threadpoolctl lets only the thread that set a limit lift it, and the last solve may end on any thread.
        is_set, may_lift = threading.Event(), threading.Event()

        def hold() -> None:
            try:
                with blas_libraries().limit(limits=1):
                    is_set.set()
                    may_lift.wait()
            finally:
                is_set.set()

        holder = threading.Thread(target=hold, name="telecs-blas-limit", daemon=True)
        holder.start()
        self._limit.callback(holder.join)
        self._limit.callback(may_lift.set)
        is_set.wait()


@cache
def blas_libraries() -> Any:
    """Call it before starting threads, since its first call can deadlock with their import of a compiled module."""
    import scipy.linalg  # noqa: F401 (brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


one_blas_thread = _BlasLimit().held
