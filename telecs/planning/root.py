"""The search for the step at which a size is met."""

import math
from collections.abc import Callable

# In octaves: the most that one trial moves, and what an octave of the step usually does to the bits.
_MOST_MOVE, _USUAL_SLOPE = 4, -0.6


def find_root(falling: Callable[[float], float], x: float, tolerance: float, limits: tuple[float, float]) -> float:
    """Return where `falling` is about 0, or the limit nearest to that. It was last called there.

    Each call is costly, so this starts at the guess `x` and ends on the value. SciPy's searches need both ends.
    """
    least, most = limits
    low, high, slope, y = -math.inf, math.inf, _USUAL_SLOPE, falling(x)
    for _ in range(30):
        low, high = (x, high) if y > 0 else (low, x)
        if abs(y) <= tolerance or high - low < 1e-3 or high <= least or low >= most:
            break
        guess = x + min(max(-y / slope, -_MOST_MOVE), _MOST_MOVE)
        guess = min(max(guess if low < guess < high else (low + high) / 2, least), most)
        found = falling(guess)
        x, y, slope = guess, found, min((found - y) / (guess - x), -0.02)
    return x
