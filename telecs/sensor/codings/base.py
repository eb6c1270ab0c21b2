"""What the encoder needs of a coding. The defaults measure a window exactly, in 64-bit integers, and Rice code it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.description import INVALID, Digital
from telecs.sensor.quantiser import OCTAVE, log2, step_index
from telecs.sensor.rate_model import RateModel
from telecs.stream import Sensing
from telecs.stream.codings import stream_coding
from telecs.stream.codings.base import BinaryFormat, Integers
from telecs.stream.own_matrix import OwnMatrix
from telecs.stream.rice import Bytes, put_runs, put_values

_COARSEST = 3 * OCTAVE


class Projected(NamedTuple):
    """One channel's window, ready to be quantised.

    Attributes
    ----------
    runs : array or None
        Lengths of its valid, invalid, valid... stretches; None if it is whole and valid.
    y : array
        Φ(x - centre).
    centre : int
        The offset that makes `y` cheapest to code.
    magnitude : int
        Σ|Φ(x - mean x)|.
    spread : int
        The summed size of what is coded, which sets its cost in bits; 0 for a constant window.
    """

    length: int
    runs: Integers | None
    any_valid: bool
    y: Integers
    centre: int
    magnitude: int
    spread: int


class SensorCoding(ABC):
    """One sensing's windows, from their samples to their bits. One thread may use it."""

    rates: type[RateModel]
    #: Whether another seed gives another matrix.
    has_seed = False

    def __init__(self, sensing: Sensing, own: OwnMatrix | None) -> None:
        self.sensing, self._own, self._format = sensing, own, stream_coding(sensing)
        self._q = np.empty(sensing.measurements, np.int64)

    @classmethod
    def rate_model(cls, window: int, ones: int, best: bool, own: OwnMatrix | None) -> RateModel:
        return cls.rates(window, ones, best)

    @property
    @abstractmethod
    def row_energy(self) -> float:
        """The factor by which a row's measurement shrinks the quantiser's variance, for each sample."""

    def project(self, samples: Digital, count: int) -> list[Projected]:
        """Cut `samples` into `count` windows, of which the last ones may be short or empty."""
        n = self.sensing.window
        x = np.full((count, n), INVALID, np.int64)
        x.reshape(-1)[: samples.size] = samples
        lengths = np.clip(samples.size - n * np.arange(count), 0, n).tolist()
        runs: list[Integers | None] = [None] * count
        any_valid = [True] * count
        for i in np.flatnonzero(x.min(axis=1) == INVALID):
            valid = x[i] != INVALID
            runs[i], any_valid[i] = _runs(valid[: lengths[i]]), bool(valid.any())
            x[i] = x[i, np.maximum.accumulate(np.where(valid, np.arange(n), valid.argmax()))]
        varies = x.min(axis=1) < x.max(axis=1)
        mean = (x.sum(axis=1) + n // 2) // n
        y = self._measure(x - mean[:, None])
        magnitude = np.abs(y).sum(axis=1)
        shift = self._cheapest_shift(y)
        y -= shift[:, None] * self._sums
        coded = np.diff(y, axis=1) if self._format.is_predicted else y
        spread = np.maximum(np.abs(coded).sum(axis=1), varies)
        columns = (mean + shift).tolist(), magnitude.tolist(), spread.tolist()
        return list(map(Projected, lengths, runs, any_valid, y, *columns))

    def varying_windows(self, samples: Digital) -> list[Projected]:
        """Return those of the samples' whole windows that are not flat."""
        count = samples.size // self.sensing.window
        windows = self.project(samples[: count * self.sensing.window], count) if count else []
        return [window for window in windows if window.spread]

    def log_size(self, window: Projected) -> int:
        """Return the log of the mean size of what a varying window codes, in the step's unit."""
        return log2(window.spread) - log2(self.sensing.measurements)

    def coarsest_step(self, window: Projected) -> int:
        """Return the log step at which little is left of a varying window."""
        return self.log_size(window) + _COARSEST

    def put_window(self, out: Bytes, at: int, window: Projected, origin: int, log_step: int) -> int:
        """Write a window at the bit `at`, and return the bit after."""
        at = self.put_runs(out, at, window)
        return self.put_values(out, at, window, origin, log_step) if window.any_valid else at

    def put_runs(self, out: Bytes, at: int, window: Projected) -> int:
        """Do as `put_window`, with only which of its samples are valid."""
        return at if window.runs is None else put_runs(out, at, self.sensing.window - window.length, window.runs)

    def put_values(self, out: Bytes, at: int, window: Projected, origin: int, log_step: int) -> int:
        """Do as `put_window`, with the rest of a window that has valid samples."""
        index = step_index(log_step) if window.spread else 0
        return put_values(out, at, window.y, window.centre - origin, index, *self._code, self._q)

    @property
    def room(self) -> int:
        """The bytes to write a window in. The kernels check no bounds, and a poor trial passes the format's limit."""
        return 2 * self._format.most_bytes

    @cached_property
    def scratch(self) -> Bytes:
        return np.empty(self.room, np.uint8)

    @cached_property
    def _code(self) -> tuple[Integers, Integers, int, bool]:
        return self._sums, self._format.weights, self._format.offset_weight, self._format.is_predicted

    @cached_property
    def _dense(self) -> NDArray[np.float64]:
        # Sums stay under 2**53, so floating point is exact.
        return self._format.matrix(self._own).T.astype(np.float64)

    @cached_property
    def _sums(self) -> Integers:
        return self._measure(np.ones((1, self.sensing.window), np.int64))[0]

    def _measure(self, x: Integers) -> Integers:
        return (x.astype(np.float64) @ self._dense).astype(np.int64)

    def _cheapest_shift(self, y: Integers) -> Integers:
        """Return how far from each window's mean its offset should be."""
        return np.zeros(len(y), np.int64)


class BinarySensor(SensorCoding):
    """It needs only additions."""

    _format: BinaryFormat

    @cached_property
    def _places(self) -> tuple[Integers, Integers]:
        """The columns of each row in turn, and where each row's begin."""
        rows, weights = self._format.rows, self._format.row_weights
        return np.argsort(rows.ravel(), kind="stable") // rows.shape[1], np.cumsum(weights) - weights

    def _measure(self, x: Integers) -> Integers:
        columns, starts = self._places
        return np.add.reduceat(x.take(columns, axis=1), starts, axis=1)


def _runs(valid: NDArray[np.bool_]) -> Integers:
    if not valid.size:
        return np.zeros(0, np.int64)
    changes = np.flatnonzero(np.diff(valid, prepend=True))
    return np.diff(changes, prepend=0, append=valid.size).astype(np.int64)
