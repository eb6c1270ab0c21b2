"""Telling apart recordings that have the same header, as when a sensor restarts with a fixed id.

Other bytes for a known address show that another recording has begun. Until they come, its packets look like repeats,
or like late ones. So the packets since the sender last seemed to start again are set aside, as a possible opening.
"""

import math
from enum import Enum, auto
from typing import Protocol

from telecs.stream import limits
from telecs.stream.header import Header
from telecs.stream.packets import Kind, Packet
from telecs.stream.payload import unpack_end


class Match(Enum):
    """How a window or end packet stands to those that a recording has."""

    #: It is new, and takes the recording further.
    AHEAD = auto()
    #: It is new, and fills a hole.
    LATE = auto()
    REPEAT = auto()
    #: It cannot be of the same recording.
    OTHER = auto()


class Checksums(Protocol):
    """The CRC of each window packet of a recording, by address."""

    def get(self, address: int, /) -> int | None: ...

    def __setitem__(self, address: int, crc: int, /) -> None: ...


class KnownPackets:
    """The window and end packets of one recording. Its methods raise TelecsError for a malformed end packet.

    Attributes
    ----------
    reaches : list of int
        For each rate group, the window after the last that has come.
    """

    def __init__(self, header: Header, checksums: Checksums) -> None:
        self.reaches = [0] * len(header.groups)
        self._header, self._checksums = header, checksums
        self._end: Packet | None = None
        self._counts: list[int] = []

    def match(self, packet: Packet) -> Match:
        if packet.kind == Kind.END:
            return self._match_end(packet)
        if packet.number < self.reaches[packet.group]:
            crc = self._checksums.get(address_of(self._header, packet))
            if crc is None:
                return Match.LATE
            return Match.REPEAT if crc == packet.crc else Match.OTHER
        if self._end is None:
            return Match.AHEAD
        return Match.LATE if packet.number < self._counts[packet.group] else Match.OTHER

    def is_in_turn(self, packet: Packet) -> bool:
        """Return whether a window packet takes the recording further, and leaves no gap."""
        return self._end is None and packet.number == self.reaches[packet.group]

    def adjoins(self, packet: Packet) -> bool:
        """Return whether a packet comes just before or after one that is known."""
        if packet.kind == Kind.END:
            return self._window_counts(packet) == self.reaches
        address, groups = address_of(self._header, packet), len(self.reaches)
        return packet.number == 0 or any(self._checksums.get(address + step) is not None for step in (-groups, groups))

    def add(self, packet: Packet) -> None:
        if packet.kind == Kind.END:
            self._counts = self._window_counts(packet)
            self._end = packet
        else:
            self._checksums[address_of(self._header, packet)] = packet.crc
            self.reaches[packet.group] = max(self.reaches[packet.group], packet.number + 1)

    def _match_end(self, packet: Packet) -> Match:
        counts = self._window_counts(packet)
        if self._end is not None:
            return Match.REPEAT if packet.raw == self._end.raw else Match.OTHER
        is_too_soon = any(count < reach for count, reach in zip(counts, self.reaches, strict=True))
        return Match.OTHER if is_too_soon else Match.AHEAD

    def _window_counts(self, end: Packet) -> list[int]:
        """Return the windows that an end packet gives each rate group."""
        header, lengths = self._header, unpack_end(self._header, end)
        return [max(-(-lengths[c] // header.sensings[c].window) for c in group) for group in header.groups]


class Opening:
    """Follows the order of a stream's packets, to tell which of the latest may be the opening of another recording.

    An opening begins where the sender goes back after a header, or repeats a first window. It ends when the known
    recording goes on.

    Attributes
    ----------
    first : Packet or None
        That of the opening, while there is one.
    """

    def __init__(self, header: Header) -> None:
        self.first: Packet | None = None
        self._header, self._size = header, 0
        # A receiver that has just started may have missed the header, and knows of no packet before.
        self._after_header, self._last = True, (math.inf, 0)

    def note_header(self) -> None:
        self._after_header = True

    def follow(self, packet: Packet, match: Match) -> bool:
        """Take the next packet. Return whether those that were set aside before it are no opening after all."""
        begins = match is not Match.AHEAD and packet.kind == Kind.WINDOW and self._begins_at(packet, match)
        ends = match is Match.AHEAD or self._size > limits.MAX_OPENING_BYTES
        had_opening = self.first is not None
        if begins or ends:
            self.first = packet if begins else None
            self._size = 0
        if self.first is not None:
            self._size += len(packet.raw) + limits.OPENING_OVERHEAD_BYTES
        if packet.kind == Kind.WINDOW:
            self._after_header, self._last = False, self.position(packet)
        return had_opening and (begins or ends)

    def follow_metadata(self, packet: Packet) -> bool:
        """Take metadata. Return whether it may be another recording's, and there is room to set it aside."""
        if self.first is None and not self._after_header:
            return False
        self._size += len(packet.raw) + limits.OPENING_OVERHEAD_BYTES
        return self._size <= limits.MAX_OPENING_BYTES

    def is_next(self, packet: Packet) -> bool:
        """Return whether a packet follows the last one, with no window of its own group between them."""
        if packet.kind == Kind.END:
            return True
        return self._seconds(packet.group, packet.number) <= self._last[0] and self._last < self.position(packet)

    def position(self, packet: Packet) -> tuple[float, int]:
        """Return a packet's place in the order in which a sensor sends."""
        if packet.kind == Kind.END:
            return math.inf, 0
        return self._seconds(packet.group, packet.number + 1), packet.group

    def _begins_at(self, packet: Packet, match: Match) -> bool:
        if self.position(packet) > self._last:
            return False
        is_repeat = match is Match.REPEAT
        if self.first is None:
            return self._after_header or (is_repeat and packet.number == 0)
        # A sender that connects again in the middle of an opening repeats the header and its last packets.
        return self._after_header and not (is_repeat and self.position(packet) > self.position(self.first))

    def _seconds(self, group: int, windows: int) -> float:
        channel = self._header.groups[group][0]
        return windows * self._header.sensings[channel].window / self._header.description.channels[channel].fs


def address_of(header: Header, packet: Packet) -> int:
    """Return a window packet's address."""
    return packet.number * len(header.groups) + packet.group
