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
from telecs.records.source_comments import read_source
from telecs.stream import limits
from telecs.view.recordings.figures import empty_figures, put_rows
from telecs.view.recordings.index import read_header
from telecs.view.recordings.source import Piece, sample_ranges, seconds_of, time_span

_SCAN_SAMPLES = 2**18
_ROW_BYTES = 2**18


class StoredRecord:
    """A `TraceSource`, for the receiver's stream at `path`. Raise TelecsError unless the other files are beside it."""

    outdated = False

    def __init__(self, path: Path) -> None:
        header = read_header(path).header
        assert header is not None
        self.header, self._wfdb, self._metrics = header, path.with_suffix(".hea"), path.with_suffix(".csv")
        self.faults: list[str] = []
        if not (self._wfdb.is_file() and self._metrics.is_file()):
            raise TelecsError(f"{path}: a receiver's other files are not beside it")
        self._record = open_record(self._wfdb)
        source, channels = read_source(self._record.description.comments), header.description.channels
        if source is None or len(self._record.lengths) != len(channels):
            raise TelecsError(f"{self._wfdb}: it is not a receiver's record of {path.name}")
        self.topic, origin_s = source
        self._origins = [round(origin_s * channel.fs) for channel in channels]
        self.extents = [(origin, origin) for origin in self._origins]
        self.figures = empty_figures(header, self.extents)
        self._reaches = list(self._origins)  # of the rows
        self._inode, self._read_bytes, self._last_row = -1, 0, b""
        self.refresh(math.inf)

    def refresh(self, end_s: float) -> float:
        # A window has its samples before its row, so the rows are read first.
        with file_errors(self._metrics, "read"), self._metrics.open("rb") as file:
            try:
                changed_s = self._read_metrics(file)
            except ValueError:
                raise TelecsError(f"{self._metrics}: it is not as the receiver writes it") from None
        ends = zip(self._origins, self._record.lengths, self._reaches, strict=True)
        if any(origin + length < reach for origin, length, reach in ends):
            self._record = open_record(self._wfdb)
        for c, channel in enumerate(self.header.description.channels):
            origin, before = self.extents[c]
            self.extents[c] = origin, min(self._reaches[c], origin + self._record.lengths[c])
            if self.extents[c][1] > before:
                changed_s = min(changed_s, before / channel.fs)
        return changed_s

    def read(self, start_s: float, end_s: float) -> list[Piece]:
        record, ranges = self._record, sample_ranges(self, start_s, end_s)
        shifted = [(first - origin, stop - origin) for (first, stop), origin in zip(ranges, self._origins, strict=True)]
        found = zip(ranges, record.description.channels, record.read(shifted), strict=True)
        return [Piece(first, channel.physical(digital)) for (first, _), channel, digital in found]

    def scan(self, start_s: float) -> Iterator[list[Piece]]:
        step_s, end_s = seconds_of(self.header, _SCAN_SAMPLES), time_span(self)[1]
        for seconds in itertools.takewhile(lambda seconds: seconds < end_s, itertools.count(start_s, step_s)):
            yield self.read(seconds, seconds + step_s)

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
        return self._origins[channel] + self._record.lengths[channel] + 2 * limits.GAP_SAMPLES
