"""A matrix, a domain and a prior, laid out for the solver, and the cache of those in use."""

import math
import threading
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from telecs.receiver.codings import receiver_coding
from telecs.receiver.domains import synthesis_matrix
from telecs.receiver.rebuilt import Rebuilt, failed_window, valid_part
from telecs.receiver.rounding import round_samples
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.receiver.window_solvers import Floats, Rows, SmoothSolver, Solve
from telecs.solvers.engine.state import JITTER
from telecs.solvers.guided.constants import BLOCK_ROWS, RANDOM_ROWS
from telecs.solvers.guided.problem import GuidedProblem
from telecs.solvers.smooth import mains_tones
from telecs.stream import Measured, Sensing, sensing_matrix
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_MODELS, MAX_WINDOW

# Single precision is twice as fast, and serves while λ is at least this share of y's power.
_SINGLE_FROM = 1e-5
# A patch of the guided prior lasts about one beat, within these numbers of samples.
_PATCH_S, _PATCH_SAMPLES = 0.56, (64, 256)
_BAND_ROWS = 512
_ROUNDING = 1 / 12  # the mean squared error of whole ADC units


class WindowModel:
    """Solves batches of windows. It is costly to make, and several threads may share it."""

    def __init__(self, settings: DecoderSettings, sensing: Sensing, fs: float) -> None:
        coding, n = receiver_coding(sensing), sensing.window
        self._solver, self._fs, self._n = solver_of(settings), fs, n
        self._basis = None if settings.domain == "time" else synthesis_matrix(settings.domain, n, settings.wavelet)
        widths = coding.band_widths(self._solver)
        phi = sensing_matrix(sensing, settings.matrix).astype(np.float64) if widths is None else np.empty((0, n))
        in_domain = phi if self._basis is None else phi @ self._basis
        self._rows = Rows(in_domain, widths, coding.seen_tones(mains_tones(fs), phi))
        self._sees_level, self.estimator = coding.sees_level(phi), coding.estimator(self._solver, phi)
        self._solves: dict[Any, Solve] = {}
        self._guided: dict[Any, GuidedProblem] = {}
        self._lock = threading.Lock()

    def solve(self, y: Floats, step: Floats, items: Sequence[Measured] = ()) -> tuple[Floats, Floats]:
        """Return the windows (k×N) for measurements y (k×M), and their mean squared leave-one-out errors, or NaN.

        A user's own solver needs the `items` that the rows are of.
        """
        noise, single = self._solver.noise_in_steps * step**2, self._is_single(y, step)
        x, held_out = np.empty((len(y), self._rows.phi.shape[1])), np.empty(len(y))
        for chosen, dtype in ((single, np.float32), (~single, np.float64)):
            if chosen.any():
                solve = self._laid_out(dtype)
                x[chosen], held_out[chosen] = solve(y[chosen], noise[chosen], list(compress(items, chosen)))
        return self._in_time(x), held_out

    def _in_time(self, x: Floats) -> Floats:
        if self._basis is not None:
            # Row by row, since a matrix product's rounding depends on how many rows it is given.
            x = np.array([self._basis @ row for row in x]).reshape(len(x), self._n)
        # The offset is then all that is known of the level.
        return x if self._sees_level else x - x.mean(axis=1, keepdims=True)

    def rounded(self, item: Measured, x: Floats, offset: float, error: float) -> Rebuilt:
        """Return x + offset, which has this mean squared error, in whole samples. If it is not finite, it is lost."""
        digital = np.empty(len(x), np.int32)
        mean, spread = round_samples(x, offset, digital)
        if math.isnan(mean):
            return failed_window(item)
        rms = math.sqrt(error + _ROUNDING)
        return valid_part(Rebuilt(item, digital, False, rms, self.estimator.holds, mean, spread))

    def guided(self, y: Floats, step: Floats) -> list[GuidedProblem]:
        """Return the guided problem for each row of y, in the precision that it needs."""
        return [self._guided_problem(np.float32 if single else np.float64) for single in self._is_single(y, step)]

    def _guided_problem(self, dtype: Any) -> GuidedProblem:
        assert isinstance(self._solver, SmoothSolver)
        rows = self._rows
        with self._lock:
            if dtype not in self._guided:
                constants = RANDOM_ROWS if rows.widths is None else BLOCK_ROWS
                problem = self._solver.problem(rows, constants.lengths, dtype)
                size = int(np.clip(_PATCH_S * self._fs, *_PATCH_SAMPLES))
                self._guided[dtype] = GuidedProblem(problem, constants, size, rows.tones, rows.widths, JITTER[dtype])
            return self._guided[dtype]

    def _is_single(self, y: Floats, step: Floats) -> Any:
        is_coarse = self._solver.noise_in_steps * step**2 >= _SINGLE_FROM * np.add.reduce(y * y, axis=1) / y.shape[1]
        # A user's function gets its windows in their order.
        return is_coarse & self._solver.is_built_in

    def _laid_out(self, dtype: Any) -> Solve:
        with self._lock:
            if dtype not in self._solves:
                self._solves[dtype] = self._solver.lay_out(self._rows, dtype)
            return self._solves[dtype]


def _entries(settings: DecoderSettings, sensing: Sensing) -> int:
    """Return a model's size, as the entries of a dense Φ whose model would take as much memory."""
    is_dense = receiver_coding(sensing).band_widths(solver_of(settings)) is None
    return sensing.window * min(sensing.measurements, MAX_MEASUREMENTS if is_dense else _BAND_ROWS)


_models: dict[tuple[DecoderSettings, Sensing, float], WindowModel] = {}  # the latest comes last
_models_lock = threading.Lock()


def cached_model(settings: DecoderSettings, sensing: Sensing, fs: float) -> WindowModel:
    """Return a model. The most recently used are kept, bounded in number and in size."""
    key = settings, sensing, fs
    with _models_lock:
        if (model := _models.pop(key, None)) is None:
            room = MAX_WINDOW * MAX_MEASUREMENTS - _entries(settings, sensing)
            while len(_models) >= MAX_MODELS or sum(_entries(*kept[:2]) for kept in _models) > room:
                del _models[next(iter(_models))]
            model = WindowModel(*key)
        _models[key] = model
        return model
