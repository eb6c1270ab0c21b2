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
from telecs.api.dating.track import Track
from telecs.description import Description, starting_at
from telecs.stream.clock import DRIFT_SPAN_S, JITTER_S, moment_of

# A record that is further than this from its clocks gets a warning.
TOLERANCE_S = 0.1
# The stream's own rate is kept up to this error, and gaps follow a clock only past that one.
_NOMINAL_S, _FOLLOWED_S = 0.08, 1.5 * JITTER_S
_CHECK_EVERY_S, _LEAST_GAP_S = 60.0, 0.05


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
    pairs = (pair for track in tracks for run in track.runs(2 * DRIFT_SPAN_S) for pair in itertools.pairwise(run))
    periods = ((end - start) / (b - a) for (a, start), (b, end) in pairs if b - a >= DRIFT_SPAN_S)
    followed = _place(tracks, round(min(periods, default=1 + drift), 11), fs, follows=True)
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
