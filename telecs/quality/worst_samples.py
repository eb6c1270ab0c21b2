"""The sample with the largest absolute error, among those that are valid in both signals."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel
from telecs.quality.metrics import Energies, Floats

# Twice what scaling two samples, subtracting them and scaling back can lose, relative to their sizes.
_ROUNDING = 4 * np.finfo(np.float64).eps


class WorstSamples(NamedTuple):
    """The worst sample of each window: the earliest of equals, and NaN where no sample is valid.

    Attributes
    ----------
    error : array
        |x − x̂|, in the channel's units.
    time_s : array
    """

    error: Floats
    time_s: Floats

    @classmethod
    def of(cls, original: Floats, rebuilt: Floats, sizes: NDArray[np.int_], channel: Channel, first: int) -> Self:
        """Search consecutive windows of these `sizes`, none of them 0, which begin at sample `first`."""
        errors = _absolute_errors(original, rebuilt, abs(channel.gain))
        starts = np.cumsum(sizes) - sizes
        largest = np.fmax.reduceat(errors, starts)
        places = np.where(errors == largest.repeat(sizes), np.arange(errors.size), np.nan)
        earliest = np.fmin.reduceat(places, starts)
        return cls(largest, (first + earliest) / channel.fs)


class WindowErrors(NamedTuple):
    """All that is measured against an original, with one element for each window."""

    energies: Energies
    worst_samples: WorstSamples


def _absolute_errors(original: Floats, rebuilt: Floats, gain: float) -> Floats:
    """Return |x − x̂|. An error of k ADC units is exactly k / gain, so that it can be compared with a bound."""
    with np.errstate(all="ignore"):
        errors = np.abs(original - rebuilt)
        adc_units = errors * gain
        whole = np.rint(adc_units)
        # An original in another format may have finer steps, whose fractions of a unit are real.
        rounding = _ROUNDING * gain * (np.abs(original) + np.abs(rebuilt))
        return np.where(np.abs(adc_units - whole) <= rounding, whole / gain, errors)
