"""What every layout of a problem shares: the engine sees a y of unit mean square, and a Φ with rows of unit energy."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from telecs.solvers.engine import state
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.low_rank import add_means
from telecs.solvers.engine.simd import PAD, matrix, padded
from telecs.solvers.engine.state import Output, Rules
from telecs.solvers.priors import Prior

# λ in a shared first step, over y's power. The white term is about as large, so its value hardly matters.
FIRST_NOISE = 0.01


class Spans(NamedTuple):
    """P stretches of L samples, laid out for low-rank blocks.

    Stretch p covers samples[p], and takes γ number gammas[p] of those that the stretches add. It is seen by
    counts[p] measurements, the first of rows[p] (R), through columns[p]. That is its part of Φᵀ (L×R), or
    for a band the one of those rows that each sample is in (L). R is whole vectors.
    """

    samples: Array
    gammas: Array
    rows: Array
    counts: Array
    columns: Array


class LowRank(NamedTuple):
    """Blocks that join the prior for one y. Block p has B = FᵀF for F = factors[p] (K×L), and its γ starts at 1."""

    spans: Spans
    factors: Array


class Seen(NamedTuple):
    """Low-rank blocks as the measurements see them: S = FΦᵀ (P×K×R). A y of unit mean square sees weight SᵀS."""

    spans: Spans
    factors: Array
    weight: float


def stack_shapes(shapes: Sequence[Array], dtype: DTypeLike) -> tuple[Array, Array]:
    """Return the shapes one below another, as blocks.py reads them, and the (top, size) of each."""
    sizes = np.array([len(shape) for shape in shapes])
    tops = np.cumsum(sizes) - sizes
    stacked = matrix(sizes.sum(), padded(sizes.max()) + PAD, dtype)
    for top, shape in zip(tops, shapes, strict=True):
        stacked[top : top + len(shape), : len(shape)] = shape
    return stacked, np.stack([tops, sizes], axis=1).astype(np.intp)


class ScaledProblem(ABC):
    """Φ and a prior, ready for `solve`, which several threads may call at once. `gain` is the RMS norm of Φ's rows."""

    def __init__(self, n: int, prior: Prior, gain: float, dtype: DTypeLike) -> None:
        self.n, self.prior, self.gain, self._dtype = n, prior, gain, dtype
        self._start = prior.weights.astype(dtype)
        self._shapes, self._kinds = stack_shapes(prior.shapes, dtype)
        tops, sizes = self._kinds[prior.kinds].T
        starts = np.maximum(prior.starts, 0)
        kept, cut = np.minimum(prior.starts + sizes, n) - starts, starts - prior.starts
        self._blocks = np.stack([starts, kept, tops + cut, cut], axis=1).astype(np.intp)
        self._local = threading.local()

    @property
    def extents(self) -> Array:
        """The first sample of each term of the prior, and the one after its last (G×2)."""
        extents = np.tile([0, self.n], (len(self._start), 1))
        extents[: len(self._blocks)] = self._blocks[:, :2].cumsum(axis=1)
        return extents

    def solve(self, y: Array, noise: Array | None, rules: Rules, *, cost: bool = False) -> Output:
        """Solve each row of y (k×M), with λ fixed at, or starting from, that row's `noise`.

        `rules.prune` compares λ with what a block of this γ adds to a measurement through one column of Φ.
        """
        count, m = y.shape
        peak = np.abs(y).max(axis=1, keepdims=True)
        silent = peak[:, 0] == 0
        peak[silent] = 1
        scale = peak * np.sqrt(np.add.reduce((y / peak) ** 2, axis=1, keepdims=True) / m)
        scale[silent] = 1
        start = np.full(count, 1e-2) if noise is None else noise / scale[:, 0] / scale[:, 0]
        unit = np.ascontiguousarray(y / scale)
        rules = rules._replace(prune=rules.prune * self.n / m)
        gamma, rules = self._first_gamma(unit, rules)
        out = self._output(gamma, m, rules.max_iter if cost else 0)
        self._run(rules, unit, np.minimum(start, 1e12), out, ())
        with np.errstate(over="ignore"):  # variances may leave the range of floats where x does not
            out.x[:] *= scale / self.gain
            out.gamma[:] = out.gamma * (scale / self.gain) * (scale / self.gain)
            for column in state.NOISE, state.LEAVE_ONE_OUT:
                out.summary[:, column] *= scale[:, 0] ** 2
        out.gamma[silent] = 0
        if cost:
            out.cost[:] += 2 * m * np.log(scale)
        return out

    def solve_with(
        self, y: Array, noise: float, rules: Rules, gamma: Array, added: Sequence[LowRank]
    ) -> tuple[Array, float]:
        """Solve one y by the fixed-point rule, with more blocks in the prior. Its own γ start at `gamma`.

        Return x, and the mean squared leave-one-out error.
        """
        scale = math.sqrt(y.dot(y) / len(y) + noise)
        seen = [Seen(block.spans, self._seen(block), scale**-2) for block in added]
        firsts = list(accumulate((int(block.spans.gammas[-1]) + 1 for block in added), initial=len(gamma)))
        start = np.empty((1, firsts[-1]))
        start[0, : len(gamma)], start[0, len(gamma) :] = gamma * (self.gain / scale) ** 2, 1
        out = self._output(start, len(y), 0)
        self._run(rules, y[None] / scale, np.array([noise / scale**2]), out, seen)
        x: Array = out.x[0] * (scale / self.gain)
        for (spans, factors), block, first in zip(added, seen, firsts, strict=False):
            scratch = np.empty(factors.shape[2] + block.factors.shape[2], self._dtype)
            add_means(x, spans[:3], factors, block.factors, out.alpha[0], out.gamma[0, first:] / scale, scratch)
        return x, out.summary[0, state.LEAVE_ONE_OUT] * scale**2

    def _output(self, gamma: Array, m: int, costs: int) -> Output:
        x, alpha, summary, cost = (np.empty((len(gamma), size)) for size in (self.n, m, 5, costs))
        summary[:] = cost[:] = np.nan
        return Output(x, gamma, alpha, summary, cost)

    def _first_gamma(self, y: Array, rules: Rules) -> tuple[Array, Rules]:
        """Return the γ from which each y starts, and the rules for the iterations that are left."""
        return np.tile(self._start.astype(np.float64), (len(y), 1)), rules

    @abstractmethod
    def measure(self, x: Array) -> Array:
        """Return Φx."""

    @abstractmethod
    def spans(self, samples: Array) -> Spans:
        """Lay out stretches of neighbouring samples (P×L), for `LowRank`."""

    @abstractmethod
    def _seen(self, block: LowRank) -> Array:
        """Return FΦᵀ."""

    @abstractmethod
    def _run(self, rules: Rules, y: Array, noise: Array, out: Output, seen: Sequence[Seen]) -> None: ...
