"""Which windows are suspect by their true error, where the original is known."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel
from telecs.quality.flat import FLICKER
from telecs.quality.metrics import Energies, Floats
from telecs.suspect import RecentSpreads, percent

# A peak is measured from the mean of the samples this far before and after it, which lie outside a QRS complex.
_REACH_S = 0.06
# It is a beat's if it is so many times the RMS of the window's other such heights, which noise and hum never are.
_PROMINENT = 4.5


class Verdict(NamedTuple):
    """`relative_error` is in percent of the channel's usual spread."""

    suspect: bool
    relative_error: float | None


class MeasuredVerdicts:
    """Judges a channel's windows in turn."""

    def __init__(self, channel: Channel) -> None:
        self._channel, self._spreads = channel, RecentSpreads()
        self._reach = max(round(_REACH_S * channel.fs), 1)

    def __call__(self, original: Floats, rebuilt: Floats, sizes: NDArray[np.int_], energies: Energies) -> list[Verdict]:
        gain, verdicts = abs(self._channel.gain), []
        errors = gain * np.nan_to_num(energies.rms_error)
        spreads = gain * np.sqrt(energies.spread / np.maximum(energies.count, 1))
        bounds = np.cumsum(sizes)[:-1]
        for x, y, error, spread in zip(
            np.split(original, bounds), np.split(rebuilt, bounds), errors, spreads, strict=True
        ):
            if spread:
                self._spreads.add(spread)
            relative = percent(error, self._spreads.usual)
            suspect = self._spreads.is_too_large(error, spread, self._channel) or self._has_lost_peak(x, y)
            verdicts.append(Verdict(bool(suspect), float(relative) if np.isfinite(relative) else None))
        return verdicts

    def _has_lost_peak(self, original: Floats, rebuilt: Floats) -> bool:
        """Return whether a sample is off by over half a prominent peak's height. One beat hardly moves an RMS."""
        reach = self._reach
        heights = np.abs(original[reach:-reach] - (original[: -2 * reach] + original[2 * reach :]) / 2)
        heights = heights[np.isfinite(heights)]
        if not heights.size:
            return False
        peak = heights.max()
        # A flat line's flicker is no beat.
        is_lost = np.fmax.reduce(np.abs(original - rebuilt)) > max(peak / 2, FLICKER / abs(self._channel.gain))
        return bool(is_lost and peak > _PROMINENT * np.sqrt(np.square(heights).mean()))
