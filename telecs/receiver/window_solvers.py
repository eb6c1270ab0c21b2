"""The solvers that a user can name, each with what it is told so that it suits physiological signals.

These signals are not sparse, so nothing is pruned, and λ is fixed by the quantiser's known step.
`telecs.solvers` takes a second to import, so that waits for the first window.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.receiver.own_solver import Floats, OwnSolver, solve_window
from telecs.stream import Measured
from telecs.stream.header import GUIDED, SMOOTH

if TYPE_CHECKING:
    from telecs.solvers.engine.state import Rules
    from telecs.solvers.priors import Prior
    from telecs.solvers.scaled import ScaledProblem
    from telecs.solvers.smooth import Lengths

#: From measurements (rows), their λ and their windows, to solutions and mean squared leave-one-out errors, or NaN.
Solve = Callable[[Floats, Floats, Sequence[Measured]], tuple[Floats, Any]]

# In a band, a tone lasts this many measurements, and at most this many samples.
_TONE_ROWS, _TONE_SAMPLES = 96, 512
_ESTIMATED_ITERATIONS = range(3, 13)


class Rows(NamedTuple):
    """Φ, which for a band has no rows, and then their widths. `tones` are in cycles a sample."""

    phi: Floats
    widths: NDArray[np.int64] | None
    tones: list[float]


@dataclass(frozen=True)
class WindowSolver(ABC):
    """A solver with the user's choices."""

    domain: str
    block_size: int | None
    max_iter: int | None

    #: λ over the step squared.
    noise_in_steps = 1 / 12
    #: Whether it has the smooth prior, which is one of time and makes a band of a block matrix.
    is_smooth = False
    is_guided = False
    #: Whether it may run on several threads, and on a window that nobody sent, without being asked to.
    is_built_in = True

    def suits_estimate(self, m: int, n: int) -> bool:
        """Return whether the receiver's estimates of the error were found to hold for it."""
        return False

    @abstractmethod
    def lay_out(self, rows: Rows, dtype: Any) -> Solve:
        """Do once what all windows with these rows share."""


class SmoothSolver(WindowSolver):
    noise_in_steps = 1 / 6  # twice the quantiser's variance holds the prior's many γ from fitting it
    is_smooth = True

    def suits_estimate(self, m: int, n: int) -> bool:
        return self.max_iter is None or self.max_iter in _ESTIMATED_ITERATIONS

    def lay_out(self, rows: Rows, dtype: Any) -> Solve:
        from telecs.solvers import smooth

        rules = smooth.smooth_rules(int(self.max_iter or smooth.ITERATIONS), not self.max_iter)
        return _with_rules(self.problem(rows, smooth.Lengths(), dtype), rules, dtype)

    def problem(self, rows: Rows, lengths: "Lengths", dtype: Any) -> "ScaledProblem":
        from telecs.solvers import smooth
        from telecs.solvers.band_problem import BandProblem
        from telecs.solvers.problem import Problem

        reach = None if rows.widths is None else min(_TONE_ROWS * round(rows.widths.mean()), _TONE_SAMPLES)
        prior = smooth.smooth_prior(
            rows.phi.shape[1], int(self.block_size or smooth.BLOCK_SIZE), rows.tones, reach, lengths
        )
        return Problem(rows.phi, prior, dtype) if rows.widths is None else BandProblem(rows.widths, prior, dtype)


class GuidedSolver(SmoothSolver):
    """By itself it makes the draft, from which a `Guide` goes on."""

    is_guided = True


@dataclass(frozen=True)
class PaperSolver(WindowSolver):
    """BSBL, or with blocks that overlap EBSBL, by bound optimisation or by EM."""

    overlaps: bool = False
    iterations: int = 10
    em: bool = False

    def suits_estimate(self, m: int, n: int) -> bool:
        return not self.overlaps and 4 * n <= m * self._size

    def lay_out(self, rows: Rows, dtype: Any) -> Solve:
        from telecs.solvers.engine.state import Rules
        from telecs.solvers.options import block_prior

        prior = block_prior(self._size, rows.phi.shape[1], sliding=self.overlaps)
        correlation = 0.99 if self.overlaps else 0.95  # r moves slowly, above all where blocks overlap
        if self.domain != "time":
            # Power falls with frequency. Starting γ that way saves the iterations that would find it out.
            spectrum = (1 + 16 * prior.starts / rows.phi.shape[1]) ** -3.0
            prior, correlation = replace(prior, weights=prior.weights * spectrum / spectrum.mean()), 0.0
        rules = Rules(self._iterations, em=self.em, learn_correlation=True, correlation=correlation)
        return _with_rules(self._problem(rows.phi, prior, dtype), rules, dtype)

    @property
    def _size(self) -> int:
        return int(self.block_size or {"time": 32, "dct": 16 if self.overlaps else 32, "wavelet": 8}[self.domain])

    @property
    def _iterations(self) -> int:
        return int(self.max_iter or self.iterations)

    def _problem(self, phi: Floats, prior: "Prior", dtype: Any) -> "ScaledProblem":
        from telecs.solvers.problem import Problem

        return Problem(phi, prior, dtype)


class MarginalSolver(PaperSolver):
    def suits_estimate(self, m: int, n: int) -> bool:
        return False

    def _problem(self, phi: Floats, prior: "Prior", dtype: Any) -> "ScaledProblem":
        from telecs.solvers.marginal.problem import MarginalProblem

        return MarginalProblem(phi, prior, dtype)


class ReweightedSolver(PaperSolver):
    def lay_out(self, rows: Rows, dtype: Any) -> Solve:
        from telecs.solvers import bsbl_l1, ebsbl_l1

        solve = partial(ebsbl_l1 if self.overlaps else bsbl_l1, rows.phi, prune=0, max_iter=self._iterations)

        def solve_each(y: Floats, noise: Floats, items: Sequence[Measured]) -> tuple[Floats, float]:
            return np.array([solve(row, self._size, noise=noise[i]).x for i, row in enumerate(y)]), np.nan

        return solve_each


@dataclass(frozen=True)
class FunctionSolver(WindowSolver):
    function: OwnSolver

    is_built_in = False

    def lay_out(self, rows: Rows, dtype: Any) -> Solve:
        def solve_each(y: Floats, noise: Floats, items: Sequence[Measured]) -> tuple[Floats, float]:
            pairs = zip(items, y, strict=True)
            return np.array([solve_window(self.function, item, rows.phi, row) for item, row in pairs]), np.nan

        return solve_each


SOLVERS: dict[str, Callable[[str, int | None, int | None], WindowSolver]] = {
    SMOOTH: SmoothSolver,
    GUIDED: GuidedSolver,
    "bsbl-bo": PaperSolver,
    "bsbl-em": partial(PaperSolver, iterations=30, em=True),
    "bsbl-fm": MarginalSolver,
    "bsbl-l1": partial(ReweightedSolver, iterations=6),
    "ebsbl-bo": partial(PaperSolver, overlaps=True),
    "ebsbl-em": partial(PaperSolver, overlaps=True, iterations=30, em=True),
    "ebsbl-l1": partial(ReweightedSolver, overlaps=True, iterations=6),
}


def _with_rules(problem: "ScaledProblem", rules: "Rules", dtype: Any) -> Solve:
    from telecs.solvers.engine.state import JITTER, LEAVE_ONE_OUT

    def solve(y: Floats, noise: Floats, items: Sequence[Measured]) -> tuple[Floats, Floats]:
        out = problem.solve(y, noise, rules._replace(jitter=JITTER[dtype]))
        return out.x, out.summary[:, LEAVE_ONE_OUT]

    return solve
