"""One channel's search for the measurements and the step that reach an RMS error in the fewest bits.

With one matrix, error² ≈ floor² + gain · step² / (12 × a row's energy). The floor falls as the measurements grow.
Errors and steps are in ADC units. A search is a generator: it yields a choice, and is sent the trial of it.
"""

import math
from collections.abc import Generator, Sequence
from itertools import pairwise
from typing import NamedTuple

from telecs.sensor import EncoderSettings
from telecs.sensor.codings import sensor_coding
from telecs.sensor.settings import own_of, rate_model
from telecs.stream import Sensing

_MOST_RATIO_TRIALS, _MOST_STEP_TRIALS = 4, 2
_MOST_QUICK_TRIALS = 5  # of a coding that needs no solver
# Under this, such a coding has only exact windows and far worse ones to mix, and would miss the target.
_LEAST_OTHER_ERROR = 0.5
_AIM, _CLOSE, _MARGIN = 0.98, 0.03, 0.85
_BITS_AN_OCTAVE = 0.8  # of the step, for each measurement
_MOST_MOVE = 4  # the factor by which one trial may change the step


class Choice(NamedTuple):
    """`level` is a place in the list of `measurement_levels`, or after them in that of `other_codings`."""

    level: int
    step: float


class Trial(NamedTuple):
    choice: Choice
    error: float
    bits_a_sample: float


def measurement_levels(settings: EncoderSettings) -> list[int]:
    """Return the numbers of measurements to choose from, rising."""
    return rate_model(settings).levels() if settings.measurements is None else [settings.measurements]


