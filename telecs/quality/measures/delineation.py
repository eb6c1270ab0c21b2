"""The points of a beat. NeuroKit2 finds the P and T waves, and the slopes say where each wave begins or ends.

Of NeuroKit2's methods, "prominence" finds a wave most often. The library's own onsets and ends are not used. That
method puts those of QRS at the troughs of Q and S, and those of P and T at a fixed distance from the peak if the
baseline is level. The method "dwt" often puts the onset of QRS at the end of P, or finds none.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from telecs.quality.measures.library import neurokit
from telecs.quality.metrics import Floats

# Beats are resampled to 1000 Hz, so a place is a time in milliseconds. The R peak is at _R.
_R = 700
_QRS_SMOOTHING_MS, _SLOPE_SMOOTHING_MS, _WAVE_SMOOTHING_MS = 4, 4, 12
_QRS_REACH_MS, _P_FLANK_MS, _T_FLANK_MS = 220, 80, 160
_HEIGHT_REACH_MS = 90
# Outside the QRS complex, the slope stays under this share of its height in a millisecond.
_QUIET_SLOPE = 0.005
# The PR segment may be short, and the trough of a wide S wave is level for a while.
_QUIET_BEFORE_MS, _QUIET_AFTER_MS = 16, 40
# A peak nearer to the complex than this is a part of it.
_CLEAR_MS = 25
# P and T count as waves if their outer flank has this share of the complex's height.
_LEAST_HEIGHT = 0.015
_BATCH_BEATS = 64
_SEARCH_MS = {"max_r_rise_time": 40, "max_qrs_interval": 80, "typical_st_segment": 100}


class Beat(NamedTuple):
    """Values at times in milliseconds from the R peak."""

    times_ms: Floats
    values: Floats


class Points(NamedTuple):
    """In milliseconds from the R peak, and NaN where a wave is not found."""

    p_onset: float
    p_peak: float
    qrs_onset: float
    qrs_end: float
    t_peak: float
    t_end: float


def delineate(beats: Iterable[Beat]) -> list[Points]:
    """Return the points of each beat, which do not depend on the other beats."""
    found, rest = [], iter(beats)
    while batch := list(islice(rest, _BATCH_BEATS)):
        found += _delineate_batch(batch)
    return found


def _delineate_batch(beats: Sequence[Beat]) -> list[Points]:
    curves = gaussian_filter1d(np.array([_resampled(beat) for beat in beats]), _QRS_SMOOTHING_MS)
    heights = np.ptp(curves[:, _R - _HEIGHT_REACH_MS : _R + _HEIGHT_REACH_MS], axis=1)
    complexes = list(map(_qrs, curves, heights))
    waves = gaussian_filter1d(np.array(list(map(_without_qrs, curves, complexes))), _WAVE_SMOOTHING_MS)
    p_peaks, t_peaks = _wave_peaks(waves)
    # The library finds a T wave of either sign, but only an upward P wave.
    p_pairs = np.column_stack([p_peaks, _wave_peaks(-waves)[0]])
    found = []
    for curve, height, qrs, pair, t in zip(waves, heights, complexes, p_pairs, t_peaks, strict=True):
        p = _p_peak(curve, pair[0], pair[1], qrs[0] - _CLEAR_MS)
        t = t if t > qrs[1] + _CLEAR_MS else math.nan
        p_peak, p_onset = _wave(curve, p, -1, _P_FLANK_MS, _LEAST_HEIGHT * height)
        t_peak, t_end = _wave(curve, t, 1, _T_FLANK_MS, _LEAST_HEIGHT * height)
        found.append(Points(*(float(place) - _R for place in (p_onset, p_peak, *qrs, t_peak, t_end))))
    return found


def _resampled(beat: Beat) -> Floats:
    """Return the beat with both its ends at 0, which takes out a drift, and with zeros beyond them."""
    ends = beat.times_ms[[0, -1]]
    drift = np.interp(beat.times_ms, ends, [beat.values[:5].mean(), beat.values[-5:].mean()])
    level = np.nan_to_num(beat.values - drift)
    level[[0, -1]] = 0
    return CubicSpline(beat.times_ms, level)(np.arange(-_R, _R).clip(*ends))


def _qrs(curve: Floats, height: float) -> tuple[float, float]:
    """Return the onset and the end of the steep stretch around the R peak."""
    excess = gaussian_filter1d(np.abs(np.gradient(curve)), _SLOPE_SMOOTHING_MS) - _QUIET_SLOPE * height
    return _R - _until_quiet(excess[_R::-1], _QUIET_BEFORE_MS), _R + _until_quiet(excess[_R:], _QUIET_AFTER_MS)


def _until_quiet(excess: Floats, quiet_ms: int) -> float:
    """Return where `excess` first falls below 0 to stay there for `quiet_ms`, between two samples."""
    excess = excess[: _QRS_REACH_MS + quiet_ms]
    is_quiet = np.convolve(excess < 0, np.ones(quiet_ms), "valid") == quiet_ms
    starts = np.flatnonzero(is_quiet[1:] & ~is_quiet[:-1])
    if not starts.size:
        return math.nan
    last = starts[0]
    return float(last + excess[last] / (excess[last] - excess[last + 1]))


def _without_qrs(curve: Floats, qrs: tuple[float, float]) -> Floats:
    """Return the curve with a line in place of the complex, which smoothing would spread over P and T."""
    if np.isnan(qrs).any():
        return np.zeros_like(curve)
    onset, end = map(round, qrs)
    return np.concatenate([curve[:onset], np.linspace(curve[onset], curve[end], end - onset), curve[end:]])


def _wave_peaks(curves: Floats) -> list[Floats]:
    """Return the place of the P peak in each curve, and that of the T peak."""
    # It needs two beats or more.
    joined = np.concatenate([*curves, curves[-1]])
    starts = np.arange(0, joined.size, 2 * _R)
    with neurokit() as nk:
        _, found = nk.ecg_delineate(joined, starts + _R, 1000, method="prominence", **_SEARCH_MS)
    return [(np.array(found[f"ECG_{wave}_Peaks"], float) - starts)[:-1] for wave in "PT"]


def _p_peak(curve: Floats, upward: float, downward: float, last: float) -> float:
    """Return the upward peak, unless the downward one is far larger, since the PR segment is often a shallow trough."""

    def height(peak: float, sign: int) -> float:
        if not peak < last:
            return 0
        before, after = sign * curve[int(peak) - _P_FLANK_MS : int(peak)], sign * curve[int(peak) : int(last) + 1]
        return float(after[0] - max(before.min(), after.min()))

    if height(downward, -1) > 2 * height(upward, 1):
        return downward
    return upward if upward < last else math.nan


def _wave(curve: Floats, peak: float, direction: int, reach: int, least_height: float) -> tuple[float, float]:
    """Return a wave's peak, and where the steepest tangent to its outer flank meets the flank's last level."""
    if math.isnan(peak):
        return math.nan, math.nan
    side = curve[int(peak) :: direction][:reach]
    side = side if side[0] > side[1] else -side
    falls = -np.diff(side)
    steepest = int(falls.argmax())
    level = side[steepest:].min()
    if side[0] - level <= least_height:
        return math.nan, math.nan
    return peak, peak + direction * (steepest + (side[steepest] - level) / falls[steepest])
