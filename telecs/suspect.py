"""When a window's error is too large, whether the receiver has estimated it or the original has shown it."""

import math
from array import array
from collections.abc import Iterable
from statistics import median_low

from telecs.description import VOLTS, Channel

SUSPECT_PERCENT = 18.0
"""Twice the customary 9 %. Nearer to that, so many windows lie close to the limit that rounding would decide."""

REMEMBERED_WINDOWS = 127
# An error of this share of a window's own spread leaves little of it.
_WINDOW_SHARE = 0.5
# RMS errors in volts: one that hides no beat, and one that may be that of flattened beats.
_HARMLESS, _BEATS = 20e-6, 50e-6
# Usual spreads in volts: one that few ECGs pass without an artefact, and one that no body gives.
_LARGE, _NO_BIOPOTENTIAL = 0.7e-3, 10e-3


class RecentSpreads:
    """The standard deviations of a channel's latest varying windows in ADC units, and `usual`, their median."""

    def __init__(self, recent: Iterable[float] = ()) -> None:
        self.recent = array("f", recent)
        self.usual = median_low(self.recent) if self.recent else 0.0

    def add(self, spread: float) -> None:
        self.recent.append(spread)
        del self.recent[:-REMEMBERED_WINDOWS]
        self.usual = median_low(self.recent)

    def is_too_large(self, error: float, spread: float, channel: Channel, *, is_rough: bool = False) -> bool:
        """Return whether an RMS error is, for a window with this standard deviation. Both are in ADC units."""
        if percent(error, self.usual) > SUSPECT_PERCENT:
            return True
        # Where beats are flattened, a rough estimate is about half of the truth.
        error *= 2 if is_rough else 1
        # A long artefact becomes the usual spread, and must not excuse the loss of beats.
        volts = VOLTS.get(channel.units, math.inf) / abs(channel.gain)
        if not self.usual * volts < _NO_BIOPOTENTIAL:
            return error > _WINDOW_SHARE * spread
        if self.usual * volts > _LARGE and error * volts > _BEATS:
            return True
        return error > _WINDOW_SHARE * spread and error * volts > _HARMLESS


def percent(error: float, size: float) -> float:
    if size:
        return 100 * error / size
    return error * math.inf if error else 0.0
