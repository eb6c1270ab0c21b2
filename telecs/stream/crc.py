"""The CRC-32 of any stretch of a buffer, at a cost that does not grow with the stretch.

Hostile bytes can claim a long packet every few bytes, and summing each claim afresh would take quadratic
time. The CRC is linear, so that of a stretch follows from the running CRC at its two ends.
"""

import zlib
from functools import cache

_STRIDE = 1024


class CrcBuffer:
    """Bytes that grow at the back and are dropped at the front."""

    def __init__(self, data: bytes = b"") -> None:
        self.data = bytearray(data)
        self._marks = [0]  # the running CRC at every _STRIDE-th byte, as far as it has been needed

    def crc(self, start: int, stop: int, seed: int) -> int:
        """Return ``zlib.crc32(data[start:stop], seed)``."""
        if stop - start <= 4 * _STRIDE:
            return zlib.crc32(self.data[start:stop], seed)
        return self._running(stop) ^ _advance(self._running(start) ^ seed, stop - start)

    def drop(self, most: int) -> int:
        """Drop up to `most` bytes from the front, and return how many went."""
        strides = most // _STRIDE
        if strides:
            del self.data[: strides * _STRIDE]
            self._marks = self._marks[strides:] or [0]
        return strides * _STRIDE

    def _running(self, stop: int) -> int:
        marks, last = self._marks, stop // _STRIDE
        for i in range(len(marks), last + 1):
            marks.append(zlib.crc32(self.data[(i - 1) * _STRIDE : i * _STRIDE], marks[-1]))
        return zlib.crc32(self.data[last * _STRIDE : stop], marks[last])


def _advance(difference: int, count: int) -> int:
    """Return what a difference between two CRCs becomes after `count` more bytes that they share."""
    strides, rest = divmod(count, _STRIDE)
    difference = _advance_directly(difference, rest)
    for power in range(strides.bit_length()):
        if strides >> power & 1:
            difference = _look_up(_tables(power), difference)
    return difference


def _advance_directly(difference: int, count: int) -> int:
    zeros = bytes(count)
    return zlib.crc32(zeros, difference) ^ zlib.crc32(zeros)


def _look_up(tables: list[list[int]], v: int) -> int:
    return tables[0][v & 255] ^ tables[1][v >> 8 & 255] ^ tables[2][v >> 16 & 255] ^ tables[3][v >> 24]


@cache
def _tables(power: int) -> list[list[int]]:
    """Return `_advance` over 2**power strides, for each value of each byte of the difference."""
    values = [[byte << shift for byte in range(256)] for shift in (0, 8, 16, 24)]
    if power == 0:
        return [[_advance_directly(v, _STRIDE) for v in row] for row in values]
    half = _tables(power - 1)
    return [[_look_up(half, _look_up(half, v)) for v in row] for row in values]
