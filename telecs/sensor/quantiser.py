"""Steps on the format's log scale."""

from bisect import bisect_left, bisect_right
from itertools import pairwise

from telecs.stream.rice import MAX_STEP_INDEX, step_of

# Logarithms are integers, with this much to a factor of two.
OCTAVE = 256

# Multiples of the golden ratio, modulo 1, spread evenly over any run of windows and keep time with no rhythm.
_GOLDEN, _WHOLE = 40503, 2**16

_FRACTIONS = [(top**OCTAVE).bit_length() - 1 - 8 * OCTAVE for top in range(256, 512)]


def log2(value: int) -> int:
    """Return OCTAVE × log₂(value), for a positive integer."""
    whole = value.bit_length() - 1
    return whole * OCTAVE + _FRACTIONS[(value << 8 >> whole) - 256]


_LOG_STEPS = [log2(step_of.py_func(index)) for index in range(1, MAX_STEP_INDEX + 1)]
_BOUNDARIES = [(low + high) // 2 for low, high in pairwise(_LOG_STEPS)]


def step_index(log_step: int) -> int:
    """Return the index of the nearest step."""
    return bisect_left(_BOUNDARIES, log_step) + 1


def nearest_step(log_step: int) -> int:
    """Return the log of the nearest step."""
    return _LOG_STEPS[step_index(log_step) - 1]


def dithered(log_step: int, number: int) -> int:
    """Return the log of the step below or above this one, such that windows of rising `number` have it on average."""
    above = min(max(bisect_right(_LOG_STEPS, log_step), 1), len(_LOG_STEPS) - 1)
    low, high = _LOG_STEPS[above - 1], _LOG_STEPS[above]
    phase = (number * _GOLDEN + _WHOLE // 2) % _WHOLE
    return high if (log_step - low) * _WHOLE > phase * (high - low) else low