class ChannelSearch:
    """`target` is the error to reach, and `spread` the channel's standard deviation."""

    def __init__(
        self, settings: EncoderSettings, sensings: Sequence[Sensing], first: Sensing, target: float, spread: float
    ) -> None:
        self._rates = rate_model(settings)
        self._energies = [sensor_coding(sensing, own_of(settings)).row_energy for sensing in sensings]
        self._sensings, self._target, self._spread = sensings, target, spread
        self._matrices = len(measurement_levels(settings))
        self._first = self._nearest(first.measurements)
        self._slopes: dict[int, float] = {}  # of error² against step², as last measured at each level

    @property
    def varies(self) -> bool:
        return self._spread > 0

    def on_sample(self) -> Generator[Choice, Trial, Trial]:
        """Search by trials on a sample of the windows, and return the trial that is expected of the best choice."""
        trials = [(yield self._balanced(self._first))]
        while len(trials) < _MOST_RATIO_TRIALS and trials[-1].error:
            level = self._level_for(trials)
            if level in (trial.choice.level for trial in trials):
                break
            trials.append((yield self._balanced(level)))
        if not trials[-1].error and trials[-1].choice.step > 1:  # the sample is flat
            return trials[-1]
        level = min(trials, key=self._distance).choice.level
        best = yield from self._tuned(level, trials)
        # Row widths lie far apart, and which is best depends on what the signal has above the rows' rate.
        for direction in (1, -1) if self._rates.is_local else ():
            while 0 <= (other := best.choice.level + direction) < self._matrices:
                found = yield from self._tuned(other, trials)
                if found.bits_a_sample >= best.bits_a_sample < math.inf:
                    break
                best = found
            if best.choice.level != level:
                break
        for other in range(self._matrices, len(self._sensings)) if self._target >= _LEAST_OTHER_ERROR else ():
            found = yield from self._tuned(other, trials, _MOST_QUICK_TRIALS)
            best = min(best, found, key=lambda trial: trial.bits_a_sample)
        return best

    def corrected(self, trials: Sequence[Trial], share: float) -> Choice:
        """Return the choice that should bring the last of these trials to a share of the target."""
        last = trials[-1]
        level, step = last.choice
        if between := _between([trial for trial in trials if trial.choice.level == level], share * self._target):
            return Choice(level, between)
        wanted = self._step_for(trials, share * self._target)
        # A random matrix's levels lie so close that the next one costs less than a much finer step.
        is_too_fine = not self._rates.is_local and wanted < self._balanced(level).step / 2
        if is_too_fine and not self._is_last(level) and last.error > self._target:
            return self._balanced(level + 1)
        if wanted >= max(step / _MOST_MOVE, 1):
            return Choice(level, self._bounded(level, wanted))
        if self._is_last(level) or step > self._balanced(level).step:
            return Choice(level, max(step / _MOST_MOVE, 1))
        # With a finer step too, since one more pass costs more than a few bits.
        higher = self._balanced(max(self._level_for([last]), level + 1))
        return Choice(higher.level, max(_MARGIN * higher.step, 1))

    def closest_under(self, trials: Sequence[Trial]) -> Choice | None:
        """Return the choice whose latest trial came closest to the target without passing it, if any did not."""
        latest = {trial.choice: trial.error for trial in trials}
        kept = [choice for choice, error in latest.items() if error < self._target]
        return max(kept, key=latest.__getitem__, default=None)

    def _tuned(
        self, level: int, earlier: list[Trial], most: int = _MOST_STEP_TRIALS
    ) -> Generator[Choice, Trial, Trial]:
        """Return what is expected of a level at the target: infinite bits if its floor is too high."""
        trials = [trial for trial in earlier if trial.choice.level == level] or [(yield self._balanced(level))]
        step = self._step_for(trials, _AIM * self._target)
        while len(trials) < most and step >= 1 and self._distance(trials[-1]) > _CLOSE:
            trials.append((yield Choice(level, self._bounded(level, step))))
            step = self._step_for(trials, _AIM * self._target)
        last, sensing = trials[-1], self._sensings[level]
        if step < 1:
            return Trial(self._balanced(level), last.error, math.inf)
        step = self._bounded(level, step)
        more = _BITS_AN_OCTAVE * math.log2(last.choice.step / step) * sensing.measurements / sensing.window
        return Trial(Choice(level, step), self._target, max(last.bits_a_sample + more, last.bits_a_sample / 2))

    def _step_for(self, trials: Sequence[Trial], error: float) -> float:
        """Return the step at which the last trial's level should have this error, or 0 if there is none."""
        last = trials[-1]
        level, step = last.choice
        usual = self._rates.quantiser_gain / (12 * self._energies[level])
        if others := [t for t in trials if t.choice.level == level and abs(t.choice.step / step - 1) > _CLOSE]:
            other = min(others, key=self._distance)
            measured = (other.error**2 - last.error**2) / (other.choice.step**2 - step**2)
            self._slopes[level] = min(max(measured, usual / 8), 3 * usual)
        slope = self._slopes.get(level, usual)
        return min(math.sqrt(max(step**2 + (error**2 - last.error**2) / slope, 0)), _MOST_MOVE**2 * step)

    def _level_for(self, trials: Sequence[Trial]) -> int:
        """Return the level at which a balanced step should reach the target, taking the floor as a power of M."""
        points = [
            (math.log(self._sensings[trial.choice.level].measurements), math.log(self._floor(trial)))
            for trial in sorted(trials, key=self._distance)[:2]
        ]
        (x, y), (other_x, other_y) = points[0], points[-1]
        power = min(max((y - other_y) / (other_x - x), 0.5), 3) if x != other_x else 1.2
        wanted = math.log(self._target * math.sqrt(1 - self._rates.quantiser_share))
        return self._nearest(math.exp(x + min(max((y - wanted) / power, -3), 3)))

    def _floor(self, trial: Trial) -> float:
        quantiser = trial.choice.step**2 / (12 * self._energies[trial.choice.level])
        return math.sqrt(max(trial.error**2 - quantiser, 0.1 * trial.error**2, 1e-12))

    def _distance(self, trial: Trial) -> float:
        return abs(math.log(trial.error / self._target)) if trial.error else math.inf

    def _balanced(self, level: int) -> Choice:
        step = self._target * math.sqrt(12 * self._rates.quantiser_share * self._energies[level])
        return Choice(level, self._bounded(level, step))

    def _bounded(self, level: int, step: float) -> float:
        # Past this, every measurement rounds to 0, and a coarser step would spoil the windows' levels for no gain.
        return max(min(step, 16 * self._spread * math.sqrt(self._energies[level])), 1)

    def _nearest(self, measurements: float) -> int:
        distances = [abs(math.log(s.measurements / measurements)) for s in self._sensings[: self._matrices]]
        return distances.index(min(distances))

    def _is_last(self, level: int) -> bool:
        return self._sensings[level].measurements >= self._sensings[self._matrices - 1].measurements


def _between(trials: Sequence[Trial], error: float) -> float | None:
    """Return a step between the closest two of one level's trials whose errors enclose this one, if any do."""
    points = sorted((trial.choice.step, trial.error) for trial in trials)
    for (low, under), (high, over) in reversed(list(pairwise(points))):
        if under < error < over and high > (1 + _CLOSE) * low:
            return low + (high - low) * min(max((error - under) / (over - under), 0.2), 0.8)
    return None
