"""The height kept of narrow spikes, such as a pacemaker's."""

import numpy as np
from scipy.signal import find_peaks

from telecs.description import Channel, volts_in
from telecs.quality.detector import Places
from telecs.quality.measures.series import PERCENT_TOLERANCE, Series, excerpts, percent_of
from telecs.quality.metrics import Floats

# A spike is this narrow at half its height, and is back at its foot this far on each side.
_WIDEST_S, _FOOT_S = 0.012, 0.014
_LOWEST_VOLTS, _LOWEST_ADC_UNITS = 1e-4, 20
# For this long before its foot, the signal moves by less than this share of its rise. It moves more before R or S.
_QUIET_S, _QUIET = 0.03, 0.2
# It is this many times the steps between the samples around it, so that a burst of noise holds none.
_OVER_NOISE, _NOISE_S = 10, 0.1
# Its rise has this share of the steepest of those steps, which a Q wave's has not.
_STEEP = 0.5
_SHOWN_S = 0.2


class Spikes:
    """A spike's height is that of the original's peak sample over the mean of its two feet."""

    def __init__(self, original: Floats, channel: Channel) -> None:
        self._fs, self._foot = channel.fs, max(round(_FOOT_S * channel.fs), 2)
        volts = volts_in(channel.units)
        lowest = max(_LOWEST_ADC_UNITS / abs(channel.gain), _LOWEST_VOLTS / volts if volts else 0)
        self._peaks = np.sort(np.concatenate([self._find(sign * original, lowest) for sign in (1, -1)]))
        self._originals = self._heights(original, self._peaks)

    def _find(self, signal: Floats, lowest: float) -> Places:
        """Return the upward spikes."""
        foot, around = self._foot, max(round(_NOISE_S * self._fs), self._foot)
        rises = signal[foot:-foot] - np.maximum(signal[: -2 * foot], signal[2 * foot :])
        peaks = foot + find_peaks(np.nan_to_num(rises), lowest, distance=foot)[0]
        return np.array([peak for peak in peaks if self._is_spike(signal, peak, around)], np.int64)

    def _is_spike(self, signal: Floats, peak: int, around: int) -> bool:
        near = signal[peak - self._foot : peak + self._foot + 1]
        height = signal[peak] - max(near[0], near[-1])
        if (near > signal[peak] - height / 2).sum() > _WIDEST_S * self._fs:
            return False
        before = signal[max(peak - self._foot - round(_QUIET_S * self._fs), 0) : peak - self._foot + 1]
        steps = np.abs(np.diff(signal[max(peak - around, 0) : peak + around]))
        rise = signal[peak] - near[0]
        is_steep = np.diff(near).max() > _STEEP * steps.max()
        return bool(is_steep and np.ptp(before) < _QUIET * rise and rise > _OVER_NOISE * np.median(steps))

    def _heights(self, signal: Floats, peaks: Places) -> Floats:
        return signal[peaks] - (signal[peaks - self._foot] + signal[peaks + self._foot]) / 2

    def read(self, signal: Floats) -> list[Series]:
        peaks, shown = self._peaks, round(_SHOWN_S * self._fs)
        if not peaks.size:
            return []
        kept = percent_of(self._heights(signal, peaks), self._originals)
        excerpt = excerpts(signal, peaks, shown, shown, np.zeros((peaks.size, 0)))
        return [Series("spike_height", "%", PERCENT_TOLERANCE, peaks, kept, excerpt)]
