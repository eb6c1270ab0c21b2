"""A receiver's files as a source: its WFDB record and its metrics, which may still grow. Nothing is solved."""

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from telecs.errors import TelecsError, file_errors
from telecs.quality.metrics_file import heading, is_heading, read_rows
from telecs.records import open_record
from telecs.stream import limits
from telecs.view.recordings.figures import empty_figures, put_rows
from telecs.view.recordings.received import Received
from telecs.view.recordings.scan import StreamScan
from telecs.view.recordings.source import Piece, sample_ranges, seconds_of
from telecs.view.recordings.versions import RecordStamp

_SCAN_SAMPLES = 2**18
_ROW_BYTES = 2**18
# Of the stream: what is read for a trace, and for an overview.
_OPENING_BYTES, _READ_BYTES = 2**18, 2**22


class StoredRecord:
    """A `TraceSource`, for the receiver's stream at `path`. Raise TelecsError unless the other files are beside it."""

    outdated = False
    unshown_s = 0.0

    def __init__(self, path: Path) -> None:
        self._path, self._wfdb, self._metrics = path, path.with_suffix(".hea"), path.with_suffix(".csv")
        self.received = Received.of(path)
        if not (self.received.description and self._metrics.is_file()):
            raise TelecsError(f"{path}: a receiver's other files are not beside it")
        self.stream = self._next_stream = StreamScan(path)
        self.header, self.record = self.stream.header, open_record(self._wfdb)
        channels = self.header.description.channels
        if len(self.record.lengths) != len(channels):
            raise TelecsError(f"{self._wfdb}: it is not a receiver's record of {path.name}")
        self._origins = [round(self.received.origin_s * channel.fs) for channel in channels]
        self.extents = [(origin, origin) for origin in self._origins]
        self.figures = empty_figures(self.header, self.extents)
        self._reaches = list(self._origins)  # of the rows
        self._stops = list(self._origins)  # of the samples that have rows
        self._inode, self._read_bytes, self._last_row = -1, 0, b""
        self._read_packets(_OPENING_BYTES)
        with file_errors(path, "read"):
            self.stamp = RecordStamp.of(path, self.stream.first_window)
        self.refresh(0.0)
        self._check_lengths()

    def refresh(self, end_s: float) -> float:
        """A long stream's packets are read a part at a time, and only for those who ask for all of it."""
        self.received = Received.of(self._path) if end_s == math.inf else self.received
        self._read_packets(_READ_BYTES if end_s == math.inf else _OPENING_BYTES * self.stream.is_read)
        # A window has its samples before its row, so the rows are read first.
        with file_errors(self._metrics, "read"), self._metrics.open("rb") as file:
            try:
                changed_s = self._read_metrics(file)
            except ValueError:
                raise TelecsError(f"{self._metrics}: it is not as the receiver writes it") from None
        ends = zip(self._origins, self.record.lengths, self._reaches, strict=True)
        if any(origin + length < reach for origin, length, reach in ends):
            self.record = open_record(self._wfdb)
        expected = self._expected_stops()
        for c, channel in enumerate(self.header.description.channels):
            (origin, shown), before = self.extents[c], self._stops[c]
            self._stops[c] = min(self._reaches[c], origin + self.record.lengths[c])
            stop = max(self._stops[c], expected[c])
            if stop > max(shown, self._reaches[c]):
                window = self.figures[c].window
                self.figures[c].put_lost([(-(-self._reaches[c] // window), -(-stop // window))], stop)
            self.extents[c] = origin, stop
            if self._stops[c] > before or stop > shown:
                changed_s = min(changed_s, before / channel.fs)
        return changed_s

    def read(self, start_s: float, end_s: float) -> list[Piece]:
        record, ranges = self.record, sample_ranges(self, start_s, end_s)
        ranges = [(first, max(first, min(stop, last))) for (first, stop), last in zip(ranges, self._stops, strict=True)]
        shifted = [(first - origin, stop - origin) for (first, stop), origin in zip(ranges, self._origins, strict=True)]
        found = zip(ranges, record.description.channels, record.read(shifted), strict=True)
        return [Piece(first, channel.physical(digital)) for (first, _), channel, digital in found]

    def scan(self, start_s: float) -> Iterator[list[Piece]]:
        step_s, end_s = seconds_of(self.header, _SCAN_SAMPLES), self._seconds(self._stops)
        for seconds in itertools.takewhile(lambda seconds: seconds < end_s, itertools.count(start_s, step_s)):
            yield self.read(seconds, seconds + step_s)

    def _read_packets(self, size: int) -> None:
        """Read on in the stream. One that the receiver has replaced is shown as it was until all of it is read."""
        self._next_stream = stream = self._next_stream.extended()
        stream.is_growing = self.received.is_written(self._path, min(stream.durations))
        stop = stream.place + size
        for _ in stream.steps():
            if stream.place >= stop and stream.first_window:
                return
        self.stream = stream

    def _expected_stops(self) -> list[int]:
        """Return where a stream that was cut off should have ended, as far as its header tells."""
        if self.header.lengths and not self.stream.status.ended and (losses := self.stream.losses()).is_bounded:
            return [
                stop if first <= origin else origin
                for (first, stop), origin in zip(losses.extents, self._origins, strict=True)
            ]
        return self._origins

    def _check_lengths(self) -> None:
        """Refuse a record that is no longer written, and whose samples or rows have been cut short."""
        samples_s = self._seconds([origin + n for origin, n in zip(self._origins, self.record.lengths, strict=True)])
        is_uneven = abs(samples_s - self._seconds(self._reaches)) > max(self.stream.durations) / 2
        if is_uneven and not self.stream.is_growing:
            raise TelecsError(f"{self._wfdb}: it is not as long as its metrics")

    def _seconds(self, stops: list[int]) -> float:
        return max(stop / channel.fs for stop, channel in zip(stops, self.header.description.channels, strict=True))

    def _read_metrics(self, file: BinaryIO) -> float:
        """Take the rows that are new, and return the earliest time that they change."""
        found, changed_s = os.fstat(file.fileno()), math.inf
        # The receiver replaces the file to put late windows in their places.
        if found.st_ino != self._inode or not self._follows_last_row(file):
            file.seek(0)
            self._last_row = file.readline(len(heading()))
            if not is_heading(self._last_row):
                raise ValueError("it has other columns")
            self._inode, self._read_bytes = found.st_ino, file.tell()
        while lines := [line for line in file.readlines(_ROW_BYTES) if line.endswith(b"\n")]:
            changed_s = min(changed_s, self._take_rows(lines))
            self._read_bytes += sum(map(len, lines))
            self._last_row = lines[-1]
            file.seek(self._read_bytes)
        return changed_s

    def _follows_last_row(self, file: BinaryIO) -> bool:
        """Go to the first new row. A replaced file can get the inode of an earlier one, so this looks too."""
        file.seek(self._read_bytes - len(self._last_row))
        return file.read(len(self._last_row)) == self._last_row

    def _take_rows(self, lines: list[bytes]) -> float:
        rows, channels = read_rows(lines), self.header.description.channels
        for c, sensing in enumerate(self.header.sensings):
            channel_rows = rows[rows["channel_number"] == c]
            firsts = channel_rows["window"] * float(sensing.window)
            if channel_rows.size and not self._origins[c] <= firsts.min() <= firsts.max() <= self._most_samples(c):
                raise ValueError("a window lies outside of the record")
            self._reaches[c] = int(
                (firsts + channel_rows["samples"].clip(0, sensing.window)).max(initial=self._reaches[c])
            )
        changes = zip(put_rows(self.figures, rows), self.header.sensings, channels, strict=True)
        return min((numbers.min() * s.window / c.fs for numbers, s, c in changes if numbers.size), default=math.inf)

    def _most_samples(self, channel: int) -> int:
        return self._origins[channel] + self.record.lengths[channel] + 2 * limits.GAP_SAMPLES
