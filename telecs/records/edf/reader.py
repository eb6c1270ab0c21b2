"""EDF, EDF+ and BDF in.

edfio is handed the header with a few data records at a time, since it would load a BDF file whole.
"""

import bisect
import contextlib
import datetime as dt
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from telecs.annotations import EVENTS, NOTE, Annotation, Annotator
from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.edf.header import read_header
from telecs.records.recording import (
    CHUNK,
    Annotators,
    Source,
    Span,
    check_gain,
    check_gaps,
    check_rate,
    excerpt_phrase,
    invalid,
)
from telecs.records.start import with_start_words
from telecs.records.strings import count, decode

# What our own files say in annotations, because the format has no other place for it.
EQUIPMENT = "telecs"
INVALID_TEXT = "Invalid samples in signal"
END_TEXT = "End of signal"
EXCERPT_FIELD = "excerpt_from_{}_s"
_EVENT_TICKS = 1e6

_ONSET = re.compile(rb"[+-]\d{1,12}(?:\.\d*)?(?=[\x14\x15])")
_EVENT = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14([^\0]*)")
_SECONDS = r"\d{1,12}(?:\.\d+)?"
# An event that has the text of a mark is written with a 0 before its onset.
MARK = re.compile(
    rf"\+(?!0\d)({_SECONDS})(?:\x15({_SECONDS}))?\x14({INVALID_TEXT}|{END_TEXT}) (\d{{1,4}})\x14".encode()
)


class _File:
    """The data records of a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.header = header = read_header(file, path)
        self.duration = header.duration
        edges = [0, *itertools.accumulate(header.sizes)]
        self._notes = [slice(*edges[i : i + 2]) for i, notes in enumerate(header.notes) if notes]
        self._size = edges[-1]
        stored, announced = (path.stat().st_size - header.size) // self._size, header.announced
        self.records = stored
        if not stored:
            raise TelecsError(f"{path}: it holds no samples")
        if stored < announced:
            message = f"it ends after {stored} of the {announced} data records that its header announces"
            warnings.warn(f"{path}: {message}, and is read as far as it goes", TelecsWarning, 2)
        elif stored > announced > 0:
            # A recorder that stops suddenly leaves an old count. One that reserves room leaves zeros.
            raw = self._bytes(announced, announced + 1)
            real = _ONSET.match(raw[self._notes[0]]) if self._notes else raw.strip(b"\0")
            self.records = stored if real else announced
            outcome = "all are read" if real else f"the last {stored - announced} hold no data, and are left out"
            message = f"it has {stored} data records where its header announces {announced}; {outcome}"
            warnings.warn(f"{path}: {message}", TelecsWarning, 2)

    def _bytes(self, first: int, stop: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.header.size + first * self._size)
            raw = file.read((stop - first) * self._size)
        if len(raw) < (stop - first) * self._size:
            raise TelecsError(f"{self.path}: it became shorter while it was being read")
        return raw

    def load(self, first: int, stop: int) -> Any:
        """Return some data records as an edfio object."""
        import edfio

        header = bytearray(self.header.clean)
        header[236:244] = b"%-8d" % (stop - first)
        read = edfio.read_bdf if self.header.width == 3 else edfio.read_edf
        return read(bytes(header) + self._bytes(first, stop), header_encoding="latin-1")

    def batches(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        batch = max(1, 4 * CHUNK // self._size)
        return ((a, min(stop, a + batch)) for a in range(first, stop, batch))

    def annotations(self) -> Iterator[bytes]:
        """Yield each data record's annotation signals, joined."""
        for first, stop in self.batches(0, self.records if self._notes else 0):
            raw = self._bytes(first, stop)
            records = (raw[a : a + self._size] for a in range(0, len(raw), self._size))
            yield from (b"\0".join(record[part] for part in self._notes) for record in records)


