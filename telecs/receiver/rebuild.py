"""Quantised measurements to windows of digital samples."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.description import INVALID, Digital
from telecs.receiver.blas import one_blas_thread
from telecs.receiver.settings import DecoderSettings
from telecs.receiver.window import Window
from telecs.stream import Measured
from telecs.stream.matrices import row_weights

Floats = NDArray[np.float64]

_LARGEST = 2**31 - 1


class Solved(NamedTuple):
    """Windows (rows) of x + offset, with y ≈ Φx, their mean squared leave-one-out errors, and their estimated ones."""

    y: Floats
    step: Floats
    offset: Floats
    x: Floats
    held_out: Floats
    error: Floats


def rebuild(settings: DecoderSettings, batch: list[Measured]) -> list[Window]:
    """Solve windows that share a sensing and a rate."""
    solved = solve_batch(settings, batch)
    return to_windows(batch, solved.x + solved.offset[:, None], solved.error)


def solve_batch(settings: DecoderSettings, batch: list[Measured]) -> Solved:
    """Do as `rebuild`, but stop short of whole samples."""
    from telecs.receiver.model import cached_model  # the solvers take a second to import

    sensing = batch[0].sensing
    step = np.array([item.step for item in batch], np.float64)
    offset = np.array([item.offset for item in batch], np.float64)
    y = np.array([item.q for item in batch], np.float64) * step[:, None]
    if sensing.matrix != "gaussian":
        # The sensor picks the offset that codes best. Columns of equal weight give away the true mean.
        weights = row_weights(sensing)
        mean = y.sum(axis=1) / weights.sum()
        y -= mean[:, None] * weights
        offset += mean
    x = np.zeros((len(batch), sensing.window))
    held_out, error = np.full((2, len(batch)), np.nan)
    if (varies := y.any(axis=1)).any():
        with one_blas_thread():
            model = cached_model(settings, sensing, batch[0].channel.fs)
            x[varies], held_out[varies] = model.solve(y[varies], step[varies])
        error = model.estimator(held_out, step)
    return Solved(y, step, offset, x, held_out, error)


def to_windows(batch: list[Measured], x: Floats, error: Floats) -> list[Window]:
    """Round solutions (rows) to whole samples. One that is not finite is lost."""
    failed = ~np.isfinite(x.sum(axis=1))
    baseline = np.array([item.channel.baseline for item in batch], np.float64)
    with np.errstate(all="ignore"):
        prd = 100 * np.sqrt(error / np.square(x - baseline[:, None]).sum(axis=1))
    x = np.rint(x.clip(-_LARGEST, _LARGEST))
    x[failed], prd[failed] = INVALID, np.nan
    return list(map(_window, batch, x.astype(np.int32), prd.tolist(), failed.tolist()))


def constant_window(item: Measured) -> Window:
    if item.invalid is not None and item.invalid.all():
        return _window(item, np.full(item.length, INVALID, np.int32), math.nan)
    return _window(item, np.full(item.length, item.offset, np.int32), 0.0)


def failed_window(item: Measured) -> Window:
    return _window(item, np.full(item.length, INVALID, np.int32), math.nan, lost=True)


def _window(item: Measured, digital: Digital, prd: float, lost: bool = False) -> Window:
    digital = digital[: item.length]
    if item.invalid is not None:
        digital[item.invalid] = INVALID
    first, estimate = item.number * item.sensing.window, prd if math.isfinite(prd) else None
    return Window(item.channel_number, item.channel, item.number, first, digital, item.bits, lost, estimate)
