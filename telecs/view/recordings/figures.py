"""The receiver's verdict and estimated error for each window of a channel."""

import threading
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from telecs.quality.metrics import Floats
from telecs.stream import Header


class WindowState(IntEnum):
    UNKNOWN = 0
    GOOD = 1
    SUSPECT = 2
    LOST = 3


class Figures:
    """Five bytes for each `window` samples from sample `first` on. Any thread may use it."""

    def __init__(self, window: int, first: int) -> None:
        self.window, self.first = window, first
        self._verdicts, self._errors = np.zeros(0, np.uint8), np.zeros(0, np.float32)
        self._lock = threading.Lock()

    def put(
        self, numbers: ArrayLike, lost: ArrayLike, suspect: ArrayLike, errors: ArrayLike, *, replace: bool = True
    ) -> NDArray[np.int64]:
        """Keep the figures of windows, by their numbers in the stream. Return the numbers whose verdict changed."""
        places = np.asarray(numbers, np.int64) - self.first // self.window
        verdicts = np.where(lost, WindowState.LOST, np.where(suspect, WindowState.SUSPECT, WindowState.GOOD))
        with self._lock:
            self._grow(places.max(initial=-1) + 1)
            taken = replace | (self._verdicts[places] == WindowState.UNKNOWN)
            changed = taken & (self._verdicts[places] != verdicts)
            self._verdicts[places[taken]] = verdicts[taken]
            self._errors[places[taken]] = np.asarray(errors, np.float32)[taken]
        return np.asarray(numbers, np.int64)[changed]

    def put_lost(self, lost: Iterable[tuple[int, int]], stop: int) -> None:
        """Mark runs of windows, by their numbers in the stream, as far as they lie before a sample."""
        origin, end = self.first // self.window, -((self.first - stop) // self.window)
        with self._lock:
            self._grow(end)
            for run in lost:
                first, last = (min(max(number - origin, 0), end) for number in run)
                self._verdicts[first:last] = WindowState.LOST

    def between(self, first: int, stop: int) -> tuple[int, NDArray[np.uint8], NDArray[np.float32]]:
        """Return the first sample of the windows that hold a range of samples, their verdicts and their errors."""
        start, end = (first - self.first) // self.window, -((self.first - stop) // self.window)
        with self._lock:
            self._grow(end)
            return self.first + start * self.window, self._verdicts[start:end].copy(), self._errors[start:end].copy()

    def _grow(self, size: int) -> None:
        if size > self._verdicts.size:
            more = size + size // 8 - self._verdicts.size
            self._verdicts = np.pad(self._verdicts, (0, more))
            self._errors = np.pad(self._errors, (0, more), constant_values=np.nan)


def runs(flags: NDArray[np.bool_], first: int, step: int, stop: int) -> Floats:
    """Return the first samples and the stops (k×2) of the runs of flags, each of which stands for `step` samples."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return np.minimum(first + edges * float(step), stop)


def empty_figures(header: Header, extents: list[tuple[int, int]]) -> list[Figures]:
    return [Figures(sensing.window, first) for sensing, (first, _) in zip(header.sensings, extents, strict=True)]


def put_rows(figures: list[Figures], rows: NDArray[np.void]) -> list[NDArray[np.int64]]:
    """Keep rows of a metrics file, and return what `Figures.put` does for each channel."""
    channels = (rows[rows["channel_number"] == number] for number in range(len(figures)))
    return [
        kept.put(row["window"], row["lost"], row["suspect"], row["error_estimate"])
        for kept, row in zip(figures, channels, strict=True)
    ]
