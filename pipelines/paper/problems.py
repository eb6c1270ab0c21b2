"""The paper's random problems."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]
CASES = {1: (-1.0, 1.0), 2: (0.0, 1.0), 3: (0.7, 1.0)}  # the range from which each block's correlation is drawn
PHASE_LENGTH, PHASE_BLOCK = 1000, 25


@dataclass(frozen=True, eq=False)
class Instance:
    """y = Φx + v, where `radius` is ‖v‖ and `n_blocks` counts the blocks of x that are not zero."""

    phi: Array
    x: Array
    y: Array
    block_size: int
    n_blocks: int
    radius: float


def _block(rng: Generator, size: int, r: float) -> Array:
    """Draw from N(0, Toeplitz([1, r, r², …]))."""
    values = rng.standard_normal(size)
    for j in range(1, size):
        values[j] = r * values[j - 1] + np.sqrt(1 - r * r) * values[j]
    return values


def _signal(rng: Generator, n: int, size: int, correlations: Array, *, unit: bool = False) -> Array:
    blocks = np.zeros((n // size, size))
    for i, r in zip(rng.choice(len(blocks), len(correlations), replace=False), correlations, strict=True):
        blocks[i] = _block(rng, size, r)
        blocks[i] /= np.linalg.norm(blocks[i]) if unit else 1
    return blocks.ravel()


def _measure(rng: Generator, m: int, x: Array, block_size: int, n_blocks: int, snr_db: float = np.inf) -> Instance:
    phi = rng.standard_normal((m, len(x)))
    phi /= np.linalg.norm(phi, axis=0)
    clean, noise = phi @ x, rng.standard_normal(m)
    radius = float(np.linalg.norm(clean)) * 10 ** (-snr_db / 20)
    return Instance(phi, x, clean + noise * (radius / np.linalg.norm(noise)), block_size, n_blocks, radius)


def phase(rng: Generator, r: float, m: float, count: float) -> Instance:
    """M×1000, with `count` of 40 blocks, and no noise."""
    x = _signal(rng, PHASE_LENGTH, PHASE_BLOCK, np.full(int(count), r))
    return _measure(rng, int(m), x, PHASE_BLOCK, int(count))


def correlated(rng: Generator, r: float) -> Instance:
    """100×300, with 20 of 75 blocks, each of unit norm, and no noise."""
    return _measure(rng, 100, _signal(rng, 300, 4, np.full(20, r), unit=True), 4, 20)


def mixed(rng: Generator, case: float) -> Instance:
    """The same, with a correlation for each block."""
    return _measure(rng, 100, _signal(rng, 300, 4, rng.uniform(*CASES[int(case)], 20), unit=True), 4, 20)


def noisy(rng: Generator, snr_db: float) -> Instance:
    """128×512, with 7 of 64 blocks."""
    return _measure(rng, 128, _signal(rng, 512, 8, rng.uniform(0.8, 1, 7)), 8, 7, snr_db)


def scattered(rng: Generator, count: float) -> Instance:
    """192×512 at 15 dB, with 48 samples in `count` blocks of random size and place that do not touch."""
    n, filled, count = 512, 48, int(count)
    ends = np.append(np.sort(rng.choice(np.arange(1, filled), count - 1, replace=False)), filled)
    zeros_before = np.sort(rng.choice(n - filled + 1, count, replace=False))
    x = np.zeros(n)
    for end, size in zip(ends + zeros_before, np.diff(ends, prepend=0), strict=True):
        x[end - size : end] = _block(rng, size, rng.uniform(0.8, 1))
    return _measure(rng, 192, x, 1, count, 15)
