"""Rebuilds windows from their measurements, for one matrix and one choice of solver."""

import numpy as np
from numpy.typing import NDArray

from telecs.receiver.settings import DecoderSettings
from telecs.solvers.engine import state
from telecs.solvers.problem import Problem
from telecs.solvers.smooth import smooth_prior
from telecs.stream import Sensing, sensing_matrix

Floats = NDArray[np.float64]


class Reconstructor:
    def __init__(self, settings: DecoderSettings, sensing: Sensing, fs: float) -> None:
        phi = sensing_matrix(sensing).astype(float)
        self._problem = Problem(phi, smooth_prior(sensing.window, 24), np.float32)
        self._factor = phi.size / np.sum(phi**2)

    def solve(self, y: Floats, step: Floats) -> tuple[Floats, Floats]:
        out = self._problem.solve(y, step**2 / 12, state.Rules(8, jitter=4e-6))
        return out.x, out.summary[:, state.LEAVE_ONE_OUT] * self._factor
