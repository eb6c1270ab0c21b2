"""A recording that is open for reading, whatever its format, and the choice of channels and times."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from telecs.annotations import EVENTS, Annotator, is_annotator_name
from telecs.description import INVALID, Channel, Description, Digital, find_channel
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.start import later
from telecs.records.strings import clock

EXCERPT = "excerpt: begins at"

CHUNK = 2**20
"""Samples, over all channels, that are handled at once."""

MAX_GAP = 2**28
"""Invalid samples that may be made up to fill gaps: eight days of one channel at 360 Hz."""

_MOST_GAP_DAYS, _MOST_GAP_SAMPLES = 366, 2**36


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

    def in_form(self, form: str) -> "Reading":
        """Return it with `form` said first."""
        return replace(self, form=", ".join(filter(None, [form, self.form])))


class Annotators(NamedTuple):
    """A recording's annotations: a function that lists their names, and one that reads an annotator if it is there."""

    names: Callable[[], list[str]] = list
    read: Callable[[str], Annotator | None] = lambda name: None

    @classmethod
    def of(cls, annotators: Sequence[Annotator]) -> "Annotators":
        named = {annotator.name: annotator for annotator in annotators}
        return cls(lambda: list(named), named.get)


@dataclass(frozen=True, kw_only=True)
class Source:
    """What the reader of each format provides: a whole recording, with access at any place.

    `sparse` has the channels that are read only on request.
    """

    label: str
    name: str
    description: Description
    lengths: tuple[int, ...]
    files: tuple[Path, ...]
    read: Callable[[Sequence[Span]], list[Digital]]
    reading: Reading | None = None
    frame_fs: float | None = None
    roundings: tuple[float, ...] = ()
    sparse: tuple[int, ...] = ()
    annotators: Annotators = Annotators()  # noqa: RUF009 (immutable)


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
    roundings : tuple of float
        For each channel, the most that a float was moved to make it digital, anywhere in the whole recording.
    """

    def __init__(
        self,
        source: Source,
        channels: Sequence[int | str] | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> None:
        whole = source.description
        names = dict(enumerate(channel.name for channel in whole.channels))
        if channels is None:
            numbers = [number for number in names if number not in source.sparse]
        else:
            numbers = [find_channel(c, names, source.label, "--channels") for c in channels]
        if not numbers:
            raise TelecsError(f"{source.label}: no channel is chosen")
        if len(set(numbers)) < len(numbers):
            raise TelecsError(f"{source.label}: --channels names a channel twice")
        self._spans = _spans(source, numbers, start or 0.0, math.inf if end is None else end)
        chosen = (replace(whole.channels[c], source=c, first_sample=first) for c, first, _ in self._spans)
        self.description = later(replace(whole, channels=tuple(chosen)), start or 0.0)
        self.lengths = tuple(span.stop - span.first for span in self._spans)
        self.name = source.name
        self.files = source.files
        self.reading = source.reading
        if channels is None and source.sparse:
            self._report_sparse(source.label, [repr(names[number] or number) for number in source.sparse])
        self.roundings = tuple(source.roundings[c] if source.roundings else 0.0 for c in numbers)
        self._source = source

    def _report_sparse(self, label: str, names: Sequence[str]) -> None:
        message = f"columns with few values are left out: {', '.join(names)}; --channels can name them"
        warnings.warn(f"{label}: {message}", TelecsWarning, 3)
        if self.reading:
            columns = (f"column {name} (few values)" for name in names)
            self.reading = replace(self.reading, left_out=(*self.reading.left_out, *columns))

    def annotator_names(self) -> list[str]:
        """Return the names of the annotators that are known to be there."""
        return self._source.annotators.names()

    def annotations(self, wanted: str | Sequence[str] | None, *, required: bool = True) -> list[Annotator]:
        """Return the stretch's annotations, counted from its beginning in the frames of the chosen channels.

        `wanted` has names, or is "all". An EDF+ file's events come with any, and take the first name that no file has.
        A name that is not there gives a warning, or an error if none is there and they are `required`.
        """
        label, read = self._source.label, self._source.annotators.read
        names = [name.strip() for name in (wanted.split(",") if isinstance(wanted, str) else wanted or ())]
        if not names:
            return []
        if wrong := [name for name in names if not is_annotator_name(name) and name not in ("edf", "bdf")]:
            raise TelecsError(f"{label}: --annotations takes extensions such as atr,qrs, or all; not {wrong[0]!r}")
        # PhysioNet's files are not listed until they are fetched, and atr is the usual one.
        everything = "all" in names
        names = list(dict.fromkeys([*self.annotator_names(), "atr"])) if everything else names
        found = {name: read(name) if is_annotator_name(name) else None for name in names}
        absent = [name for name, annotator in found.items() if annotator is None and not everything]
        if EVENTS not in found and EVENTS in self.annotator_names() and (events := read(EVENTS)) and events.events:
            name = absent.pop(0) if absent else EVENTS
            found[name] = replace(events, name=name if is_annotator_name(name) else EVENTS)
        if absent:
            message = (
                f"{label}: it has no annotations {absent[0]!r}; it has {', '.join(self.annotator_names()) or 'none'}"
            )
            if required and not any(found.values()):
                raise TelecsError(message)
            warnings.warn(message, TelecsWarning, 2)
        rates = [channel.fs for channel in self.description.channels]
        fs, (number, first, stop) = max(zip(rates, self._spans, strict=True))
        end = stop / fs if stop < self._source.lengths[number] else math.inf
        return [annotator.in_frames_of(rates).between(first / fs, end) for annotator in found.values() if annotator]

    def chunks(self) -> Iterator[list[Digital]]:
        """Yield the samples from the beginning, an array a channel, a bounded stretch of time at once."""
        rates = [channel.fs for channel in self.description.channels]
        for spans in in_step(self._spans, rates):
            yield self._source.read(spans)

    def read(self, ranges: Sequence[tuple[int, int]]) -> list[Digital]:
        """Return each channel's samples from a first one up to a stop, or up to its end if that is sooner."""
        spans = [
            Span(channel, min(first + start, last), min(first + stop, last))
            for (channel, first, last), (start, stop) in zip(self._spans, ranges, strict=True)
        ]
        return self._source.read(spans)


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


