"""Fill Numba's cache before the tests, whose workers would otherwise each compile the same kernels at once.

python -m tests.compile_kernels
"""

import gc
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import telecs
from tests.solvers.transcription import sparse_problem

PHI, _, Y = sparse_problem(0, 32, 64, 4, 3, snr_db=25)
PRECISIONS = np.float64, np.float32


def paper(name):
    for dtype in PRECISIONS:
        getattr(telecs.solvers, name)(PHI, Y, 4, dtype=dtype)


def dense():
    paper("bsbl_bo")
    for dtype in PRECISIONS:
        telecs.solvers.ebsbl_smooth(PHI, Y, noise=0.01, dtype=dtype)


def band():
    telecs.decode(telecs.encode(telecs.demo_record(), end=30, best=True))


def bounded():
    telecs.encode(telecs.demo_record(), end=10, max_error=0.05)


if __name__ == "__main__":
    # Jobs that shared a large kernel would overwrite each other's entries in its index.
    jobs = [(dense,), (band,), (bounded,), (paper, "bsbl_fm"), (paper, "bsbl_l1")]
    with ProcessPoolExecutor(len(jobs), initializer=gc.disable) as pool:
        for running in [pool.submit(*job) for job in jobs]:
            running.result()
