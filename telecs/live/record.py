"""One stream's files: the packets as a .tcs, the samples as a WFDB record, and a row of metrics for each window.

The .tcs and the metrics only grow, in order, with a row for each window that is missing. A late packet's samples
are stored at once; `tidy` then replaces both files with copies that have it in its place. After a crash the two
are cut back to their saved sizes and the spool's packets are decoded again, so each row is there once.
"""

import datetime as dt
import io
import os
import stat
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from telecs.description import INVALID, Description
from telecs.errors import TelecsError
from telecs.live.frames import Axis, frame_at
from telecs.live.ledger import Ledger
from telecs.live.limits import GAP_SAMPLES
from telecs.live.log import shown
from telecs.live.merging import copy_start, merge_packets, merge_rows
from telecs.live.names import SUFFIXES
from telecs.live.spool import Saved, Spool, Stream
from telecs.quality.metrics import MetricsWriter
from telecs.receiver.window import Window
from telecs.records import GrowingRecord
from telecs.stream import Kind, Packet, parse_header, unpack_end
from telecs.stream.limits import MAX_WINDOW

_NOTHING = np.full(MAX_WINDOW, INVALID, np.int32)
_FLAGS = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))
_MOST_LATE_ROWS = 512
_MARKS = 8


class _Mark(NamedTuple):
    """A moment in the files' growth. Windows from `next` on lie after `sizes`."""

    next: tuple[int, ...]
    sizes: tuple[int, ...]


