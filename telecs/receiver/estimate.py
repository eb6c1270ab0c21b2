"""The receiver's estimate of its own mean squared error, made without the original. Rounding to ADC units is apart.

A random row of Φ sees the error x − x̂ with a gain of its own energy over N. αⱼ / Wⱼⱼ is the error of predicting
measurement j from the others, so the mean square of these, less the quantiser's part, tells the error.

A row that sums w neighbours cannot see what it averaged away, so that part is extrapolated from the finest detail that
is seen: step² / 12w² + c (w − 1)^1.25 · rms(Δ⁴x̂) · (mean √|Δ⁴z|)², where z are the rows' means. The first factor
follows sharp beats, and the second follows noise. A jump J, as when an electrode comes off, may lie anywhere in its
row, and adds c′ (w − 1) J² / N. docs/internals.md says how the constants were measured.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.receiver.window_solvers import WindowSolver
from telecs.stream import Sensing

Floats = NDArray[np.float64]

_FEWEST_MEASUREMENTS, _LEAST_RATIO = 32, 0.14
# The γ were fitted to the left-out measurement too, and the smooth prior has many: a measured allowance for that,
# by measurement ratio.
_RATIOS, _SMOOTH_CORRECTION = (0.25, 0.75), (1.35, 1.15)
# Most of the error lies in a window's valid part, since the rest was filled with a constant.
_VALID_POWER = 0.7
#: With wider rows than this, no estimate holds.
WIDEST_ROW = 4
_DETAIL, _WIDTH_POWER, _DIFFERENCES = 0.035, 1.25, 4
_NARROW_PEAK = 1 / 150
_JUMP, _JUMP_OVER_SLOPE, _SLOPES_BESIDE = 0.13, 6, 4


class Fit(NamedTuple):
    """Windows (rows) with y ≈ Φx, their mean squared leave-one-out errors, and the shares of samples that are valid."""

    y: Floats
    step: Floats
    x: Floats
    held_out: Floats
    valid_share: Floats


def without_quantiser(held_out: Floats, step: Floats) -> Floats:
    """Return the part of mean squared leave-one-out errors that the solutions cause."""
    # Where the quantiser is nearly all of it, the difference is mostly chance.
    return np.maximum(held_out - step**2 / 12, 0.1 * held_out)


class ErrorEstimator(ABC):
    """`holds` says whether the estimates are usually within a factor of 1.5. If not, they give only the magnitude."""

    holds: bool

    @abstractmethod
    def __call__(self, fit: Fit) -> Floats:
        """Return each window's mean squared error, over its valid samples."""

    @abstractmethod
    def guided(self, error: float, step: float, held_out_ratio: float) -> float:
        """Return a guided solution's, from its draft's and from its leave-one-out error over the draft's."""


class RandomRowEstimator(ErrorEstimator):
    """`energy` is that of all of Φ, or NaN if it tells nothing."""

    def __init__(self, solver: WindowSolver, sensing: Sensing, energy: float) -> None:
        m, n = sensing.measurements, sensing.window
        correction = float(np.interp(m / n, _RATIOS, _SMOOTH_CORRECTION)) if solver.is_smooth else 1.0
        # Too few measurements miss whole beats.
        self.holds = solver.suits_estimate(m, n) and m >= max(_FEWEST_MEASUREMENTS, _LEAST_RATIO * n)
        self._scale = correction**2 * m / np.maximum(energy, 1)

    def __call__(self, fit: Fit) -> Floats:
        return self._scale * without_quantiser(fit.held_out, fit.step) / fit.valid_share**_VALID_POWER

    def guided(self, error: float, step: float, held_out_ratio: float) -> float:
        return float(0.85 * error * held_out_ratio**1.2)


class BlockRowEstimator(ErrorEstimator):
    def __init__(self, solver: WindowSolver, sensing: Sensing, widths: NDArray[np.int64]) -> None:
        self._widths, self._width = widths, sensing.window / sensing.measurements
        suits_solver = solver.is_smooth and solver.suits_estimate(sensing.measurements, sensing.window)
        self.holds = suits_solver and sensing.measurements >= _FEWEST_MEASUREMENTS and self._width <= WIDEST_ROW

    def __call__(self, fit: Fit) -> Floats:
        if len(self._widths) <= _DIFFERENCES:
            return np.full(len(fit.y), np.nan)
        sharpness = np.sqrt(np.square(np.diff(fit.x, _DIFFERENCES)).mean(axis=1) / fit.valid_share)
        means = fit.y / self._widths
        changes = np.diff(means, _DIFFERENCES)
        roots = np.sqrt(np.abs(changes))
        noise = np.square(roots.mean(axis=1) / fit.valid_share)
        unseen = _DETAIL * (self._width - 1) ** _WIDTH_POWER * sharpness * noise
        if self._width > WIDEST_ROW:
            # A beat may fit into a row or two, and then x̂ has lost the sharpness that would tell of it.
            unseen = np.maximum(unseen, (_NARROW_PEAK * self._width) ** 2 * np.square(changes).mean(axis=1))
        unseen += _JUMP * (self._width - 1) * _squared_jumps(means) / (fit.valid_share * fit.x.shape[1])
        return np.asarray(np.square(fit.step / self._width) / 12 + unseen)

    def guided(self, error: float, step: float, held_out_ratio: float) -> float:
        quantiser = (step / self._width) ** 2 / 12
        return float(0.87 * quantiser + (error - quantiser) * held_out_ratio**0.25)


def _squared_jumps(means: Floats) -> Floats:
    """Return each window's summed squares of the changes across a row that far exceed the slopes on either side."""
    changes = np.abs(means[:, 2:] - means[:, :-2])
    slopes = np.pad(np.abs(np.diff(means)), ((0, 0), (_SLOPES_BESIDE, _SLOPES_BESIDE)))
    shifts = [*range(_SLOPES_BESIDE), *range(_SLOPES_BESIDE + 2, 2 * _SLOPES_BESIDE + 2)]
    beside = np.maximum.reduce([slopes[:, shift : shift + changes.shape[1]] for shift in shifts])
    return np.asarray(np.square(np.maximum(changes - _JUMP_OVER_SLOPE * beside, 0)).sum(axis=1))
