"""From a compression ratio to a plan: the measurements of each channel, and the bits of each packet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from telecs.description import Channel, Digital
from telecs.errors import TelecsError
from telecs.sensor.codings import sensor_coding
from telecs.sensor.rate_model import RateModel
from telecs.sensor.settings import EncoderSettings, rate_model
from telecs.stream import Header, Sensing

#: The ratio that is aimed at, over the one that is asked for.
AIM = 1.005
_UNDERSPENT = 0.92
FRAME_BITS, _WINDOW_BITS = 76, 15


@dataclass(frozen=True)
class Budget:
    """What rate control may spend.

    Attributes
    ----------
    allowances : tuple of int
        Bits for a packet of whole windows, in each rate group.
    schedule : tuple of (int, int)
        For each group, if the lengths are known: its packets of whole windows, and the bits for the packet
        of short ones that follows, or 0.
    debt : int
        Bits of header and end packet that the allowances have not already paid for.
    """

    sensings: tuple[Sensing, ...]
    allowances: tuple[int, ...]
    schedule: tuple[tuple[int, int], ...]
    debt: int


def sample_bits(channel: Channel) -> int:
    """Return the bits that a sample counts for in the compression ratio."""
    return int(channel.resolution) or 16


def fixed_bits(header: Header) -> int:
    """Return about what the header and the end packet take."""
    return 8 * (len(header.to_bytes()) + 8 + 3 * len(header.sensings))


def plan(header: Header, settings: EncoderSettings, openings: Sequence[Digital] = ()) -> Budget:
    """Return the budget for `settings.cr`.

    The sensings in `header` are provisional. `openings` are some whole windows of each channel, if any are known.
    """
    assert settings.cr is not None
    channels, groups, n = header.description.channels, header.groups, settings.window
    rates = rate_model(settings)
    lengths = header.lengths if header.lengths and any(header.lengths) else None
    header_bits = 8 * len(header.to_bytes())
    fixed = fixed_bits(header)
    # Of an endless stream, only the proportions between the groups matter.
    windows = np.array([max(lengths[c] for c in g) / n if lengths else channels[g[0]].fs for g in groups])
    packets = np.ceil(windows) if lengths else windows
    # A short window still takes M measurements, at no less than some floor.
    unfilled = packets - windows
    full = np.array([n * sum(sample_bits(channels[c]) for c in group) for group in groups])
    raw = np.dot([float(sample_bits(c)) for c in channels], lengths) if lengths else windows @ full
    overhead: float = fixed if lengths else 0
    if every := settings.header_every:
        overhead += header_bits * ((packets.max() - 1) // every if lengths else packets.max() / every)
    reaches = [_reach(channel, rates, settings.measurements) for channel in channels]
    reach = [FRAME_BITS + np.sum([reaches[c] for c in g], axis=0) for g in groups]
    highest, lowest = raw / (overhead + packets @ np.array(reach))
    _check_reach(settings.cr, math.ceil(100 * lowest) / 100, math.floor(100 * highest) / 100, bool(lengths))

    spendable = raw / (settings.cr * AIM) - overhead
    sensings = list(header.sensings)
    if settings.measurements is None:
        for group, bits in zip(groups, full, strict=True):
            allowance = spendable * bits / ((packets - unfilled / 2) @ full)
            payload = allowance - FRAME_BITS - _WINDOW_BITS * len(group)
            for c in group:
                share = payload * sample_bits(channels[c]) / bits
                sensings[c] = replace(sensings[c], measurements=rates.for_bits(share, channels[c].fs))
                if openings:
                    sensings[c] = _widened(sensings[c], share * n, openings[c], rates)
    floor = rates.short_window_bits
    floors = np.array([sum(2 * _WINDOW_BITS + floor * sensings[c].measurements for c in g) for g in groups])
    floors += FRAME_BITS
    allowances = np.maximum((spendable - unfilled @ floors) * full / (windows @ full), 0)
    tails = np.where(unfilled > 0, unfilled * floors + (1 - unfilled) * allowances, 0)
    schedule = tuple((int(k), int(bits)) for k, bits in zip(windows, tails, strict=True)) if lengths else ()
    return Budget(tuple(sensings), tuple(map(int, allowances)), schedule, 0 if lengths else fixed)


def _check_reach(cr: float, lowest: float, highest: float, is_recording: bool) -> None:
    if not lowest <= cr <= highest:
        raise TelecsError(
            f"a compression ratio of {cr:g} is out of reach: "
            f"these settings can do {min(lowest, highest):g} to {highest:g}{' on this recording' * is_recording}"
        )


def _widened(sensing: Sensing, bits: float, opening: Digital, rates: RateModel) -> Sensing:
    """Return a sensing with more measurements, if the signal is too small to use `bits` even at step 1."""
    cost = _finest_cost(sensing, opening)
    if cost >= _UNDERSPENT * bits:
        return sensing
    while cost < bits / _UNDERSPENT and (m := sensing.measurements) < rates.most:
        more = min(max(rates.more(m), m + 1), rates.most)
        if more * rates.fewest_bits > bits:
            break
        sensing = replace(sensing, measurements=more)
        cost = _finest_cost(sensing, opening)
    return sensing


def _finest_cost(sensing: Sensing, samples: Digital) -> float:
    """Return the mean bits of a window of `samples` at step 1; infinite if none of them varies."""
    coding = sensor_coding(sensing)
    costs = [coding.put_values(coding.scratch, 0, w, w.centre, 0) for w in coding.varying_windows(samples)]
    return sum(costs) / len(costs) if costs else math.inf


def _reach(channel: Channel, rates: RateModel, measurements: int | None) -> tuple[float, float]:
    """Return the fewest and the most bits that a window of this channel can be steered to."""
    most_bits = max(sample_bits(channel) - rates.bits_under_adc, 4)
    return (
        _WINDOW_BITS + rates.fewest_bits * (measurements or rates.fewest),
        _WINDOW_BITS + most_bits * (measurements or rates.most),
    )
