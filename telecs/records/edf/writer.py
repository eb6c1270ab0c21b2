"""EDF and BDF out.

edfio makes the header. The data records are streamed behind it, since edfio would hold them all in memory, and
the calibration is set here, since edfio rounds it outwards and so changes the gain.
"""

import datetime as dt
import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.added_error import EXACT_STEPS, AddedError
from telecs.records.edf.annotation_signal import AnnotationSignal, likely_room
from telecs.records.edf.reader import EQUIPMENT, EXCERPT_FIELD
from telecs.records.edf.timing import Timing, duration_text, exact_durations, nearest_duration
from telecs.records.recording import CHUNK, excerpt_start
from telecs.records.start import start_words
from telecs.records.strings import plain
from telecs.records.wfdb.samples import pack
from telecs.records.writer import RecordWriter

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# The most that marks and events should add to a long recording.
_ANNOTATIONS_SHARE = 0.04


@dataclass(frozen=True, kw_only=True)
class _Scale:
    """How a channel is stored: stored = (digital - shift) / divisor, within the digital range."""

    shift: int
    divisor: int
    digital: tuple[int, int]
    physical: tuple[str, str]
    filler: int
    added: AddedError

    def store(self, samples: Digital) -> Digital:
        stored = np.rint((samples - float(self.shift)) / self.divisor).clip(*self.digital)
        return np.where(samples == INVALID, self.filler, stored).astype(np.int32)


def _limit(start: int, stop: int, gain: float, baseline: float) -> tuple[int, str, float]:
    """Find a digital value from `start` towards `stop` whose physical value eight characters can hold.

    Returns the value, those characters, and their error in digital steps.
    """
    sign = 1 if stop >= start else -1
    digital = start + sign * np.arange(min(abs(stop - start) + 1, 2**16))
    physical = (digital - baseline) / gain
    digits = np.floor(np.log10(np.maximum(np.abs(physical), 1))) + 1 + (physical < 0)
    scale = 10.0 ** np.maximum(7 - digits, 0)
    rounded = np.rint(physical * scale) / scale
    errors = np.where(digits > 8, np.inf, np.abs(rounded - physical) * abs(gain))
    best = int(np.argmin(np.maximum(errors, EXACT_STEPS)))
    text = np.format_float_positional(rounded[best] + 0.0, trim="-")
    return int(digital[best]), text, float(errors[best]) if len(text) <= 8 else math.inf


