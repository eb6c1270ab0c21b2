"""The mean heart rate of a few seconds of ECG."""

import math

import numpy as np

from telecs.quality.beats import _detect, _stretches
from telecs.quality.metrics import Floats

_FEWEST_INTERVALS = 3
_SMOOTHING_S, _AGREEING_RATES = 0.05, 5.0


def heart_rate(signal: Floats, fs: float) -> float | None:
    """Return the beats a minute, or None where they are in doubt.

    The detector misses wide beats among sharp ones, and takes noise for beats. In a smoothed copy it errs in other
    places, so a rate is given only if the copy's agrees.
    """
    width = round(_SMOOTHING_S * fs)
    rate, smoothed = _mean_rate(signal, fs), _mean_rate(np.convolve(signal, np.ones(width) / width, "valid"), fs)
    return rate if abs(rate - smoothed) <= _AGREEING_RATES else None


def _mean_rate(signal: Floats, fs: float) -> float:
    """Return the beats a minute over the intervals that hold no NaN, or NaN if there are under three of those."""
    missing = np.isnan(signal)
    missing_before = np.cumsum(missing)
    intervals: list[int] = []
    for start, stop in _stretches(~missing, fs):
        beats = start + _detect(signal[start:stop], fs)
        intervals += np.diff(beats)[np.diff(missing_before[beats]) == 0].tolist()
    return 60 * fs * len(intervals) / sum(intervals) if len(intervals) >= _FEWEST_INTERVALS else math.nan
