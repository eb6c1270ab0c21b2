"""A solution to whole samples. NumPy would take a dozen calls for it, and hand the GIL to another thread in each."""

import math

import numpy as np

from telecs.compilation import cached
from telecs.description import Digital
from telecs.receiver.estimate import Floats
from telecs.receiver.rebuilt import LARGEST


@cached(nogil=False, error_model="numpy")
def round_samples(x: Floats, offset: float, digital: Digital) -> tuple[float, float]:
    """Fill in `digital` with x + offset. Return its mean and standard deviation, which are NaN unless x is finite."""
    total = squares = unrounded = 0.0
    for t in range(len(x)):
        value = x[t] + offset
        unrounded += value
        digital[t] = np.rint(-LARGEST if value < -LARGEST else value if value < LARGEST else LARGEST)
        total += digital[t]
    mean = total / len(x) if math.isfinite(unrounded) else math.nan
    for t in range(len(x)):
        squares += (digital[t] - mean) * (digital[t] - mean)
    return mean, math.sqrt(squares / len(x))
