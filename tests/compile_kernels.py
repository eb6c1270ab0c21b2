"""Fill Numba's cache before the tests, of which some would otherwise time out.

python -m tests.compile_kernels
"""

import gc
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import telecs
from tests.solvers.transcription import sparse_problem

DENSE, _, Y = sparse_problem(0, 32, 64, 4, 3, snr_db=25)
# The kernels differ for each form of Φ and each precision.
FORMS = list(product([DENSE, np.tile(np.eye(32), 2)], [np.float64, np.float32]))


def paper(name):
    for phi, dtype in FORMS:
        getattr(telecs.solvers, name)(phi, Y, 4, dtype=dtype)


def smooth():
    for phi, dtype in FORMS:
        telecs.solvers.ebsbl_smooth(phi, Y, noise=0.01, dtype=dtype)


def band():
    telecs.decode(telecs.encode(telecs.demo_record(), end=30, best=True))


def bounded():
    telecs.encode(telecs.demo_record(), end=10, max_error=0.05)


if __name__ == "__main__":
    jobs = [(smooth,), (band,), (bounded,), (paper, "bsbl_bo"), (paper, "bsbl_fm"), (paper, "bsbl_l1")]
    with ProcessPoolExecutor(len(jobs), initializer=gc.disable) as pool:
        for running in [pool.submit(*job) for job in jobs]:
            running.result()
