"""WFDB records in: one segment or many, at one rate or several."""

import bisect
import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from telecs.description import INVALID, VOLTS, Channel, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.paths import beside, header_names, with_suffix
from telecs.records.recording import CHUNK, Source, Span, check_gaps, invalid
from telecs.records.wfdb.header import Signal, WfdbHeader, read_header
from telecs.records.wfdb.samples import WIDTHS, SignalFile
from telecs.records.wfdb.scaling import shifted


def find_header(path: Path) -> Path | None:
    """Return the header of a record given by its bare name, its header or a signal file."""
    if path.suffix.lower() == ".hea" and path.is_file():
        return path
    header = beside(path.parent, path.name + ".hea")
    if not header and (path.is_file() or path.suffix.lower() in (".hea", ".dat")):
        return beside(path.parent, path.stem + ".hea")
    return header


def missing_header(path: Path) -> TelecsError:
    """Say what a signal file lacks, and which header nearby may be the one."""
    message = f"{path}: its header {path.stem}.hea, which gives the format, rate and gain, is missing"
    for header in itertools.islice(with_suffix(path.parent, ".hea"), 500):
        if header_names(header, path):
            return TelecsError(f"{message}; {header.name} names this file, so try that")
    return TelecsError(message)


class _Segment:
    """A record of one segment: its header, and the signal files that hold its channels."""

    def __init__(self, path: Path, header: WfdbHeader, frames: int) -> None:
        self.signals = header.signals
        self.files = [path]
        self._stores: list[tuple[SignalFile, list[int]]] = []
        members: dict[str, list[int]] = {}
        for number, signal in enumerate(self.signals):
            if signal.file != "~" and signal.fmt:
                members.setdefault(signal.file, []).append(number)
        for name, numbers in members.items():
            # A header may name the folder that it was written from.
            file = beside(path.parent, name) or beside(path.parent, PureWindowsPath(name).name)
            if file is None:
                raise TelecsError(f"{path}: its signal file {name!r} is missing")
            signals = [self.signals[number] for number in numbers]
            if len({signal.fmt for signal in signals}) > 1:
                raise TelecsError(f"{path}: it gives {name!r} more than one format")
            counts, initial = [s.count for s in signals], [s.initial for s in signals]
            store = SignalFile(file, signals[0].fmt, signals[0].offset, counts, initial)
            if store.frames < frames:
                warnings.warn(
                    f"{file}: it ends after {store.frames} of the {frames} frames that its header announces, "
                    "and is read as far as it goes",
                    TelecsWarning,
                    2,
                )
            self.files.append(file)
            self._stores.append((store, numbers))
        stored = max((store.frames for store, _ in self._stores), default=0)
        self.frames = min(frames, stored) if frames else stored

    def read(self, spans: Sequence[Span]) -> list[Digital]:
        out = [invalid(span.stop - span.first) for span in spans]
        for store, numbers in self._stores:
            wanted: dict[int, list[tuple[int, int, int, int]]] = {}
            for k, (c, first, stop) in enumerate(spans):
                if c in numbers:
                    count, skew = self.signals[c].count, self.signals[c].skew
                    stop = min(stop + skew * count, min(self.frames, store.frames) * count)
                    if first + skew * count < stop:
                        # Signals share a read unless their skews set them far apart.
                        group = skew * len(numbers) // CHUNK
                        wanted.setdefault(group, []).append((k, count, first + skew * count, stop))
            for parts in wanted.values():
                begin = min(first // count for _, count, first, _ in parts)
                signals = store.read(begin, max(-(-stop // count) for _, count, _, stop in parts))
                for k, count, first, stop in parts:
                    samples = signals[numbers.index(spans[k].channel)]
                    samples = samples[first - begin * count : stop - begin * count]
                    out[k][: stop - first] = shifted(samples, self.signals[spans[k].channel].shift)
        return out


class _Segments:
    """A record of many segments, each channel brought to one gain and baseline."""

    def __init__(self, path: Path, header: WfdbHeader) -> None:
        self.files = [path]
        self._edges = [0]
        self._parts: list[tuple[_Segment, dict[int, int]] | None] = []
        layout: WfdbHeader | None = None
        variable = header.segments[0][1] == 0
        for name, frames in header.segments:
            part = None
            if name != "~":
                file = beside(path.parent, name + ".hea")
                if file is None:
                    raise TelecsError(f"{path}: the header of its segment {name!r} is missing")
                inner = read_header(file)
                if inner.segments or not np.isclose(inner.fs, header.fs):
                    raise TelecsError(f"{file}: a segment must have its record's rate, and no segments")
                layout = layout or inner
                self.files.append(file)
                if frames:
                    part = _Segment(file, inner, frames), _places(layout, inner, variable, file)
                    self.files += part[0].files[1:]
            if frames:
                self._parts.append(part)
                self._edges.append(self._edges[-1] + frames)
        signals = layout.signals if layout else ()
        self.frames = self._edges[-1]
        self.counts = [signal.count for signal in signals]
        # The notes of a layout segment speak of the whole record.
        self.lengths = _lengths(
            signals if variable else [replace(s, short=0) for s in signals], self.frames, self.frames
        )
        missing, fastest = (
            self.frames - sum(part[0].frames for part in self._parts if part),
            max(self.counts, default=1),
        )
        check_gaps(missing * fastest, header.fs * fastest, str(path))
        self.channels = [self._common(c, signal.channel, path) for c, signal in enumerate(signals)]
        self.roundings = tuple(
            max((_most_rounding(signal.channel, common) for signal in self._signals(c)), default=0.0)
            for c, common in enumerate(self.channels)
        )

    def _signals(self, number: int) -> list[Signal]:
        """Return a channel's signal in each segment that has it."""
        return [part[0].signals[part[1][number]] for part in self._parts if part and number in part[1]]

    def _common(self, number: int, declared: Channel, path: Path) -> Channel:
        signals = self._signals(number)
        if not signals:
            return declared
        first = replace(signals[0].channel, resolution=max(s.channel.resolution for s in signals))
        if len({(s.channel.gain, s.channel.baseline, s.channel.units) for s in signals}) == 1:
            return first
        units = {s.channel.units for s in signals}
        if len(units) > 1 and not units <= VOLTS.keys():
            raise TelecsError(f"{path}: channel {first.name!r} changes its units between {sorted(units)}")
        gains = np.array([abs(_gain_in(s.channel, first.units)) for s in signals])
        gain = gains.max()
        if not np.allclose(gain / gains, np.rint(gain / gains), rtol=1e-12):
            gain *= 16  # Rounding then costs 1/32 of the finest step at most.
        bits = [max(WIDTHS[s.fmt], s.channel.resolution) for s in signals]
        reach = (2.0 ** (np.array(bits) - 1) + [abs(s.channel.baseline) for s in signals]) / gains
        gain = min(gain, max(gains.max(), 2**31 / reach.max()))
        return replace(first, gain=float(gain), baseline=0.0, adc_zero=0)

    def read(self, spans: Sequence[Span]) -> list[Digital]:
        out = [invalid(span.stop - span.first) for span in spans]
        begin = min(first // self.counts[c] for c, first, _ in spans)
        end = max(-(-stop // self.counts[c]) for c, _, stop in spans)
        for p in range(bisect.bisect_right(self._edges, begin) - 1, bisect.bisect_left(self._edges, end)):
            part = self._parts[p]
            if part is None:
                continue
            segment, places = part
            inner, targets = [], []
            for k, (c, first, stop) in enumerate(spans):
                origin = self._edges[p] * self.counts[c]
                a, b = max(first, origin), min(stop, self._edges[p + 1] * self.counts[c])
                if c in places and a < b:
                    inner.append(Span(places[c], a - origin, b - origin))
                    targets.append((out[k][a - first : b - first], self.channels[c]))
            for span, samples, (target, channel) in zip(inner, segment.read(inner), targets, strict=True):
                target[:] = _rescale(samples, segment.signals[span.channel].channel, channel)
        return out


def _places(layout: WfdbHeader, segment: WfdbHeader, variable: bool, path: Path) -> dict[int, int]:
    """Map the record's channel numbers to the segment's: by name in a variable layout, else by position."""
    places: dict[int, int] = {}
    for in_segment, signal in enumerate(segment.signals):
        free = (
            c
            for c, known in enumerate(layout.signals)
            if c not in places and (not variable or known.channel.name == signal.channel.name)
        )
        number = next(free, None)
        if number is None or layout.signals[number].count != signal.count:
            raise TelecsError(f"{path}: signal {signal.channel.name!r} does not fit its record's layout")
        places[number] = in_segment
    return places


def _gain_in(channel: Channel, units: str) -> float:
    return channel.gain if channel.units == units else channel.gain * VOLTS[units] / VOLTS[channel.units]


def _most_rounding(old: Channel, new: Channel) -> float:
    """Return the most that `_rescale` moves a physical value."""
    ratio = new.gain / _gain_in(old, new.units)
    terms = ratio, new.baseline - old.baseline * ratio
    is_whole = all(math.isclose(term, round(term), rel_tol=1e-12) for term in terms)
    return 0.0 if is_whole else 0.5 / abs(new.gain)


def _rescale(samples: Digital, old: Channel, new: Channel) -> Digital:
    if (old.gain, old.baseline, old.units) == (new.gain, new.baseline, new.units):
        return samples
    values = np.rint((samples - old.baseline) * (new.gain / _gain_in(old, new.units)) + new.baseline)
    return np.where(samples == INVALID, INVALID, values.clip(INVALID + 1, 2**31 - 1)).astype(np.int32)


def _lengths(signals: Sequence[Signal], announced: int, stored: int) -> list[int]:
    """Return each signal's samples, out of the frames that are announced and stored. Equal rates get equal lengths."""
    ends: dict[int, int] = {}
    for signal in signals:
        end = announced * signal.count - signal.short
        ends[signal.count] = max(ends.get(signal.count, 0), min(end, stored * signal.count))
    return [ends[signal.count] for signal in signals]


def open_wfdb(path: Path) -> Source:
    """Open the record whose header is `path`."""
    header = read_header(path)
    record: _Segment | _Segments
    if header.segments:
        record = _Segments(path, header)
        description = replace(header.description, channels=tuple(record.channels))
        lengths = record.lengths
    else:
        record = _Segment(path, header, header.frames)
        description = header.description
        lengths = _lengths(header.signals, header.frames or record.frames, record.frames)
    if not lengths:
        raise TelecsError(f"{path}: it holds no signals")
    return Source(
        label=str(path),
        name=path.stem,
        description=description,
        lengths=tuple(lengths),
        files=tuple(dict.fromkeys(record.files)),
        read=record.read,
        frame_fs=header.fs,
        roundings=record.roundings if isinstance(record, _Segments) else (),
    )
