"""The bounded and the multiscale coding at a receiver. Reading a packet has already rebuilt its windows."""

import math

from telecs.receiver.codings.base import ReceiverCoding
from telecs.receiver.rebuilt import Rebuilt, exact_window
from telecs.receiver.window_solvers import WindowSolver
from telecs.stream import Measured
from telecs.stream.payload import sent_error


class MultiscaleReceiver(ReceiverCoding):
    has_linear_memory = True

    def without_solver(self, item: Measured) -> Rebuilt:
        window = exact_window(item)
        if item.q is None or self._format.sends_samples:
            return window
        error = sent_error(item)
        return window._replace(error=error, holds=math.isfinite(error), is_known=True)

    def work(self, solver: WindowSolver) -> float:
        return max(1.0, self._n / 4)
