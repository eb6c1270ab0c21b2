"""A recording to a stream, at a ratio that is either met or refused."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from telecs.annotations import Annotator
from telecs.description import Digital
from telecs.errors import TelecsError
from telecs.planning.encoders import encoder_for
from telecs.quality.flat import Ranges, flat_phrase
from telecs.quality.metrics import compression_ratio
from telecs.records import Recording, RowReader
from telecs.sensor import Encoder, EncoderSettings
from telecs.sensor.budget import plan
from telecs.sensor.encoder import CR_TOLERANCE, SteadyPlan, timed_packets

# Past this many samples, a ratio that the settings alone rule out is refused without measuring the range.
_QUICK_SAMPLES = 2**24
_AIMS = [0.1 * 1.005**power for power in range(1850)]  # to 1000


def encoded(
    source: Recording | RowReader,
    settings: EncoderSettings,
    chosen: SteadyPlan | None = None,
    annotators: Sequence[Annotator] = (),
) -> Iterator[tuple[Sequence[Digital], bytes]]:
    """Yield each chunk of samples with the bytes that it completes, and last no samples with the closing bytes.

    Rows from a pipe warn of a missed ratio. For a recording, that is left to `fit_ratio`.
    """
    encoder = encoder_for(source, settings, chosen)
    for chunk, packets in timed_packets(encoder, source.chunks(), annotators, warn=source.lengths is None):
        yield chunk, b"".join(packet for _, packet in packets)


def fit_ratio(
    recording: Recording, settings: EncoderSettings, label: str, tick: Callable[[], None] = lambda: None
) -> EncoderSettings:
    """Return settings under which `recording` comes within 3 % of `settings.cr`, as found by encoding it.

    `tick` is called after each chunk of that work.

    Raises
    ------
    TelecsError
        If there are none, with the range of ratios that the recording did reach.
    """
    if (wanted := settings.cr) is None:
        return settings
    settings = settings.for_length(max(recording.lengths))
    header = Encoder(recording.description, replace(settings, cr=None), lengths=recording.lengths).header
    reached: dict[float, float] = {}
    ranges = Ranges(channels := recording.description.channels)

    def allowed(aim: float) -> bool:
        try:
            plan(header, replace(settings, cr=aim))
        except TelecsError:
            return False
        return True

    def meets(aim: float) -> bool:
        size = 0
        for chunk, data in encoded(recording, replace(settings, cr=aim)):
            ranges.add(chunk)
            size += len(data)
            tick()
        reached[aim] = compression_ratio(channels, recording.lengths, size)
        return abs(reached[aim] / wanted - 1) <= CR_TOLERANCE

    if (allowed(wanted) or sum(recording.lengths) > _QUICK_SAMPLES) and meets(wanted):
        return settings
    # What the encoder aims at and what it gets part company on a short, flat or very small signal.
    low, high = (next(filter(allowed, aims), None) for aims in (_AIMS, reversed(_AIMS)))
    if low is None or high is None:
        raise TelecsError(f"{label}: it is too short for its compression ratio to be chosen")
    for aim in (low, high):
        if meets(aim):
            return replace(settings, cr=aim)
    refusal = f"{label}: a compression ratio of {wanted:g} is out of reach: these settings can do"
    least, most = min(reached.values()), max(reached.values())
    if not least < wanted < most:
        span = f"{least:.3g} to {most:.3g}" if most > least * (1 + CR_TOLERANCE) else f"only {least:.3g}"
        names = (channel.name or f"channel {number}" for number, channel in enumerate(channels))
        flat = flat_phrase(zip(names, ranges.flat(), strict=True))
        raise TelecsError(f"{refusal} {span} on this recording" + f", in which {flat}" * bool(flat))
    under, over = min(reached, key=reached.__getitem__), max(reached, key=reached.__getitem__)
    for _ in range(10):
        if meets(aim := math.sqrt(under * over)):
            return replace(settings, cr=aim)
        under, over = (aim, over) if reached[aim] < wanted else (under, aim)
    if settings.measurements is None:
        # The gap is one between two numbers of measurements. With the larger one held, the step alone may close it.
        most_measurements = max(sensing.measurements for sensing in plan(header, replace(settings, cr=under)).sensings)
        with suppress(TelecsError):
            return fit_ratio(recording, replace(settings, measurements=most_measurements), label, tick)
    raise TelecsError(f"{refusal} {reached[under]:.3g} or {reached[over]:.3g} on this recording, but nothing between")
