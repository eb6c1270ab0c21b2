"""How long an EDF file's data records are, and when each begins.

A reader takes the rate for a data record's samples over its duration, which has only eight characters.
"""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from telecs.errors import TelecsError
from telecs.records.recording import CHUNK

NANOSECONDS = 10**9
# The specification advises 61440 bytes at most, and the annotations need some of them.
_USUAL_BYTES = 60_000
# Errors of the stated rate, of which the first is 10 ms in 14 days. Only a rate that no size brings within the second
# is worth an unusual size. One within 1e-7 of a whole rate can be off by half of that, whatever the size.
_AIM, _NEAR, _UNAVOIDABLE, _WORST = 8e-9, 1.2e-8, 6e-8, 1e-5


def duration_text(duration: Fraction) -> str:
    return f"{Decimal(duration.numerator) / duration.denominator:f}"


def exact_durations(fs: float, frame_samples: int) -> dict[int, Fraction]:
    """Return the durations that eight characters give exactly, under their frames: up to a second, and a whole rate."""
    rate = Fraction(fs).limit_denominator(10**6)
    if abs(rate / fs - 1) > 1e-9:
        return {}
    sizes = (
        n for n in {*range(1, min(max(int(fs), 1), 4096) + 1), rate.numerator} if 0 < n * frame_samples <= 4 * CHUNK
    )
    return {size: size / rate for size in sizes if len(duration_text(size / rate)) <= 8}


def nearest_duration(fs: float, frame_bytes: int, seconds: float, label: str) -> tuple[int, Fraction]:
    """Return the frames and the duration of a data record of `seconds` or a little more that states `fs` closely."""
    usual = max(1, _USUAL_BYTES // frame_bytes)
    least = max(1, min(round(seconds * fs), usual // 2))
    # Durations of 100 s and more have too few decimals to help.
    sizes = np.arange(least, max(usual, min(round(100 * fs), 3 * CHUNK // frame_bytes)) + 1)
    true = sizes / fs
    scale = 10.0 ** np.maximum(6 - np.floor(np.log10(np.maximum(true, 1))), 0)
    stated = np.rint(true * scale) / scale
    errors = np.where(stated < 10**8, np.abs(stated / true - 1), np.inf)
    best = int(np.argmin(np.maximum(errors[sizes <= usual], _AIM)))
    for enough in (_NEAR, _UNAVOIDABLE, _WORST):
        if errors.min() <= enough:
            best = best if errors[best] <= enough else int(np.argmax(errors <= enough))
            return int(sizes[best]), Fraction(np.format_float_positional(stated[best]))
    raise TelecsError(f"{label}: this format cannot hold a rate of {fs:g} Hz")


class Timing:
    """Data records of `size` frames and `duration` seconds, which hold `runs` out of `frames` frames.

    The first frame comes `origin` seconds after the header's start time.

    Attributes
    ----------
    runs : list of range
        The frames of each run of data records without a gap, with the padding of its last.
    records : int
    """

    def __init__(self, size: int, duration: Fraction, origin: Fraction, runs: Sequence[range], frames: int) -> None:
        self.size, self.duration, self.origin = size, duration, origin
        self.runs: list[range] = []
        # A file begins with a data record and ends with one, even if the recording does so with a gap.
        for run in (range(1), *runs, range(frames - 1, frames)):
            first = self.runs.pop().start if self.runs and run.start <= self.runs[-1].stop else run.start
            self.runs.append(range(first, first + math.ceil(Fraction(run.stop - first, size)) * size))
        self._before = [0, *itertools.accumulate(len(run) // size for run in self.runs)]
        self.records = self._before[-1]

    def onsets(self) -> Iterator[int]:
        """Yield each data record's onset in nanoseconds."""
        step = round(self.duration * NANOSECONDS)
        for run in self.runs:
            first = round((self.origin + run.start * self.duration / self.size) * NANOSECONDS)
            yield from range(first, first + len(run) // self.size * step, step)

    def record_at(self, frame: int) -> int:
        """Return the number of the data record that holds a frame, or else of the last one before it."""
        run = bisect.bisect_right(self.runs, frame, key=lambda run: run.start) - 1
        return min(self._before[run] + (frame - self.runs[run].start) // self.size, self._before[run + 1] - 1)
