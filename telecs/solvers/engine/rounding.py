"""Expectation propagation for measurements that were rounded: each lies within half a step of yⱼ.

Where the signal moves by less than a step, rounding is not white noise. So each yⱼ is replaced by a Gaussian
observation (ỹⱼ, λⱼ) that has the same effect on its posterior mean and variance as the interval has.
"""

import math

from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.linalg import Array

_FAR = 5.0  # standard deviations outside the interval, past which its probability is lost to rounding
_SOFTNESS = 0.003  # the variance, in steps squared, that blurs an interval's ends
_DAMPING = 0.7  # the share of a move that is made, since all measurements move at once


@kernel
def _truncated(low: float, high: float) -> tuple[float, float]:
    """Return the mean and the variance of a standard normal variable that lies between two bounds."""
    mass = (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) * math.sqrt(math.pi / 2)
    at_low, at_high = math.exp(-low * low / 2), math.exp(-high * high / 2)
    mean = (at_low - at_high) / mass
    return mean, 1 + (low * at_low - high * at_high) / mass - mean * mean


@kernel
def match_intervals(rounded: Array, step: float, w: Array, alpha: Array, y: Array, noise: Array) -> None:
    """Move (y, noise) towards the observations that stand for the intervals, given W and α from the present ones."""
    for j in range(len(rounded)):
        # What the other measurements predict of this one.
        variance = 1 / w[j, j] - noise[j]
        mean = y[j] - alpha[j] / w[j, j]
        if not 0 < variance < 4 * step * step:
            continue
        spread = math.sqrt(variance + _SOFTNESS * step * step)
        low, high = (rounded[j] - step / 2 - mean) / spread, (rounded[j] + step / 2 - mean) / spread
        if low > _FAR or high < -_FAR:
            continue
        shift, kept = _truncated(low, high)
        removed = max(1 - kept, 1e-3)
        matched_noise = spread * spread / removed - variance
        matched_y = mean + spread * shift / removed
        old, new = (1 - _DAMPING) / noise[j], _DAMPING / matched_noise
        y[j], noise[j] = (old * y[j] + new * matched_y) / (old + new), 1 / (old + new)
