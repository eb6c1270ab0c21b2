"""Dense linear algebra on padded arrays, built on one register-tiled product.

LAPACK's `potrf` and `potri` reach a third of the machine's rate at a few hundred rows; these reach most of it.
"""

import math
from typing import Any

from numpy.typing import NDArray

from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.simd import (
    PANEL,
    item,
    lanes,
    load,
    store,
    tile_product,
    total,
    transpose_tile,
    zero,
)

Array = NDArray[Any]

one_vector, _two_vectors = tile_product(1), tile_product(2)


@kernel
def panel_product(
    c: Array, a: Array, b: Array, i: int, columns: tuple[int, int], depth: tuple[int, int], sign: float
) -> None:
    """c[I, J] = a[K, I]ᵀ b[K, J] if sign is 0, else c[I, J] += sign · the same.

    I is the PANEL rows from i; J and K are the ranges `columns` (widened to whole vectors) and `depth`.
    """
    step = lanes(c)
    j, scale = columns[0] // step * step, sign if sign else 1.0
    while j + step < columns[1]:
        _two_vectors(c, a, b, i, j, depth[0], depth[1], scale, sign != 0)
        j += 2 * step
    if j < columns[1]:
        one_vector(c, a, b, i, j, depth[0], depth[1], scale, sign != 0)


@kernel
def _factor_tile(a: Array, i: int, tile: Array) -> bool:
    """Put the Cholesky factor of a's diagonal tile at i in `tile` (upper, with the diagonal inverted)."""
    for r in range(PANEL):
        store(tile, (r, 0), load(a, (i + r, i)))
    for r in range(PANEL):
        pivot = tile[r, r]
        if not pivot > 0:
            return False
        row = load(tile, (r, 0))
        for s in range(r + 1, PANEL):
            store(tile, (s, 0), load(tile, (s, 0)) - (tile[r, s] / pivot) * row)
        scale = 1 / math.sqrt(pivot)
        store(tile, (r, 0), scale * row)
        tile[r, r] = scale
    return True


@kernel
def _substitute(c: Array, i: int, first: int, last: int, tile: Array) -> None:
    """c[i:i+PANEL, first:last] ← tile⁻ᵀ times the same, by forward substitution."""
    step = lanes(c)
    for r in range(PANEL):
        for j in range(first // step * step, last, step):
            row = load(c, (i + r, j))
            for s in range(r):
                row = row - item(tile, (s, r)) * load(c, (i + s, j))
            store(c, (i + r, j), item(tile, (r, r)) * row)


@kernel
def inverse_factor(a: Array, z: Array, tile: Array) -> bool:
    """Find the lower triangular Z with ZᵀZ = A⁻¹, or return False if A is not positive definite.

    A (m×m) is read from its upper triangle, which its Cholesky factor U replaces. Z = U⁻ᵀ must be zero above
    the diagonal on entry. Both are built a panel of rows at a time, from the rows above.
    """
    m, step = a.shape[0], lanes(a)
    for i in range(0, m, PANEL):
        panel_product(a, a, a, i, (i, m), (0, i), -1.0)
        if not _factor_tile(a, i, tile):
            return False
        _substitute(a, i, i, m, tile)
        for j in range(0, i + PANEL, 2 * step):
            if j + step < i + PANEL:
                _two_vectors(z, a, z, i, j, j, i, -1.0, False)
            else:
                one_vector(z, a, z, i, j, j, i, -1.0, False)
        for r in range(i, i + PANEL):
            z[r, r] = 1.0
        _substitute(z, i, 0, i + PANEL, tile)
    return True


@kernel
def gram(z: Array, w: Array) -> None:
    """W = ZᵀZ in full, for a lower triangular Z."""
    m, step = z.shape[0], lanes(z)
    for i in range(0, m, PANEL):
        panel_product(w, z, z, i, (0, i + PANEL), (i, m), 0.0)
    for i in range(step, m, step):
        for j in range(0, i, step):
            transpose_tile(w, j, i, w, i, j)


@kernel
def solve(z: Array, y: Array, alpha: Array, diagonal: Array) -> None:
    """α = ZᵀZy and diagonal = diag(ZᵀZ), for a lower triangular Z."""
    m, step = z.shape[0], lanes(z)
    for j in range(0, m, step):
        store(alpha, (j,), zero(z))
        store(diagonal, (j,), zero(z))
    for i in range(m):
        dot = zero(z)
        for j in range(0, i + 1, step):
            dot = dot + load(z, (i, j)) * load(y, (j,))
        weight = total(dot)
        for j in range(0, i + 1, step):
            row = load(z, (i, j))
            store(alpha, (j,), load(alpha, (j,)) + weight * row)
            store(diagonal, (j,), load(diagonal, (j,)) + row * row)


@kernel
def combine_rows(out: Array, weights: Array, a: Array) -> None:
    """out = aᵀ weights."""
    step = lanes(a)
    for j in range(0, len(out), step):
        even, odd = zero(a), zero(a)
        for i in range(0, len(weights), 2):
            even = even + item(weights, (i,)) * load(a, (i, j))
            odd = odd + item(weights, (i + 1,)) * load(a, (i + 1, j))
        store(out, (j,), even + odd)
