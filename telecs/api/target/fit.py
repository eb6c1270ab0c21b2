"""The search over all channels: on a sample of the windows, and then on the whole until every figure is met."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from telecs.api.encoding import fit_ratio
from telecs.api.signals import Signals, part_of
from telecs.api.target.limits import ErrorLimits, Target
from telecs.api.target.sample import take_sample
from telecs.api.target.search import ChannelSearch, Choice, Trial
from telecs.api.target.trials import Codec
from telecs.defaults import is_default
from telecs.description import Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.planning.best import best_plan
from telecs.quality.assessment import Assessment
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.records import Recording
from telecs.records.strings import printable
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.budget import sample_bits
from telecs.sensor.encoder import SteadyPlan, first_sensings
from telecs.sensor.segments import segment_size, survey
from telecs.sensor.settings import own_of
from telecs.stream.header import GUIDED
from telecs.stream.limits import JOINT_CHANNELS, most_models

_LEAST = 0.9
# For each pass over the whole, as shares of the target: the least that is accepted, and what a correction aims at.
# With None, each channel goes back to its closest trial under the target. After that, too little error is left alone.
_PASSES = [(0.95, 0.975), *[(_LEAST, 0.95)] * 7, *[(None, 0.93)] * 4, *[(0.0, 0.93)] * 12]
# With fewer windows than this, the whole steps that they can take may all miss the last tenth.
_FEW_WINDOWS, _SHORT_WINDOW = 64, 512


class Fitted(NamedTuple):
    """What to encode with, and the measured figures of the stream that it gives, if a search has decoded it."""

    settings: EncoderSettings
    plan: SteadyPlan | None = None
    assessment: Assessment | None = None


class _Outcome(NamedTuple):
    """The last pass. For each channel that varies: its figure, and that of its part which is nearest to its limit."""

    codec: Codec
    choices: list[Choice]
    assessment: Assessment
    figures: dict[int, float]
    nearest: dict[int, float]

    def is_within(self, target: Target) -> bool:
        return all(_LEAST * target.percent <= figure <= target.percent for figure in self.nearest.values())


def fit(
    recording: Recording,
    settings: EncoderSettings,
    target: Target | None,
    label: str,
    decoder: DecoderSettings = DecoderSettings(),  # noqa: B008 (frozen)
    jobs: int | None = None,
    tick: Callable[[], None] = lambda: None,
) -> Fitted:
    """Return a plan under which every channel's figure is at most the target, and within a tenth of it.

    Without a target, do as `best_plan`, or else as `fit_ratio`.

    Where artefacts inflate a channel's spread, the target holds for the rest too, so the figure may be far lower.
    That gives a TelecsWarning, as does a channel whose error cannot be made so large. `tick` is called now and then.

    Raises
    ------
    TelecsError
        If a channel's cannot be made that small, with what it did reach.
    """
    if target is None:
        return Fitted(*best_plan(recording, settings, tick) or (fit_ratio(recording, settings, label, tick),))
    longest = max(recording.lengths)
    header = Encoder(recording.description, settings, lengths=recording.lengths).header
    # The figure holds for one solver, so the stream asks for it where it can.
    solver = GUIDED if solver_of(decoder, header).is_guided else None
    codec = Codec(settings.for_length(longest), replace(decoder, matrix=own_of(settings)), solver, jobs, tick)
    channels = recording.description.channels
    segments = survey(_chunks(recording, tick), [segment_size(channel.fs) for channel in channels])
    limits = [
        ErrorLimits.of(target, surveyed, channel.baseline) for surveyed, channel in zip(segments, channels, strict=True)
    ]
    sample = take_sample(recording, _chunks(recording, tick), limits, codec.settings.window)
    searches = _searches(codec, recording, limits)
    expected = _search_sample(codec, sample, searches)
    choices = [trial.choice for trial in expected]

    first = _at_ratio(codec, settings, recording, expected)
    outcome = _search_whole(first, codec, recording, searches, limits, choices, target)
    window = outcome.codec.settings.window
    is_under = min(outcome.nearest.values(), default=math.inf) < _LEAST * target.percent
    if is_under and is_default(settings.window) and max(longest / _FEW_WINDOWS, _SHORT_WINDOW) < window:
        shorter = codec.with_window(_SHORT_WINDOW)
        other = _search_whole(shorter, shorter, recording, searches, limits, outcome.choices, target)
        outcome = other if other.is_within(target) else outcome

    _report(outcome, recording, target, label)
    return Fitted(outcome.codec.settings, outcome.codec.plan(recording, outcome.choices, limits), outcome.assessment)


def _chunks(recording: Recording, tick: Callable[[], None]) -> Iterator[Sequence[Digital]]:
    for chunk in recording.chunks():
        yield chunk
        tick()


def _report(outcome: _Outcome, recording: Recording, target: Target, label: str) -> None:
    """Raise TelecsError for a figure over the target, and warn of those that are not as asked."""
    asked, least = f"{label}: a {target.metric.upper()} of {target.percent:g} %", _LEAST * target.percent
    figures, nearest = outcome.figures, outcome.nearest
    advice = "a block matrix reaches any, with a window of up to 2048 and no fixed measurements"
    if over := {c: figure for c, figure in figures.items() if figure > target.percent}:
        raise TelecsError(f"{asked} is out of reach: these settings came down to {_figures(recording, over)}; {advice}")
    messages = []
    if missed := {c: figure for c, figure in nearest.items() if figure > target.percent}:
        messages.append(
            f"holds only with the artefacts counted; without them it is {_figures(recording, missed)}; {advice}"
        )
    if spare := {c: figures[c] for c, figure in nearest.items() if figure < least}:
        messages.append(f"is kept with room to spare, at {_figures(recording, spare)}: no choice came closer")
    if inflated := {c: figures[c] for c, figure in nearest.items() if figures[c] < least <= figure <= target.percent}:
        why = "artefacts inflate the figure's denominator, so the signal beside them was held to it on its own"
        messages.append(f"is kept with room to spare, at {_figures(recording, inflated)}: {why}")
    for message in messages:
        warnings.warn(f"{asked} {message}", TelecsWarning, stacklevel=4)


def _at_ratio(codec: Codec, settings: EncoderSettings, recording: Recording, expected: Sequence[Trial]) -> Codec:
    """Return the codec with the window that `settings` have at the ratio that is expected."""
    channels, lengths = recording.description.channels, recording.lengths
    bits = sum(trial.bits_a_sample * length for trial, length in zip(expected, lengths, strict=True))
    if not 0 < bits < math.inf:
        return codec
    raw = sum(sample_bits(channel) * length for channel, length in zip(channels, lengths, strict=True))
    return codec.with_window(replace(settings, cr=raw / bits).for_length(max(lengths)).window)


def _searches(codec: Codec, recording: Recording, limits: Sequence[ErrorLimits]) -> list[ChannelSearch]:
    firsts = first_sensings(recording.description.channels, codec.settings)
    return [
        ChannelSearch(codec.settings, sensings, first, limit.error, limit.spread)
        for sensings, first, limit in zip(codec.sensings(recording), firsts, limits, strict=True)
    ]


def _search_sample(codec: Codec, sample: Signals, searches: Sequence[ChannelSearch]) -> list[Trial]:
    """Run the channels' searches side by side, as many at once as may each have a sensing of their own."""
    found: dict[int, Trial] = {}
    size = min(most_models(codec.settings.window), JOINT_CHANNELS)
    numbers = [c for c, length in enumerate(sample.lengths) if length]
    for first in range(0, len(numbers), size):
        batch = numbers[first : first + size]
        running = {c: searches[c].on_sample() for c in batch}
        choices = {c: next(search) for c, search in running.items()}
        while running:
            tried = batch if codec.mixes_channels else list(running)
            part = part_of("", sample.description, sample.lengths, sample.digital, tried)
            trials, _ = codec.run(part, [choices[c] for c in tried])
            for c, trial in zip(tried, trials, strict=True):
                if c not in running:
                    continue
                try:
                    choices[c] = running[c].send(trial)
                except StopIteration as stop:
                    found[c], choices[c] = stop.value, stop.value.choice
                    del running[c]
    return [found.get(c, Trial(Choice(0, 1), 0, 0)) for c in range(len(searches))]


