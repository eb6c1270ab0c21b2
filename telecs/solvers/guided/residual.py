"""The smooth prior's first γ for x − μ, and the sums that say how far its solution is trusted."""

from telecs.solvers.engine.jit import entry, square
from telecs.solvers.engine.linalg import Array


@entry
def add_local_means(values: Array, starts: Array, stops: Array, multiples: Array, sums: Array, gamma: Array) -> None:
    """Add to each γ its multiple of the mean of N `values` from its start to its stop. sums (N + 1) is scratch."""
    sums[0] = 0.0
    for t in range(len(values)):
        sums[t + 1] = sums[t] + values[t]
    for i in range(len(gamma)):
        gamma[i] += multiples[i] * (sums[stops[i]] - sums[starts[i]]) / (stops[i] - starts[i])


@entry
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
