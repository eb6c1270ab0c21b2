"""A recording that is open for reading, whatever its format, and the choice of channels and times."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID, Description, Digital
from telecs.errors import TelecsError
from telecs.records.strings import printable

CHUNK = 2**20
"""Samples, over all channels, that are handled at once."""

MAX_GAP = 2**28
"""Invalid samples that may be made up to fill gaps: eight days of one channel at 360 Hz."""


class Span(NamedTuple):
    """Samples `first` up to `stop` of one channel."""

    channel: int
    first: int
    stop: int


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a file that does not describe itself was read: what gave its rate, where its data began, and what was not."""

    rate_from: str
    first_line: int | None = None
    left_out: tuple[str, ...] = ()
    form: str = ""


@dataclass(frozen=True, kw_only=True)
class Source:
    """What the reader of each format provides: a whole recording, with access at any place."""

    label: str
    name: str
    description: Description
    lengths: tuple[int, ...]
    files: tuple[Path, ...]
    read: Callable[[Sequence[Span]], list[Digital]]
    reading: Reading | None = None


class Recording:
    """Some channels of a recording over a stretch of time, as `open_record` and `from_array` return it.

    Attributes
    ----------
    description : Description
        The chosen channels, and the moment at which the stretch begins.
    lengths : tuple of int
        Samples in each channel. Channels of equal rate have equal lengths.
    name : str
        A stem for the names of outputs.
    files : tuple of Path
        Every file that belongs to the recording.
    reading : Reading or None
        For a table or a MATLAB file.
    """

    def __init__(
        self,
        source: Source,
        channels: Sequence[int | str] | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> None:
        whole = source.description
        numbers = range(len(whole.channels)) if channels is None else [_find(source, c) for c in channels]
        if not numbers:
            raise TelecsError(f"{source.label}: no channel is chosen")
        if len(set(numbers)) < len(numbers):
            raise TelecsError(f"{source.label}: --channels names a channel twice")
        self._spans = _spans(source, numbers, start or 0.0, math.inf if end is None else end)
        self._read = source.read
        chosen = (replace(whole.channels[c], source=c, first_sample=first) for c, first, _ in self._spans)
        self.description = _later(replace(whole, channels=tuple(chosen)), start or 0.0)
        self.lengths = tuple(span.stop - span.first for span in self._spans)
        self.name = source.name
        self.files = source.files
        self.reading = source.reading

    def chunks(self) -> Iterator[list[Digital]]:
        """Yield the samples from the beginning, an array a channel, a bounded stretch of time at once."""
        rates = [channel.fs for channel in self.description.channels]
        for spans in in_step(self._spans, rates):
            yield self._read(spans)


def in_step(spans: Sequence[Span], rates: Sequence[float]) -> Iterator[list[Span]]:
    """Cut `spans` at common times, into pieces of about `CHUNK` samples in all."""
    seconds = CHUNK / sum(rates)
    done = [span.first for span in spans]
    step = 0
    while any(place < span.stop for place, span in zip(done, spans, strict=True)):
        step += 1
        ends = [min(s.stop, s.first + int(step * seconds * fs)) for s, fs in zip(spans, rates, strict=True)]
        if ends != done:
            yield [Span(s.channel, a, b) for s, a, b in zip(spans, done, ends, strict=True)]
        done = ends


def invalid(count: int) -> Digital:
    """Return `count` invalid samples."""
    return np.full(count, INVALID, dtype=np.int32)


def check_rate(fs: float, label: str) -> float:
    """Return `fs` if it can be a sampling rate."""
    if not 1e-6 <= fs <= 1e9:
        raise TelecsError(f"{label}: a sampling rate of {fs:g} Hz is impossible")
    return float(fs)


def check_gain(gain: float, label: str) -> float:
    """Return `gain` if it can be a number of digital steps a physical unit."""
    if not 1e-30 <= abs(gain) <= 1e30:
        raise TelecsError(f"{label}: a gain of {gain:g} is impossible")
    return float(gain)


def _find(source: Source, wanted: int | str) -> int:
    names = [channel.name for channel in source.description.channels]
    text = str(wanted).strip()
    if text.isdecimal() and len(text) < 9 and int(text) < len(names):
        return int(text)
    if isinstance(wanted, str):
        for same in (str, str.casefold):
            found = [i for i, name in enumerate(names) if same(name) == same(text)]
            if len(found) == 1:
                return found[0]
            if found:
                raise TelecsError(f"{source.label}: channels {found} are all named {text!r}; give --channels a number")
    listing = ", ".join(f"{i} {printable(name)}".strip() for i, name in enumerate(names[:32]))
    raise TelecsError(f"{source.label}: there is no channel {wanted!r}; it has {listing}")


def _spans(source: Source, numbers: Sequence[int], start: float, end: float) -> list[Span]:
    if not 0 <= start < end:
        raise TelecsError(f"{source.label}: --start must be 0 or more, and --end must come after it")
    spans, duration = [], 0.0
    for number in numbers:
        fs, length = source.description.channels[number].fs, source.lengths[number]
        # The margin keeps 0.07 s at 100 Hz, which is 7.000000000000001, at sample 7.
        first, stop = (math.ceil(min(seconds * fs, length) - 1e-6) for seconds in (start, end))
        spans.append(Span(number, first, stop))
        duration = max(duration, length / fs)
    if not duration:
        raise TelecsError(f"{source.label}: it holds no samples")
    if all(span.first == span.stop for span in spans):
        raise TelecsError(f"{source.label}: no sample lies between --start and --end; it lasts {duration:g} s")
    return spans


def _later(description: Description, seconds: float) -> Description:
    if description.start_time is None or not seconds:
        return description
    moment = dt.datetime.combine(description.start_date or dt.date.min, description.start_time)
    try:
        moment += dt.timedelta(seconds=seconds)
    except OverflowError:
        return replace(description, start_time=None, start_date=None)
    date = moment.date() if description.start_date else None
    return replace(description, start_time=moment.time(), start_date=date)
