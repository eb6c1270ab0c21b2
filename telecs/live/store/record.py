"""One stream's record: the packets as a .tcs, the samples as a WFDB record, and a row of metrics for each window.

Packets and rows are in order, with a row for each window that is missing. A late packet's samples are stored at once,
and a later `flush` puts the packet and its rows in their places.
"""

import datetime as dt
import heapq
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from telecs.description import INVALID, Description, Digital
from telecs.live.bound import RecordBound
from telecs.live.log import shown
from telecs.live.store.arrivals import Arrivals
from telecs.live.store.axis import TimeAxis
from telecs.live.store.files import RecordFiles
from telecs.live.store.late import LatePackets
from telecs.live.store.merging import merge_packets, merge_rows
from telecs.live.store.spool import Saved, Spool, Spooled, Stream
from telecs.live.store.state import RecordState
from telecs.live.store.times import RecordTimes, with_saved_start
from telecs.live.store.withdrawals import is_withdrawal
from telecs.quality.metrics_file import COLUMNS, metrics_rows
from telecs.receiver.history import HISTORY_SAMPLES, memory_end
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.timeline import Gap, GapAllowance, Timeline
from telecs.receiver.window import Window
from telecs.records.source_comments import source_comments
from telecs.stream import Kind, Packet, limits, parse_header, unpack_end
from telecs.stream.metadata import LEADING
from telecs.stream.packets import as_packet
from telecs.stream.timing import TIMING

_MOST_LATE_ROWS = 512
_MARKS = 8


class Decoded(NamedTuple):
    packet: Packet
    windows: list[Rebuilt]
    arrived: float


class _Mark(NamedTuple):
    """A moment in the files' growth. Windows from `next` on lie after `sizes`."""

    next: tuple[int, ...]
    sizes: tuple[int, ...]


