"""A record's time and its events. They are read from its .tcs, and the saved state has only what that lacks."""

import datetime as dt
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from telecs.annotations import EVENTS
from telecs.description import Description, starting_at
from telecs.live.store.files import open_stream_file
from telecs.live.store.late import LatePackets
from telecs.live.store.spool import Spool, Stream
from telecs.live.store.state import RecordState
from telecs.live.store.withdrawals import is_withdrawal
from telecs.receiver.window import Window, dated
from telecs.records.annotation_files import annotation_bytes
from telecs.records.output import atomic_output
from telecs.stream import Packet
from telecs.stream.clock import Clock, Line, moment_of
from telecs.stream.packets import MetadataType, as_packet
from telecs.stream.timing import Timing, find_timing, sample_of

# Rows of metrics whose times are further off than this are written again.
_STALE_S = 0.1
# What a change between an estimate and a clock counts for.
_WRONG_KIND_S = 1e9
_MOST_PARTS = 8


class RecordTimes:
    """Use it once the record's files are open. The record begins `origin_s` into its stream."""

    def __init__(
        self,
        spool: Spool,
        stream: Stream,
        description: Description,
        origin_s: float,
        state: RecordState,
        late: LatePackets,
    ) -> None:
        self._spool, self._stream, self._path = spool, stream, spool.folder / stream.name
        self._seed = as_packet(stream.header, 1).crc
        self._description, self._origin_s, self._state, self._late = description, origin_s, state, late
        self._has_new_events = False

    @cached_property
    def clock(self) -> Clock:
        clock = self._read(MetadataType.CLOCK).clock
        for packet in self._clock_packets_of_other_parts() if self._origin_s else ():
            clock.add(packet)
        if self._state.estimate is not None and (start := moment_of(self._state.estimate, dt.UTC)):
            clock.set_start(start, is_estimate=True)
        return clock

    @property
    def are_rows_stale(self) -> bool:
        return self._state.stale_s > _STALE_S

    def date(self, window: Window) -> Window:
        return dated(window, self.clock.line(window.start_s))

    def start_by_packets(self, position: float) -> float | None:
        """Return the POSIX time of the stream's start, as clock packets give it near a position, if there are any."""
        line = self.clock.line(position) if self.clock.packets else None
        return line and line.seconds(position) - position

    def note_arrival(self, arrived: float, end_s: float) -> None:
        """A packet cannot arrive before its last sample, so the latest start that all allow is the estimate."""
        state, estimate = self._state, arrived - end_s
        if self.clock.packets and state.start is None:
            self._note_start()
        if self._description.start_time is not None or self.clock.packets:
            return
        if (state.estimate is None or estimate < state.estimate) and (start := moment_of(estimate, dt.UTC)):
            state.stale_s += (state.estimate or estimate) - estimate
            state.estimate = estimate
            self.clock.set_start(start, is_estimate=True)
            self._note_start()

    def add(self, packet: Packet, reach_s: float) -> None:
        """Take a clock or event packet that is on its way into the .tcs. The rows reach to `reach_s`."""
        clock = self.clock
        self._state.has_timing = True
        if packet.type == MetadataType.EVENT:
            self._has_new_events = True
            return
        position = min(sample_of(packet) / clock.fs, reach_s)
        before = [(place, clock.line(place)) for place in (self._origin_s, position, reach_s)]
        clock.add(packet)
        if reach_s > self._origin_s:
            changes = (_change(old, clock.line(place), place) for place, old in before)
            self._state.stale_s = max(self._state.stale_s, *changes)
        self._note_start()

    def read_again(self) -> None:
        """Call it after a withdrawal."""
        vars(self).pop("clock", None)
        self._state.stale_s, self._has_new_events = _WRONG_KIND_S, True
        self._note_start()

    def write_events(self) -> None:
        """Bring the annotation file up to date."""
        if not self._has_new_events:
            return
        path = self._path.with_name(f"{self._path.name}.{EVENTS}")
        annotator = self._read(MetadataType.EVENT).annotator().between(self._origin_s, math.inf)
        if path.is_symlink() or not annotator.count:
            path.unlink(missing_ok=True)
        if annotator.count:
            with atomic_output(path, force=True) as draft:
                draft.write_bytes(annotation_bytes(annotator, annotator.fs, str(path)))
        self._has_new_events = False

    def _note_start(self) -> None:
        line = self.clock.line(self._origin_s)
        start = line and line.moment(self._origin_s)
        self._state.start = start.isoformat() if start else None
        self._state.start_is_estimate = bool(line and line.is_estimate)

    def _clock_packets_of_other_parts(self) -> Iterator[Packet]:
        """After a gap that was too long to fill, the stream's time is in an earlier record."""
        parts = [part.id for part in self._spool.parts(self._stream.topic, self._seed, _MOST_PARTS)]
        for part in set(parts) - {self._stream.id} if self._stream.id in parts else ():
            with suppress(OSError), open_stream_file(self._spool.folder / self._spool.stream(part).name) as file:
                yield from (packet for packet in find_timing(file, self._seed) if packet.type == MetadataType.CLOCK)

    def _read(self, kind: MetadataType) -> Timing:
        timing = Timing(self._description)
        if self._state.has_timing:
            withdrawn = {raw[1:] for raw, _ in self._late.read() if is_withdrawal(as_packet(raw, 1))}
            with open_stream_file(self._path) as file:
                for packet in find_timing(file, self._seed):
                    if packet.type == kind and packet.raw[1:] not in withdrawn:
                        timing.add(packet)
        return timing


def with_saved_start(description: Description, state: RecordState) -> Description:
    if state.start is None:
        return description
    return starting_at(description, dt.datetime.fromisoformat(state.start), is_estimate=state.start_is_estimate)


def _change(old: Line | None, new: Line | None, position: float) -> float:
    if old is None or new is None or (old.zone, old.is_estimate) != (new.zone, new.is_estimate):
        return 0.0 if old is new else _WRONG_KIND_S
    return abs(new.seconds(position) - old.seconds(position))