def _search_whole(
    codec: Codec,
    fallback: Codec,
    recording: Recording,
    searches: Sequence[ChannelSearch],
    limits: Sequence[ErrorLimits],
    choices: Sequence[Choice],
    target: Target,
) -> _Outcome:
    """Correct the choices by passes over the whole. `fallback` takes over from a codec that cannot follow them."""
    histories: list[list[Trial]] = [[] for _ in searches]
    for least, aim in _PASSES:
        if not codec.follows(recording, choices):
            codec = fallback
        choices = codec.within_limit(recording, choices)
        trials, assessment = codec.run(recording, choices, limits)
        figures = {c: getattr(report.measured, target.metric) for c, report in enumerate(assessment.reports)}
        figures = {c: figure for c, figure in figures.items() if searches[c].varies}
        nearest = {c: target.percent * trials[c].error / limits[c].error for c in figures if limits[c].artefacts}
        nearest = figures | nearest
        moved = list(choices)
        for c, figure in nearest.items():
            histories[c].append(trials[c])
            if least is None and (closest := searches[c].closest_under(histories[c])):
                moved[c] = closest
            elif not (least or 0) <= figure / target.percent <= 1:
                moved[c] = searches[c].corrected(histories[c], aim)
        if moved == choices:
            break
        choices = moved
    return _Outcome(codec, [trial.choice for trial in trials], assessment, figures, nearest)


def _figures(recording: Recording, figures: dict[int, float]) -> str:
    """Return the highest of some channels' figures, as a phrase."""
    number = max(figures, key=figures.__getitem__)
    name = printable(recording.description.channels[number].name) or f"channel {number}"
    others = f", the highest of {len(figures)} such channels" if len(figures) > 1 else ""
    return f"{figures[number]:.3g} % on {name}{others}"
