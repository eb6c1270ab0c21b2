"""The smooth prior's first γ for x − μ, and the sums that say how far its solution is trusted."""

from telecs.solvers.engine.jit import brief_entry, square
from telecs.solvers.engine.linalg import Array


@brief_entry
def first_gamma(
    local: tuple[Array, Array], median: float, tones: Array, extents: Array, multiples: Array, sums: Array, gamma: Array
) -> None:
    """Make each γ the sum of its `multiples` (G×(3+T)) of some figures. sums (2×(N+1)) is scratch.

    The figures are the means of the two `local` arrays (N) within its `extents` (G×2), the `median`, and the T `tones`.
    """
    for k in range(2):
        values, sums[k, 0] = local[k], 0.0
        for t in range(len(values)):
            sums[k, t + 1] = sums[k, t] + values[t]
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
