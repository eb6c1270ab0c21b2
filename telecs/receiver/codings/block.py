"""The block matrix at a receiver."""

import numpy as np
from numpy.typing import NDArray

from telecs.receiver.codings.base import BinaryReceiver
from telecs.receiver.estimate import BlockRowEstimator, ErrorEstimator, Floats
from telecs.receiver.window_solvers import WindowSolver

_LEAST_TONE_RESPONSE = 0.05


class BlockReceiver(BinaryReceiver):
    has_linear_memory = True

    def work(self, solver: WindowSolver) -> float:
        return max(1.0, self._n, self._m / 2) if solver.is_smooth else super().work(solver)

    def band_widths(self, solver: WindowSolver) -> NDArray[np.int64] | None:
        return self._format.row_weights if solver.is_smooth else None

    def seen_tones(self, tones: list[float], phi: Floats) -> list[float]:
        width, uneven = divmod(self.sensing.window, self.sensing.measurements)
        # Rows that sum whole cycles cancel a tone. Its γ could then grow unchecked, and paint hum around a step.
        return [tone for tone in tones if uneven or abs(np.sinc(tone * width)) >= _LEAST_TONE_RESPONSE]

    def estimator(self, solver: WindowSolver, phi: Floats) -> ErrorEstimator:
        return BlockRowEstimator(solver, self.sensing, self._format.row_weights)

    @property
    def _products(self) -> float:
        return self._n
