"""How a channel becomes samples of 16 bits with no baseline, and a step of whole nanovolts."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from telecs.description import INVALID, Channel, Digital
from telecs.records.added_error import EXACT_STEPS, AddedError
from telecs.records.ishne.header import LARGEST, LEAD_FAULT, nanovolts

_CLIPPED = f"is clipped to ±{LARGEST} steps"
_STEP_TOLERANCE = 0.01
"""The share by which the header's step may be off, so that the digital samples can stay as they are."""


@dataclass(frozen=True)
class Scaling:
    """stored = (digital - shift) * factor, which `channel` describes. `added` says what other programs lose."""

    channel: Channel
    shift: float
    factor: float
    added: AddedError
    has_step: bool = True

    @property
    def step(self) -> int:
        """The step that the header states."""
        return round(nanovolts(self.channel)) if self.has_step else 0

    def store(self, samples: Digital) -> NDArray[np.int16]:
        stored = np.rint((samples - self.shift) * self.factor).clip(-LARGEST, LARGEST)
        return np.where(samples == INVALID, LEAD_FAULT, stored).astype("<i2")


def fit(channel: Channel, extremes: tuple[int, int] | None, max_error: float | None) -> Scaling:
    """Return the scaling that loses least of a channel whose samples lie within `extremes`."""
    zero = round(channel.baseline)
    low, high = extremes or (zero, zero)
    step = nanovolts(channel)
    reach = max(high - zero, zero - low, 1)
    if not step:
        return _without_step(channel, low, high)
    if step < LARGEST + 0.5:
        if reach <= LARGEST + _overshoot(channel, max_error) and abs(round(step) / step - 1) <= _STEP_TOLERANCE:
            return _same_steps(channel, reach)
    elif zero == channel.baseline:
        for parts in range(math.ceil(step / LARGEST), LARGEST // reach + 1):
            if math.isclose(step / parts, round(step / parts), rel_tol=1e-12):
                return _scaling(channel, zero, math.copysign(parts, channel.gain), AddedError())
    # The smallest step with which nothing is clipped.
    new_step = max(1, math.ceil(max(high - channel.baseline, channel.baseline - low) * step / LARGEST))
    return _rounded(channel, new_step) if new_step <= LARGEST else _without_step(channel, low, high)


def _overshoot(channel: Channel, max_error: float | None) -> int:
    """Return the steps past 16 bits that saturate: the lead-fault value, and what a bound allows past an ADC's rail."""
    is_as_wide = channel.resolution == 16 and channel.adc_zero == round(channel.baseline)
    return 1 + is_as_wide * math.ceil((max_error or 0) * abs(channel.gain))


def _scaling(channel: Channel, shift: float, factor: float, added: AddedError) -> Scaling:
    stored = replace(channel, gain=channel.gain * factor, baseline=(channel.baseline - shift) * factor)
    return Scaling(stored, float(shift), factor, added)


def _same_steps(channel: Channel, reach: int) -> Scaling:
    step, zero = nanovolts(channel), round(channel.baseline)
    errors = [
        AddedError(max(reach - LARGEST, 0), _CLIPPED),
        AddedError(
            reach * abs(round(step) / step - 1),
            f"has a step of {step:.9g} nV, which other programs than telecs see as {round(step)} nV",
        ),
        AddedError(
            abs(channel.baseline - zero), "has a fractional baseline, which other programs than telecs see rounded"
        ),
    ]
    cause = ", and ".join(error.cause for error in errors if error.steps > EXACT_STEPS)
    added = AddedError(sum(error.steps for error in errors), cause) if cause else AddedError()
    return _scaling(channel, zero, math.copysign(1, channel.gain), added)


def _rounded(channel: Channel, new_step: int) -> Scaling:
    step = nanovolts(channel)
    cause = f"does not fit 16 bits of whole nanovolts, and is rounded from steps of {step:.6g} to {new_step} nV"
    factor = math.copysign(step / new_step, channel.gain)
    return _scaling(channel, channel.baseline, factor, AddedError(new_step / step / 2, cause))


def _without_step(channel: Channel, low: int, high: int) -> Scaling:
    """Other programs see only counts, so the samples may be moved to where they fit."""
    shift = 0 if low >= -LARGEST and high <= LARGEST else (low + high) // 2
    if high - low <= 2 * LARGEST + 1:
        divisor = 1
        added = AddedError(int(high - shift > LARGEST), _CLIPPED)
    else:
        divisor = math.ceil((high - shift) / LARGEST)
        added = AddedError(divisor // 2, f"needs more than 16 bits, and has steps {divisor} times as large")
    return replace(_scaling(channel, shift, 1 / divisor, added), has_step=False)
