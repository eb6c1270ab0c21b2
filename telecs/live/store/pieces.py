"""Messages that follow one another on a topic, in the form in which the spool keeps them."""

import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self


class Pieces(NamedTuple):
    """Their bytes, and when the last arrived. `cuts` says where each but the first begins, in 4 bytes apiece."""

    arrived: float
    data: bytes
    cuts: bytes = b""

    @classmethod
    def cut_at(cls, arrived: float, data: bytes, offsets: Sequence[int]) -> Self:
        return cls(arrived, data, struct.pack(f"<{len(offsets)}I", *offsets))

    @property
    def size(self) -> int:
        return len(self.data) + len(self.cuts)

    def split(self) -> list[bytes]:
        offsets = struct.unpack(f"<{len(self.cuts) // 4}I", self.cuts)
        return [self.data[start:stop] for start, stop in pairwise((0, *offsets, len(self.data)))]
