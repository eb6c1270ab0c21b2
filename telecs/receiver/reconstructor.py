"""Rebuilds windows from their measurements, for one matrix and one choice of solver."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telecs import solvers
from telecs.receiver.domains import synthesis_matrix
from telecs.receiver.estimate import ErrorEstimator
from telecs.receiver.recipes import Recipe
from telecs.receiver.settings import DecoderSettings
from telecs.solvers.engine.state import LEAVE_ONE_OUT
from telecs.solvers.problem import Problem
from telecs.stream import Sensing, sensing_matrix

Floats = NDArray[np.float64]

# Single precision is twice as fast, and serves while λ is at least this share of y's power.
_SINGLE_FROM = 1e-5
_SINGLE_JITTER = 1e-6


class Reconstructor:
    """Solves batches of windows. It is costly to make, and several threads may share it."""

    def __init__(self, settings: DecoderSettings, sensing: Sensing, fs: float) -> None:
        self._recipe, self._fs, self._n = Recipe.of(settings), fs, sensing.window
        phi = sensing_matrix(sensing).astype(np.float64)
        self._estimator = ErrorEstimator(self._recipe, sensing, float(np.vdot(phi, phi)))
        in_time = settings.domain == "time"
        self._basis = None if in_time else synthesis_matrix(settings.domain, self._n, settings.wavelet)
        self._phi = phi if self._basis is None else phi @ self._basis
        self._problems: dict[Any, Problem] = {}
        self._lock = threading.Lock()

    def solve(self, y: Floats, step: Floats) -> tuple[Floats, Floats]:
        """Return the windows (k×N) for the measurements y (k×M), and each one's estimated squared error, or NaN."""
        noise = self._recipe.noise_in_steps * step**2
        x, held_out = np.empty((len(y), self._phi.shape[1])), np.full(len(y), np.nan)
        if self._recipe.rule == "l1":
            self._solve_l1(y, noise, x)
        else:
            single = noise >= _SINGLE_FROM * np.mean(y * y, axis=1)
            for rows, dtype, jitter in ((single, np.float32, _SINGLE_JITTER), (~single, np.float64, 0.0)):
                if rows.any():
                    out = self._problem(dtype).solve(y[rows], noise[rows], self._recipe.rules()._replace(jitter=jitter))
                    x[rows], held_out[rows] = out.x, out.summary[:, LEAVE_ONE_OUT]
        if self._basis is not None:
            # Row by row, since a matrix product's rounding depends on how many rows it is given.
            x = np.array([self._basis @ row for row in x]).reshape(len(y), self._n)
        return x, self._estimator(held_out, step)

    def _solve_l1(self, y: Floats, noise: Floats, x: Floats) -> None:
        recipe = self._recipe
        solver = getattr(solvers, f"{recipe.layout}_l1")
        for i, row in enumerate(y):
            x[i] = solver(self._phi, row, recipe.block_size, noise=noise[i], prune=0, max_iter=recipe.max_iter).x

    def _problem(self, dtype: Any) -> Problem:
        with self._lock:
            if dtype not in self._problems:
                self._problems[dtype] = Problem(self._phi, self._recipe.prior(self._phi.shape[1], self._fs), dtype)
            return self._problems[dtype]
