"""What `best` makes of a ratio, where the recording can be read twice: each channel's coding, and one steady step."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from telecs.description import Digital
from telecs.planning.encoders import encoder_for
from telecs.planning.root import find_root
from telecs.planning.sample import Chunks, Sample, take_samples
from telecs.planning.trials import COARSEST, ChannelTrials, Choice, plan_of
from telecs.quality.metrics import compression_ratio
from telecs.receiver.estimate import WIDEST_ROW
from telecs.records import Recording
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.budget import AIM, FRAME_BITS, fixed_bits, sample_bits
from telecs.sensor.encoder import CR_TOLERANCE, SteadyPlan, timed_packets
from telecs.sensor.settings import other_codings, rate_model
from telecs.stream import Header
from telecs.stream.codings import stream_coding
from telecs.stream.limits import most_models

_TOLERANCE = math.log2(AIM)

# A channel's choices, from the least error on.
Ranking = list[Choice]


def best_plan(
    recording: Recording, settings: EncoderSettings, tick: Callable[[], None] = lambda: None
) -> tuple[EncoderSettings, SteadyPlan] | None:
    """Return what meets `settings.cr` with the least error. `tick` is called now and then.

    Return None if the settings leave nothing to choose, or if no steady step meets the ratio.
    """
    if not settings.best_block or settings.cr is None or settings.measurements is not None:
        return None

    def chunks() -> Iterator[Sequence[Digital]]:
        for chunk in recording.chunks():
            yield chunk
            tick()

    settings = settings.for_length(max(recording.lengths))
    header = Encoder(recording.description, replace(settings, cr=None), lengths=recording.lengths).header
    samples = take_samples(recording, chunks, settings.window)
    bits_a_sample_bit = _spendable(header, settings, samples)
    if bits_a_sample_bit <= 0:
        return None
    rankings = []
    for channel, origin, sample in zip(recording.description.channels, header.origins, samples, strict=True):
        share = bits_a_sample_bit * sample_bits(channel)
        trials = ChannelTrials(channel, origin, sample, share * settings.window)
        rankings.append(_ranking(trials, settings, share, channel.fs) if sample.weights.size else [])
        tick()
    choices = within_limit(rankings, [channel.fs for channel in recording.description.channels], settings)
    plan = choices and _at_ratio(recording, chunks, settings, choices)
    return (settings, plan) if plan else None


def _spendable(header: Header, settings: EncoderSettings, samples: Sequence[Sample]) -> float:
    """Return the bits for each bit of a sample in the windows that vary. The flat ones take next to none."""
    assert settings.cr is not None
    assert header.lengths is not None
    bits = [sample_bits(channel) for channel in header.description.channels]
    packets = sum(-(-max(header.lengths[c] for c in group) // settings.window) for group in header.groups)
    spendable = np.dot(bits, np.array(header.lengths, float)) / (settings.cr * AIM)
    spendable -= fixed_bits(header) + FRAME_BITS * packets
    varying = settings.window * np.dot(bits, [sample.weights.sum() for sample in samples])
    return float(spendable / varying) if varying else 0.0


def _ranking(trials: ChannelTrials, settings: EncoderSettings, bits_a_sample: float, fs: float) -> Ranking:
    """Try the multiscale coding, and the row widths from the usual one on, while they do better."""
    tried = {sensing: trials.run(sensing) for sensing in other_codings(settings)}
    if any(error == 0 for error, _ in tried.values()):
        return [choice for _, choice in tried.values()]

    def error(place: int) -> float:
        if not 0 <= place < len(levels):
            return math.inf
        if (sensing := settings.sensing(levels[place])) not in tried:
            tried[sensing] = trials.run(sensing)
        return tried[sensing][0]

    rates = rate_model(settings)
    usual = rates.for_bits(bits_a_sample, fs)
    # Where the usual rows come with an error estimate, so must the chosen ones.
    fewest = settings.window / WIDEST_ROW if usual * WIDEST_ROW >= settings.window else 0
    levels = sorted({level for level in rates.levels() if level >= fewest})
    place = first = min(range(len(levels)), key=lambda place: abs(levels[place] - usual))
    while error(place + 1) < error(place):
        place += 1
    while place <= first and place > 0 and (error(place - 1) < error(place) or error(place) == math.inf):
        place -= 1
    return [choice for _, choice in sorted(tried.values(), key=lambda trial: trial[0])]


def within_limit(rankings: Sequence[Ranking], rates: Sequence[float], settings: EncoderSettings) -> list[Choice] | None:
    """Return each channel's best choice that leaves no more distinct sensings than a stream may have."""
    flat = Choice(next(iter(other_codings(settings)), settings.sensing(rate_model(settings).fewest)), 0)
    left = [list(ranking) or [flat] for ranking in rankings]
    while all(left):
        firsts = ((choices[0].sensing, fs) for choices, fs in zip(left, rates, strict=True))
        models = Counter(model for model in firsts if stream_coding(model[0]).has_model)
        if len(models) <= most_models(settings.window):
            return [choices[0] for choices in left]
        rarest = min(models, key=models.__getitem__)
        left = [[c for c in choices if (c.sensing, fs) != rarest] for choices, fs in zip(left, rates, strict=True)]
    return None


def _at_ratio(
    recording: Recording, chunks: Chunks, settings: EncoderSettings, choices: Sequence[Choice]
) -> SteadyPlan | None:
    """Make all channels coarser or finer alike, until the whole stream has the ratio."""
    wanted, channels = settings.cr, recording.description.channels
    assert wanted is not None
    tried: list[tuple[float, SteadyPlan]] = []

    def excess(octaves: float) -> float:
        plan = plan_of([choice.coarser(octaves) for choice in choices])
        encoder = encoder_for(recording, settings, plan)
        timed = timed_packets(encoder, iter(chunks()), warn=False)
        size = sum(len(packet) for _, packets in timed for _, packet in packets)
        reached = compression_ratio(channels, recording.lengths, size) / wanted
        tried.append((reached, plan))
        return math.log2(AIM / reached)

    find_root(excess, 0, _TOLERANCE, (-max(choice.coarseness for choice in choices), COARSEST))
    reached, plan = min(tried, key=lambda trial: abs(trial[0] - AIM))
    return plan if abs(reached - 1) <= CR_TOLERANCE else None