class Record:
    """A stream's files. None of them stays open, and none is reached through a link.

    Methods raise TelecsError or OSError if the files are not as they were left; the object is then of no more use.

    Attributes
    ----------
    path : Path
        The files' name, without an extension.
    cursor, saved_cursor : int
        The id of the last packet that has been dealt with, and of the last that the spool need not keep.
    """

    def __init__(self, spool: Spool, stream: Stream) -> None:
        self.stream, self.path, self._spool = stream, spool.folder / stream.name, spool
        self.header = parse_header(stream.header)
        self.axis = Axis(self.header)
        self.files = [spool.folder / (stream.name + suffix) for suffix in SUFFIXES]
        self._names = [os.fspath(path) for path in self.files]
        self.ledger = Ledger.loads(stream.state) if stream.state else self.empty_ledger(stream.origin)
        self.cursor = self.saved_cursor = stream.cursor
        self.version = stream.version
        self._firsts = [self.ledger.origin * c // n for c, n in zip(self.axis.counts, self.axis.windows, strict=True)]
        self._late: list[Packet] = []
        self._late_rows: list[bytes] = []
        self._marks: deque[_Mark] = deque(maxlen=_MARKS)
        self._unfinished = False
        self._text = io.StringIO()
        self._metrics = MetricsWriter(self._text)
        self._heading = self._rows([])
        self._samples: GrowingRecord | None = None
        if self.ledger.merges:
            with suppress(OSError):  # the first write finds out
                self._adopt_drafts()

    def empty_ledger(self, origin: int) -> Ledger:
        return Ledger.empty(origin, len(self.header.groups), len(self.header.sensings))

    def packet(self, raw: bytes) -> Packet | None:
        """Return spooled bytes as a packet, or None if the record has it already."""
        frame = frame_at(raw)
        assert frame is not None
        packet = frame.packet(len(self._firsts))
        return None if self._has(packet) else packet

    def add(self, decoded: Sequence[tuple[Packet, list[Window]]]) -> list[Window]:
        """Store packets with their windows, and return the windows that are new."""
        samples, ledger = self._open(), self.ledger
        packets, rows, new = bytearray(), bytearray(), []
        for packet, windows in decoded:
            if self._has(packet) or self._is_out_of_reach(packet):
                continue
            if packet.kind == Kind.END:
                rows += self._end(packet)
                packets += packet.raw
                continue
            group, number = packet.group, packet.number - self._firsts[packet.group]
            first = number * self.axis.windows[group]
            for window in windows:
                c = window.channel_number
                samples.put(c, first, window.digital)
                ledger.windows += not window.lost
                ledger.lost += window.lost - (first < ledger.extents[c] and number < ledger.next[group])
            if number < ledger.next[group]:
                self._late.append(packet)
                self._late_rows += self._rows(windows).splitlines(keepends=True)
            else:
                if number > ledger.next[group]:
                    rows += self._lose(group, [first] * len(ledger.extents))
                rows += self._rows(windows)
                packets += packet.raw
                ledger.next[group] = number + 1
            for window in windows:
                c = window.channel_number
                ledger.extents[c] = max(ledger.extents[c], first + window.digital.size)
            ledger.mark(group, number)
            ledger.bits[group] += 8 * len(packet.raw)
            ledger.seconds[group] += max(window.digital.size for window in windows) / windows[0].channel.fs
            new += windows
            self._unfinished = ledger.ended
        self._append(packets, rows)
        return new

    @property
    def reach(self) -> int:
        """The tick of the stream up to which the record goes."""
        axis = self.axis
        ticks = (k * n // count for k, n, count in zip(self.ledger.next, axis.windows, axis.counts, strict=True))
        return self.ledger.origin + max(ticks)

    @property
    def crowded(self) -> bool:
        """Whether so many late packets are in memory that `tidy` should not wait."""
        return len(self._late_rows) > _MOST_LATE_ROWS

    def tidy(self, *, final: bool = False) -> None:
        """Bring every file up to date. With `final`, finish the record even though its end has not come."""
        if self._samples is None:
            return
        samples = self._open()
        if self._unfinished or final:
            samples.finish(self.ledger.extents)
            self._unfinished = False
        else:
            samples.flush()
        if self._late:
            self._merge()

    def snapshot(self) -> Saved:
        """Return the state of a tidy record, which may be saved once `sync` has run."""
        # By the clock, so that it also passes any snapshot that an earlier object left on its way to the spool.
        self.version = max(self.version + 1, time.time_ns())
        self._marks.append(_Mark(tuple(self.ledger.next), tuple(self.ledger.sizes)))
        return Saved(self.stream.id, self.version, self.cursor, self.ledger.dumps())

    def sync(self) -> None:
        """Wait until the files are on the disk. Any thread may call this."""
        for path in self.files:
            # A file that the user has taken away is found out by the next write.
            with suppress(FileNotFoundError, PermissionError):
                if not path.is_symlink():
                    _sync(path, os.O_RDWR | _FLAGS)

    def _has(self, packet: Packet) -> bool:
        if packet.kind == Kind.END:
            return self.ledger.ended
        number = packet.number - self._firsts[packet.group]
        return number < 0 or self.ledger.has(packet.group, number)

    def _is_out_of_reach(self, packet: Packet) -> bool:
        """The router limits each gap, but malformed packets can lead it across many that are written as one."""
        if packet.kind == Kind.WINDOW and packet.number - self._firsts[packet.group] == self.ledger.next[packet.group]:
            return False
        return (self.axis.tick(packet) - self.reach - self.axis.step) * self.axis.weight > 2 * GAP_SAMPLES

    def _end(self, packet: Packet) -> bytes:
        lengths, rows = list(unpack_end(self.header, packet)), b""
        for group, channels in enumerate(self.header.groups):
            for c in channels:
                lengths[c] -= self._firsts[group] * self.axis.windows[group]
            rows += self._lose(group, lengths)
        self.ledger.ended = self._unfinished = True
        return rows

    def _lose(self, group: int, stops: Sequence[int]) -> bytes:
        """Count a group's windows as lost, up to a sample of each channel, and return their rows."""
        ledger, n, channels = self.ledger, self.axis.windows[group], self.header.groups[group]
        stop, rows = -(-max(stops[c] for c in channels) // n), bytearray()
        for number in range(ledger.next[group], stop):
            index, lost = number + self._firsts[group], []
            for c in channels:
                if (size := min(n, stops[c] - number * n)) > 0:
                    channel = self.header.description.channels[c]
                    lost.append(Window(c, channel, index, index * n, _NOTHING[:size], 0, True, None))
                    ledger.extents[c] = number * n + size
            ledger.lost += len(lost)
            rows += self._rows(lost)
        ledger.next[group] = max(ledger.next[group], stop)
        return bytes(rows)

    def _rows(self, windows: Sequence[Window]) -> bytes:
        self._metrics.write(windows)
        text = self._text.getvalue()
        self._text.seek(0)
        self._text.truncate()
        return text.encode()

    def _open(self) -> GrowingRecord:
        """Return the WFDB record, which would follow a link. Make or mend the files on first use."""
        if self._samples is None:
            self._recover()
        if not stat.S_ISREG(os.lstat(self._names[2]).st_mode):
            raise TelecsError(f"{self._names[2]}: it has been replaced")
        assert self._samples is not None
        return self._samples

    def _recover(self) -> None:
        ledger = self.ledger
        if link := next((path for path in self.files if path.is_symlink()), None):
            raise TelecsError(f"{link}: it is a link")
        if ledger.sizes:
            for path, size in zip(self.files, ledger.sizes, strict=False):
                self._draft(path, ledger.merges + 1).unlink(missing_ok=True)
                if path.lstat().st_size > size:
                    os.truncate(path, size)
            for path in self.files:
                path.lstat()
        else:
            for path in self.files:  # from a run that died before its first save
                path.unlink(missing_ok=True)
            for path, start in zip(self.files, (self.stream.header, self._heading), strict=False):
                with path.open("xb") as file:
                    ledger.sizes.append(file.write(start))
        self._samples = GrowingRecord(self.path, self._description())

    def _description(self) -> Description:
        description, seconds = self.header.description, self.ledger.origin / self.axis.fs
        comments = [*description.comments, f"topic: {shown(self.stream.topic)}"]
        clock, date = description.start_time, description.start_date
        if seconds:
            comments.append(f"begins {seconds!r} s into its stream")
            try:
                moment = dt.datetime.combine(date or dt.date.min, clock or dt.time()) + dt.timedelta(seconds=seconds)
                clock, date = clock and moment.time(), date and moment.date()
            except OverflowError:
                clock = date = None
        return replace(description, comments=tuple(comments), start_time=clock, start_date=date)

    def _append(self, *parts: bytearray) -> None:
        for i, data in enumerate(parts):
            descriptor = os.open(self._names[i], os.O_WRONLY | _FLAGS)
            try:
                if os.lseek(descriptor, 0, os.SEEK_END) != self.ledger.sizes[i]:
                    raise TelecsError(f"{self._names[i]}: it has been changed")
                self.ledger.sizes[i] += len(data)
                while data:
                    data = data[os.write(descriptor, data) :]
            finally:
                os.close(descriptor)

    def _merge(self) -> None:
        """Write the copies, save the state that names them, and only then put them in place."""
        ledger, late = self.ledger, self._late
        self._append(bytearray(), bytearray())  # checks that both files are still ours
        while self._marks and any(p.number - self._firsts[p.group] < self._marks[-1].next[p.group] for p in late):
            self._marks.pop()
        kept = self._marks[-1].sizes if self._marks else (len(self.stream.header), len(self._heading))
        ledger.merges += 1
        drafts = [self._draft(path, ledger.merges) for path in self.files[:2]]
        for i, draft in enumerate(drafts):
            draft.unlink(missing_ok=True)
            with self.files[i].open("rb") as old, draft.open("xb") as new:
                copy_start(old, new, kept[i])
                self._merge_rest(i, old, new)
                ledger.sizes[i] = new.tell()
                new.flush()
                os.fsync(new.fileno())
        self._late, self._late_rows = [], []
        self.sync()
        sync_folder(self.path.parent)
        # With the old cursor, so that after a crash the spool still has packets that make us open this record.
        self._spool.save([self.snapshot()._replace(cursor=self.saved_cursor)])
        self._adopt_drafts()

    def _adopt_drafts(self) -> None:
        for path in self.files[:2]:
            with suppress(FileNotFoundError):
                self._draft(path, self.ledger.merges).replace(path)

    def _merge_rest(self, which: int, old: BinaryIO, new: BinaryIO) -> None:
        if which == 0:
            merge_packets(old, new, self.stream.header, self._late)
        else:
            merge_rows(old, new, self._late_rows)

    @staticmethod
    def _draft(path: Path, merges: int) -> Path:
        return path.with_name(f".{path.name}.{merges}.part")


def sync_folder(folder: Path) -> None:
    """Wait until a folder's names are on the disk, where the system has a way to."""
    with suppress(OSError):
        _sync(folder, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
