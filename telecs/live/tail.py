"""A topic's bytes since its last packet that came in pieces, and the places in them where a packet may begin."""

import heapq
from array import array
from bisect import bisect_right

from telecs.live.limits import MAX_MESSAGE_BYTES
from telecs.live.repeats import Readings
from telecs.live.store.pieces import Pieces
from telecs.stream.crc import CrcBuffer
from telecs.stream.scanner import Found, Streams, examine

_READINGS_A_PIECE = 8
_LEAST_TRIMMED = 256
# The memory of a piece and of a possible start.
_PIECE_BYTES, _START_BYTES = 8, 128


class Tail:
    """Every possible start waits for its own last byte, so a false one holds up no other.

    Attributes
    ----------
    start, stop : int
        Where it lies among all the bytes that it has been given.
    """

    def __init__(self, streams: Streams) -> None:
        self.start = self.stop = 0
        self._streams, self._readings = streams, Readings(streams)
        self._arrived, self._trim_at = 0.0, _LEAST_TRIMMED
        self._buffer, self._origin = CrcBuffer(), 0
        self._cuts = array("q")  # where each piece begins
        self._waiting: list[tuple[int, int]] = []  # a heap: the `stop` at which to examine a start, and that start

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def memory(self) -> int:
        return len(self) + self._readings.size + _PIECE_BYTES * len(self._cuts) + _START_BYTES * len(self._waiting)

    @property
    def is_open(self) -> bool:
        """Whether more pieces could still make a packet of it."""
        return bool(self._waiting or self._readings)

    def pieces(self, start: int, stop: int) -> Pieces:
        cuts = self._cuts[bisect_right(self._cuts, start) : bisect_right(self._cuts, stop - 1)]
        data = bytes(self._buffer.data[start - self._origin : stop - self._origin])
        return Pieces.cut_at(self._arrived, data, [cut - start for cut in cuts])

    def last(self, count: int) -> bytes:
        return bytes(self._buffer.data[-min(count, len(self)) :])

    def complete(self, piece: bytes) -> tuple[Found, int, int] | None:
        """Return the packet that the next piece completes, its start, and how much of the piece it takes.

        If there is none, `append` or `take` must follow.
        """
        stop, data = self.stop + len(piece), self._buffer.data
        if self._waiting and self._waiting[0][0] <= stop:
            data += piece
            first = self._first_good(stop)
            del data[-len(piece) :]
            if first:
                found, start = first
                return found, start, start + len(found[1].raw) - self.stop
        return self._readings.extend(piece)

    def append(self, piece: bytes, arrived: float, starts: list[tuple[int, int]]) -> None:
        """Add a piece. `starts` are the offsets in it where packets may begin, each with the length to wait for."""
        for offset, length in starts:
            self._wait(self.stop + offset, length)
        for offset, length in starts[:_READINGS_A_PIECE]:
            self._readings.begin(self.stop + offset, piece[offset:], length)
        self._cuts.append(self.stop)
        self._buffer.data += piece
        self.stop += len(piece)
        self._arrived = arrived

    def trim(self) -> Pieces | None:
        """Now and then, remove and return the bytes that come before every possible start."""
        if len(self) < _LEAST_TRIMMED or (len(self) < self._trim_at and self.is_open):
            return None
        first = min([*(start for _, start in self._waiting), *self._readings.starts], default=self.stop)
        self._trim_at = 2 * (self.stop - first) + _LEAST_TRIMMED
        if first == self.start:
            return None
        removed = self.pieces(self.start, first)
        del self._cuts[: bisect_right(self._cuts, first)]
        self._origin += self._buffer.drop(first - self._origin)
        self.start = first
        return removed

    def take(self, stop: int, good_bytes: int = 0) -> Pieces:
        """Return the bytes before `stop`, where a packet of so many bytes begins, and forget all."""
        taken = self.pieces(self.start, stop)
        self.start = self._origin = self.stop
        self._buffer, self._cuts, self._waiting, self._trim_at = CrcBuffer(), array("q"), [], _LEAST_TRIMMED
        self._readings.clear(good_bytes)
        return taken

    def _wait(self, start: int, length: int) -> None:
        if length <= MAX_MESSAGE_BYTES:
            heapq.heappush(self._waiting, (start + length, start))

    def _first_good(self, stop: int) -> tuple[Found, int] | None:
        due = []
        while self._waiting and self._waiting[0][0] <= stop:
            due.append(heapq.heappop(self._waiting)[1])
        for start in sorted(due):
            found = examine(self._buffer, start - self._origin, self._streams)
            if isinstance(found, tuple):
                return found, start
            if found:
                self._wait(start, found)
        return None
