"""Symmetric N×N band matrices: the prior covariance Σ₀, and the part of H = ΦᵀWΦ that the blocks cover.

Row j keeps columns limits[j, 0] to limits[j, 1]. The storage is addressed as [j, column] although it is only as
wide as the band: each row runs on into the space that the next one leaves unused.
"""

import numpy as np
from numpy.typing import DTypeLike

from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import BYTES, PAD, PANEL, lanes, matrix, padded, store, zero


def band_limits(starts: Array, sizes: Array, n: int, dtype: DTypeLike) -> Array:
    """Return the columns that each row needs for these blocks: whole vectors, and the same within a panel."""
    step = BYTES // np.dtype(dtype).itemsize
    rows = padded(n) + PAD
    ends = starts + sizes
    low, high = np.arange(rows), np.arange(rows) + 1
    np.minimum.at(low, ends - 1, starts)
    # A block cut off by the signal's end spills up to a vector past it.
    np.maximum.at(high, starts, np.where(ends == n, rows, ends))
    low, high = np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
    limits = np.stack([low[::PANEL] // step * step, -(-high[PANEL - 1 :: PANEL] // step) * step], axis=1)
    return np.repeat(limits, PANEL, axis=0)


def band_storage(limits: Array, dtype: DTypeLike) -> Array:
    """Return zeros that hold a band with these limits."""
    width = int(np.max(limits[:, 1] - limits[:, 0]))
    return matrix(len(limits) + len(limits) // width + 2, width, dtype)


@kernel
def clear(band: Array, limits: Array) -> None:
    for j in range(len(limits)):
        for c in range(limits[j, 0], limits[j, 1], lanes(band)):
            store(band, (j, c), zero(band))
