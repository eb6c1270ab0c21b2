"""The sparse and the Gaussian matrix on a sensor."""

import numpy as np

from telecs.sensor.codings.base import BinarySensor, Integers, SensorCoding
from telecs.sensor.rate_model import RateModel

_RATIOS = [2 ** (-k / 6) for k in range(24, -1, -1)]
_GAUSSIAN_VARIANCE = 8


class GaussianRates(RateModel):
    bits_a_measurement = (0.4, 4.3), (0.75, 4.8), (1.2, 5.3), (2.6, 6.0), (5.0, 7.0)
    steps_in_size = (0.15, 5), (0.25, 8), (0.5, 12), (1.0, 20)
    fewest_bits, bits_under_adc, short_window_bits = 2.5, 0, 3.0
    steadiness = 12  # a quiet window gains from a finer step
    quantiser_share, quantiser_gain = 0.18, 1.5

    def size(self, magnitude: int, spread: int) -> int:
        return magnitude

    def more(self, measurements: int) -> int:
        return measurements + measurements // 8

    def levels(self) -> list[int]:
        return [max(self._at_ratio(ratio), 1) for ratio in _RATIOS]

    def _at_ratio(self, ratio: float) -> int:
        return min(round(ratio * self.window), self.most)


class SparseRates(GaussianRates):
    bits_under_adc, short_window_bits = 3, 2.5

    @property
    def fewest(self) -> int:
        return max(super().fewest, self.ones)

    def levels(self) -> list[int]:
        return [max(level, self.ones) for level in super().levels()]


class GaussianSensor(SensorCoding):
    rates, has_seed = GaussianRates, True

    @property
    def row_energy(self) -> float:
        return _GAUSSIAN_VARIANCE * self.sensing.window


class SparseSensor(BinarySensor):
    rates, has_seed = SparseRates, True

    @property
    def row_energy(self) -> float:
        return self.sensing.window / self.sensing.measurements * self.sensing.ones

    def _cheapest_shift(self, y: Integers) -> Integers:
        # Beats pull the mean away from the baseline, where most measurements lie.
        middle, weight = y.shape[1] // 2, self._format.offset_weight
        return (np.partition(y, middle, axis=1)[:, middle] + weight // 2) // weight
