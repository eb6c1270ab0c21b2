"""Quantised measurements to windows of digital samples, each from its own measurements alone."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from telecs.receiver.codings import receiver_coding
from telecs.receiver.estimate import Fit, Floats
from telecs.receiver.rebuilt import Rebuilt, valid_count
from telecs.receiver.settings import DecoderSettings
from telecs.stream import Measured, Sensing
from telecs.threads import one_blas_thread

if TYPE_CHECKING:
    from telecs.receiver.model import WindowModel


class Solved(NamedTuple):
    """Windows (rows) of fit.x + offset, and their estimated mean squared errors."""

    batch: list[Measured]
    fit: Fit
    offset: Floats
    error: Floats
    model: "WindowModel"

    def rounded(self) -> list[Rebuilt]:
        return list(map(self.model.rounded, self.batch, self.fit.x, self.offset.tolist(), self.error.tolist()))


def sort_windows(measured: Sequence[Measured], places: Iterable[int]) -> tuple[dict[int, Rebuilt], list[list[int]]]:
    """Return the windows at these places that need no solver, and the other places in batches that share a model."""
    windows: dict[int, Rebuilt] = {}
    batches: dict[tuple[Sensing, float], list[int]] = {}
    for i in places:
        if window := receiver_coding(measured[i].sensing).without_solver(measured[i]):
            windows[i] = window
        else:
            batches.setdefault((measured[i].sensing, measured[i].channel.fs), []).append(i)
    return windows, list(batches.values())


def rebuild(settings: DecoderSettings, batch: list[Measured]) -> list[Rebuilt]:
    """Solve windows that share a sensing and a rate."""
    return solve_batch(settings, batch).rounded()


def solve_batch(settings: DecoderSettings, batch: list[Measured]) -> Solved:
    """Do as `rebuild`, but stop short of whole samples."""
    from telecs.receiver.model import cached_model  # the solvers take a second to import

    sensing = batch[0].sensing
    step = np.array([item.step for item in batch], np.float64)
    offset = np.array([item.offset for item in batch], np.float64)
    y = np.array([item.q for item in batch], np.float64) * step[:, None]
    offset += receiver_coding(sensing).take_level(y)
    valid_share = np.array([valid_count(item) for item in batch]) / sensing.window
    fit = Fit(y, step, np.zeros((len(batch), sensing.window)), np.full(len(batch), np.nan), valid_share)
    with one_blas_thread():
        model = cached_model(settings, sensing, batch[0].channel.fs)
        varies = np.flatnonzero(y.any(axis=1))
        if varies.size:
            fit.x[varies], fit.held_out[varies] = model.solve(y[varies], step[varies], [batch[i] for i in varies])
    with np.errstate(all="ignore"):
        return Solved(batch, fit, offset, model.estimator(fit), model)
