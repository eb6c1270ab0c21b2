"""Whether the heartbeats survive: one QRS detector's findings, scored against beat annotations."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.quality.detector import SHORTEST_S, Places, detect_beats
from telecs.quality.metrics import Floats
from telecs.records.annotation_files import read_annotator

TOLERANCE_S = 0.15
LOWEST_FS = 100
_PEAK_S, _LEVEL_S = 0.05, 0.25
_BRIDGED_GAP_S = 1.0

# WFDB's annotation codes. Flutter waves (31) are not beats.
_BEATS = (*range(1, 14), 25, 30, 34, 35, 38, 41)
_FLUTTER_ON, _FLUTTER_OFF = 32, 33


class Annotations(NamedTuple):
    """In seconds from the start of the record: the beats, and the episodes of ventricular flutter (k×2)."""

    beats: Floats
    flutter: Floats


def read_annotations(path: Path, fs: float) -> Annotations:
    """Read a WFDB annotation file, which counts at the rate `fs` unless it states its own."""
    annotator = read_annotator(path, fs)
    beats = np.unique([item.time for item in annotator.annotations if item.code in _BEATS])
    edges: list[float] = []
    for item in annotator.annotations:
        if item.code == (_FLUTTER_OFF if len(edges) % 2 else _FLUTTER_ON):
            edges.append(item.time)
    flutter = np.reshape(edges + [math.inf] * (len(edges) % 2), (-1, 2))
    return Annotations(beats / annotator.fs, flutter / annotator.fs)


@dataclass(frozen=True)
class BeatScore:
    """One signal's score.

    Attributes
    ----------
    beats, found, false : int
        Annotated beats, those of them that were detected, and detections that match none.
    timing_error_ms : float
        The mean distance from a found beat to its annotation.
    r_amplitude_error : float
        The R peaks' summed error, as a percentage of their summed height in the original.
    """

    beats: int
    found: int
    false: int
    timing_error_ms: float
    r_amplitude_error: float

    @property
    def sensitivity(self) -> float:
        return 100 * self.found / self.beats if self.beats else math.nan

    @property
    def predictivity(self) -> float:
        return 100 * self.found / (self.found + self.false) if self.found + self.false else math.nan


class BeatScorer:
    """Scores signals that stand for one original, always over the same stretches.

    Left out are episodes of ventricular flutter, invalid samples, and valid stretches too short for the detector.

    Parameters
    ----------
    original : array
        Physical values, with NaN for invalid samples.
    first_sample : int
        Where `original` begins in the record that `annotations` describes.
    """

    def __init__(self, original: Floats, fs: float, annotations: Annotations, first_sample: int = 0) -> None:
        self._fs, valid = fs, ~np.isnan(original)
        self._stretches = _stretches(valid, fs)
        self._scored = np.zeros(original.size, np.bool_)
        for start, stop in self._stretches:
            self._scored[start:stop] = valid[start:stop]
        for start, stop in np.clip(annotations.flutter * fs - first_sample, 0, original.size).astype(np.int64):
            self._scored[start:stop] = False
        self._annotated = np.rint(annotations.beats * fs).astype(np.int64) - first_sample
        inside = (self._annotated >= 0) & (self._annotated < original.size)
        self._counts = inside & self._scored[self._annotated.clip(0, original.size - 1)]
        self.beats = self._annotated[self._counts]

        # A beat's R peak is its largest departure, up or down, from the level around it.
        around = self._near(original, _LEVEL_S, round(fs / 50))
        level = np.median(around, axis=1)
        heights = self._near(original, _PEAK_S) - level[:, None]
        self._signs = np.where(heights.max(axis=1) >= -heights.min(axis=1), 1, -1)
        self._peaks = self._peaks_of(original)
        self._height = float((self._peaks - self._signs * level).sum())

    def _near(self, signal: Floats, seconds: float, stride: int = 1) -> Floats:
        reach = round(seconds * self._fs)
        near = signal.take(self.beats[:, None] + np.arange(-reach, reach + 1, max(stride, 1)), mode="clip")
        return np.where(np.isnan(near), signal[self.beats, None], near)

    def _peaks_of(self, signal: Floats) -> Floats:
        return (self._near(signal, _PEAK_S) * self._signs[:, None]).max(axis=1)

    def detect(self, signal: Floats) -> Places:
        """Return the samples at which SleepECG's detector finds a beat."""
        return np.concatenate(
            [np.zeros(0, np.int64), *(a + _detect(signal[a:b], self._fs) for a, b in self._stretches)]
        )

    def score(self, signal: Floats, detected: Places) -> BeatScore:
        """Return the score of `signal`, in which `detect` found `detected`."""
        annotated, matched = match(self._annotated, detected, TOLERANCE_S * self._fs)
        # A detection of a beat that lies just outside the scored stretches is neither right nor wrong.
        false = int(self._scored[detected].sum() - self._scored[detected[matched]].sum())
        errors = np.abs(detected[matched] - self._annotated[annotated])[self._counts[annotated]]
        timing = 1000 * float(errors.mean()) / self._fs if errors.size else math.nan
        missed = float(np.abs(self._peaks_of(signal) - self._peaks).sum())
        amplitude = 100 * missed / self._height if self._height else math.nan
        return BeatScore(self.beats.size, errors.size, false, timing, amplitude)


def _detect(signal: Floats, fs: float) -> Places:
    """Return the beats in one stretch, whose gaps are bridged."""
    if (gaps := np.isnan(signal)).any():
        known = np.flatnonzero(~gaps)
        signal = np.interp(np.arange(signal.size), known, signal[known]) if known.size else np.zeros(1)
    return detect_beats(signal, fs)


def match(annotated: Places, detected: Places, tolerance: float) -> tuple[Places, Places]:
    """Pair sorted beats one to one, the nearest first, and return the pairs' places in each array."""
    first = np.searchsorted(detected, annotated - tolerance, "left")
    counts = np.searchsorted(detected, annotated + tolerance, "right") - first
    ours = np.repeat(np.arange(annotated.size), counts)
    theirs = np.arange(ours.size) + np.repeat(first - np.cumsum(counts) + counts, counts)
    order = np.argsort(np.abs(annotated[ours] - detected[theirs]), kind="stable")
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for a, d in zip(ours[order].tolist(), theirs[order].tolist(), strict=True):
        if a not in pairs and d not in taken:
            pairs[a] = d
            taken.add(d)
    return np.array(list(pairs), np.int64), np.array(list(pairs.values()), np.int64)


def _stretches(valid: NDArray[np.bool_], fs: float) -> list[tuple[int, int]]:
    """Return the stretches between long gaps that are long enough for the detector."""
    joined: list[tuple[int, int]] = []
    for start, stop in np.flatnonzero(np.diff(valid, prepend=False, append=False)).reshape(-1, 2).tolist():
        if joined and start - joined[-1][1] <= _BRIDGED_GAP_S * fs:
            start = joined.pop()[0]
        joined.append((start, stop))
    return [(start, stop) for start, stop in joined if stop - start >= SHORTEST_S * fs]
