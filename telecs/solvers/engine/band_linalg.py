"""A positive definite band matrix A: its factor, solves, and the band of its inverse, in time linear in its size.

All arrays are bands (see band.py) whose limits are whole tiles of PAD × PAD. With A = UᵀU, the array `u` holds U to the
right of the diagonal tiles, and in each of those the lower triangular Z = U_II⁻ᵀ.
"""

import numpy as np

from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.linalg import Array, inverse_factor, one_vector
from telecs.solvers.engine.simd import PAD, PANEL, item, lanes, load, padded, store, total, transpose_tile, zero


def tile_limits(starts: Array, sizes: Array, m: int) -> Array:
    """Return the columns that each row needs for these blocks, as a symmetric pattern of whole tiles."""
    tiles = np.arange(padded(m) // PAD)
    high = tiles + 1
    np.maximum.at(high, starts // PAD, -(-(starts + sizes) // PAD))
    high = np.maximum.accumulate(high)
    low = np.searchsorted(high, tiles, side="right")
    return np.repeat(PAD * np.stack([low, high], axis=1), PAD, axis=0)


@kernel
def _product(c: Array, a: Array, b: Array, i: int, j: int, first: int, last: int, sign: float, keep: bool) -> None:
    """c[I, J] = (c[I, J] if keep else 0) + sign · a[first:last, I]ᵀ b[first:last, J], for the tile at (i, j)."""
    for top in range(i, i + PAD, PANEL):
        for left in range(j, j + PAD, lanes(c)):
            one_vector(c, a, b, top, left, first, last, sign, keep)


@kernel
def _copy_tile(target: Array, ti: int, tj: int, source: Array, si: int, sj: int) -> None:
    for r in range(PAD):
        for c in range(0, PAD, lanes(target)):
            store(target, (ti + r, tj + c), load(source, (si + r, sj + c)))


@kernel
def band_factor(a: Array, u: Array, limits: Array, square: Array, inverse: Array, tile: Array) -> bool:
    """Fill `u` from A, which is spoilt, or return False if A is not positive definite. The last three are scratch."""
    for i in range(0, len(limits), PAD):
        for j in range(i, limits[i, 1], PAD):
            _product(a, u, u, i, j, limits[j, 0], i, -1.0, True)
        _copy_tile(square, 0, 0, a, i, i)
        if not inverse_factor(square, inverse, tile):
            return False
        _copy_tile(u, i, i, inverse, 0, 0)
        for j in range(i + PAD, limits[i, 1], PAD):
            _product(u, u.T, a, i, j, i, i + PAD, 1.0, False)
    return True


@kernel
def _dot(u: Array, row: int, x: Array, first: int, last: int) -> float:
    products = zero(x)
    for j in range(first, last, lanes(x)):
        products = products + load(u, (row, j)) * load(x, (j,))
    return total(products)


@kernel
def _add_rows(out: Array, u: Array, i: int, weights: Array, sign: float, first: int, last: int) -> None:
    """out[first:last] += sign · u[I, first:last]ᵀ weights[I], for the PAD rows from i."""
    for j in range(first, last, lanes(out)):
        part = zero(out)
        for r in range(i, i + PAD):
            part = part + item(weights, (r,)) * load(u, (r, j))
        store(out, (j,), load(out, (j,)) + sign * part)


@kernel
def band_solve(u: Array, limits: Array, y: Array, alpha: Array, middle: Array) -> None:
    """α = A⁻¹y, by way of `middle`."""
    for j in range(len(limits)):
        alpha[j] = y[j]
    for i in range(0, len(limits), PAD):
        for r in range(i, i + PAD):
            middle[r] = _dot(u, r, alpha, i, i + PAD)
        _add_rows(alpha, u, i, middle, -1.0, i + PAD, limits[i, 1])
    for i in range(len(limits) - PAD, -1, -PAD):
        for r in range(i, i + PAD):
            middle[r] -= _dot(u, r, alpha, i + PAD, limits[i, 1])
            alpha[r] = 0.0
        _add_rows(alpha, u, i, middle, 1.0, i, i + PAD)


@kernel
def band_inverse(u: Array, limits: Array, w: Array, scratch: Array) -> None:
    """w = the band of A⁻¹, from the last tile back, by Takahashi's equations UW = U⁻ᵀ."""
    step = lanes(w)
    for i in range(len(limits) - PAD, -1, -PAD):
        after, end = i + PAD, limits[i, 1]
        _copy_tile(scratch, i, i, u, i, i)
        # The diagonal tile comes last, since it needs the others' mirror images.
        for j in range(end - PAD, i - 1, -PAD):
            _product(scratch, u.T, w, i, j, after, end, -1.0, j == i)
            _product(w, u, scratch, i, j, i, after, 1.0, False)
            for r in range(i, after if j > i else i, step):
                for c in range(j, j + PAD, step):
                    transpose_tile(w, c, r, w, r, c)
