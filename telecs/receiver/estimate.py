"""The receiver's estimate of its own error, made without the original.

αⱼ / Wⱼⱼ is the error of predicting measurement j from the others. A random row of Φ sees the error x − x̂ with a
gain of its own energy over N, so the mean square of these, less the quantiser's part, tells ‖x − x̂‖².
"""

import numpy as np
from numpy.typing import NDArray

from telecs.receiver.parameters import SolverParameters
from telecs.stream import Sensing

_FEWEST_MEASUREMENTS, _LEAST_RATIO = 32, 0.14
_SMOOTH_ITERATIONS = range(3, 13)
# The γ were fitted to the left-out measurement too, and the smooth prior has many: a measured allowance for that,
# by measurement ratio.
_RATIOS, _SMOOTH_CORRECTION = (0.25, 0.75), (1.35, 1.15)


def _correction(parameters: SolverParameters, sensing: Sensing) -> float:
    """Return the true error over the plain estimate, or NaN where no one factor holds."""
    m, n = sensing.measurements, sensing.window
    # A block matrix cannot see what it averaged away, and too few measurements miss whole beats.
    if sensing.matrix == "block" or m < max(_FEWEST_MEASUREMENTS, _LEAST_RATIO * n):
        return np.nan
    if parameters.rule == "smooth":
        return (
            float(np.interp(m / n, _RATIOS, _SMOOTH_CORRECTION))
            if parameters.max_iter in _SMOOTH_ITERATIONS
            else np.nan
        )
    few_gammas = parameters.layout == "bsbl" and 4 * n <= m * parameters.block_size
    return 1.0 if few_gammas else np.nan


def without_quantiser(held_out: NDArray[np.float64], step: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the part of mean squared leave-one-out errors that the solutions cause."""
    # Where the quantiser is nearly all of it, the difference is mostly chance.
    return np.maximum(held_out - step**2 / 12, 0.1 * held_out)


class ErrorEstimator:
    """Turns leave-one-out errors into each window's summed squared error. `energy` is that of all of Φ."""

    def __init__(self, parameters: SolverParameters, sensing: Sensing, energy: float) -> None:
        self._scale = _correction(parameters, sensing) ** 2 * sensing.measurements * sensing.window / max(energy, 1)
        self._rounding = sensing.window / 12  # the output is in whole ADC units

    def __call__(self, held_out: NDArray[np.float64], step: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._scale * without_quantiser(held_out, step) + self._rounding
