"""A record's start and rate, and the place of each stream's samples in it.

A record has one rate, and nothing is resampled. So a crystal's drift goes into that rate, and each stream begins where
its clock says. A stream gets gaps of its own only where its clock steps forward, or where one rate cannot follow it.
"""

import datetime as dt
import itertools
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from telecs.annotations import Annotator
from telecs.description import Description, starting_at
from telecs.stream.clock import DRIFT_SPAN_S, JITTER_S, Clock, Line, drift_of, moment_of

# A record that is further than this from its clocks gets a warning.
TOLERANCE_S = 0.1
# The stream's own rate is kept up to this error, and gaps follow a clock only past that one.
_NOMINAL_S, _FOLLOWED_S = 0.08, 1.5 * JITTER_S
_CHECK_EVERY_S, _LEAST_GAP_S, _RATE_SPAN_S = 60.0, 0.05, 6 * 3600.0


class Stretch(NamedTuple):
    """The positions `first` to `stop` of a stream that has a time. A position is a sample's number over its rate."""

    label: str
    clock: Clock
    first: float
    stop: float


class Track:
    """The POSIX times of a stretch, which never step back.

    Samples cannot, so a step back is a correction, and applies to the samples before it. Without `has_gaps`, all
    steps are left out, and the first sample keeps its time.
    """

    def __init__(self, stretch: Stretch, drift: float, has_gaps: bool) -> None:
        self.label, self._clock, self.first, self.stop = stretch
        # Many packets over days tell the drift better than a stream's own few, unless its crystal is another.
        is_long = 4 * self._clock.span >= self.stop - self.first
        is_other = abs(self._clock.gained - drift * self._clock.span) > (2 * TOLERANCE_S if is_long else JITTER_S)
        self._drift = (is_other and self._clock.drift) or drift
        self.steps = [step for step in self._clock.steps(self._drift) if self.first < step.position < self.stop]
        self._positions = [step.position for step in self.steps]
        hidden = [min(step.size, 0.0) if has_gaps else step.size for step in self.steps]
        sums = [0.0, *itertools.accumulate(hidden)]
        self._corrections = [sums[-1] * has_gaps - passed for passed in sums]
        self.edges = [self.first, *(step.position for step in self.steps if has_gaps and step.size > 0), self.stop]
        self.line = self._line(self.first)

    def seconds(self, position: float) -> float:
        return self._line(position).seconds(position) + self._corrections[bisect_right(self._positions, position)]

    def runs(self, every: float) -> list[list[tuple[float, float]]]:
        """Return for each run between forward steps some positions with their times, its two ends among them."""
        runs = []
        for first, stop in itertools.pairwise(self.edges):
            count = math.ceil((stop - first) / every)
            positions = [*(first + (stop - first) * k / count for k in range(count)), math.nextafter(stop, 0)]
            runs.append([(position, self.seconds(position)) for position in positions])
        return runs

    def _line(self, position: float) -> Line:
        line = self._clock.line(position, self._drift)
        assert line is not None
        return line


class Shift(NamedTuple):
    """From `position` on, a stream's positions plus `seconds` are the record's."""

    position: float
    seconds: float


@dataclass(frozen=True)
class Axis:
    """`period` is the true seconds in a second of the streams' rate. `shifts` has a list for each track."""

    start: dt.datetime | None
    is_estimate: bool
    period: float
    shifts: list[list[Shift]]
    error_s: float

    def position(self, track: int, position: float) -> float:
        shifts = self.shifts[track]
        return position + shifts[max(bisect_right(shifts, (position, math.inf)) - 1, 0)].seconds

    def description(self, nominal: Description) -> Description:
        channels = tuple(replace(channel, fs=self.rate(channel.fs)) for channel in nominal.channels)
        return starting_at(replace(nominal, channels=channels), self.start, is_estimate=self.is_estimate)

    def annotator(self, nominal: Annotator) -> Annotator:
        return replace(nominal, fs=self.rate(nominal.fs))

    def rate(self, fs: float) -> float:
        return fs if self.period == 1 else float(f"{fs / self.period:.13g}")


def common_drift(stretches: Sequence[Stretch]) -> float:
    """Return the drift that the streams' clock packets show together, or 0 if they are too close in time."""
    gained, span = sum(each.clock.gained for each in stretches), sum(each.clock.span for each in stretches)
    enough_s = min(DRIFT_SPAN_S, sum(each.stop - each.first for each in stretches) / 2)
    return drift_of(gained, span) if span >= enough_s or abs(gained) > JITTER_S else 0.0


def fit_axis(tracks: Sequence[Track], drift: float, fs: float, *, any_rate: bool, has_gaps: bool) -> Axis:
    """Return the plainest axis that keeps to the clocks of tracks that are in order, or else the nearest.

    `fs` is the fastest channel's rate, and gaps are whole samples of that.
    """
    nominal = _place(tracks, 1.0, fs, follows=False)
    if nominal.error_s <= _NOMINAL_S or not any_rate:
        return nominal
    best = min(nominal, _place(tracks, round(1 + drift, 11), fs, follows=False), key=lambda axis: axis.error_s)
    if best.error_s <= _FOLLOWED_S or not has_gaps:
        return best
    # At the fastest crystal's rate the record is never behind a clock, and a gap makes up for being ahead.
    pairs = (pair for track in tracks for run in track.runs(_RATE_SPAN_S) for pair in itertools.pairwise(run))
    periods = [(end - start) / (b - a) for (a, start), (b, end) in pairs if b - a >= DRIFT_SPAN_S]
    own = [1 + track.line.drift for track in tracks if track.stop - track.first < DRIFT_SPAN_S]
    followed = _place(tracks, round(min(periods or own or [1.0]), 11), fs, follows=True)
    return min(best, followed, key=lambda axis: axis.error_s)


def _place(tracks: Sequence[Track], period: float, fs: float, follows: bool) -> Axis:
    start = tracks[0].seconds(tracks[0].first)
    placed, end, error = [], 0.0, 0.0
    for track in tracks:
        shifts: list[Shift] = []
        shift = end - track.first
        for run in track.runs(_CHECK_EVERY_S):
            for number, (position, seconds) in enumerate(run):
                behind = (seconds - start) / period - position - shift
                if not number or (follows and behind > _LEAST_GAP_S and number < len(run) - 1):
                    gap = round(max(behind, 0.0) * fs) / fs
                    shift, behind = shift + gap, behind - gap
                    shifts.append(Shift(position, shift))
                error = max(error, abs(behind))
        placed.append(shifts)
        end = math.ceil((track.stop + shift) * fs - 1e-6) / fs
    return Axis(moment_of(start, tracks[0].line.zone), tracks[0].line.is_estimate, period, placed, error)
