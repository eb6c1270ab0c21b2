"""Distortion metrics, on physical values, over the samples that are valid in both signals.

A figure that has no value, because its denominator is zero, is NaN. It is never infinite, and never warns.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from telecs.description import Channel, Digital
from telecs.errors import TelecsError

Floats = NDArray[np.float64]

PRDN_LIMITS = (2.0, 9.0)
"""The customary limits for an ECG, in percent."""


def nmse(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """Return the normalised mean squared error, ‖x − x̂‖² / ‖x‖².

    Parameters
    ----------
    original, rebuilt : array_like
        One channel's physical values, with NaN for invalid samples.

    Examples
    --------
    >>> nmse([3.0, 4.0], [3.0, 3.0])
    0.04
    """
    return Energies.of(original, rebuilt).nmse.item()


def prd(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """Return the percentage root-mean-square difference, 100 √NMSE. The arguments are those of `nmse`.

    Examples
    --------
    >>> prd([3.0, 4.0], [3.0, 3.0])
    20.0
    """
    return Energies.of(original, rebuilt).prd.item()


def prdn(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """Return the PRD with the mean removed, 100 ‖x − x̂‖ / ‖x − mean x‖. The arguments are those of `nmse`.

    Examples
    --------
    >>> prdn([9.0, 11.0], [9.5, 10.5])
    50.0
    """
    return Energies.of(original, rebuilt).prdn.item()


def snr(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """Return −20 log₁₀(PRDN / 100) in dB, or NaN for an exact copy. The arguments are those of `nmse`.

    Examples
    --------
    >>> snr([-10.0, 10.0], [-9.0, 9.0])
    20.0
    """
    return Energies.of(original, rebuilt).snr_db.item()


def compression_ratio(channels: Sequence[Channel], lengths: Sequence[int], stream_bytes: int) -> float:
    """Return samples × ADC bits, over every bit of the stream.

    Parameters
    ----------
    channels : sequence of Channel
    lengths : sequence of int
        The samples in each channel.
    stream_bytes : int

    Examples
    --------
    >>> compression_ratio([Channel(fs=360, resolution=11)], [8000], 1100)
    10.0
    """
    bits = sum((channel.resolution or 16) * length for channel, length in zip(channels, lengths, strict=True))
    return bits / (8 * stream_bytes) if stream_bytes else math.nan


@dataclass(frozen=True)
class Energies:
    """The sums from which every metric follows, with one element for each window.

    Attributes
    ----------
    count : array
        Samples that are valid in both signals.
    error, mean, spread : array
        ‖x − x̂‖², the mean of x, and ‖x − mean x‖².
    """

    count: Floats
    error: Floats
    mean: Floats
    spread: Floats

    @classmethod
    def of(cls, original: ArrayLike, rebuilt: ArrayLike, sizes: ArrayLike | None = None) -> Self:
        """Sum over consecutive windows of these `sizes`, none of them 0; by default, over one that holds all."""
        x, y = (np.ma.filled(np.ma.asarray(values, np.float64), np.nan) for values in (original, rebuilt))
        if x.shape != y.shape or x.size != max(x.shape, default=1):
            raise TelecsError(f"metrics need one channel of each signal, equally long, not {x.shape} and {y.shape}")
        if not x.size:
            return cls(*np.zeros((4, 1)))
        counts = np.asarray([x.size] if sizes is None else sizes)
        starts = np.cumsum(counts) - counts
        with np.errstate(all="ignore"):
            difference = (x - y).ravel()
            valid = np.isfinite(difference)
            x = np.where(valid, x.ravel(), np.nan)
            # Counted from one of its own values, a flat window's spread is exactly zero.
            origin = np.nan_to_num(np.fmax.reduceat(x, starts))
            x -= origin.repeat(counts)
            x[~valid] = difference[~valid] = 0
            count = np.add.reduceat(valid, starts, dtype=np.float64)
            total = np.add.reduceat(x, starts)
            mean = total / np.maximum(count, 1)
            spread = np.maximum(np.add.reduceat(x * x, starts) - total * mean, 0)
            return cls(count, np.add.reduceat(difference * difference, starts), origin + mean, spread)

    def pooled(self, other: Self) -> Self:
        """Return the sums over all the windows of both, as one window."""
        count, error, mean, spread = np.hstack([self.table, other.table])
        origin = mean[count.argmax()]
        centre = origin + count @ (mean - origin) / max(count.sum(), 1)
        between = count @ np.square(mean - centre)
        return type(self)(*np.array([[count.sum()], [error.sum()], [centre], [spread.sum() + between]]))

    @property
    def table(self) -> Floats:
        """The four attributes, as rows."""
        return np.array([self.count, self.error, self.mean, self.spread])

    @property
    def rms_error(self) -> Floats:
        return np.sqrt(_ratio(self.error, self.count))

    @property
    def nmse(self) -> Floats:
        return _ratio(self.error, self.spread + self.count * self.mean**2)

    @property
    def prd(self) -> Floats:
        return 100 * np.sqrt(self.nmse)

    @property
    def prdn(self) -> Floats:
        return 100 * np.sqrt(_ratio(self.error, self.spread))

    @property
    def snr_db(self) -> Floats:
        ratio = _ratio(self.spread, self.error)
        return 10 * np.log10(np.where(ratio > 0, ratio, np.nan))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    with np.errstate(all="ignore"):
        ratio = top / bottom
    return np.where(np.isfinite(ratio), ratio, np.nan)


class Tally:
    """One channel's figures so far, from its summed energies, in constant memory.

    Attributes
    ----------
    worst_prd, worst_start_s : float
        The highest PRD of any window, and where that window begins.
    largest_error, largest_start_s : float
        The same for the RMS error.
    max_error, max_error_s : float
        The largest error of any one sample, and that sample's time.

    Examples
    --------
    >>> tally = Tally()
    >>> tally.add(Energies.of([3, 4, 5, 0], [3, 3, 5, 0], sizes=[2, 2]), starts_s=[0.0, 0.5])
    >>> round(tally.prd, 1), round(tally.worst_prd, 1), tally.worst_start_s
    (14.1, 20.0, 0.0)
    """

    def __init__(self) -> None:
        self.worst_prd = self.worst_start_s = self.largest_error = self.largest_start_s = math.nan
        self.max_error = self.max_error_s = math.nan
        self._sums = Energies(*np.zeros((4, 1)))

    def add(self, windows: Energies, starts_s: ArrayLike | None = None) -> None:
        """Count more windows, which begin at `starts_s`."""
        self._sums = self._sums.pooled(windows)
        self.worst_prd, self.worst_start_s = _highest(windows.prd, starts_s, (self.worst_prd, self.worst_start_s))
        largest = self.largest_error, self.largest_start_s
        self.largest_error, self.largest_start_s = _highest(windows.rms_error, starts_s, largest)

    def add_worst_samples(self, errors: Floats, times_s: Floats) -> None:
        """Take the worst sample of each of the next windows."""
        self.max_error, self.max_error_s = _highest(errors, times_s, (self.max_error, self.max_error_s))

    @property
    def largest_error_percent(self) -> float:
        """`largest_error` over the standard deviation of the whole channel, by which PRDN divides too."""
        return 100 * self.largest_error * math.sqrt(_ratio(self._sums.count, self._sums.spread).item())

    @property
    def samples(self) -> int:
        """Those that were valid in both signals."""
        return int(self._sums.count.item())

    @property
    def rms_error(self) -> float:
        """0 if there is no sample."""
        return math.sqrt(self._sums.error.item() / max(self.samples, 1))

    @property
    def nmse(self) -> float:
        return self._sums.nmse.item()

    @property
    def prd(self) -> float:
        return self._sums.prd.item()

    @property
    def prdn(self) -> float:
        return self._sums.prdn.item()

    @property
    def snr_db(self) -> float:
        return self._sums.snr_db.item()


def _highest(figures: Floats, times_s: ArrayLike | None, so_far: tuple[float, float]) -> tuple[float, float]:
    """Return the highest figure and its time, or the pair `so_far` if that is no lower."""
    if np.isnan(figures).all() or figures[place := np.nanargmax(figures)] <= so_far[0]:
        return so_far
    return float(figures[place]), math.nan if times_s is None else float(np.ravel(times_s)[place])


class Decoded(Protocol):
    """What this package needs of the decoder's `Window`."""

    @property
    def channel_number(self) -> int: ...
    @property
    def channel(self) -> Channel: ...
    @property
    def index(self) -> int: ...
    @property
    def first_sample(self) -> int: ...
    @property
    def digital(self) -> Digital: ...
    @property
    def bits(self) -> int: ...
    @property
    def lost(self) -> bool: ...
    @property
    def prd_estimate(self) -> float | None: ...
    @property
    def error_estimate(self) -> float | None: ...
    @property
    def relative_error(self) -> float | None: ...
    @property
    def suspect(self) -> bool: ...
    @property
    def max_error(self) -> float | None: ...
    @property
    def start_time(self) -> dt.datetime | None: ...
    @property
    def start_is_estimate(self) -> bool: ...
