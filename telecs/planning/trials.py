"""One channel's codings, each tried on a sample of its windows at the same size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID, Channel, Description
from telecs.planning.root import find_root
from telecs.planning.sample import Sample
from telecs.receiver.decoder import decode_as_one
from telecs.receiver.settings import DecoderSettings
from telecs.sensor import EncoderSettings
from telecs.sensor.codings import sensor_coding
from telecs.sensor.codings.base import Projected
from telecs.sensor.encoder import SteadyEncoder, SteadyPlan
from telecs.sensor.quantiser import OCTAVE, dithered
from telecs.sensor.segments import Floats
from telecs.sensor.steps import capped_step
from telecs.stream import Sensing
from telecs.stream.header import GUIDED

#: In octaves, the step at which nothing is left of any window.
COARSEST = 48.0
_FIRST_GUESS, _TOLERANCE = 4.0, 0.005
# In octaves, how much coarser a step may be than the one at which a typical window takes its share.
_MOST_OVER_TYPICAL = 0.5
# The share by which a coding may pass its bits at the coarsest step.
_MOST_EXCESS = 0.02


class Choice(NamedTuple):
    """A coding, and how coarse it is in octaves.

    Up to `most_step`, that is every window's step. Beyond it the step stays, and only the costliest windows lose bits.
    So an artefact cannot starve the signal around it. `most_bits` is the cost at which that begins.
    """

    sensing: Sensing
    coarseness: float
    most_step: float = math.inf
    most_bits: float = math.inf

    def coarser(self, octaves: float) -> "Choice":
        return self._replace(coarseness=self.coarseness + octaves)

    @property
    def step(self) -> float:
        return 2 ** min(max(self.coarseness, 0), self.most_step)

    @property
    def cap(self) -> int | None:
        """The most bits that a window may take."""
        excess = self.coarseness - self.most_step
        return round(self.most_bits / 2**excess) if excess > 0 else None


def plan_of(choices: Sequence[Choice]) -> SteadyPlan:
    caps = {c: choice.cap for c, choice in enumerate(choices) if choice.cap is not None}
    sensings, steps = tuple(choice.sensing for choice in choices), tuple(choice.step for choice in choices)
    return SteadyPlan(sensings, steps, GUIDED, caps=caps)


class ChannelTrials:
    """`share` is the bits that a window may take on average."""

    def __init__(self, channel: Channel, origin: int, sample: Sample, share: float) -> None:
        self._channel, self._origin, self._sample, self._share = channel, origin, sample, share
        self._weights: Floats | None = None

    def run(self, sensing: Sensing) -> tuple[float, Choice]:
        """Return the channel's expected squared error in a coding, infinite if that cannot be small enough."""
        costs = _Costs(sensing, self._origin, self._sample)
        choice = costs.meeting(self._share)
        if costs.mean_bits(choice) > (1 + _MOST_EXCESS) * self._share and choice.coarseness >= COARSEST:
            return math.inf, choice
        if self._weights is None:
            # The first trial shows which windows are artefacts. Their error must not choose for the others.
            kept = np.array(costs.bits(choice._replace(most_bits=0, coarseness=math.log2(choice.step))))
            kept = kept <= max(choice.cap or math.inf, kept.min())
            self._weights = self._sample.weights * kept
        return float(self._errors(choice) @ self._weights), choice

    def _errors(self, choice: Choice) -> Floats:
        """Return each window's summed squared error, through the real encoder and decoder."""
        samples, settings = self._sample.samples, EncoderSettings(best=True, window=choice.sensing.window)
        description = Description(channels=(replace(self._channel, source=None),))
        encoder = SteadyEncoder(description, settings, None, plan_of([choice]))
        errors = []
        for window in decode_as_one(DecoderSettings(), [encoder.push(samples) + encoder.close()]):
            original = samples[window.first_sample :][: window.digital.size]
            differences = window.digital - original.astype(np.float64)
            errors.append(np.square(differences).sum(where=original != INVALID))
        return np.array(errors)


class _Costs:
    """What a sample's windows take in one coding."""

    def __init__(self, sensing: Sensing, origin: int, sample: Sample) -> None:
        self._sensing, self._origin, self._weights = sensing, origin, sample.weights
        self._coding = sensor_coding(sensing)
        self._windows = self._coding.project(sample.samples, sample.weights.size)
        self._typical = self._coding.varying_windows(sample.typical)

    def meeting(self, share: float) -> Choice:
        """Return the choice at which a window takes these bits on average."""
        choice = Choice(self._sensing, _FIRST_GUESS)
        if self._typical:
            typical = _meeting(choice, share, lambda tried: median(self.bits(tried, self._typical)))
            choice = typical.coarser(_MOST_OVER_TYPICAL)
            choice = Choice(self._sensing, typical.coarseness, choice.coarseness, max(self.bits(choice)))
        return _meeting(choice, share, self.mean_bits)

    def mean_bits(self, choice: Choice) -> float:
        return float(np.average(self.bits(choice), weights=self._weights))

    def bits(self, choice: Choice, windows: Sequence[Projected] | None = None) -> list[int]:
        coding, log_step, bits = self._coding, round(OCTAVE * math.log2(choice.step)), []
        for number, window in enumerate(windows or self._windows):
            taken = capped_step(coding, window, self._origin, dithered(log_step, number), choice.cap)
            bits.append(coding.put_window(coding.scratch, 0, window, self._origin, taken))
        return bits


def _meeting(first: Choice, share: float, bits: Callable[[Choice], float]) -> Choice:
    def excess(coarseness: float) -> float:
        return math.log2(max(bits(first._replace(coarseness=coarseness)), 1) / share)

    return first._replace(coarseness=find_root(excess, first.coarseness, _TOLERANCE, (0, COARSEST)))
