"""Heart rate, SDNN and RMSSD, from the beats that are detected in each signal."""

import math
from collections.abc import Callable

import numpy as np

from telecs.quality.beats import LOWEST_FS, Annotations, BeatScorer
from telecs.quality.detector import Places
from telecs.quality.measures.series import SEGMENT_S, TIME_TOLERANCE_MS, Series
from telecs.quality.metrics import Floats

_VARIABILITY_S = 60
_RATE_TOLERANCE = 1.0
_FEWEST_INTERVALS = 3


class Rhythm:
    """Every interval counts unless it holds an invalid sample, since the detector does not tell ectopic beats."""

    def __init__(self, original: Floats, fs: float) -> None:
        self._fs = fs
        self._scorer = BeatScorer(original, fs, Annotations(np.zeros(0), np.zeros((0, 2))))
        self._gaps = np.flatnonzero(np.diff(np.isnan(original)))

    def beats(self, signal: Floats) -> Places:
        return self._scorer.detect(signal) if self._fs >= LOWEST_FS else np.zeros(0, np.int64)

    def read(self, signal: Floats) -> list[Series]:
        beats = self.beats(signal)
        is_whole = np.diff(np.searchsorted(self._gaps, beats)) == 0
        intervals_ms = np.where(is_whole, np.diff(beats) * 1000 / self._fs, np.nan)

        def each(seconds: float, figure: Callable[[Floats], float]) -> tuple[Places, Floats]:
            starts = np.arange(0, signal.size, seconds * self._fs).astype(np.int64)
            parts = np.split(intervals_ms, np.searchsorted(beats[1:], starts[1:]))
            enough = [np.isfinite(np.diff(part)).sum() >= _FEWEST_INTERVALS - 1 for part in parts]
            return starts, np.array([figure(part) if ok else math.nan for part, ok in zip(parts, enough, strict=True)])

        return [
            Series("heart_rate", "bpm", _RATE_TOLERANCE, *each(SEGMENT_S, _rate)),
            Series("sdnn", "ms", TIME_TOLERANCE_MS, *each(_VARIABILITY_S, _sdnn)),
            Series("rmssd", "ms", TIME_TOLERANCE_MS, *each(_VARIABILITY_S, _rmssd)),
        ]


def _rate(intervals_ms: Floats) -> float:
    return float(60_000 / np.nanmean(intervals_ms))


def _sdnn(intervals_ms: Floats) -> float:
    return float(np.nanstd(intervals_ms, ddof=1))


def _rmssd(intervals_ms: Floats) -> float:
    return math.sqrt(np.nanmean(np.diff(intervals_ms) ** 2))
