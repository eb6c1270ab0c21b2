"""What a plot shows of one channel, gathered as the windows go by, in bounded memory."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel
from telecs.quality.metrics import Floats

MOST_CHANNELS = 16
SQUARES, WORST_SQUARES = 50, 20
BINS = 2048


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * (1 - 1e-9))


def round_seconds(least: float) -> float:
    """Do as `round_step`, but in minutes once five squares would make more than one."""
    return round_step(least) if least <= 10 else 60 * round_step(least / 60)


class WindowFigures(NamedTuple):
    """An element for each window, or for each bin of windows. The errors are RMS, and NaN where they are not known."""

    error: Floats
    estimate: Floats
    lost: NDArray[Any]
    suspect: NDArray[Any]


@dataclass
class Strip:
    """Up to `room` samples from `first` on. The rows of `values` are the reconstruction and the original."""

    first: int
    room: int
    values: Floats

    def extend(self, values: Floats) -> None:
        if (free := self.room - self.values.shape[1]) > 0:
            self.values = np.hstack([self.values, values[:, :free]])


class PlotData:
    """A channel's opening, the surroundings of its worst window, and its error over time.

    Attributes
    ----------
    square_s : float
        Seconds in a large square: ECG paper's 0.2, unless that would hold too few or too many samples.
    opening, worst : Strip or None
    worst_error : float
        That window's RMS error: measured if there is an original, and otherwise estimated.
    worst_span : (int, int)
        Its first sample, and the one after its last.
    highest : array, shape (4, BINS)
        The highest `WindowFigures` of the windows in each bin of `bin_samples` samples.
    first, stop : int
        The samples that have been seen.
    """

    def __init__(self, channel: Channel) -> None:
        self.square_s = round_seconds(min(max(0.2, 4 / channel.fs), 400 / channel.fs))
        self._square = self.square_s * channel.fs
        self.opening: Strip | None = None
        self.worst: Strip | None = None
        self.worst_error, self.worst_span = 0.0, (0, 0)
        self.highest = np.full((4, BINS), np.nan)
        self.first = self.stop = self.bin_samples = self.widest = 0
        self._recent = np.empty((2, 0))

    def add(
        self,
        first: int,
        sizes: NDArray[np.int64],
        rebuilt: Floats,
        original: Floats | None,
        figures: WindowFigures,
    ) -> None:
        """Take consecutive windows of these `sizes`."""
        values = np.array([rebuilt, np.full_like(rebuilt, np.nan) if original is None else original])
        starts = first + np.cumsum(sizes) - sizes
        self._add_to_bins(starts, sizes, np.array(figures))
        for strip in filter(None, (self.opening, self.worst)):
            strip.extend(values)
        if self.opening is None and (valid := np.isfinite(rebuilt)).any():
            self.opening = self._strip(values, first, first + int(valid.argmax()), SQUARES)

        half = round(WORST_SQUARES * self._square / 2)
        known = np.hstack([self._recent, values])
        self._recent = known[:, -half:].copy()
        scores = np.nan_to_num(figures.estimate if original is None else figures.error)
        if scores[i := scores.argmax()] > self.worst_error:
            start, size = int(starts[i]), int(sizes[i])
            self.worst_error, self.worst_span = float(scores[i]), (start, start + size)
            middle = size // 2
            if size > 2 * half and original is not None:
                middle = int(np.nanargmax(np.abs(original - rebuilt)[start - first :][:size]))
            known_first = self.stop - known.shape[1]
            self.worst = self._strip(known, known_first, max(start + middle - half, known_first), WORST_SQUARES)

    def _strip(self, values: Floats, values_first: int, first: int, squares: int) -> Strip:
        room = math.ceil(squares * self._square) + 1
        return Strip(first, room, values[:, first - values_first :][:, :room].copy())

    def _add_to_bins(self, starts: NDArray[np.int64], sizes: NDArray[np.int64], figures: Floats) -> None:
        if not self.bin_samples:
            self.first, self.bin_samples = int(starts[0]), 1
        self.stop, self.widest = int(starts[-1] + sizes[-1]), max(self.widest, int(sizes.max()))
        while self.stop - self.first > BINS * self.bin_samples:
            self.highest[:, : BINS // 2] = np.fmax(self.highest[:, ::2], self.highest[:, 1::2])
            self.highest[:, BINS // 2 :] = np.nan
            self.bin_samples *= 2
        bins = (starts - self.first) // self.bin_samples
        for row, figure in zip(self.highest, figures, strict=True):
            np.fmax.at(row, bins, figure)
