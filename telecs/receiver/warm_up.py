"""Compile a solver's kernels into the cache, by solving a made-up window.

python -m telecs.receiver.warm_up MATRIX SOLVER
"""

import gc
import os
import sys
from typing import Any

import numpy as np

from telecs.receiver.model import WindowModel
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.solvers.guided.problem import Drafted
from telecs.stream import Sensing

_WINDOW, _MEASUREMENTS, _FS = 256, 64, 360.0


def warm_up(matrix: Any, solver: str) -> None:
    settings = DecoderSettings(solver=solver)
    model = WindowModel(settings, Sensing(matrix, _WINDOW, _MEASUREMENTS, 2), _FS)
    earlier = np.random.default_rng(0).integers(-100, 100, 4 * _WINDOW, np.int32)
    y, step = earlier[None, :_MEASUREMENTS].astype(np.float64), np.array([10.0])
    if solver_of(settings).is_guided:
        # Before the draft's kernel, which a decoder compiles first.
        (problem,) = model.guided(y, step)
        drafted = Drafted(y[0], step[0], earlier[:_WINDOW].astype(np.float64), 1.0, 1.0)
        problem.solve(drafted, problem.guidance(drafted, earlier, 0.0))
    model.solve(y, step)


if __name__ == "__main__":
    gc.disable()
    warm_up(*sys.argv[1:])
    os._exit(0)  # freeing the compiler's objects would take a core from the decoder