def check_gaps(samples: int, fs: float, label: str) -> None:
    """Refuse a channel's gaps, which a file leaves out, if they are so long in all that a time must be wrong."""
    most = max(MAX_GAP, min(_MOST_GAP_DAYS * 86400 * fs, _MOST_GAP_SAMPLES))
    if samples > most:
        days, limit = (f"{count / fs / 86400:.6g}" for count in (samples, most))
        raise TelecsError(f"{label}: it is discontinuous, with gaps of {days} days in all; the limit is {limit}")


def check_gain(gain: float, label: str) -> float:
    """Return `gain` if it can be a number of digital steps a physical unit."""
    if not 1e-30 <= abs(gain) <= 1e30:
        raise TelecsError(f"{label}: a gain of {gain:g} is impossible")
    return float(gain)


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


def excerpt_start(channels: Sequence[Channel]) -> tuple[float, int]:
    """Return where a recording begins in its original: in seconds, and in samples of its fastest channel."""
    channel = max(channels, key=lambda channel: channel.fs)
    return channel.first_sample / channel.fs, channel.first_sample


def excerpt_phrase(seconds: float, sample: int | None = None) -> str:
    number = "" if sample is None else f", sample {sample}"
    return f"{EXCERPT} {clock(seconds)} ({round(seconds, 6):.12g} s{number}) of the original"


def with_excerpt_comment(description: Description) -> Description:
    seconds, sample = excerpt_start(description.channels)
    if not sample:
        return description
    # An earlier one speaks of another original.
    comments = [comment for comment in description.comments if not comment.startswith(EXCERPT)]
    return replace(description, comments=(*comments, excerpt_phrase(seconds, sample)))
