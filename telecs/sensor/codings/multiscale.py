"""The bounded and the multiscale coding on a sensor."""

import numpy as np

from telecs.sensor.codings.base import Integers, Projected, SensorCoding
from telecs.sensor.quantiser import OCTAVE, log2, step_index
from telecs.stream.codings.multiscale import MultiscaleFormat
from telecs.stream.rice import Bytes

# Up to this bound, noise passes it so often that plain prediction takes a tenth fewer bits.
_MOST_PREDICTED = 1
_EIGHTHS = 3 * OCTAVE


class MultiscaleSensor(SensorCoding):
    """Its step counts eighths of an ADC unit, as the format's does."""

    row_energy = 64
    _format: MultiscaleFormat

    def log_size(self, window: Projected) -> int:
        # A step acts on the means of 16 samples at a quarter of its size.
        return super().log_size(window) + _EIGHTHS + 2 * OCTAVE

    def put_window(self, out: Bytes, at: int, window: Projected, origin: int, log_step: int) -> int:
        return 8 * self.coded(out, at, window, origin, log_step)[0]

    def coded(self, out: Bytes, at: int, window: Projected, origin: int, log_step: int) -> tuple[int, float]:
        """Do as `put_window`, but return the byte after it, and without a bound its RMS error."""
        from telecs.stream.multiscale.window import write_window  # most streams need not load these kernels

        samples = window.y + (window.centre - origin if window.any_valid else 0)
        invalid = np.zeros(samples.size, np.bool_)
        if window.runs is not None:
            invalid[: window.length] = (np.arange(window.runs.size) % 2).repeat(window.runs)
        index, bound = self._step_index(window, log_step), self._format.digital_bound
        end, _, error = write_window(out, -(-at // 8), samples, invalid, window.length, index, bound)
        return end, error

    def _step_index(self, window: Projected, log_step: int) -> int | None:
        """Return None for plain prediction, which without a bound is exact."""
        return step_index(log_step) if window.spread and log_step > _EIGHTHS else None

    def _measure(self, x: Integers) -> Integers:
        return x


class BoundedSensor(MultiscaleSensor):
    def _step_index(self, window: Projected, log_step: int) -> int | None:
        bound = self._format.digital_bound or 0
        return step_index(log2(2 * bound + 1) + _EIGHTHS) if bound > _MOST_PREDICTED else None
