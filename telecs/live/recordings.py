"""The recordings that a topic has sent under one header, and the choice of the one that each packet is of."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

from telecs.errors import TelecsError
from telecs.live import limits
from telecs.live.store.axis import TimeAxis
from telecs.live.store.known import SpooledPackets, has_packet
from telecs.live.store.spool import Part, Spool
from telecs.live.store.withdrawals import withdrawal
from telecs.stream import Kind, Packet, parse_header, unpack
from telecs.stream.packets import as_packet
from telecs.stream.restarts import Match, Opening
from telecs.stream.timing import TIMING, sample_of

_MOST_PARTS = 2 * limits.RESTART_BURST


class Sorted(NamedTuple):
    """The packets for the latest recording; and for an earlier one's parts, those that withdraw a packet.

    `leading` is metadata that has waited for a window, and goes before the first of `packets`.
    """

    packets: Sequence[Packet] = ()
    withdrawals: Sequence[tuple[int, bytes]] = ()
    leading: Sequence[Packet] = ()


class Recordings:
    """Only the latest takes packets. The earlier ones are remembered, since a broker may deliver theirs again.

    Use it inside a transaction.
    """

    def __init__(self, spool: Spool, topic: str, seed: int, axis: TimeAxis) -> None:
        header_bytes = dict(spool.headers(topic))[seed]
        self.header = parse_header(header_bytes)
        self._spool, self._topic, self._seed, self._axis = spool, topic, seed, axis
        self._earlier = spool.closed_parts(topic, header_bytes, limits.HEADERS_A_TOPIC)
        self._parts: list[Part] = []
        self._known: dict[int, SpooledPackets] = {}
        for part in spool.parts(topic, seed, _MOST_PARTS):
            try:
                self._keep(part)
            except OSError:
                # Nothing is left to compare a packet with, so none can count as a repeat.
                spool.close_part(part.id)
        self._opening = Opening(self.header)
        self._is_repeating_earlier = self._shares_signal = False
        self._metadata_aside = 0  # since the last window
        for stream, _, raw in spool.opening(topic, seed):
            if (packet := self._packet(raw)).kind == Kind.OTHER:
                self._opening.follow_metadata(packet)
                self._metadata_aside += 1
            else:
                self._opening.follow(packet, Match.REPEAT)
                self._is_repeating_earlier, self._metadata_aside = stream in self._earlier, 0
        self.note_header()

    @property
    def has_begun(self) -> bool:
        return bool(self._parts or self._earlier)

    @property
    def origins(self) -> list[int]:
        """The ticks at which the latest recording's parts begin."""
        return [part.origin for part in self._parts]

    def note_header(self) -> None:
        self._opening.note_header()

    def part_of(self, packet: Packet) -> Part | None:
        """Return the last part of the latest recording that begins no later than a packet. Any may take metadata."""
        if packet.kind != Kind.OTHER:
            return self._part_at(self._axis.tick(packet))
        part = self._part_at(sample_of(packet) // self._axis.counts[0]) if packet.type in TIMING else None
        return part or (self._parts[-1] if self._parts else None)

    def _part_at(self, tick: int) -> Part | None:
        found = None
        for part in self._parts:
            if part.origin <= tick and (found is None or part.origin > found.origin):
                found = part
        return found

    def is_in_turn(self, packet: Packet) -> bool:
        """Return whether a window packet is the next one of the part that was begun last."""
        return bool(self._parts) and self._known[self._parts[-1].id].is_in_turn(packet)

    def add_part(self, origin: int) -> Part:
        part = self._spool.add_part(self._topic, self._seed, origin)
        self._keep(part)
        return part

    def add(self, part: Part, packet: Packet) -> None:
        self._known[part.id].add(packet)

    def sort(self, packet: Packet) -> Sorted:
        """Take the next packet to arrive. If it shows that the sensor has restarted, begin another recording."""
        if packet.kind == Kind.OTHER:
            return self._sort_metadata(packet)
        part = self.part_of(packet)
        match = self._known[part.id].match(packet) if part else Match.AHEAD
        follows_earlier = self._is_repeating_earlier and self._opening.is_next(packet)
        self._is_repeating_earlier = follows_earlier and match is Match.REPEAT
        if match is not Match.REPEAT and (earlier := self._earlier_with(packet)) is not None:
            if match is Match.OTHER or follows_earlier or not self._may_recur(part, packet):
                self._is_repeating_earlier = packet.kind == Kind.WINDOW
                self._follow(earlier, packet, Match.REPEAT)
                return Sorted()
        elif match is not Match.REPEAT and follows_earlier and self._opening.first and not self._opening.first.number:
            # It goes on from an opening that only an earlier recording shares.
            match = Match.OTHER
        leading: list[Packet] = []
        if self._metadata_aside and match is Match.AHEAD:
            aside = self._spool.opening(self._topic, self._seed)[-self._metadata_aside :]
            leading = list(filter(self._lacks, self._metadata_in(aside)))
        self._follow(part.id if part else 0, packet, match)
        return self._restart(packet) if match is Match.OTHER else Sorted([packet], leading=leading)

    def _sort_metadata(self, packet: Packet) -> Sorted:
        """Metadata alone begins no record. It waits for one, and is set aside too where another may follow."""
        part, is_aside = self.part_of(packet), self._opening.follow_metadata(packet)
        # Recordings may well have the same metadata, so the windows around it tell whose it is.
        may_be_earlier = (is_aside or self._is_repeating_earlier) and self._earlier_with(packet) is not None
        is_new = part is not None and not may_be_earlier and self._lacks(packet)
        if is_aside:
            self._spool.add_to_opening(self._topic, self._seed, part.id if part else 0, is_new, packet.raw)
            self._metadata_aside += 1
        elif part is None:
            raise TelecsError("too much metadata comes before the first window")
        return Sorted([packet] if is_new else [])

    def _lacks(self, packet: Packet) -> bool:
        return not any(has_packet(self._spool, part.id, self.header, packet) for part in self._parts)

    def _metadata_in(self, rows: Sequence[tuple[int, bool, bytes]]) -> list[Packet]:
        packets = (self._packet(raw) for _, _, raw in rows)
        return list(dict.fromkeys(packet for packet in packets if packet.kind == Kind.OTHER))

    def _earlier_with(self, packet: Packet) -> int | None:
        for stream in self._earlier:
            if has_packet(self._spool, stream, self.header, packet):
                return stream
        return None

    def _may_recur(self, part: Part | None, packet: Packet) -> bool:
        """Return whether a packet that an earlier recording has is likely to be the latest one's too."""
        # Flat windows and the end recur by chance. Others do only if both recordings are of the same signal.
        is_likely = self._shares_signal or not self._has_signal(packet)
        return is_likely and part is not None and self._known[part.id].adjoins(packet)

    def _has_signal(self, packet: Packet) -> bool:
        return packet.kind == Kind.WINDOW and any(window.step for window in unpack(self.header, packet))

    def _follow(self, stream: int, packet: Packet, match: Match) -> None:
        is_over, first = self._opening.follow(packet, match), self._opening.first
        if is_over or (self._metadata_aside and first is None):
            # The metadata just before an opening is part of it.
            self._spool.delete_opening(self._topic, self._seed, kept=self._metadata_aside if first else 0)
        self._metadata_aside = 0
        if self._opening.first is not None:
            self._spool.add_to_opening(self._topic, self._seed, stream, match is Match.LATE, packet.raw)

    def _restart(self, packet: Packet) -> Sorted:
        """Close the latest recording. The next gets the opening, and the holes that this filled are opened again."""
        opening: dict[tuple[float, int], Packet] = {}
        withdrawals, rows = [], self._spool.opening(self._topic, self._seed)
        self._shares_signal = False
        for stream, is_late, raw in rows:
            earlier = self._packet(raw)
            if earlier.kind != Kind.OTHER:
                if (position := self._opening.position(earlier)) >= self._opening.position(packet):
                    continue
                opening[position] = earlier
            if is_late:
                withdrawals.append((stream, withdrawal(self.header, self._seed, earlier)))
            elif not self._shares_signal:
                self._shares_signal = self._has_signal(earlier)
        self._spool.delete_opening(self._topic, self._seed)
        self._opening.first = None
        for part in self._parts:
            self._spool.close_part(part.id)
            self._earlier.append(part.id)
        self._parts, self._known = [], {}
        self._spool.delete_checksums(self._earlier[: -limits.HEADERS_A_TOPIC])
        del self._earlier[: -limits.HEADERS_A_TOPIC]
        return Sorted(
            [*(opening[position] for position in sorted(opening)), packet], withdrawals, self._metadata_in(rows)
        )

    def _keep(self, part: Part) -> None:
        self._known[part.id] = SpooledPackets(self._spool, part.id, self.header)
        self._parts.append(part)
        if len(self._parts) > _MOST_PARTS:
            oldest = self._parts.pop(0).id
            del self._known[oldest]
            self._spool.close_part(oldest)
            self._spool.delete_checksums([oldest])

    def _packet(self, raw: bytes) -> Packet:
        return as_packet(raw, len(self.header.groups))


class RecordingsCache:
    """The `Recordings` that were used last. The others are read from the spool again, so that memory is bounded."""

    def __init__(self, spool: Spool, bounds: limits.Limits) -> None:
        self._spool, self._room = spool, limits.channel_room(bounds)
        self._kept: OrderedDict[tuple[str, int], Recordings] = OrderedDict()

    def get(self, topic: str, seed: int, axis: TimeAxis) -> Recordings:
        if (recordings := self._kept.get((topic, seed))) is None:
            recordings = self._kept[topic, seed] = Recordings(self._spool, topic, seed, axis)
            self._room -= limits.channel_cost(recordings.header)
        self._kept.move_to_end((topic, seed))
        while self._room < 0:
            self.forget(*next(iter(self._kept)))
        return recordings

    def note_header(self, topic: str, seed: int) -> None:
        if recordings := self._kept.get((topic, seed)):
            recordings.note_header()

    def forget(self, topic: str, seed: int) -> None:
        if recordings := self._kept.pop((topic, seed), None):
            self._room += limits.channel_cost(recordings.header)
