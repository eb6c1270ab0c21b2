"""The block matrix on a sensor."""

from telecs.sensor.codings.base import BinarySensor, Integers
from telecs.sensor.rate_model import MEASUREMENTS_A_SECOND, Curve, RateModel

_ROWS_A_SECOND = 120
_ROW_WIDTHS = (16, 12, 10, 8, 7, 6, 5, 4, 3, 2, 1)
# Rows of one width would fold mains hum onto one slow frequency. With this share more rows, a few are narrower,
# and the hum's phase slips there.
_SLIP, _SLIP_FROM_WIDTH = 1 / 256, 3


class BlockRates(RateModel):
    is_local = True
    bits_a_measurement: Curve = (0.4, 2.1), (1.2, 2.4), (1.7, 3.0), (2.3, 3.45)
    steps_in_size: Curve = (0.15, 80), (0.25, 100), (0.34, 100), (0.5, 140), (1.0, 500)
    fewest_bits, bits_under_adc, short_window_bits = 1.6, 5, 1.1
    steadiness = 16
    quantiser_share, quantiser_gain = 0.55, 1.0

    def __init__(self, window: int, ones: int, best: bool) -> None:
        super().__init__(window, ones, best)
        if best:
            # Near 0.65, narrower rows would have about the same error, but their coarser step would lose small P waves.
            self.bits_a_measurement = (0.3, 2.0), (0.45, 2.1), (0.65, 2.45), (1.2, 2.5), (1.7, 3.0), (2.1, 3.15)
            self.steps_in_size = (0.15, 80), (0.25, 140), (0.5, 140), (1.0, 500)
            self.rate_power = 0.25

    def rows(self, width: int) -> int:
        """Return M for rows that sum about this many samples."""
        slip = round(_SLIP * self.window) if self.best and width >= _SLIP_FROM_WIDTH else 0
        return min(-(-self.window // width) + slip, self.most)

    def for_rate(self, fs: float, a_second: float = MEASUREMENTS_A_SECOND) -> int:
        return super().for_rate(fs, a_second if self.best else _ROWS_A_SECOND)

    def size(self, magnitude: int, spread: int) -> int:
        return 100 * spread  # so that the curve's figures can be whole

    def more(self, measurements: int) -> int:
        return self.rows(max(round(self.window / measurements) - 1, 1))

    def levels(self) -> list[int]:
        return list(map(self.rows, _ROW_WIDTHS))

    def _at_ratio(self, ratio: float) -> int:
        return self.rows(round(1 / ratio))


class BlockSensor(BinarySensor):
    rates = BlockRates

    @property
    def row_energy(self) -> float:
        width = self.sensing.window / self.sensing.measurements
        return width * width

    def _cheapest_shift(self, y: Integers) -> Integers:
        return (y[:, 0] + self._sums[0] // 2) // self._sums[0]
