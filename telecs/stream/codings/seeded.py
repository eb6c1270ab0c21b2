"""The sparse and the Gaussian matrix, made from a seed by a generator that is part of the format."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from telecs.errors import check_whole
from telecs.stream.codings.base import BinaryFormat, Integers, StreamCoding
from telecs.stream.limits import MAX_ONES
from telecs.stream.own_matrix import OwnMatrix


class SparseFormat(BinaryFormat):
    def __str__(self) -> str:
        return f"{super().__str__()}, {self.sensing.ones} ones"

    def check(self) -> None:
        self._check_measurements()
        check_whole("ones", self.sensing.ones, 1, min(MAX_ONES, self.sensing.measurements))
        super().check()

    @property
    def offset_weight(self) -> int:
        return -(-self.sensing.window * self.sensing.ones // self.sensing.measurements)

    @property
    def rows(self) -> Integers:
        sensing, draws = self.sensing, _all_draws(self.sensing.seed)
        deck: list[int] = []
        # Dealt in their own order, the columns would hide any signal that is level over each deck's stretch.
        columns = list(range(sensing.window))
        rows = np.empty((sensing.window, sensing.ones), np.int64)
        while columns:
            column = _take(columns, next(draws) % len(columns))
            hand: list[int] = []
            while len(hand) < sensing.ones:
                deck = deck or list(range(sensing.measurements))
                place = next(draws) % len(deck)
                if deck[place] not in hand:
                    hand.append(_take(deck, place))
            rows[column] = hand
        return rows


class GaussianFormat(StreamCoding):
    def matrix(self, own: OwnMatrix | None) -> NDArray[np.int32]:
        m, n = self.sensing.measurements, self.sensing.window
        counts = [np.bitwise_count(_draws(self.sensing.seed, i * n, n)) for i in range(m)]
        return np.array(counts, np.int32) - 16


def _take(deck: list[int], place: int) -> int:
    deck[place], deck[-1] = deck[-1], deck[place]
    return deck.pop()


def _draws(seed: int, first: int, size: int) -> NDArray[np.uint32]:
    """Return `size` outputs of the generator, after skipping `first`."""
    z = np.arange(first + 1, first + size + 1, dtype=np.uint32) * np.uint32(0x9E3779B9) + np.uint32(seed)
    z = (z ^ (z >> 16)) * np.uint32(0x85EBCA6B)
    z = (z ^ (z >> 13)) * np.uint32(0xC2B2AE35)
    return z ^ (z >> 16)


def _all_draws(seed: int) -> Iterator[int]:
    for first in count(0, 1024):
        yield from _draws(seed, first, 1024).tolist()