class _Reader:
    """The signals of a file on one time axis, with invalid samples in its gaps."""

    def __init__(self, file: _File) -> None:
        self._file = file
        edf = file.load(0, 1)
        self.channels = [_channel(signal, file.path) for signal in edf.signals]
        self._counts = [signal.samples_per_data_record for signal in edf.signals]
        time, date = _start(edf, file.path)
        # Runs of data records without a gap: where each begins, in records and in each channel's samples.
        self._records, onsets = self._runs() if edf.reserved[3:5] == "+D" else ([0], [0.0])
        self._origins = [[round(onset * channel.fs) for onset in onsets] for channel in self.channels]
        last = file.records - self._records[-1]
        self._records.append(file.records)
        self.lengths = [o[-1] + last * count for o, count in zip(self._origins, self._counts, strict=True)]
        for channel, length, samples in zip(self.channels, self.lengths, self._counts, strict=True):
            check_gaps(length - file.records * samples, channel.fs, str(file.path))
        self._holes: list[list[tuple[int, int]]] = [[] for _ in self.channels]
        fields = edf.local_recording_identification.split()
        self._ours = fields[4:5] == [EQUIPMENT]
        excerpt = self._ours and re.fullmatch(EXCERPT_FIELD.format(r"(\d{1,12}\.?\d*)"), fields[-1])
        comments = (excerpt_phrase(float(excerpt[1])),) if excerpt else ()
        start = Description(channels=tuple(self.channels), start_time=time, start_date=date, comments=comments)
        start = with_start_words(start, fields[5:] if self._ours else ())
        # Midnight without a date or a zone is what a file says if it was not told the time.
        is_unknown = date is None and start.start_time == dt.time()
        self.description = replace(start, start_time=None) if is_unknown else start
        if self._ours:
            self._read_marks()

    def events(self) -> Iterator[Annotation]:
        """Yield the events, timed from the first sample."""
        origin = None
        for text in self._file.annotations():
            for match in _EVENT.finditer(text):
                origin = float(match[1]) if origin is None else origin
                if self._ours and MARK.match(match[0]):
                    continue
                time, duration = (round(s * _EVENT_TICKS) for s in (float(match[1]) - origin, float(match[2] or 0)))
                for note in filter(None, match[3].split(b"\x14")):
                    yield Annotation(time, NOTE, duration=duration, note=note)

    def annotators(self) -> Annotators:
        def read(name: str) -> Annotator | None:
            events = tuple(self.events()) if name == EVENTS else ()
            self._warn_of_early(events)
            return Annotator(name=EVENTS, fs=_EVENT_TICKS, annotations=events, events=True) if events else None

        return Annotators(lambda: [EVENTS for _ in itertools.islice(self.events(), 1)], read)

    def _warn_of_early(self, events: Sequence[Annotation]) -> None:
        """A recording's annotations are cut to its samples, as an excerpt's are."""
        if early := [event for event in events if event.time < 0]:
            text, seconds = decode(early[0].note)[:40], early[0].time / _EVENT_TICKS
            found = f"it has {count(len(early), 'event')} before its first sample, such as {text!r} at {seconds:g} s"
            outcome = "those still under way are cut to begin at 0, and the others are left out"
            warnings.warn(f"{self._file.path}: {found}; {outcome}", TelecsWarning, 2)

    def _runs(self) -> tuple[list[int], list[float]]:
        file, slack = self._file, 0.5 / max(channel.fs for channel in self.channels)
        records: list[int] = []
        onsets: list[float] = []
        for number, text in enumerate(file.annotations()):
            onset = _ONSET.match(text)
            due = onsets[-1] + (number - records[-1]) * file.duration if records else -np.inf
            if not onset or float(onset[0]) < due - slack:
                raise TelecsError(f"{file.path}: it is discontinuous, and data record {number} is out of time")
            if float(onset[0]) > due + slack:
                records.append(number)
                onsets.append(float(onset[0]))
        if not records:
            raise TelecsError(f"{file.path}: it is discontinuous, but does not say when its records begin")
        return records, [onset - onsets[0] for onset in onsets]

    def _read_marks(self) -> None:
        origin = None
        ends = list(self.lengths)
        for text in self._file.annotations():
            if origin is None:
                origin = float(onset[0]) if (onset := _ONSET.match(text)) else 0.0
            for seconds, duration, kind, number in MARK.findall(text):
                if (c := int(number)) < len(self.channels):
                    fs = self.channels[c].fs
                    first = max(0, round((float(seconds) - origin) * fs))
                    if kind.decode() == END_TEXT:
                        ends[c] = min(ends[c], first)
                        self._holes[c].append((first, self.lengths[c]))
                    else:
                        self._holes[c].append((first, first + round(float(duration or 0) * fs)))
        pairs = list(zip(ends, self._counts, strict=True))
        self.lengths = [max(end for end, k in pairs if k == count) for count in self._counts]
        for holes in self._holes:
            holes.sort()

    def read(self, spans: Sequence[Span]) -> list[Digital]:
        out = [invalid(span.stop - span.first) for span in spans]
        begin = min(bisect.bisect_right(self._origins[c], first) - 1 for c, first, _ in spans)
        end = max(bisect.bisect_left(self._origins[c], stop) for c, _, stop in spans)
        for run in range(begin, end):
            base = self._records[run]
            low = min((a - self._origins[c][run]) // self._counts[c] for c, a, _ in spans)
            high = max(-((self._origins[c][run] - b) // self._counts[c]) for c, _, b in spans)
            for a, b in self._file.batches(base + max(0, low), min(base + high, self._records[run + 1])):
                signals = self._file.load(a, b).signals
                for target, (c, first, stop) in zip(out, spans, strict=True):
                    samples, place = signals[c].digital, self._origins[c][run] + (a - base) * self._counts[c]
                    i, j = max(first, place), min(stop, place + len(samples))
                    if i < j:
                        target[i - first : j - first] = samples[i - place : j - place]
        for target, (c, first, stop) in zip(out, spans, strict=True):
            holes = self._holes[c]
            for a, b in holes[max(0, bisect.bisect(holes, (first,)) - 1) : bisect.bisect(holes, (stop,))]:
                target[max(0, a - first) : max(0, b - first)] = INVALID
        return out


def _channel(signal: Any, path: Path) -> Channel:
    name, units = (decode(t.encode("latin-1")).strip(" \0") for t in (signal.label, signal.physical_dimension))
    low, high = signal.digital_min, signal.digital_max
    try:
        gain = check_gain((high - low) / (signal.physical_max - signal.physical_min), str(path))
        gain = float(f"{gain:.14g}")
        baseline = round(low - signal.physical_min * gain, 6)
    except (ValueError, ZeroDivisionError):
        warnings.warn(
            f"{path}: signal {name!r} has no usable physical minimum and maximum, so it has no units", TelecsWarning, 2
        )
        gain, baseline, units = 1.0, 0.0, ""
    return Channel(
        fs=check_rate(float(f"{signal.sampling_frequency:.14g}"), str(path)),
        name=name,
        units=units,
        gain=gain,
        baseline=baseline,
        resolution=abs(high - low).bit_length() or 16,
        adc_zero=(low + high + 1) // 2,
    )


def _start(edf: Any, path: Path) -> tuple[dt.time | None, dt.date | None]:
    import edfio

    time = date = None
    try:
        # edfio warns if the two fields for the date differ, as they must after 2084.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(edfio.AnonymizedDateError):
            time = edf.starttime
            date = edf.startdate
    except (ValueError, OverflowError, IndexError):
        what = "time" if time is None else "date"
        warnings.warn(f"{path}: the start {what} is malformed, and is left out", TelecsWarning, 2)
    return time, date


def open_edf(path: Path) -> Source:
    """Open an EDF or BDF file, whichever its first byte says that it is."""
    try:
        reader = _Reader(_File(path))
    except TelecsError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise TelecsError(f"{path}: its header is damaged: {error}") from error
    return Source(
        label=str(path),
        name=path.stem,
        description=reader.description,
        lengths=tuple(reader.lengths),
        files=(path,),
        read=reader.read,
        annotators=reader.annotators(),
    )
