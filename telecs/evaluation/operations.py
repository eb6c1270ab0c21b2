"""The arithmetic that an encoder does for each sample."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from telecs.stream import Sensing, sensing_matrix
from telecs.stream.codings import stream_coding
from telecs.stream.own_matrix import OwnMatrix


class Operations(NamedTuple):
    """Counts for each sample: the transform's arithmetic, and the values that are then quantised and coded."""

    additions: float
    multiplications: float
    values_coded: float


@lru_cache(maxsize=32)
def sensing_operations(sensing: Sensing, own: OwnMatrix | None = None) -> Operations:
    """Count from Φ itself: an addition for each entry but 0, and a multiplication for each but 0 and ±1."""
    if not stream_coding(sensing).has_model:
        # Without a matrix, the transform is not apart from the quantiser, and has no count of its own.
        return Operations(math.nan, math.nan, 1.0)
    sizes, n = np.abs(sensing_matrix(sensing, own)), sensing.window
    return Operations(int((sizes > 0).sum()) / n, int((sizes > 1).sum()) / n, sensing.measurements / n)
