"""Each pulse of a PPG or a pressure: its highest and lowest value, and its time."""

import math

import numpy as np

from telecs.description import Channel
from telecs.quality.detector import Places
from telecs.quality.measures.library import neurokit
from telecs.quality.measures.series import HEIGHT_TOLERANCE, TIME_TOLERANCE_MS, Series, excerpts
from telecs.quality.metrics import Floats

_LOWEST_FS = 20
_SHORTEST_S, _LONGEST_SPAN_S = 3, 4
_SHOWN_S = 0.6


class Pulses:
    """NeuroKit2 finds the original's pulses. Each signal's extremes are then sought between the same bounds.

    A pulse's time is where it has risen half way, since a sample of noise can move a round peak far.
    """

    def __init__(self, original: Floats, channel: Channel) -> None:
        self._fs, self._units = channel.fs, channel.units
        peaks = _peaks(original, channel.fs)
        # A pulse's foot is sought from the peak before it, and its top until half way to the next.
        spans = [
            (start, peak, stop)
            for start, peak, stop in zip(peaks[:-2], peaks[1:-1], (peaks[1:-1] + peaks[2:]) // 2 + 1, strict=True)
            if stop - start <= _LONGEST_SPAN_S * channel.fs and not np.isnan(original[start:stop]).any()
        ]
        self._spans = np.array(spans, np.int64).reshape(-1, 3)
        feet, tops, _ = self._points(original)
        self._tolerance = HEIGHT_TOLERANCE * float(np.median(original[tops] - original[feet])) if spans else 0

    def _points(self, signal: Floats) -> tuple[Places, Places, Floats]:
        """Return each pulse's foot, its top, and the middle of its rise."""
        feet, tops, middles = [], [], []
        for start, peak, stop in self._spans.tolist():
            feet.append(start + int(signal[start : peak + 1].argmin()))
            tops.append(feet[-1] + int(signal[feet[-1] : stop].argmax()))
            middles.append(feet[-1] + _half_way(signal[feet[-1] : tops[-1] + 1]))
        return np.array(feet, np.int64), np.array(tops, np.int64), np.array(middles)

    def read(self, signal: Floats) -> list[Series]:
        feet, tops, middles = self._points(signal)
        peaks, shown = self._spans[:, 1], round(_SHOWN_S * self._fs)
        measures = (
            ("pulse_highest", self._units, self._tolerance, signal[tops], tops),
            ("pulse_lowest", self._units, self._tolerance, signal[feet], feet),
            ("pulse_time", "ms", TIME_TOLERANCE_MS, (middles - peaks) * 1000 / self._fs, middles),
        )
        return [
            Series(name, units, tolerance, peaks, values, excerpts(signal, peaks, shown, shown, np.c_[marks]))
            for name, units, tolerance, values, marks in measures
        ]


def _peaks(signal: Floats, fs: float) -> Places:
    known = np.flatnonzero(~np.isnan(signal))
    if fs < _LOWEST_FS or known.size < _SHORTEST_S * fs:
        return np.zeros(0, np.int64)
    bridged = np.interp(np.arange(signal.size), known, signal[known])
    with neurokit() as nk:
        try:
            return np.array(nk.ppg_findpeaks(nk.ppg_clean(bridged, fs), fs)["PPG_Peaks"], np.int64)
        except IndexError:  # which is how it says that there is no pulse
            return np.zeros(0, np.int64)


def _half_way(rise: Floats) -> float:
    """Return where a rise first passes the middle of its ends, between two samples."""
    if not rise[-1] > rise[0]:
        return math.nan
    half = (rise[0] + rise[-1]) / 2
    after = int((rise > half).argmax())
    return float(after - (rise[after] - half) / (rise[after] - rise[after - 1]))