class Record:
    """Methods raise TelecsError or OSError if the files are not as they were left; the object is then of no more use.

    Attributes
    ----------
    path : Path
        The files' name, without an extension.
    late : LatePackets
    times : RecordTimes
    arrivals : Arrivals
    cursor, saved_cursor : int
        The id of the last packet that has been dealt with, and of the last that the spool need not keep.
    """

    def __init__(self, spool: Spool, stream: Stream) -> None:
        self.stream, self.path, self._spool = stream, spool.folder / stream.name, spool
        self.header = parse_header(stream.header)
        self.axis = TimeAxis(self.header)
        self.bound = RecordBound(self.header)
        self.state = RecordState.loads(stream.state) if stream.state else self.empty_state(stream.origin)
        self.cursor = self.saved_cursor = stream.cursor
        self.version, self.arrivals = stream.version, Arrivals.loads(stream.arrivals)
        self._firsts = [self.state.origin * c // n for c, n in zip(self.axis.counts, self.axis.windows, strict=True)]
        self._timeline = Timeline(self.header, self._firsts, self.state.next, self.state.extents)
        self.late = LatePackets(spool, stream.id)
        self._marks: deque[_Mark] = deque(maxlen=_MARKS)
        self._unfinished = False
        self._origin_s = self.state.origin / self.axis.fs
        self.times = RecordTimes(spool, stream, self.header.description, self._origin_s, self.state, self.late)
        self.files = RecordFiles(self.path, self.state, stream.header, self._description())
        self._written_start: tuple[str | None, bool] | None = None

    def empty_state(self, origin: int) -> RecordState:
        return RecordState.empty(origin, len(self.header.groups), len(self.header.sensings))

    def packet(self, item: Spooled) -> Packet | None:
        """Return spooled bytes as a packet, or None if the record has it already."""
        packet = as_packet(item.raw, len(self._firsts))
        if packet.kind == Kind.OTHER:
            return packet if item.id > self.state.last_id else None
        return packet if is_withdrawal(packet) or not self._has(packet) else None

    def memory_of(self, packet: Packet) -> dict[int, tuple[int, Digital]]:
        """Return for a window packet's channels the samples that guide it, after the number of the first."""
        group, channels = packet.group, self.header.groups[packet.group]
        n = self.axis.windows[group]
        end = memory_end(packet.number, n)
        number = end - self._firsts[group]
        first = max(number * n - HISTORY_SAMPLES, 0)
        if first >= min(number, self.state.next[group]) * n:
            return {}
        found = self.files.open().get(channels, first, number * n)
        # After a crash the file may hold windows that, by the saved state, have yet to come.
        for missing in (k for k in range(first // n, number) if not self.state.has(group, k)):
            for samples in found:
                samples[max(missing * n - first, 0) : (missing + 1) * n - first] = INVALID
        return {c: (end * n - samples.size, samples) for c, samples in zip(channels, found, strict=True)}

    def add(self, decoded: Sequence[Decoded]) -> list[Window]:
        """Store packets with their windows, and return the windows that are new."""
        self.files.open()
        packets, rows, new = bytearray(), bytearray(), []
        for packet, rebuilt, arrived in decoded:
            if packet.kind == Kind.OTHER:
                packets += self._add_metadata(packet)
            elif is_withdrawal(packet):
                self._withdraw(packet)
            elif self._has(packet) or self._is_out_of_reach(packet):
                continue
            elif packet.kind == Kind.END:
                self._timeline.lengths = unpack_end(self.header, packet)
                self.state.ended = self._unfinished = True
                rows += self._lost_rows(self._timeline.finish(lambda gaps: True))
                packets += packet.raw
            else:
                self.times.note_arrival(arrived, last_position(rebuilt))
                new += self._add_windows(packet, rebuilt, packets, rows)
        self.files.append(bytes(packets), bytes(rows))
        self.bound.add(new)
        if any(packet.type in TIMING and is_withdrawal(packet) for packet, _, _ in decoded):
            self.times.read_again()
        return new

    def cut(self, allowance: GapAllowance) -> None:
        """Count what is missing as lost, for a stream whose input has ended before its end packet."""
        if self.state.sizes and not self.state.ended:
            allowance.earn(self.state.sizes[0])
            self.files.open()
            self.files.append(b"", self._lost_rows(self._timeline.finish(partial(allowance.pay, self.header))))

    def _add_metadata(self, packet: Packet) -> bytes:
        """Return its bytes if they can follow the others, or else keep it for a merge."""
        if is_withdrawal(packet) or (packet.type in LEADING and (any(self.state.next) or self.state.ended)):
            self.late.add(packet.raw, b"")
            return b""
        if packet.type in TIMING:
            self.times.add(packet, self.reach / self.axis.fs)
        return packet.raw

    def _add_windows(self, packet: Packet, rebuilt: list[Rebuilt], packets: bytearray, rows: bytearray) -> list[Window]:
        """Store a packet's samples, and add what is in turn to `packets` and `rows`."""
        state, group, number = self.state, packet.group, packet.number - self._firsts[packet.group]
        first, is_late = number * self.axis.windows[group], packet.number < self._timeline.due(group)
        windows = [self.times.date(state.spreads[each.item.channel_number].assess(each)) for each in rebuilt]
        self.files.open().put_channels(first, {window.channel_number: window.digital for window in windows})
        window_rows = self._rows(windows)
        self.late.earn(len(packet.raw) + len(window_rows) + sum(window.digital.nbytes for window in windows))
        if is_late:
            self.late.add(packet.raw, window_rows)
        else:
            self._unfinished = state.ended
            gaps, _ = self._timeline.advance(packet, [each.item for each in rebuilt])
            rows += self._lost_rows(gaps) + window_rows
            packets += packet.raw
        for window in windows:
            c = window.channel_number
            state.windows += not window.lost
            state.lost += window.lost - (is_late and first < state.extents[c])
            state.extents[c] = max(state.extents[c], first + window.digital.size)
        state.mark(group, number)
        state.bits[group] += 8 * len(packet.raw)
        state.seconds[group] += max(window.digital.size for window in windows) / windows[0].channel.fs
        return windows

    @property
    def reach(self) -> int:
        """The tick of the stream up to which the record goes."""
        axis = self.axis
        ticks = (k * n // count for k, n, count in zip(self.state.next, axis.windows, axis.counts, strict=True))
        return self.state.origin + max(ticks)

    @property
    def must_flush(self) -> bool:
        """Whether so many late packets are in memory that `flush` should not wait."""
        return self.late.rows_in_memory > _MOST_LATE_ROWS

    @property
    def should_merge(self) -> bool:
        # An estimate may improve with each packet, so its rows wait for the end.
        if self.has_stale_rows and (self.state.ended or not self.state.start_is_estimate) and self.late.is_paid:
            return True
        return self.late.is_due(sum(self.state.sizes), is_complete=self.state.ended and not self.state.lost)

    @property
    def has_stale_rows(self) -> bool:
        return self.times.are_rows_stale and self.state.columns == len(COLUMNS)

    def flush(self, *, final: bool = False, closing: bool = False) -> None:
        """Bring the files up to date. With `closing`, late packets wait no longer, whatever it costs to merge them.

        With `final`, finish the record even though its end has not come.
        """
        if self.files.samples is None and not self.late and not self.has_stale_rows:
            return
        samples = self.files.open()
        merging = self.should_merge or (closing and (bool(self.late) or self.has_stale_rows))
        start = self.state.start, self.state.start_is_estimate
        if has_new_start := start != self._written_start:
            samples.redate(self._description())
            self._written_start = start
        self.times.write_events()
        # Finishing waits for the disk, so after the end the header's checksums are renewed only with a merge.
        if self._unfinished or final or ((merging or has_new_start) and self.state.ended):
            samples.finish(self.state.extents)
            self._unfinished = False
        elif not self.state.ended:
            samples.flush()
        if merging:
            self._merge()
        elif self.must_flush:
            self.late.spool(self.version + 1)

    def snapshot(self) -> Saved:
        """Return the state of a flushed record, which may be saved once its files are synced."""
        self.late.spool(self.version + 1)
        return self._saved()

    def _saved(self) -> Saved:
        # By the clock, so that it also passes any snapshot that an earlier object left on its way to the spool.
        self.version = max(self.version + 1, time.time_ns())
        self._marks.append(_Mark(tuple(self.state.next), tuple(self.state.sizes)))
        arrivals = self.arrivals
        return Saved(self.stream.id, self.version, self.cursor, self.state.dumps(), arrivals.dumps(), arrivals.chosen)

    def _rows(self, windows: Sequence[Window]) -> bytes:
        return metrics_rows(windows, columns=self.state.columns).encode()

    def _has(self, packet: Packet) -> bool:
        if packet.kind == Kind.END:
            return self.state.ended
        number = packet.number - self._firsts[packet.group]
        return number < 0 or self.state.has(packet.group, number)

    def _is_out_of_reach(self, packet: Packet) -> bool:
        """The router limits each gap, but an earlier release let malformed packets lead it across many."""
        if packet.kind == Kind.WINDOW and packet.number == self._timeline.due(packet.group):
            return False
        return self.axis.gap_cost(self.reach, self.axis.tick(packet)) > 2 * limits.GAP_SAMPLES

    def _withdraw(self, packet: Packet) -> None:
        """Make a window lost again."""
        state, group, n = self.state, packet.group, self.axis.windows[packet.group]
        number = packet.number - self._firsts[group]
        if number < 0 or not state.has(group, number):
            return
        start = packet.number * n
        lengths = {c: min(n, state.extents[c] - number * n) for c in self.header.groups[group]}
        gaps = [Gap(c, start, start + length) for c, length in lengths.items() if length > 0]
        windows = [self.times.date(window) for gap in gaps for window in gap.windows(self.header)]
        self.files.open().put_channels(number * n, {window.channel_number: window.digital for window in windows})
        state.unmark(group, number)
        state.windows -= len(windows)
        state.lost += len(windows)
        self.late.add(packet.raw, self._rows(windows))

    def _lost_rows(self, gaps: Sequence[Gap]) -> bytes:
        """Count the windows of some gaps as lost, and return their rows."""
        rows = bytearray()
        for window in heapq.merge(*(gap.windows(self.header) for gap in gaps), key=lambda window: window.index):
            self.state.lost += 1
            rows += self._rows([self.times.date(window)])
        return bytes(rows)

    def _merge(self) -> None:
        """Write the copies, save the state that names them, and only then put them in place."""
        waiting, marks = self.late.read(), self._marks
        late = [as_packet(raw, len(self._firsts)) for raw, _ in waiting]
        rows = [row for _, lines in waiting for row in lines.splitlines(keepends=True)]
        clock = self.times.clock if self.has_stale_rows else None
        if clock or any(packet.kind == Kind.OTHER for packet in late):
            marks.clear()
        while marks and any(p.number - self._firsts[p.group] < marks[-1].next[p.group] for p in late):
            marks.pop()
        copy_packets = partial(merge_packets, self.stream.header, late)
        copy_rows = partial(merge_rows, self.state.columns, rows, clock)
        self.files.write_copies(marks[-1].sizes if marks else None, copy_packets, copy_rows)
        if clock:
            self.state.stale_s = 0.0
        # After a crash, something must make us open this record: the packets past the old cursor, or the late ones.
        self._spool.save([self._saved()._replace(cursor=self.saved_cursor)])
        self.files.adopt_copies()
        self.late.clear(sum(self.state.sizes))

    def _description(self) -> Description:
        description, seconds = self.header.description, self._origin_s
        comments = [*description.comments, *source_comments(shown(self.stream.topic), seconds)]
        clock, date = description.start_time, description.start_date
        if seconds:
            try:
                moment = dt.datetime.combine(date or dt.date.min, clock or dt.time()) + dt.timedelta(seconds=seconds)
                clock, date = clock and moment.timetz(), date and moment.date()
            except OverflowError:
                clock = date = None
        stated = replace(description, comments=tuple(comments), start_time=clock, start_date=date)
        return with_saved_start(stated, self.state)


def last_position(windows: Sequence[Rebuilt]) -> float:
    """Return the second of the stream at which a packet's last sample lies."""
    items = (window.item for window in windows)
    return float(max((item.number * item.sensing.window + item.length - 1) / item.channel.fs for item in items))
