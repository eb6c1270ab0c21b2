"""The sizes of many differences, counted so that records can be pooled in bounded memory."""

import math
from collections import Counter
from typing import Self

import numpy as np

from telecs.quality.metrics import Floats


class Sizes(Counter[float]):
    """How often each size occurs, to three digits."""

    @classmethod
    def of(cls, differences: Floats) -> Self:
        return cls(float(f"{size:.3g}") for size in np.abs(differences).tolist())

    def p95(self) -> float:
        """Return the least size that 95 % do not pass, or NaN if there are none."""
        sizes = sorted(self)
        counts = np.cumsum([self[size] for size in sizes])
        return sizes[int(np.searchsorted(100 * counts, 95 * counts[-1]))] if sizes else math.nan