def _scale(
    channel: Channel, extremes: tuple[int, int] | None, bits: int, label: str, exact: bool, max_error: float | None
) -> _Scale:
    top = 2 ** (bits - 1)
    half = 2 ** (min(max(channel.resolution, 1), 32) - 1)
    adc = channel.adc_zero - half, channel.adc_zero + half - 1
    low, high = extremes or (channel.adc_zero, channel.adc_zero)
    overshoot = max(adc[0] - low, high - adc[1])
    # Floats can pass the bits that their channel states. What lies further out than a codec can put it is signal.
    most_overshoot = min(math.ceil((max_error or 0) * abs(channel.gain)), top) if exact else top
    added = AddedError(0, "has a calibration that the header cannot state exactly")
    if high - low >= 2 * top and half == top and overshoot <= most_overshoot:
        low, high = adc  # An overshoot of a converter as wide as the format saturates, as the converter would.
        added = AddedError(overshoot, f"is clipped to its ADC's {bits} bits, which its original may have passed")
    shift, divisor = 0, 1
    if low < -top or high >= top:
        shift = (low + high + 1) // 2
        if high - low >= 2 * top:
            divisor = math.ceil((high - low) / (2 * top - 4))
            added = AddedError(divisor // 2, f"needs more than {bits} bits")
    if divisor > 1 and max_error is None:
        effect = f"so its steps are {divisor} times as large here; a WFDB record keeps them"
        warnings.warn(f"{label}: channel {channel.name!r} {added.cause}, {effect}", TelecsWarning, 2)
    low = max(-top, min(top - 2, (min(low, adc[0]) - shift) // divisor))
    high = min(top - 1, max(low + 1, -((shift - max(high, adc[1])) // divisor)))
    gain, baseline = channel.gain / divisor, (channel.baseline - shift) / divisor
    (low, least, error), (high, most, other) = (
        _limit(low, -top, gain, baseline),
        _limit(high, top - 1, gain, baseline),
    )
    if least == most or max(error, other) > max(0.5, 1e-5 * (high - low)):
        raise TelecsError(f"{label}: the range of channel {channel.name!r} does not fit this format's header")
    filler = min(max(round(baseline), low), high)
    added = added._replace(steps=added.steps + divisor * max(error, other))
    return _Scale(shift=shift, divisor=divisor, digital=(low, high), physical=(least, most), filler=filler, added=added)


def _recording_field(description: Description) -> str:
    date = description.start_date
    spelled = f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year:04}" if date else "X"
    field = " ".join([f"Startdate {spelled} X X {EQUIPMENT}", *start_words(description)])
    begins, _ = excerpt_start(description.channels)
    # An excerpt's time loses decimals where the field's 80 characters would not hold them.
    numbers = (np.format_float_positional(round(begins, decimals), trim="-") for decimals in range(6, -1, -1))
    longer = (f"{field} {EXCERPT_FIELD.format(number)}" for number in numbers if 0 < begins < 1e12)
    return next((text for text in longer if len(text) <= 80), field)


class EdfWriter(RecordWriter):
    """Writes EDF, or EDF+ for events, gaps, invalid samples, padding, a fraction of a second or another century."""

    holds_gaps = True
    _holds_events = True
    _bits = 16

    def _prepare(self) -> None:
        self._frame_bytes = sum(self._frame.counts) * self._bits // 8
        self._durations = exact_durations(self._frame.fs, sum(self._frame.counts))
        if not self._durations:
            nearest_duration(self._frame.fs, self._frame_bytes, 1, self._label)

    def _save(self, *drafts: Path) -> None:
        buffer, frame, date = self._buffer, self._frame, self._description.start_date
        origin = Fraction((self._description.start_time or dt.time()).microsecond, 10**6)
        # Plain EDF's two digits stand for 1985 to 2084, and readers look at the full date only in EDF+.
        start_needs_plus = bool(origin or (date and not 1985 <= date.year <= 2084))
        invalid_runs = [buffer.invalid_runs(c) for c in range(len(frame.counts))]
        runs, frames = buffer.runs(frame.counts), frame.needed(buffer.lengths)
        least_seconds = self._least_seconds(runs, likely_room(invalid_runs, self._events), start_needs_plus)
        timing = Timing(*self._data_record(frames, least_seconds), origin, runs, frames)
        if timing.records >= 10**8:
            raise TelecsError(f"{self._label}: the recording is too long for this format")
        triples = zip(self._description.channels, buffer.ranges, self._max_errors, strict=True)
        scales = [_scale(c, extremes, self._bits, self._label, self._exact, bound) for c, extremes, bound in triples]
        self._warn_of_broken_bounds([scale.added for scale in scales])
        annotations = AnnotationSignal(timing, frame.fs, frame.counts, buffer.lengths, invalid_runs, self._events)
        room = annotations.room if start_needs_plus or not annotations.is_empty else 0
        counts, texts = [timing.size * count for count in frame.counts], annotations.records()
        with drafts[0].open("wb") as file:
            file.write(self._header(scales, counts, timing, room))
            for run in timing.runs:
                firsts = [run.start * count for count in frame.counts]
                for channels in buffer.rows(counts, len(run) // timing.size, firsts):
                    stored = [scale.store(samples) for scale, samples in zip(scales, channels, strict=True)]
                    rows = pack(np.hstack(stored), self._bits)
                    if room:
                        notes = b"".join(itertools.islice(texts, len(rows)))
                        rows = np.hstack([rows, np.frombuffer(notes, np.uint8).reshape(-1, room)])
                    file.write(rows.data)

    def _least_seconds(self, runs: Sequence[range], room: int, start_needs_plus: bool) -> int:
        """Return how long a data record should be, so that `room` bytes in each add little to a long recording."""
        if sum(map(len, runs)) * max(self._frame.counts) <= CHUNK or not (room or start_needs_plus):
            return 0
        return max(1, math.ceil(room / _ANNOTATIONS_SHARE / (self._frame_bytes * self._frame.fs)))

    def _data_record(self, frames: int, least_seconds: int) -> tuple[int, Fraction]:
        """Return the frames in a data record, and its duration."""
        fs = self._frame.fs
        # A rate that is corrected for drift is measured, and not worth the long data record that may state it exactly.
        if self._durations and fs == self._first_frame.fs and not any(self._buffer.skipped):
            # Data records that need no padding are best, unless they are tiny.
            size = max(self._durations, key=lambda n: (frames % n == 0 and 50 * n >= fs, n))
            if self._durations[size] >= least_seconds:
                return size, self._durations[size]
        return nearest_duration(fs, self._frame_bytes, max(1, least_seconds), self._label)

    def _header(self, scales: Sequence[_Scale], counts: Sequence[int], timing: Timing, room: int) -> bytes:
        import edfio

        for channel in self._description.channels:
            if len(plain(channel.name)) > 16 or len(plain(channel.units)) > 8:
                message = f"the name or units of channel {channel.name!r} are cut to 16 and 8 characters"
                warnings.warn(f"{self._label}: {message}", TelecsWarning, 2)
        kinds: dict[int, Any] = {
            16: (edfio.Edf, edfio.EdfSignal, np.int16),
            24: (edfio.Bdf, edfio.BdfSignal, np.int32),
        }
        file_type, signal_type, dtype = kinds[self._bits]
        signals = [
            signal_type.from_digital(
                np.full(count, scale.filler, dtype),
                count,
                label=plain(channel.name)[:16].replace("DF Annotations", "DF_Annotations"),
                physical_dimension=plain(channel.units)[:8],
                digital_range=scale.digital,
            )
            for channel, scale, count in zip(self._description.channels, scales, counts, strict=True)
        ]
        time = (self._description.start_time or dt.time()).replace(microsecond=0, tzinfo=None)
        edf = file_type(signals, starttime=time, data_record_duration=1, annotations=() if room else None)
        edf.local_recording_identification = _recording_field(self._description)
        total = len(signals) + bool(room)
        header = bytearray(edf.to_bytes()[: 256 * (total + 1)])
        fields = {236: str(timing.records), 244: duration_text(timing.duration)}
        if len(timing.runs) > 1:
            fields[192] = edf.reserved.replace("+C", "+D")
        if date := self._description.start_date:
            fields[168] = f"{date.day:02}.{date.month:02}.{date.year % 100:02}"
        for c, scale in enumerate(scales):
            fields[256 + 104 * total + 8 * c], fields[256 + 112 * total + 8 * c] = scale.physical
        if room:
            fields[256 + 224 * total - 8] = str(room * 8 // self._bits)
        for place, text in fields.items():
            header[place : place + 8] = text.ljust(8).encode()
        return bytes(header)


class BdfWriter(EdfWriter):
    """Writes BDF, which is EDF with samples of 24 bits."""

    _bits = 24
