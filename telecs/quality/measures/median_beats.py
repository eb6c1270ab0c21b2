"""The beats of one label in each segment of an ECG, and their median."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from telecs.quality.detector import Places
from telecs.quality.measures.delineation import Beat
from telecs.quality.measures.series import SEGMENT_S
from telecs.quality.metrics import Floats

_PEAK_S = 0.05
# A beat takes these shares of the intervals before and after its R peak, within these limits in seconds.
_BEFORE, _BEFORE_S = 0.38, (0.2, 0.35)
_AFTER, _AFTER_S = 0.66, (0.25, 0.65)


class BeatGroup(NamedTuple):
    """The R peaks of beats that lie wholly in valid samples, and how many samples around a peak belong to a beat."""

    segment: int
    code: int
    peaks: Places
    before: int
    after: int

    def median(self, signal: Floats, fs: float) -> Beat:
        offsets = np.arange(-self.before, self.after + 1)
        beats = signal[self.peaks[:, None] + offsets]
        return Beat(1000 * offsets / fs, np.median(beats - beats.mean(axis=1, keepdims=True), axis=0))


def beat_groups(original: Floats, fs: float, beats: Places, codes: Places) -> Iterator[BeatGroup]:
    """Yield the groups of the sorted `beats`, which need only be near their R peaks."""
    if beats.size < 2:
        return
    intervals = np.pad(np.diff(beats), 1, "edge") / fs
    segments = (beats / (SEGMENT_S * fs)).astype(np.int64)
    reach = round(_PEAK_S * fs)
    for numbers in np.split(np.arange(beats.size), np.flatnonzero(np.diff(segments)) + 1):
        for code in np.unique(codes[numbers]).tolist():
            own = numbers[codes[numbers] == code]
            before = round(fs * np.clip(_BEFORE * np.median(intervals[own]), *_BEFORE_S))
            after = round(fs * np.clip(_AFTER * np.median(intervals[own + 1]), *_AFTER_S))
            whole = [beat for beat in beats[own] if _is_valid(original, beat - before - reach, beat + after + reach)]
            if whole:
                peaks = _r_peaks(original, np.array(whole), before, reach)
                yield BeatGroup(int(segments[own[0]]), code, peaks, before, after)


def _is_valid(signal: Floats, first: int, last: int) -> bool:
    return first >= 0 and last < signal.size and not np.isnan(signal[first : last + 1]).any()


def _r_peaks(signal: Floats, beats: Places, around: int, reach: int) -> Places:
    """Return each beat's largest deflection within `reach`, in the direction that is larger in most of them."""
    levels = np.median(signal[beats[:, None] + np.arange(-around, around + 1)], axis=1, keepdims=True)
    near = signal[beats[:, None] + np.arange(-reach, reach + 1)] - levels
    sign = 1 if np.median(near.max(axis=1) + near.min(axis=1)) >= 0 else -1
    return beats - reach + (sign * near).argmax(axis=1)
