"""Blocks B = FᵀF that join the prior for one y. S = FΦᵀ (P×K×R) is how R measurements see them."""

from telecs.solvers.engine.jit import brief_entry, entry, kernel
from telecs.solvers.engine.linalg import Array, panel_product
from telecs.solvers.engine.simd import PANEL, lanes, store, zero


@kernel
def _clear(a: Array, columns: int) -> None:
    for i in range(len(a)):
        for j in range(0, columns, lanes(a)):
            store(a, (i, j), zero(a))


@entry
def stack_grams(seen: Array, weight: float, gammas: Array, out: Array) -> None:
    """For each γ, put the upper triangle of weight Σ SᵀS over its blocks in the next R rows of `out`.

    R is whole vectors.
    """
    _, depth, size = seen.shape
    for p in range(len(seen)):
        square = out[gammas[p] * size : (gammas[p] + 1) * size]
        if not p or gammas[p] != gammas[p - 1]:
            _clear(square, size)
        for i in range(0, size, PANEL):
            panel_product(square, seen[p], seen[p], i, (i, size), (0, depth), weight)


@entry
def sum_runs(factors: Array, rows: Array, seen: Array) -> None:
    """Fill in S, where sample j of block p is summed by its measurement rows[p, j] alone."""
    for p in range(len(factors)):
        _clear(seen[p], seen.shape[2])
        for j in range(factors.shape[2]):
            own, row = factors[p, :, j], seen[p, :, rows[p, j]]
            for k in range(len(own)):
                row[k] += own[k]


@brief_entry
def add_means(
    x: Array, spans: tuple[Array, Array, Array], factors: Array, seen: Array, alpha: Array, gamma: Array, scratch: Array
) -> None:
    """Add γFᵀSα to x for each block. `spans` are its samples, the number of its γ, and its rows. Scratch is L + R."""
    samples, gammas, rows = spans
    mean, own = scratch[: factors.shape[2]], scratch[factors.shape[2] :]
    for p in range(len(seen)):
        for j in range(len(mean)):
            mean[j] = 0.0
        for r in range(len(own)):
            own[r] = gamma[gammas[p]] * alpha[rows[p, r]]
        for k in range(seen.shape[1]):
            weight = seen[p, k, 0] * own[0]
            for r in range(1, len(own)):
                weight += seen[p, k, r] * own[r]
            for j in range(len(mean)):
                mean[j] += weight * factors[p, k, j]
        for j in range(len(mean)):
            x[samples[p, j]] += mean[j]
