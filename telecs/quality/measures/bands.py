"""The power kept in each customary band of an EEG."""

import numpy as np
from scipy.signal import welch

from telecs.quality.measures.series import BANDS_HZ, PERCENT_TOLERANCE, SEGMENT_S, Series, percent_of
from telecs.quality.metrics import Floats

_WINDOW_S = 2


class Bands:
    """Takes Welch's spectrum of each segment. A band that passes half the sampling rate is left out."""

    def __init__(self, original: Floats, fs: float) -> None:
        self._fs, self._window, self._segment = fs, round(_WINDOW_S * fs), max(round(SEGMENT_S * fs), 1)
        self._bands = {name: band for name, band in BANDS_HZ.items() if band[1] <= fs / 2}
        self._starts = np.arange(0, original.size - self._window + 1, self._segment)
        self._originals = self._powers(original)

    def _powers(self, signal: Floats) -> Floats:
        powers = np.full((len(self._bands), self._starts.size), np.nan)
        for number, start in enumerate(self._starts):
            part = signal[start : start + self._segment]
            if self._bands and not np.isnan(part).any():
                # A constant then has no power at all, where rounding would leave it a little.
                hz, density = welch(part - part[0], self._fs, nperseg=self._window)
                powers[:, number] = [density[(low <= hz) & (hz < high)].sum() for low, high in self._bands.values()]
        return powers

    def read(self, signal: Floats) -> list[Series]:
        kept = zip(self._bands, percent_of(self._powers(signal), self._originals), strict=True)
        return [Series(f"{band}_power", "%", PERCENT_TOLERANCE, self._starts, values) for band, values in kept]
