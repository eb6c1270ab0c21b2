"""What a coding must tell of how its bits are best spent, on measurements and on the step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from telecs.sensor.quantiser import log2
from telecs.stream.limits import MAX_MEASUREMENTS

Curve = Sequence[tuple[float, float]]

MEASUREMENTS_A_SECOND = 90
_LEAST_RATIO = 1 / 16
_CURVE_FS, _MOST_SLOWNESS = 360, 2


class RateModel(ABC):
    """The choices for one window length, with or without `best`."""

    #: Whether each row sums neighbours, so that slow drift costs few bits and the ratios to choose from lie far apart.
    is_local = False
    #: The split of bits between M and the step: (bits a sample, bits a measurement), framing left out.
    bits_a_measurement: Curve
    #: Under the curve's rate, an ECG has more near half its own, and M grows as this power of how much slower it is.
    rate_power = 0.0
    #: Without rate control: (M/N, a window's `size` for each measurement, over its step).
    steps_in_size: Curve
    #: What the step can do: the fewest bits a measurement, and how far under the ADC's bits the most are.
    fewest_bits: float
    bits_under_adc: int
    #: For each measurement, however few samples the window has.
    short_window_bits: float
    #: In sixteenths, how steady the step is under rate control.
    steadiness: int
    #: Where bits are best spent: the quantiser's share of the squared error, and the error's growth over its variance.
    quantiser_share: float
    quantiser_gain: float

    def __init__(self, window: int, ones: int, best: bool) -> None:
        self.window, self.ones, self.best = window, ones, best
        self.most = min(window, MAX_MEASUREMENTS)

    @property
    def fewest(self) -> int:
        """The fewest measurements that a compression ratio may pick."""
        return math.ceil(_LEAST_RATIO * self.window)

    def for_rate(self, fs: float, a_second: float = MEASUREMENTS_A_SECOND) -> int:
        """Return M for a channel at this rate, when no compression ratio picks it."""
        return self._at_ratio(min(max(a_second / fs, 0.25), 0.75))

    def for_bits(self, bits_a_sample: float, fs: float) -> int:
        """Return M for a channel at this rate that has this many bits a sample to spend."""
        slowness = min(max(_CURVE_FS / fs, 1), _MOST_SLOWNESS) ** self.rate_power
        ratio = slowness * bits_a_sample / _on_curve(self.bits_a_measurement, bits_a_sample)
        return max(self._at_ratio(min(max(ratio, _LEAST_RATIO), 1)), self.fewest)

    def fineness(self, measurements: int) -> int:
        """Return the log of a window's `size` over its step, without rate control."""
        return log2(round(measurements * _on_curve(self.steps_in_size, measurements / self.window)))

    @abstractmethod
    def size(self, magnitude: int, spread: int) -> int:
        """Return what a window's step follows, without rate control."""

    @abstractmethod
    def more(self, measurements: int) -> int:
        """Return the next larger M that is worth a trial."""

    @abstractmethod
    def levels(self) -> list[int]:
        """Return the M that a search chooses from, rising. A place means the same ratio at any window."""

    @abstractmethod
    def _at_ratio(self, ratio: float) -> int: ...


def _on_curve(curve: Curve, x: float) -> float:
    xs, ys = zip(*curve, strict=True)
    return float(np.interp(x, xs, ys))
