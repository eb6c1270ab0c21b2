"""Packets whose pieces came twice. QoS 1 may deliver a message again, or a run of them.

A repeat makes the bytes end in the same stretch twice over, but so can a packet's own bytes. So an unfinished packet
is read both with and without each such stretch, and the CRC decides.
"""

from collections.abc import Iterator
from typing import NamedTuple

from telecs.stream.crc import CrcBuffer
from telecs.stream.scanner import Found, Streams, examine

_MOST_READINGS, _MOST_BYTES = 128, 2**18
_MOST_SEARCHES, _LONGEST_KEY = 16, 64
# Garbage could keep every reading busy, so good packets pay for the work. A unit is one reading taking one piece.
_MOST_WORK, _WORK_A_BYTE, _BYTES_A_UNIT = 2**19, 256, 4096


class _Reading(NamedTuple):
    start: int  # in the topic's bytes
    length: int  # at which to examine it again, or at which it proved wrong
    is_open: bool = True
    removed: int = 0  # stretches that were taken for repeats
    kept: int = 0  # and that were not

    @property
    def rank(self) -> tuple[int, int]:
        """Few repeats are likely, and so is it that nearly all stretches are repeats. A later start goes first."""
        return min(self.removed, 2 * self.kept), -self.start


class Readings:
    """The likeliest readings of a topic's unfinished packets, by their bytes so far."""

    def __init__(self, streams: Streams) -> None:
        self._streams, self._work = streams, _MOST_WORK
        self._readings: dict[bytes, _Reading] = {}

    def __len__(self) -> int:
        return len(self._readings)

    @property
    def starts(self) -> list[int]:
        return [reading.start for reading in self._readings.values()]

    @property
    def size(self) -> int:
        return sum(map(len, self._readings))

    def begin(self, start: int, data: bytes, length: int) -> None:
        """Follow what may be the first bytes of a packet, which cannot be told until there are `length`."""
        if self._work > 0 and len(data) < _MOST_BYTES // 8:
            self._readings[data] = _Reading(start, length)

    def extend(self, piece: bytes) -> tuple[Found, int, int] | None:
        """Take the next piece. If it completes a packet, return that, its start, and how much of the piece it took."""
        grown: dict[bytes, _Reading] = {}
        for before, reading in self._readings.items():
            data = before + piece[:_MOST_BYTES]
            self._work -= 1 + len(data) // _BYTES_A_UNIT
            if reading.is_open and len(data) >= reading.length:
                found = examine(CrcBuffer(data), 0, self._streams)
                if isinstance(found, tuple):
                    return found, reading.start, len(found[1].raw) - len(before)
                reading = reading._replace(length=found or len(data), is_open=found is not None)
            self._branch(data, len(piece), reading, grown)
        self._readings = self._likeliest(grown) if self._work > 0 else {}
        return None

    def clear(self, good_bytes: int = 0) -> None:
        """Forget the readings, after a packet of so many bytes."""
        self._readings = {}
        self._work = min(self._work + _WORK_A_BYTE * good_bytes, _MOST_WORK)

    def _branch(self, data: bytes, least: int, reading: _Reading, readings: dict[bytes, _Reading]) -> None:
        """Add `data` to `readings`, as it is and without each stretch of `least` bytes or more that may be a repeat."""
        kept = reading.kept
        for size in _repeated_ends(data, least):
            shorter, kept = data[:-size], reading.kept + 1
            self._work -= 1 + len(data) // _BYTES_A_UNIT
            other = reading._replace(removed=reading.removed + 1)
            if isinstance(length := examine(CrcBuffer(shorter), 0, self._streams), int):
                other = other._replace(length=length, is_open=True)
            _add(readings, shorter, other)
        # A wrong one may be in the middle of a repeat, and of a repeat of that. Neither is longer than the packet was.
        if reading.is_open or len(data) < 3 * reading.length:
            _add(readings, data, reading if kept == reading.kept else reading._replace(kept=kept))

    @staticmethod
    def _likeliest(readings: dict[bytes, _Reading]) -> dict[bytes, _Reading]:
        if len(readings) <= _MOST_READINGS and sum(map(len, readings)) <= _MOST_BYTES:
            return readings
        chosen, room = {}, _MOST_BYTES
        for data in sorted(readings, key=lambda data: readings[data].rank)[:_MOST_READINGS]:
            if len(data) <= room:
                chosen[data] = readings[data]
                room -= len(data)
        return chosen


def _add(readings: dict[bytes, _Reading], data: bytes, reading: _Reading) -> None:
    if data not in readings or reading.rank < readings[data].rank:
        readings[data] = reading


def _repeated_ends(data: bytes, least: int) -> Iterator[int]:
    """Yield the sizes, from `least` up, of the stretches with which `data` ends twice in a row.

    Examples
    --------
    >>> list(_repeated_ends(b".abccabcc", 1))
    [1, 4]
    """
    # The first byte is in neither: a repeat that includes it begins a reading of its own.
    most = (len(data) - 1) // 2
    for _ in range(_MOST_SEARCHES):
        if least > most:
            return
        key = data[-min(least, _LONGEST_KEY) :]
        at = data.rfind(key, len(data) - most - len(key), len(data) - least)
        if at < 0:
            return
        size = len(data) - at - len(key)
        if data.endswith(data[-size:], 0, -size):
            yield size
            least = 2 * size + 1  # so that a long run of equal bytes does not use up the searches
        else:
            least = size + 1
