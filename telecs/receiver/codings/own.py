"""A user's own matrix at a receiver. Its rows need not be random, and may be blind to a level or a tone."""

import math

import numpy as np

from telecs.receiver.codings.base import ReceiverCoding
from telecs.receiver.estimate import ErrorEstimator, Floats, RandomRowEstimator
from telecs.receiver.window_solvers import WindowSolver


class OwnReceiver(ReceiverCoding):
    def seen_tones(self, tones: list[float], phi: Floats) -> list[float]:
        from telecs.solvers.smooth import seen_tones  # the solvers take a second to import

        return seen_tones(tones, phi)

    def sees_level(self, phi: Floats) -> bool:
        from telecs.solvers.level import level_weights

        return bool(level_weights(phi).any())

    def estimator(self, solver: WindowSolver, phi: Floats) -> ErrorEstimator:
        # Local rows see no fair sample of the error, so not even its magnitude is known.
        energy = math.nan if self._format.is_predicted else float(np.vdot(phi, phi))
        estimator = RandomRowEstimator(solver, self.sensing, energy)
        estimator.holds = False
        return estimator
