"""A record's time and its events. They are read from its .tcs, and the saved state has only what that lacks."""

import datetime as dt
import math
from functools import cached_property
from pathlib import Path

from telecs.annotations import EVENTS
from telecs.description import Description, starting_at
from telecs.live.store.files import open_stream_file
from telecs.live.store.late import LatePackets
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


class RecordTimes:
    """Use it once the record's files are open. The record begins `origin_s` into its stream."""

    def __init__(
        self, path: Path, seed: int, description: Description, origin_s: float, state: RecordState, late: LatePackets
    ) -> None:
        self._path, self._seed, self._description, self._origin_s = path, seed, description, origin_s
        self._state, self._late = state, late
        self._has_new_events = False

    @cached_property
    def clock(self) -> Clock:
        clock = self._read(MetadataType.CLOCK).clock
        if self._state.estimate is not None and (start := moment_of(self._state.estimate, dt.UTC)):
            clock.set_start(start, is_estimate=True)
        return clock

    @property
    def are_rows_stale(self) -> bool:
        return self._state.stale_s > _STALE_S

    def date(self, window: Window) -> Window:
        return dated(window, self.clock.line(window.start_s))

    def note_arrival(self, arrived: float, end_s: float) -> None:
        """A packet cannot arrive before its last sample, so the earliest start that this allows is the estimate."""
        state, estimate = self._state, arrived - end_s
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

    def write_events(self, fs: float) -> None:
        """Bring the annotation file up to date. It counts at `fs`."""
        if not self._has_new_events:
            return
        path = self._path.with_name(f"{self._path.name}.{EVENTS}")
        annotator = self._read(MetadataType.EVENT).annotator().between(self._origin_s, math.inf)
        if path.is_symlink() or not annotator.count:
            path.unlink(missing_ok=True)
        if annotator.count:
            with atomic_output(path, force=True) as draft:
                draft.write_bytes(annotation_bytes(annotator, fs, str(path)))
        self._has_new_events = False

    def _note_start(self) -> None:
        line = self.clock.line(self._origin_s)
        start = line and line.moment(self._origin_s)
        self._state.start = start.isoformat() if start else None
        self._state.start_is_estimate = bool(line and line.is_estimate)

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
