"""The smooth prior's first γ for x − μ, and the sums that say how far its solution is trusted."""

import numpy as np

from telecs.solvers.engine.jit import entry
from telecs.solvers.engine.linalg import Array


@entry
def first_gamma(misfit: Array, variance: Array, starts: Array, stops: Array, multiples: Array, gamma: Array) -> None:
    """Add to each γ its two `multiples` (2×G) of the mean misfit and the mean variance from its start to its stop."""
    sums = np.zeros((2, len(misfit) + 1))
    for t in range(len(misfit)):
        sums[0, t + 1], sums[1, t + 1] = sums[0, t] + misfit[t], sums[1, t] + variance[t]
    for i in range(len(gamma)):
        for k in range(2):
            gamma[i] += multiples[k, i] * (sums[k, stops[i]] - sums[k, starts[i]]) / (stops[i] - starts[i])


@entry
def change_to_draft(x: Array, draft: Array, draft_share: Array) -> tuple[float, float, float]:
    """Turn x into (1 − share)(x − draft). Return its mean square, and the energies of the draft's two differences."""
    squares = first = second = 0.0
    for t in range(len(x)):
        x[t] = (1 - draft_share[t]) * (x[t] - draft[t])
        squares += x[t] * x[t]
    for t in range(1, len(x)):
        first += (draft[t] - draft[t - 1]) ** 2
    for t in range(2, len(x)):
        second += (draft[t] - 2 * draft[t - 1] + draft[t - 2]) ** 2
    return squares / len(x), first, second
