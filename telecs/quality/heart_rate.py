"""The mean heart rate of a few seconds of ECG, given only where no doubtful beat or gap could change it much.

A detector that must decide on each peak hides its doubt. Here the peaks of the QRS band's envelope are counted twice:
the certain beats give the rate, and the possible ones must agree with it.
"""

import numpy as np
from numpy.typing import NDArray

from telecs.quality.detector import Places, band_pass
from telecs.quality.metrics import Floats

_AGREEING_RATES, _FEWEST_INTERVALS, _LONGEST_PAUSE_S = 5.0, 3, 3.0
_BAND_HZ, _QRS_S = (8, 30), 0.12
# The longest pacing spike, and the farthest that a P or T wave lies from its beat.
_SPIKE_S, _WAVE_S = 0.006, 0.36
# At 30 a minute, every stretch of this length holds a beat.
_SLOWEST_S = 2.0
# A wide beat may have only this share of the usual beat's envelope.
_SMALLEST_SHARE = 0.2
# A certain beat has this much to spare. So it needs a QRS complex of about 0.2 mV, which few P waves match.
_MARGIN_MV = 0.022
# For possible and for certain beats: the least share of the tallest peak nearby, and the shortest time between beats.
_POSSIBLE_SHARE, _CERTAIN_SHARE = 0.35, 0.5
_REFRACTORY_S, _CERTAIN_REFRACTORY_S = 0.2, 0.23
# Noise has peaks under this many times the envelope's lower quartile, at intervals that vary by over this share.
_NOISE_CONTRAST, _NOISE_VARIATION = 6.0, 0.1
# A step, as to a rail, ends more than this share of its path from where it began.
_STEP_SHARE = 0.7

Flags = NDArray[np.bool_]


def heart_rate(signal: Floats, fs: float) -> float | None:
    """Return the beats a minute, or None where they are in doubt. `signal` is in mV, with NaN for unknown samples."""
    from scipy.ndimage import maximum_filter1d, median_filter

    missing = np.isnan(signal)
    known = np.flatnonzero(~missing)
    if known.size < _LONGEST_PAUSE_S * fs:
        return None
    bridged = np.interp(np.arange(signal.size), known, signal[known])
    despiked = median_filter(bridged, 2 * round(_SPIKE_S * fs) + 1)
    envelope = _envelope(despiked, fs)
    usual = np.median(maximum_filter1d(envelope[known], round(_SLOWEST_S * fs)))

    certain, possible = _beats(despiked, envelope, usual, fs)
    intervals, possible_intervals = _intervals(certain, missing), _intervals(possible, missing)
    if intervals.size < _FEWEST_INTERVALS:
        return None
    if signal.size - certain[-1] > _LONGEST_PAUSE_S * fs:
        return None
    # Fast wide beats leave as little quiet between them as noise does, but they are regular.
    is_crowded = usual < _NOISE_CONTRAST * np.quantile(envelope[known], 0.25)
    if is_crowded and intervals.std() > _NOISE_VARIATION * intervals.mean():
        return None

    rate = float(60 * fs / intervals.mean())
    other_means = [possible_intervals.mean(), *_means_with_open_intervals(certain, intervals, missing)]
    return rate if all(abs(60 * fs / mean - rate) <= _AGREEING_RATES for mean in other_means) else None


def _envelope(signal: Floats, fs: float) -> Floats:
    """Return the RMS of the QRS band over the length of a QRS complex."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import sosfiltfilt

    # The default padding would turn hum into a step at each end.
    band = sosfiltfilt(band_pass(_BAND_HZ, fs), signal, padtype="even")
    return np.sqrt(np.abs(uniform_filter1d(band**2, round(_QRS_S * fs))))


def _beats(signal: Floats, envelope: Floats, usual: float, fs: float) -> tuple[Places, Places]:
    """Return the certain beats, and the possible ones, which include them."""
    from scipy.signal import find_peaks

    least = _SMALLEST_SHARE * usual
    peaks, _ = find_peaks(envelope, least, distance=_REFRACTORY_S * fs)
    heights = envelope[peaks]
    # A wide beat may be as low as a P or T wave, but it lies farther from the beats beside it.
    apart_s = np.abs(peaks[:, None] - peaks) / fs
    tallest_nearby = (heights * (apart_s < _WAVE_S)).max(axis=1, initial=0)
    is_possible = heights >= _POSSIBLE_SHARE * tallest_nearby
    is_tall = heights >= np.maximum(least, _CERTAIN_SHARE * tallest_nearby) + _MARGIN_MV
    is_too_close = ((apart_s < _CERTAIN_REFRACTORY_S) & (heights > heights[:, None])).any(axis=1)

    reach = round(_QRS_S * fs)
    slopes = np.diff(signal.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip"))
    is_step = np.abs(slopes.sum(axis=1)) > _STEP_SHARE * np.abs(slopes).sum(axis=1)
    return peaks[is_tall & ~is_too_close & ~is_step], peaks[is_possible]


def _intervals(beats: Places, missing: Flags) -> Places:
    """Return the intervals that hold no missing sample."""
    return np.diff(beats)[np.diff(np.cumsum(missing)[beats]) == 0]


def _means_with_open_intervals(beats: Places, intervals: Places, missing: Flags) -> list[float]:
    """Return the mean interval with the gaps full of fast beats, with slow ones, and with an open pause counted."""
    is_bound = missing.copy()
    is_bound[beats] = True
    stretches = np.diff(np.flatnonzero(is_bound), prepend=-1, append=missing.size)
    count, total, hidden = intervals.size, intervals.sum(), missing.sum()
    filled = [(total + hidden) / (count + hidden / length) for length in (intervals.min(), stretches.max())]

    # An open stretch ends at a gap or at an end of the signal, so its interval is at least that long.
    is_beat = np.pad(~missing[is_bound], 1)
    is_open = ~(is_beat[:-1] & is_beat[1:])
    pause = max(intervals.mean(), stretches[is_open].max())
    return [*filled, (total + pause) / (count + 1)]
