"""The lowest and the highest value in each bin of samples, so that a zoomed-out trace keeps its peaks."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.quality.metrics import Floats


class Bins(NamedTuple):
    """Bins of `step` samples from sample `first` on. `gaps` marks those in which any sample is missing."""

    first: int
    step: int
    low: Floats
    high: Floats
    gaps: NDArray[np.bool_]

    @classmethod
    def of(cls, first: int, values: Floats) -> "Bins":
        return cls(first, 1, values, values, np.isnan(values))

    def widened(self, step: int, origin: int) -> "Bins":
        """Return wider bins, whose edges lie at multiples of `step` from `origin`."""
        skipped = (self.first - origin) % step
        if step == self.step or not self.low.size:
            return self._replace(first=self.first - skipped, step=step)
        edges = np.arange(-skipped // self.step, self.low.size, step // self.step).clip(0)
        low, high = np.fmin.reduceat(self.low, edges), np.fmax.reduceat(self.high, edges)
        return Bins(self.first - skipped, step, low, high, np.logical_or.reduceat(self.gaps, edges))


class Envelope:
    """One signal from sample `first` on, in at most `most` bins, which widen as it grows. Any thread may use it."""

    def __init__(self, first: int, most: int) -> None:
        self._bins, self._most, self._lock = Bins.of(first, np.empty(0)), most, threading.Lock()

    def step_for(self, stop: int) -> int:
        """Make room up to a sample, and return the samples in a bin."""
        with self._lock:
            self._grow(stop)
            return self._bins.step

    def put(self, first: int, values: Floats) -> None:
        """Take samples at any place. Those that were missing may be put again."""
        if not values.size:
            return
        with self._lock:
            self._grow(stop := first + values.size)
            origin, step, low, high, gaps = self._bins
            new = Bins.of(first, values).widened(step, origin)
            start = (new.first - origin) // step
            place = slice(start, start + new.low.size)
            low[place], high[place] = np.fmin(low[place], new.low), np.fmax(high[place], new.high)
            gaps[-((origin - first) // step) : (stop - origin) // step] = False
            gaps[place] |= new.gaps

    def put_gap(self, first: int, stop: int) -> None:
        """Note that a range of samples is missing, however long it is."""
        if first < stop:
            with self._lock:
                self._grow(stop)
                origin, step, _, _, gaps = self._bins
                gaps[(first - origin) // step : -((origin - stop) // step)] = True

    def between(self, first: int, stop: int) -> Bins:
        """Return the bins that hold a range of samples."""
        with self._lock:
            self._grow(stop)
            origin, step, low, high, gaps = self._bins
            place = slice((first - origin) // step, -((origin - stop) // step))
            return Bins(origin + place.start * step, step, low[place].copy(), high[place].copy(), gaps[place].copy())

    def _grow(self, stop: int) -> None:
        origin, step = self._bins.first, self._bins.step
        while stop - origin > self._most * step:
            step *= 2
        _, _, low, high, gaps = self._bins = self._bins.widened(step, origin)
        if (needed := -((origin - stop) // step)) > low.size:
            more = (0, min(needed + needed // 8, self._most) - low.size)
            low, high = (np.pad(values, more, constant_values=np.nan) for values in (low, high))
            self._bins = Bins(origin, step, low, high, np.pad(gaps, more))
