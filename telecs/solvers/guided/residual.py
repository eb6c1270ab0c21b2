"""The smooth prior's first γ for x − μ, and the sums that say how far its solution is trusted.

NumPy could do all of it, but would hand the GIL to another thread at each step.
"""

import numpy as np

from telecs.solvers.engine.jit import brief_entry, kernel, square
from telecs.solvers.engine.linalg import Array


@kernel
def _median(values: Array) -> float:
    """Return the upper median of values that are not negative. Their bits sort as they do, so it goes bit by bit."""
    bits, found = values.view(np.int64), 0
    for bit in range(62, -1, -1):
        trial, below = found | 1 << bit, 0
        for t in range(len(bits)):
            below += bits[t] < trial
        found = trial if below <= len(bits) // 2 else found
    return float(np.int64(found).view(np.float64))


@brief_entry
def first_gamma(
    misfit: Array, variance: Array, tones: Array, extents: Array, multiples: Array, sums: Array, gamma: Array
) -> None:
    """Square the `misfit` (N), and make each γ the sum of its `multiples` (G×(3+T)) of some figures.

    Those are the means of the squares and of the `variance` within its `extents` (G×2), the median square, and the T
    `tones`. sums (2×(N+1)) is scratch.
    """
    sums[0, 0] = sums[1, 0] = 0.0
    for t in range(len(misfit)):
        misfit[t] = square(misfit[t])
        sums[0, t + 1], sums[1, t + 1] = sums[0, t] + misfit[t], sums[1, t] + variance[t]
    median = _median(misfit)
    for i in range(len(gamma)):
        start, stop = extents[i, 0], extents[i, 1]
        gamma[i] = multiples[i, 2] * median
        for k in range(2):
            gamma[i] += multiples[i, k] * (sums[k, stop] - sums[k, start]) / (stop - start)
        for k in range(len(tones)):
            gamma[i] += multiples[i, 3 + k] * tones[k]


@brief_entry
def change_to_draft(x: Array, draft: Array, draft_share: Array) -> tuple[float, float, float]:
    """Turn x into (1 − share)(x − draft). Return its mean square, and the energies of the draft's two differences."""
    squares = first = second = 0.0
    for t in range(len(x)):
        x[t] = (1 - draft_share[t]) * (x[t] - draft[t])
        squares += x[t] * x[t]
    for t in range(1, len(x)):
        first += square(draft[t] - draft[t - 1])
    for t in range(2, len(x)):
        second += square(draft[t] - 2 * draft[t - 1] + draft[t - 2])
    return squares / len(x), first, second


@brief_entry
def scale_and_add(x: Array, factor: float, base: Array) -> None:
    """Turn x into factor x + base."""
    for t in range(len(x)):
        x[t] = factor * x[t] + base[t]
