"""What the decoder needs of a coding. The defaults are those of a dense matrix with random rows."""

import numpy as np
from numpy.typing import NDArray

from telecs.receiver.estimate import ErrorEstimator, Floats, RandomRowEstimator
from telecs.receiver.rebuilt import Rebuilt, exact_window
from telecs.receiver.window_solvers import WindowSolver
from telecs.stream import Measured, Sensing
from telecs.stream.codings import stream_coding
from telecs.stream.codings.base import BinaryFormat


class ReceiverCoding:
    """How one sensing's windows are rebuilt, how their error is estimated, and what that costs."""

    #: Whether channels whose seeds differ gain from being solved together.
    solves_jointly = False
    #: Whether the memory that it needs with the stream's own solver grows only in proportion to the window.
    has_linear_memory = False

    def __init__(self, sensing: Sensing) -> None:
        self.sensing, self._format = sensing, stream_coding(sensing)
        # Over those of the default window, which is the unit of work.
        self._m, self._n = sensing.measurements / 128, sensing.window / 512

    def without_solver(self, item: Measured) -> Rebuilt | None:
        """Return a window if it needs no solver. The methods below but `work` are only for those that do."""
        return exact_window(item) if item.q is None or (item.step == 1 and self._format.sends_samples) else None

    def work(self, solver: WindowSolver) -> float:
        """Return roughly what a window costs, where 512 samples with 128 measurements of a sparse matrix cost 1."""
        return max(1.0, self._m**3, self._products, self._n**2)

    def take_level(self, y: Floats) -> Floats | float:
        """Take from measurements (rows) the level that they give away, and return it."""
        return 0.0

    def band_widths(self, solver: WindowSolver) -> NDArray[np.int64] | None:
        """Return the rows' widths, if the solver can work on a band and needs no Φ."""
        return None

    def seen_tones(self, tones: list[float], phi: Floats) -> list[float]:
        """Return those of some frequencies, in cycles a sample, that the measurements can show."""
        return tones

    def sees_level(self, phi: Floats) -> bool:
        return True

    def estimator(self, solver: WindowSolver, phi: Floats) -> ErrorEstimator:
        return RandomRowEstimator(solver, self.sensing, float(np.vdot(phi, phi)))

    @property
    def _products(self) -> float:
        """The work of the products with Φ."""
        return 8 * self._m**2 * self._n


class BinaryReceiver(ReceiverCoding):
    _format: BinaryFormat

    def take_level(self, y: Floats) -> Floats:
        # The sensor picks the offset that codes best. Columns of equal weight give away the true mean.
        weights = self._format.row_weights
        mean = y.sum(axis=1) / weights.sum()
        y -= mean[:, None] * weights
        return mean
