"""Choices for every channel to a real stream, and to the error that comes back from it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from telecs.api.compression import Compression
from telecs.api.target.limits import ChannelPart, ErrorLimits
from telecs.api.target.search import Choice, Trial, measurement_levels
from telecs.quality.assessment import Assessment
from telecs.receiver.settings import DecoderSettings
from telecs.records import Recording
from telecs.sensor import EncoderSettings
from telecs.sensor.encoder import SteadyPlan, first_sensings
from telecs.sensor.settings import has_channel_seeds, other_codings, rate_model
from telecs.stream import Sensing
from telecs.stream.limits import most_models


@dataclass(frozen=True)
class Codec:
    """What stays the same from trial to trial. `solver` is for the header, and `tick` is called now and then."""

    settings: EncoderSettings
    decoder: DecoderSettings
    solver: str | None
    jobs: int | None
    tick: Callable[[], None]

    @property
    def mixes_channels(self) -> bool:
        """Whether a channel's error can depend on the other channels."""
        return has_channel_seeds(self.settings)

    def sensings(self, recording: Recording) -> list[list[Sensing]]:
        """Return each channel's sensing at each level. Codings without a matrix come last."""
        levels = measurement_levels(self.settings)
        firsts = first_sensings(recording.description.channels, self.settings)
        return [[replace(first, measurements=m) for m in levels] + other_codings(self.settings) for first in firsts]

    def with_window(self, window: int) -> "Codec":
        return replace(self, settings=replace(self.settings, window=int(window)))

    def follows(self, recording: Recording, choices: Sequence[Choice]) -> bool:
        """Return whether the window is short enough for these choices: for their measurements and their number."""
        last = len(measurement_levels(self.settings)) - 1
        is_capped = self.settings.most_measurements < self.settings.window and any(c.level == last for c in choices)
        return not is_capped and self.within_limit(recording, choices) == choices

    def within_limit(self, recording: Recording, choices: Sequence[Choice]) -> list[Choice]:
        """Return choices with no more distinct sensings than a stream may have, by raising the nearest levels."""
        firsts = first_sensings(recording.description.channels, self.settings)
        kinds = [
            (channel.fs, first.seed) for channel, first in zip(recording.description.channels, firsts, strict=True)
        ]
        levels = [choice.level for choice in choices]
        while len(models := sorted(set(zip(kinds, levels, strict=True)))) > most_models(self.settings.window):
            pairs = [(high - low, kind, low, high) for (kind, low), (other, high) in pairwise(models) if kind == other]
            _, kind, low, high = min(pairs)
            levels = [high if model == (kind, low) else model[1] for model in zip(kinds, levels, strict=True)]
        return [Choice(level, choice.step) for level, choice in zip(levels, choices, strict=True)]

    def plan(self, recording: Recording, choices: Sequence[Choice], limits: Sequence[ErrorLimits] = ()) -> SteadyPlan:
        sensings = [levels[choice.level] for levels, choice in zip(self.sensings(recording), choices, strict=True)]
        is_local = rate_model(self.settings).is_local
        factors = {
            c: limit.artefacts.step_factors(self.settings.window, is_local)
            for c, limit in enumerate(limits)
            if limit.artefacts
        }
        return SteadyPlan(tuple(sensings), tuple(choice.step for choice in choices), self.solver, factors)

    def run(
        self, recording: Recording, choices: Sequence[Choice], limits: Sequence[ErrorLimits] = ()
    ) -> tuple[list[Trial], Assessment]:
        """Encode and decode, in bounded memory.

        With `limits`, a trial's error is that of the part that is nearest to its limit, scaled to the clean part's.
        """
        compression = Compression(recording, recording.name, self.settings, self.plan(recording, choices, limits))
        bits = [0] * len(choices)
        parts = {c: _PartErrors(limit.parts(self.settings.window)) for c, limit in enumerate(limits) if limit.artefacts}
        for windows, (energies, _) in compression.checked(self.decoder, self.jobs):
            for window, error, count in zip(windows, energies.error, energies.count, strict=True):
                bits[window.channel_number] += window.bits
                if part_errors := parts.get(window.channel_number):
                    part_errors.add(window.index, error * window.channel.gain**2, count)
            self.tick()
        assessment = compression.assessment
        errors = [report.measured.rms_error * abs(report.channel.gain) for report in assessment.reports]
        for c, part_errors in parts.items():
            errors[c] = limits[c].error * max(errors[c] / limits[c].whole_error, part_errors.highest_share())
        trials = [
            Trial(choice, error, channel_bits / max(report.samples, 1))
            for choice, error, report, channel_bits in zip(choices, errors, assessment.reports, bits, strict=True)
        ]
        return trials, assessment


class _PartErrors:
    """Sums the squared errors of a channel's parts, in ADC units."""

    def __init__(self, parts: Sequence[ChannelPart]) -> None:
        self._parts = parts
        self._errors, self._counts = [0.0] * len(parts), [0.0] * len(parts)

    def add(self, window: int, error: float, count: float) -> None:
        for number, part in enumerate(self._parts):
            if part.windows[window]:
                self._errors[number] += error
                self._counts[number] += count

    def highest_share(self) -> float:
        """Return the highest of the parts' RMS errors, each over its limit."""
        sums = zip(self._parts, self._errors, self._counts, strict=True)
        return max(math.sqrt(error / max(count, 1)) / part.error for part, error, count in sums)
