"""What the page needs of a recording's samples, whether they are decoded or read."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from telecs.quality.metrics import Floats
from telecs.stream import Header
from telecs.view.recordings.figures import Figures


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


class TraceSource(Protocol):
    """Times are seconds from the start of the stream.

    Attributes
    ----------
    extents : list of (int, int)
        Each channel's first sample, which begins a window, and the one after its last.
    topic : str
        The sensor's, where it is known.
    faults : list of str
    outdated : bool
        Whether its files have changed in a way that only opening them again would show.
    """

    header: Header
    extents: list[tuple[int, int]]
    figures: list[Figures]
    topic: str
    faults: list[str]

    @property
    def outdated(self) -> bool: ...

    def refresh(self, end_s: float) -> float:
        """Catch up with the files, at least as far as a time. Return the earliest time that changed, or infinity."""

    def read(self, start_s: float, end_s: float) -> list[Piece]:
        """Return a piece of each channel."""

    def scan(self, start_s: float) -> Iterator[list[Piece]]:
        """Yield each channel's next piece, which may be empty, up to the end."""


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
