"""Packets from one topic's messages, which may hold whole packets or any pieces of the byte stream."""

from collections.abc import Callable, Iterator
from os.path import commonprefix

from telecs.live.limits import UNACKNOWLEDGED
from telecs.live.store.pieces import Pieces
from telecs.live.tail import Tail
from telecs.stream import Kind, Packet
from telecs.stream.crc import CrcBuffer
from telecs.stream.scanner import POSSIBLE_SYNC, Found, Streams, examine

DAMAGED = "a packet is damaged, or its header has not come yet"
NO_PACKET = "a message that holds no .tcs packet is ignored"

_RECENT_BYTES, _COMPARED_BYTES = 2**13, 8
# A packet that so many whole ones have overtaken was most likely cut. It can still be completed.
_MOST_OVERTAKING = 16


class Assembler:
    """Whole packets at the front of a message pass by the `tail`, so they may come between another's pieces."""

    def __init__(self, streams: Streams, warn: Callable[[str], None]) -> None:
        self.tail = Tail(streams)
        self._streams, self._warn = streams, warn
        self._overtaking = 0
        # These two only keep repeats from being reported as damage.
        self._recent = bytearray()  # the latest packets that came in pieces
        self._redeliveries = 0  # messages that may yet be from before this run

    def expect_redeliveries(self, stored: int) -> None:
        """Note that so many pieces of an earlier run come next, and then those that the broker delivers again."""
        self._redeliveries = stored + UNACKNOWLEDGED

    def push(self, message: bytes, arrived: float) -> Iterator[Found | Pieces]:
        """Yield each packet that a message completes, and the pieces that fit none.

        While a packet is handled, the caller may take the tail and push other messages.
        """
        buffer, at = CrcBuffer(message), 0
        while at < len(message) and isinstance(found := examine(buffer, at, self._streams), tuple):
            at += len(found[1].raw)
            yield found
        if at < len(message):
            yield from self._piece(buffer, at, arrived)
        elif self.tail:
            self._overtaking += 1
            if self._overtaking == _MOST_OVERTAKING:
                self._report(self.tail.last(_COMPARED_BYTES))
        if self._redeliveries:
            self._redeliveries -= 1

    def _piece(self, buffer: CrcBuffer, at: int, arrived: float) -> Iterator[Found | Pieces]:
        data, tail = buffer.data, self.tail
        self._overtaking = 0
        # After a restart, it may go on from pieces that wait for their header.
        if not (tail or self._redeliveries) and not POSSIBLE_SYNC.search(data, at):
            self._report(bytes(data[at:]), cause=DAMAGED if at else NO_PACKET)
            return
        if trimmed := tail.trim():
            self._report(trimmed.data)
            yield trimmed
        if completed := tail.complete(bytes(data[at:])):
            packet, start, used = completed
            at += used
            yield from self._finish(packet, start)
        starts: list[tuple[int, int]] = []
        search_from = at
        while match := POSSIBLE_SYNC.search(data, search_from):
            start, search_from = match.start(), match.start() + 1
            found = examine(buffer, start, self._streams)
            if isinstance(found, tuple):
                if start > at:
                    tail.append(bytes(data[at:start]), arrived, [])
                at = search_from = start + len(found[1].raw)
                starts = []
                yield from self._finish(found, tail.stop)
            elif found:
                starts.append((start - at, found))
        if at < len(data):
            tail.append(bytes(data[at:]), arrived, starts)
            if not tail.is_open:
                self._report(tail.last(_COMPARED_BYTES))

    def _finish(self, found: Found, start: int) -> Iterator[Found | Pieces]:
        """Yield what lies before a packet that begins at `start` in the tail, and the packet."""
        packet = found[1]
        skipped = self.tail.take(start, len(packet.raw))
        if skipped.data:
            self._report(skipped.data, packet)
            yield skipped
        self._recent += packet.raw
        del self._recent[:-_RECENT_BYTES]
        self._redeliveries = 0
        yield found

    def _report(self, skipped: bytes, following: Packet | None = None, cause: str = DAMAGED) -> None:
        """Warn of bytes that fit no packet, unless the stream has only gone back a little."""
        if following:
            if following.kind != Kind.HEADER and following.raw in self._recent:
                return
            skipped = skipped[len(commonprefix([skipped, following.raw])) :]  # noqa: RUF071 (no paths)
        if not self._redeliveries and skipped[-_COMPARED_BYTES:] not in self._recent:
            self._warn(cause)
