"""A window in whole samples, before it is judged against its channel's others."""

import math
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID, Digital
from telecs.stream import Measured

LARGEST = 2**31 - 1
_FEWEST_VALID = 96  # samples of a partly filled window, for its estimate to hold


class Rebuilt(NamedTuple):
    """A window's samples, and figures over the valid ones, in ADC units.

    Attributes
    ----------
    error : float
        The estimated RMS error, or NaN. Unless `holds`, only its magnitude can be trusted.
    mean, spread : float
        The mean and the standard deviation.
    is_known : bool
        Whether the sensor has seen these very samples, and has told their error or bounded it.
    """

    item: Measured
    digital: Digital
    lost: bool = False
    error: float = math.nan
    holds: bool = False
    mean: float = 0.0
    spread: float = 0.0
    is_known: bool = False


def exact_window(item: Measured) -> Rebuilt:
    """Return a window that is constant, or whose measurements are its samples."""
    if not valid_count(item):
        return Rebuilt(item, np.full(item.length, INVALID, np.int32))
    if item.q is None:
        return valid_part(Rebuilt(item, np.full(item.length, item.offset, np.int32), False, 0.0, True, item.offset))
    # NumPy's clip, mean and std would take as long as reading a bounded window does.
    digital = np.minimum(np.maximum(item.q + item.offset, -LARGEST), LARGEST).astype(np.int32)
    mean = int(np.add.reduce(digital, dtype=np.int64)) / digital.size
    centred = digital - mean
    return valid_part(Rebuilt(item, digital, False, 0.0, True, mean, math.sqrt(centred @ centred / digital.size)))


def failed_window(item: Measured) -> Rebuilt:
    return Rebuilt(item, np.full(item.length, INVALID, np.int32), lost=True)


def valid_count(item: Measured) -> int:
    return item.length - (0 if item.invalid is None else int(item.invalid.sum()))


def valid_part(whole: Rebuilt) -> Rebuilt:
    """Leave out what the sensor filled in, from the samples and from the figures."""
    item = whole.item
    if item.invalid is None and item.length == item.sensing.window:
        return whole
    digital = whole.digital[: item.length]
    if item.invalid is not None:
        digital[item.invalid] = INVALID
    valid = digital[digital != INVALID]
    holds = whole.holds and (valid.size >= _FEWEST_VALID or not whole.error)
    return whole._replace(digital=digital, holds=holds, mean=float(valid.mean()), spread=float(valid.std()))
