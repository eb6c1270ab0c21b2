"""EDF and BDF out.

edfio makes the header. The data records are streamed behind it, since edfio would hold them all in memory, and
the calibration is set here, since edfio rounds it outwards and so changes the gain.
"""

import datetime as dt
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from telecs.description import INVALID, Channel, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.added_error import EXACT_STEPS, AddedError
from telecs.records.edf.reader import END_TEXT, EQUIPMENT, EXCERPT_FIELD, INVALID_TEXT
from telecs.records.recording import CHUNK, excerpt_start
from telecs.records.strings import decode, plain
from telecs.records.wfdb.samples import pack
from telecs.records.writer import RecordWriter

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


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


def _seconds(value: Fraction | float) -> str:
    if isinstance(value, Fraction):
        return f"{Decimal(value.numerator) / value.denominator:f}"
    return f"{value:.9f}".rstrip("0").rstrip(".")


class EdfWriter(RecordWriter):
    """Writes EDF, or EDF+ for events, invalid samples, padding, a fraction of a second or another century."""

    _bits = 16
    holds_gaps = True
    _holds_events = True

    def _prepare(self) -> None:
        fs, width = self._frame.fs, sum(self._frame.counts)
        rate = Fraction(fs).limit_denominator(10**6)
        # Frames in a data record, such that eight characters give its duration exactly.
        sizes = {*range(1, min(int(fs), 4096) + 1), rate.numerator}
        self._durations = {
            size: size / rate for size in sizes if 0 < size * width <= 4 * CHUNK and len(_seconds(size / rate)) <= 8
        }
        if not self._durations or abs(rate / fs - 1) > 1e-9:
            # The nearest duration leaves the rate right to about a part in a million.
            size = max(1, min(math.ceil(fs), CHUNK // width))
            self._durations = {size: Fraction(f"{size / fs:.7f}"[:8].rstrip("."))}
            if abs(self._durations[size] * fs / size - 1) > 1e-5:
                raise TelecsError(f"{self._label}: this format cannot hold a rate of {fs:g} Hz")
        for channel in self._description.channels:
            if len(plain(channel.name)) > 16 or len(plain(channel.units)) > 8:
                message = f"the name or units of channel {channel.name!r} are cut to 16 and 8 characters"
                warnings.warn(f"{self._label}: {message}", TelecsWarning, 2)

    def _save(self, *drafts: Path) -> None:
        buffer, frames = self._buffer, self._frame.needed(self._buffer.lengths)
        # Data records that need no padding are best, unless they are tiny.
        size = max(self._durations, key=lambda n: (frames % n == 0 and 50 * n >= self._frame.fs, n))
        duration, records = self._durations[size], -(-frames // size)
        counts = [size * count for count in self._frame.counts]
        if records >= 10**8:
            raise TelecsError(f"{self._label}: the recording is too long for this format")
        triples = zip(self._description.channels, buffer.ranges, self._max_errors, strict=True)
        scales = [_scale(c, extremes, self._bits, self._label, self._exact, bound) for c, extremes, bound in triples]
        self._warn_of_broken_bounds([scale.added for scale in scales])
        origin = Fraction((self._description.start_time or dt.time()).microsecond, 10**6)
        marks = list(self._marks(counts, records, float(duration), float(origin)))
        marks += self._event_marks(float(origin))
        each, room = -(-len(marks) // records), 0
        date = self._description.start_date
        # Plain EDF's two digits stand for 1985 to 2084, and readers look at the full date only in EDF+.
        if marks or origin or (date and not 1985 <= date.year <= 2084):
            longest = len(str(math.ceil(records * duration))) + 12 + each * max(map(len, marks), default=0)
            room = -(-longest // 6) * 6
        with drafts[0].open("wb") as file:
            file.write(self._header(scales, counts, records, duration, room))
            done = 0
            for channels in buffer.rows(counts, records):
                stored = [scale.store(samples) for scale, samples in zip(scales, channels, strict=True)]
                rows = pack(np.hstack(stored), self._bits)
                if room:
                    texts = (
                        f"+{_seconds(origin + r * duration)}\x14\x14\0" + "".join(marks[r * each : (r + 1) * each])
                        for r in range(done, done + len(rows))
                    )
                    notes = "".join(text.ljust(room, "\0") for text in texts).encode("latin-1")
                    rows = np.hstack([rows, np.frombuffer(notes, np.uint8).reshape(-1, room)])
                file.write(rows.data)
                done += len(rows)

    def _marks(self, counts: Sequence[int], records: int, duration: float, origin: float) -> Iterator[str]:
        """Yield an annotation for each run of invalid samples, and for the end of each padded signal."""
        for c, (length, count) in enumerate(zip(self._buffer.lengths, counts, strict=True)):
            period, edges, inside = duration / count, [], False
            for first in range(0, length, CHUNK):
                holes = self._buffer.read(c, first, min(length, first + CHUNK)) == INVALID
                edges += (first + np.flatnonzero(np.diff(holes, prepend=inside))).tolist()
                inside = bool(holes[-1])
            for a, b in zip(edges[::2], [*edges[1::2], length], strict=False):
                timing = f"+{_seconds(origin + a * period)}\x15{_seconds((b - a) * period)}"
                yield f"{timing}\x14{INVALID_TEXT} {c}\x14\0"
            if length < records * count:
                yield f"+{_seconds(origin + length * period)}\x14{END_TEXT} {c}\x14\0"

    def _event_marks(self, origin: float) -> Iterator[str]:
        """Yield each event, with a character for each of its bytes."""
        for annotator in self._events:
            for event in annotator.annotations:
                duration = f"\x15{_seconds(event.duration / annotator.fs)}" * bool(event.duration)
                text = re.sub("[\0\x14\x15]", " ", decode(event.note)).encode().decode("latin-1")
                yield f"+{_seconds(origin + event.time / annotator.fs)}{duration}\x14{text}\x14\0"

    def _header(
        self, scales: Sequence[_Scale], counts: Sequence[int], records: int, duration: Fraction, room: int
    ) -> bytes:
        import edfio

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
        date = self._description.start_date
        spelled = f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year:04}" if date else "X"
        begins, _ = excerpt_start(self._description.channels)
        excerpt = " " + EXCERPT_FIELD.format(_seconds(round(begins, 6))) if 0 < begins < 1e12 else ""
        edf.local_recording_identification = f"Startdate {spelled} X X {EQUIPMENT}{excerpt}"
        total = len(signals) + bool(room)
        header = bytearray(edf.to_bytes()[: 256 * (total + 1)])
        fields = {236: str(records), 244: _seconds(duration)}
        if date:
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
