"""PR, QRS and QT, on the median beat of each segment."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from telecs.quality.measures.delineation import Points, delineate
from telecs.quality.measures.labels import ECTOPIC
from telecs.quality.measures.median_beats import BeatGroup
from telecs.quality.measures.series import TIME_TOLERANCE_MS, Excerpt, Series
from telecs.quality.metrics import Floats

_FEWEST_BEATS = 3
_ENDS = {"pr": ("p_onset", "qrs_onset"), "qrs": ("qrs_onset", "qrs_end"), "qt": ("qrs_onset", "t_end")}


class Intervals:
    """Takes each segment's largest group that is not ectopic. Every signal's median is delineated afresh."""

    def __init__(self, groups: Sequence[BeatGroup], fs: float) -> None:
        usable = [group for group in groups if group.code not in ECTOPIC and group.peaks.size >= _FEWEST_BEATS]
        segments = groupby(usable, lambda group: group.segment)
        self._groups = [max(its_groups, key=lambda group: group.peaks.size) for _, its_groups in segments]
        self._fs = fs

    def read(self, signal: Floats) -> list[Series]:
        points = delineate(group.median(signal, self._fs) for group in self._groups)
        places = np.array([group.peaks[0] for group in self._groups], np.int64)
        found = []
        for name, (first, last) in _ENDS.items():
            lengths = np.array([getattr(beat, last) - getattr(beat, first) for beat in points])
            excerpt = partial(self._excerpt, signal, points, (first, last))
            found.append(Series(name, "ms", TIME_TOLERANCE_MS, places, lengths, excerpt))
        return found

    def _excerpt(self, signal: Floats, points: list[Points], ends: tuple[str, str], number: int) -> Excerpt:
        group = self._groups[number]
        marks = [group.before + getattr(points[number], end) * self._fs / 1000 for end in ends]
        return Excerpt(group.median(signal, self._fs).values, marks)
