"""A matrix, a domain and a prior, laid out for the solver, and the cache of those in use."""

import threading
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telecs import solvers
from telecs.receiver.domains import synthesis_matrix
from telecs.receiver.estimate import ErrorEstimator
from telecs.receiver.parameters import SolverParameters
from telecs.receiver.settings import DecoderSettings
from telecs.solvers.band_problem import BandProblem
from telecs.solvers.engine.state import LEAVE_ONE_OUT
from telecs.solvers.guided.problem import GuidedProblem
from telecs.solvers.problem import Problem
from telecs.solvers.scaled import ScaledProblem
from telecs.stream import Sensing, sensing_matrix
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_MODELS, MAX_WINDOW
from telecs.stream.matrices import row_weights

Floats = NDArray[np.float64]

# Single precision is twice as fast, and serves while λ is at least this share of y's power.
_SINGLE_FROM = 1e-5
_JITTER = {np.float32: 1e-6, np.float64: 0.0}
# A patch of the guided prior lasts about one beat, within these numbers of samples.
_PATCH_S, _PATCH_SAMPLES = 0.56, (64, 256)


class WindowModel:
    """Solves batches of windows. It is costly to make, and several threads may share it."""

    def __init__(self, settings: DecoderSettings, sensing: Sensing, fs: float) -> None:
        self._parameters, self._fs, self._n = SolverParameters.of(settings), fs, sensing.window
        in_time = settings.domain == "time"
        self._basis = None if in_time else synthesis_matrix(settings.domain, self._n, settings.wavelet)
        self._widths = row_weights(sensing) if sensing.matrix == "block" and self._parameters.rule == "smooth" else None
        if self._widths is None:
            phi = sensing_matrix(sensing).astype(np.float64)
            self._estimator = ErrorEstimator(self._parameters, sensing, float(np.vdot(phi, phi)))
            self._phi = phi if self._basis is None else phi @ self._basis
            self._prior = self._parameters.prior(self._phi.shape[1], fs)
        else:
            self._estimator = ErrorEstimator(self._parameters, sensing, self._n)
            self._prior = self._parameters.prior(self._n, fs, round(self._widths.mean()))
        self._problems: dict[Any, ScaledProblem] = {}
        self._guided: dict[Any, GuidedProblem] = {}
        self._lock = threading.RLock()

    def solve(self, y: Floats, step: Floats) -> tuple[Floats, Floats]:
        """Return the windows (k×N) for the measurements y (k×M), and each one's estimated squared error, or NaN."""
        noise = self._parameters.noise_in_steps * step**2
        x = np.empty((len(y), self._n if self._basis is None else self._basis.shape[1]))
        held_out = np.full(len(y), np.nan)
        if self._parameters.rule == "l1":
            self._solve_l1(y, noise, x)
        else:
            single = self._is_single(y, step)
            for rows, dtype in ((single, np.float32), (~single, np.float64)):
                if rows.any():
                    rules = self._parameters.rules()._replace(jitter=_JITTER[dtype])
                    out = self._problem(dtype).solve(y[rows], noise[rows], rules)
                    x[rows], held_out[rows] = out.x, out.summary[:, LEAVE_ONE_OUT]
        if self._basis is not None:
            # Row by row, since a matrix product's rounding depends on how many rows it is given.
            x = np.array([self._basis @ row for row in x]).reshape(len(y), self._n)
        return x, self._estimator(held_out, step)

    def guided(self, y: Floats, step: float) -> GuidedProblem:
        """Return the guided problem, in the precision that these measurements need."""
        dtype = np.float32 if self._is_single(y, step) else np.float64
        with self._lock:
            if dtype not in self._guided:
                size = int(np.clip(_PATCH_S * self._fs, *_PATCH_SAMPLES))
                self._guided[dtype] = GuidedProblem(
                    self._problem(dtype), self._prior, size, self._widths, _JITTER[dtype]
                )
            return self._guided[dtype]

    def _is_single(self, y: Floats, step: Floats | float) -> Any:
        return self._parameters.noise_in_steps * step**2 >= _SINGLE_FROM * np.mean(y * y, axis=-1)

    def _solve_l1(self, y: Floats, noise: Floats, x: Floats) -> None:
        parameters = self._parameters
        solver = getattr(solvers, f"{parameters.layout}_l1")
        for i, row in enumerate(y):
            x[i] = solver(
                self._phi, row, parameters.block_size, noise=noise[i], prune=0, max_iter=parameters.max_iter
            ).x

    def _problem(self, dtype: Any) -> ScaledProblem:
        with self._lock:
            if dtype not in self._problems:
                if self._widths is None:
                    self._problems[dtype] = Problem(self._phi, self._prior, dtype)
                else:
                    self._problems[dtype] = BandProblem(self._widths, self._prior, dtype)
            return self._problems[dtype]


_models: OrderedDict[tuple[DecoderSettings, Sensing, float], WindowModel] = OrderedDict()
_models_lock = threading.Lock()


def cached_model(settings: DecoderSettings, sensing: Sensing, fs: float) -> WindowModel:
    """Return a model. The most recently used are kept, bounded in number and in size."""
    key = settings, sensing, fs
    with _models_lock:
        if key not in _models:
            room = MAX_WINDOW * MAX_MEASUREMENTS - sensing.window * sensing.measurements
            while len(_models) >= MAX_MODELS or sum(s.window * s.measurements for _, s, _ in _models) > room:
                _models.popitem(last=False)
            _models[key] = WindowModel(*key)
        _models.move_to_end(key)
        return _models[key]
