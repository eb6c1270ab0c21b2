"""The ST level and the heights of P, R and T, beat by beat at the original's own points."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel, volts_in
from telecs.quality.measures.delineation import delineate
from telecs.quality.measures.labels import ECTOPIC
from telecs.quality.measures.median_beats import BeatGroup
from telecs.quality.measures.series import HEIGHT_TOLERANCE, Series, excerpts
from telecs.quality.metrics import Floats

_TOLERANCE_UV = 25.0
_PR_LEVEL_MS, _ST_MS = -15, 60
# A level is the mean over this far on each side, except at the sharp R peak.
_AVERAGED_S = 0.01
_SHOWN_BEFORE_S, _SHOWN_AFTER_S = 0.3, 0.55


class Levels:
    """Each level is taken from the PR segment's. A beat has the points of its group's median beat."""

    def __init__(self, original: Floats, channel: Channel, groups: Sequence[BeatGroup]) -> None:
        self._fs = fs = channel.fs
        self._averaged = round(_AVERAGED_S * fs)
        sizes = [group.peaks.size for group in groups]
        self._peaks = np.concatenate([np.zeros(0, np.int64), *(group.peaks for group in groups)])
        self._is_ectopic = np.repeat(np.isin([group.code for group in groups], ECTOPIC), sizes)
        points = delineate(group.median(original, fs) for group in groups)
        times_ms = [(p.qrs_onset + _PR_LEVEL_MS, p.qrs_end + _ST_MS, p.p_peak, 0, p.t_peak) for p in points]
        offsets = np.repeat(np.reshape(times_ms, (-1, 5)), sizes, axis=0) * fs / 1000
        self._pr_segment, *others = np.rint(self._peaks + offsets.T)
        self._points = dict(zip(("st_level", "p_height", "r_height", "t_height"), others, strict=True))

        if volts := volts_in(channel.units):
            self._units, self._scale, self._tolerance = "µV", round(1e6 * volts), _TOLERANCE_UV
        else:
            heights = np.abs(self._level(original, "r_height"))
            usual = float(np.nanmedian(heights)) if np.isfinite(heights).any() else 0
            self._units, self._scale, self._tolerance = channel.units, 1, HEIGHT_TOLERANCE * usual

    def read(self, signal: Floats) -> list[Series]:
        found = [self._series(signal, name, "", ~self._is_ectopic) for name in self._points]
        if self._is_ectopic.any():
            # Most ectopic beats have no P wave of their own.
            names = [name for name in self._points if name != "p_height"]
            found += [self._series(signal, name, "_ectopic", self._is_ectopic) for name in names]
        return found

    def _series(self, signal: Floats, name: str, suffix: str, chosen: NDArray[np.bool_]) -> Series:
        peaks = self._peaks[chosen]
        marks = np.column_stack([self._pr_segment, self._points[name]])[chosen]
        excerpt = excerpts(signal, peaks, round(_SHOWN_BEFORE_S * self._fs), round(_SHOWN_AFTER_S * self._fs), marks)
        values = self._scale * self._level(signal, name)[chosen]
        return Series(name + suffix, self._units, self._tolerance, peaks, values, excerpt)

    def _level(self, signal: Floats, name: str) -> Floats:
        reach = 0 if name == "r_height" else self._averaged
        return _means(signal, self._points[name], reach) - _means(signal, self._pr_segment, self._averaged)


def _means(signal: Floats, places: Floats, reach: int) -> Floats:
    """Return the mean around each place, or NaN where the place is NaN."""
    near = np.nan_to_num(places).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    return np.where(np.isnan(places), np.nan, signal.take(near, mode="clip").mean(axis=1))
