"""The true times of a stream's samples: its clock packets, with drift told from steps."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from telecs.stream.clock import DRIFT_SPAN_S, JITTER_S, MOST_DRIFT, Clock, Interval, Line, drift_of

# A link's delays explain this much of a difference between two measurements of a drift.
_DELAYS_S = 0.2


class Stretch(NamedTuple):
    """The positions `first` to `stop` of a stream that has a time. A position is a sample's number over its rate."""

    label: str
    clock: Clock
    first: float
    stop: float


class Step(NamedTuple):
    """The clock jumps by `size` seconds at a position."""

    position: float
    size: float


def common_drift(stretches: Sequence[Stretch]) -> float | None:
    """Return the drift that the streams' clock packets show together, or None if they are too close in time."""
    clocks = dict.fromkeys(stretch.clock for stretch in stretches)
    intervals = [interval for clock in clocks for interval in clock.intervals()]
    half_s = sum(stretch.stop - stretch.first for stretch in stretches) / 2
    gained, span = _totals(intervals, 0.0)
    # What no crystal does is taken for drift only if it holds for most of the recording.
    other_gained, other_span = _totals(intervals, _median_drift(intervals))
    if other_span > max(1.5 * span, half_s):
        gained, span = other_gained, other_span
    return drift_of(gained, span) if span >= min(DRIFT_SPAN_S, half_s) else None


def _totals(intervals: Sequence[Interval], drift: float) -> tuple[float, float]:
    """Return the gain and the span of the intervals that have no step, for a crystal near this drift."""
    steady = [interval for interval in intervals if not interval.step(drift)]
    return sum(interval.gained for interval in steady), sum(interval.span for interval in steady)


def _median_drift(intervals: Sequence[Interval]) -> float:
    drifts = sorted((gained / span, span) for _, gained, span in intervals if abs(gained) < MOST_DRIFT * span)
    spans = list(itertools.accumulate(span for _, span in drifts))
    return drifts[bisect_right(spans, spans[-1] / 2)][0] if drifts else 0.0


def steps_of(intervals: Sequence[Interval], drift: float) -> list[Step]:
    return [Step(interval.end, size) for interval in intervals if (size := interval.step(drift))]


class Track:
    """The POSIX times of a stretch, which never step back.

    A step forward is a gap. Samples cannot step back, so any other step is a correction, and applies to the samples
    before it. Without `has_gaps`, all steps are left out, and the first sample keeps its time.

    Attributes
    ----------
    line : Line
        That of the first sample.
    steps : list of Step
    """

    def __init__(self, stretch: Stretch, drift: float, has_gaps: bool) -> None:
        self.label, self.clock, self.first, self.stop = stretch
        intervals = self.clock.intervals()
        # Many packets over days tell the drift better than a stream's own few, unless its crystal is another.
        gained, span = _totals(intervals, drift)
        is_other = 4 * span >= self.stop - self.first and abs(gained - drift * span) > _DELAYS_S
        self._drift = drift_of(gained, span) if is_other and span >= DRIFT_SPAN_S else drift
        self._stepping = [interval for interval in intervals if interval.step(self._drift)]
        self.steps = [step for step in steps_of(self._stepping, self._drift) if self.first < step.position < self.stop]
        self._positions = [step.position for step in self.steps]
        gaps = _gaps(self.steps) if has_gaps else set()
        sums = [0.0, *itertools.accumulate(0.0 if step in gaps else step.size for step in self.steps)]
        self._corrections = [sums[-1] * has_gaps - passed for passed in sums]
        self._edges = [self.first, *sorted(step.position for step in gaps), self.stop]
        self.line = self._line(self.first)

    def seconds(self, position: float) -> float:
        return self._line(position).seconds(position) + self._corrections[bisect_right(self._positions, position)]

    def runs(self, every: float) -> list[list[tuple[float, float]]]:
        """Return for each run between gaps some positions with their times, its two ends among them."""
        runs = []
        for first, stop in itertools.pairwise(self._edges):
            count = math.ceil((stop - first) / every)
            positions = [*(first + (stop - first) * k / count for k in range(count)), math.nextafter(stop, 0)]
            runs.append([(position, self.seconds(position)) for position in positions])
        return runs

    def _line(self, position: float) -> Line:
        line = self.clock.line(position, self._drift)
        assert line is not None
        # The clock spreads a step of under 1 % over the interval before it.
        place = bisect_right(self._stepping, position, key=lambda interval: interval.end)
        if any(position >= end - span for end, _, span in self._stepping[place : place + 1]):
            return line._replace(drift=self._drift)
        return line


def _gaps(steps: Sequence[Step]) -> set[Step]:
    """Return the steps forward, but for those that a neighbour undoes, as around one wrong clock packet."""
    gaps, place = set(), 0
    while place < len(steps):
        step, *following = steps[place : place + 2]
        if following and abs(step.size + following[0].size) < JITTER_S + MOST_DRIFT * abs(step.size):
            place += 1
        elif step.size > 0:
            gaps.add(step)
        place += 1
    return gaps
