"""The stretches of a channel in which the receiver doubts its own work."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

from telecs.quality.metrics import Decoded

DOUBTFUL_PRD = 9.0
"""The estimate, in percent, above which a window is named."""

KEPT = 1000


class Stretch(NamedTuple):
    """Neighbouring doubtful windows, with the highest of their estimates."""

    prd_estimate: float
    start_s: float
    end_s: float


class Stretches:
    """Joins doubtful windows into stretches, counts them all, and keeps the `KEPT` worst.

    Attributes
    ----------
    count : int
    seconds : float
        Their summed duration.
    """

    def __init__(self) -> None:
        self.count, self.seconds = 0, 0.0
        self._worst: list[Stretch] = []
        self._last: Stretch | None = None

    def add(self, windows: Iterable[Decoded]) -> None:
        """Take a channel's next windows."""
        for w in windows:
            if w.prd_estimate is None or w.prd_estimate <= DOUBTFUL_PRD:
                continue
            start, end = w.first_sample / w.channel.fs, (w.first_sample + w.digital.size) / w.channel.fs
            self.seconds += end - start
            if self._last and self._last.end_s == start:
                self._last = Stretch(max(w.prd_estimate, self._last.prd_estimate), self._last.start_s, end)
                continue
            if self._last:
                (heapq.heappush if len(self._worst) < KEPT else heapq.heappushpop)(self._worst, self._last)
            self._last = Stretch(w.prd_estimate, start, end)
            self.count += 1

    def worst(self, most: int = KEPT) -> list[Stretch]:
        """Return the stretches with the highest estimates, in order of time."""
        found = [*self._worst, self._last] if self._last else []
        return sorted(heapq.nlargest(most, found), key=lambda stretch: stretch.start_s)
