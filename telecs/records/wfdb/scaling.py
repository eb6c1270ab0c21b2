"""How samples are stored where the baseline passes 32 bits, which the WFDB library would read as another number."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsWarning

LARGEST = 2**31 - 1


class Scaling:
    """stored = (digital - shift) / divisor for each channel, and the `description` of what is stored.

    `ranges` holds each channel's least and greatest sample, or None where they are not known.
    """

    def __init__(self, description: Description, ranges: Sequence[tuple[int, int] | None], label: str) -> None:
        self.shifts, self.divisors = zip(*map(_fit, description.channels, ranges), strict=True)
        channels = []
        for c, shift, divisor in zip(description.channels, self.shifts, self.divisors, strict=True):
            if divisor > 1:
                cause = f"channel {c.name!r} lies too far from 0 for a WFDB baseline"
                warnings.warn(f"{label}: {cause}, so its steps are {divisor} times as large here", TelecsWarning, 2)
            baseline, zero = (c.baseline - shift) / divisor, (c.adc_zero - shift) // divisor
            zero = min(max(zero, -LARGEST - 1), LARGEST)
            channels.append(replace(c, gain=c.gain / divisor, baseline=baseline, adc_zero=zero))
        self.description = replace(description, channels=tuple(channels))

    def store(self, channel: int, samples: Digital) -> Digital:
        return shifted(samples, -self.shifts[channel], self.divisors[channel])

    def restore(self, channel: int, stored: Digital) -> Digital:
        """Undo `store`, as far as the divisor allows."""
        if not self.shifts[channel] and self.divisors[channel] == 1:
            return stored
        values = (stored * float(self.divisors[channel]) + self.shifts[channel]).clip(-LARGEST, LARGEST)
        return np.where(stored == INVALID, INVALID, values).astype(np.int32)


def shifted(samples: Digital, shift: int, divisor: int = 1) -> Digital:
    """Return (samples + shift) / divisor, which saturates, and leaves invalid samples invalid."""
    if not shift and divisor == 1:
        return samples
    values = np.rint((samples + float(shift)) / divisor).clip(-LARGEST, LARGEST)
    return np.where(samples == INVALID, INVALID, values).astype(np.int32)


def _fit(channel: Channel, extremes: tuple[int, int] | None) -> tuple[int, int]:
    """Return the shift that puts 0 midway between the baseline and the samples, and the least divisor."""
    baseline = round(channel.baseline)
    if -LARGEST - 1 <= baseline <= LARGEST:
        return 0, 1
    # Floats may take 24 bits whatever their resolution says, and a reconstruction overshoots.
    room = 2 ** min(max(channel.resolution, 24), 31)
    low, high = extremes or (channel.adc_zero - room, channel.adc_zero + room)
    low, high = min(low, baseline), max(high, baseline)
    divisor = math.ceil((high - low) / (2 * LARGEST - 4))
    return baseline - (baseline - (low + high) // 2) // divisor * divisor, divisor
