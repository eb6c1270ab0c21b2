"""What the page needs of a recording's samples, whether they are decoded or read."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from telecs.quality.metrics import Floats
from telecs.records import Recording
from telecs.stream import Header
from telecs.view.recordings.figures import Figures
from telecs.view.recordings.received import Received
from telecs.view.recordings.scan import StreamScan
from telecs.view.recordings.versions import FileStamp, RecordStamp


class Piece(NamedTuple):
    """A channel's physical values from sample `first` of its stream on, with NaN where there is none."""

    first: int
    values: Floats

    @property
    def stop(self) -> int:
        return self.first + self.values.size

    def between(self, first: int, stop: int) -> "Piece":
        first = max(first, self.first)
        return Piece(first, self.values[first - self.first : max(stop - self.first, 0)])

    def filled(self, first: int, stop: int) -> "Piece":
        """Return just these samples, with NaN for those that it lacks."""
        own, values = self.between(first, stop), np.full(stop - first, np.nan)
        values[own.first - first :][: own.values.size] = own.values
        return Piece(first, values)


class TraceSource(Protocol):
    """Times are seconds from the start of the stream.

    Attributes
    ----------
    extents : list of (int, int)
        Each channel's first sample, which begins a window, and the one after its last.
    stream : StreamScan
        Its packets, as far as they are read.
    received : Received
    record : Recording or None
        The receiver's WFDB record, if the samples come from there.
    stamp : FileStamp or RecordStamp
        Its files as they were opened.
    unshown_s : float
        The seconds that are lost before its extents.
    outdated : bool
        Whether its files have changed in a way that only opening them again would show.
    """

    header: Header
    extents: list[tuple[int, int]]
    figures: list[Figures]
    received: Received
    unshown_s: float

    @property
    def stream(self) -> StreamScan: ...

    @property
    def record(self) -> Recording | None: ...

    @property
    def stamp(self) -> FileStamp | RecordStamp: ...

    @property
    def outdated(self) -> bool: ...

    def refresh(self, end_s: float) -> float:
        """Catch up with the files, at least as far as a time. Return the earliest time that changed, or infinity."""

    def read(self, start_s: float, end_s: float) -> list[Piece]:
        """Return a piece of each channel, which may lack lost samples at either end."""

    def scan(self, start_s: float) -> Iterator[list[Piece]]:
        """Yield each channel's next piece, which may be empty, up to the end. Long gaps may be left out."""


def time_span(source: TraceSource) -> tuple[float, float]:
    """Return when the first channel begins and the last one ends."""
    pairs = list(zip(source.extents, source.header.description.channels, strict=True))
    return min(first / c.fs for (first, _), c in pairs), max(stop / c.fs for (_, stop), c in pairs)


def sample_ranges(source: TraceSource, start_s: float, end_s: float) -> list[tuple[int, int]]:
    """Return the samples of each channel that cover the time between two moments, within its extent."""
    ranges = []
    for (first, stop), channel in zip(source.extents, source.header.description.channels, strict=True):
        start, end = (min(max(seconds * channel.fs, first), stop) for seconds in (start_s, end_s))
        ranges.append((math.floor(start), math.ceil(end)))
    return ranges


def seconds_of(header: Header, samples: int) -> float:
    """Return the time in which all channels together have so many samples."""
    return samples / sum(channel.fs for channel in header.description.channels)
