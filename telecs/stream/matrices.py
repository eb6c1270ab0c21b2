"""Sensing matrices, made from a seed by a generator that is part of the format."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsError, check_whole
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_ONES, MAX_WINDOW, MIN_WINDOW

Matrix = Literal["sparse", "gaussian", "block"]
# A matrix's place here is its code in the header.
MATRICES: tuple[Matrix, ...] = ("sparse", "gaussian", "block")


@dataclass(frozen=True)
class Sensing:
    """How a window of samples becomes measurements.

    Attributes
    ----------
    matrix : {"sparse", "gaussian", "block"}
    window, measurements : int
        N and M.
    ones : int
        Ones in each column of a sparse matrix.
    seed : int
        32 bits. A block matrix does not use it.
    """

    matrix: Matrix
    window: int
    measurements: int
    ones: int = 2
    seed: int = 0

    def __post_init__(self) -> None:
        if self.matrix not in MATRICES:
            raise TelecsError(f"matrix must be sparse, gaussian or block, not {self.matrix!r}")
        check_whole("window", self.window, MIN_WINDOW, MAX_WINDOW)
        check_whole("measurements", self.measurements, 1, min(self.window, MAX_MEASUREMENTS))
        most_ones = min(MAX_ONES, self.measurements) if self.matrix == "sparse" else MAX_ONES
        check_whole("ones", self.ones, 1, most_ones)
        check_whole("seed", self.seed, 0, 2**32 - 1)
        for name in ("window", "measurements", "ones", "seed"):
            object.__setattr__(self, name, int(getattr(self, name)))


def sensing_matrix(sensing: Sensing) -> NDArray[np.int32]:
    """Return Φ, M × N integers."""
    m, n = sensing.measurements, sensing.window
    phi = np.zeros((m, n), np.int32)
    if sensing.matrix == "gaussian":
        for i in range(m):
            phi[i] = np.bitwise_count(_draws(sensing.seed, i * n, n))
        phi -= 16
    else:
        rows = rows_of_columns(sensing)
        phi[rows, np.arange(n)[:, None]] = 1
    return phi


def rows_of_columns(sensing: Sensing) -> NDArray[np.int64]:
    """Return where the ones of a sparse or block matrix are: N × d row numbers."""
    m, n = sensing.measurements, sensing.window
    if sensing.matrix == "block":
        return np.repeat(np.arange(m), np.diff(np.arange(m + 1) * n // m))[:, None]
    draws = _all_draws(sensing.seed)
    deck: list[int] = []
    # Dealt in their own order, the columns would hide any signal that is level over each deck's stretch.
    columns = list(range(n))
    rows = np.empty((n, sensing.ones), np.int64)
    while columns:
        column = _take(columns, next(draws) % len(columns))
        hand: list[int] = []
        while len(hand) < sensing.ones:
            deck = deck or list(range(m))
            place = next(draws) % len(deck)
            if deck[place] not in hand:
                hand.append(_take(deck, place))
        rows[column] = hand
    return rows


def _take(deck: list[int], place: int) -> int:
    deck[place], deck[-1] = deck[-1], deck[place]
    return deck.pop()


@lru_cache(maxsize=256)
def row_weights(sensing: Sensing) -> NDArray[np.int64]:
    """Return the number of ones in each row of a sparse or block matrix."""
    weights = np.bincount(rows_of_columns(sensing).ravel(), minlength=sensing.measurements).astype(np.int64)
    weights.flags.writeable = False
    return weights


def _draws(seed: int, first: int, size: int) -> NDArray[np.uint32]:
    """Return `size` outputs of the generator, after skipping `first`."""
    z = np.arange(first + 1, first + size + 1, dtype=np.uint32) * np.uint32(0x9E3779B9) + np.uint32(seed)
    z = (z ^ (z >> 16)) * np.uint32(0x85EBCA6B)
    z = (z ^ (z >> 13)) * np.uint32(0xC2B2AE35)
    return z ^ (z >> 16)


def _all_draws(seed: int) -> Iterator[int]:
    for first in count(0, 1024):
        yield from _draws(seed, first, 1024).tolist()
