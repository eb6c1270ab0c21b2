"""The guided prior: x = μ + Σₚ Fₚᵀzₚ + s, with zₚ ~ N(0, γₚI), and s from the smooth prior.

μ is the overlap-added mean of each patch's neighbours in the memory. The rows of Fₚ are their deviations from it, its
slope and its shape. s carries what the memory has never seen, and its γ start from the local misfit of μ.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import PAD
from telecs.solvers.engine.state import Rules
from telecs.solvers.guided.constants import BLOCK_ROWS, RANDOM_ROWS, Constants
from telecs.solvers.guided.patches import Memory, Patches
from telecs.solvers.priors import Prior
from telecs.solvers.scaled import LowRank, ScaledProblem, Spans
from telecs.solvers.smooth import smooth_terms

_DRAFT_RUN = 4  # samples of a draft that are averaged for the search
_FEWEST_RUNS = 8  # in a patch, for it to be told from others


class Drafted(NamedTuple):
    """Measurements that were rounded to multiples of `step`, and their solution under the smooth prior."""

    y: Array
    step: float
    x: Array


class Guidance(NamedTuple):
    """What a memory says of a window: μ, the neighbours' variance and the draft's share at each sample, and the Fₚ."""

    mean: Array
    variance: Array
    draft_share: Array
    blocks: LowRank


class GuidedProblem:
    """A problem with a smooth prior, and its patches of about `patch_size` samples. Threads may share it.

    `widths` are those of the rows, if each sums neighbouring samples. `jitter` is as in `Rules`.
    """

    def __init__(
        self, problem: ScaledProblem, prior: Prior, patch_size: int, widths: Array | None, jitter: float
    ) -> None:
        n = problem.n
        self.problem, self._widths, self._jitter = problem, widths, jitter
        self.constants = RANDOM_ROWS if widths is None else BLOCK_ROWS
        edges = np.append(np.arange(0, n, _DRAFT_RUN), n) if widths is None else np.append(0, np.cumsum(widths))
        size = min(round(patch_size / PAD), n // PAD) * PAD
        self._patches = Patches(edges, size) if size >= _FEWEST_RUNS * np.diff(edges).max() else None
        if self._patches is not None:
            self._spans = problem.spans(self._patches.samples)
        self._terms, self._weights = smooth_terms(prior), prior.weights
        self._starts, self._stops = problem.extents

    @cached_property
    def whole_window(self) -> Spans:
        """The layout for one block that covers every sample."""
        return self.problem.spans(np.arange(self.problem.n)[None])

    def guidance(self, drafted: Drafted, memory: Memory) -> Guidance | None:
        """Search the memory. Return None if some patch has no neighbour there."""
        patches, constants, widths = self._patches, self.constants, self._widths
        if patches is None:
            return None
        # Wide rows alias a spike, so their draft would mislead the search.
        known = drafted.x if widths is None else np.repeat(drafted.y / widths, widths)
        found = patches.neighbours(memory, known, constants.neighbours)
        if found.distances[:, 0].max() == np.inf:
            return None
        rounding = drafted.step**2 / 12 / self.problem.gain ** (2 if widths is None else 4)
        distances = found.distances + 0.1 * rounding
        weights = (distances[:, :1] / distances) ** constants.power
        weights /= weights.sum(axis=1, keepdims=True)

        factors = np.empty((len(weights), constants.neighbours + 2, patches.samples.shape[1]), np.float32)
        means, variances = patches.spread(memory, found, weights, factors)
        shapes = means - means.mean(axis=1, keepdims=True)
        factors[:, :-2] *= constants.deviation
        factors[:, -2, 1:-1] = (means[:, 2:] - means[:, :-2]) * (constants.shift / 2)
        factors[:, -2, 0] = factors[:, -2, -1] = 0
        factors[:, -1] = shapes * constants.amplitude
        factors[:, -2:] *= patches.tapers[:, None]

        distance = np.sum(weights * np.where(weights > 0, distances, 0), axis=1)
        power = np.mean(shapes * shapes, axis=1) + rounding
        signs = np.array([100 * distance / power, distance / rounding, 20 * np.sum(weights * weights, axis=1)])
        odds = constants.doubt[0] * np.exp(constants.doubt[1:] @ np.log(signs))
        share = patches.join((odds / (1 + odds))[:, None])
        return Guidance(
            self._low_pass(patches.join(means)), patches.join(variances), share, LowRank(self._spans, factors)
        )

    def solve(self, drafted: Drafted, guidance: Guidance | None) -> Array:
        """Return x: the guided solution, mixed with the draft as far as the memory is in doubt."""
        if guidance is None:
            return drafted.x
        x = self.posterior_mean(drafted, guidance.mean, guidance.variance, [guidance.blocks], self.constants)
        return np.asarray(x + guidance.draft_share * (drafted.x - x))

    def posterior_mean(
        self, drafted: Drafted, mean: Array, variance: Array, blocks: list[LowRank], constants: Constants
    ) -> Array:
        """Return the posterior mean of x, for a prior with this mean and these low-rank blocks."""
        widths = self._widths
        residual = drafted.y - self.problem.measure(mean)
        misfit = np.square(drafted.x - mean if widths is None else np.repeat(residual / widths, widths))
        shares = np.array(constants.first_gamma)[self._terms].T
        median = np.partition(misfit, len(misfit) // 2)[len(misfit) // 2]
        gamma = shares[0] * self._local_means(misfit) + shares[1] * self._local_means(variance) + shares[2] * median
        step = 0.0 if widths is None else constants.noise**-0.5
        rules = Rules(constants.iterations, fixed_point=True, jitter=self._jitter, step=step, inertia=constants.inertia)
        noise = constants.noise * drafted.step**2
        return mean + self.problem.solve_with(residual, noise, rules, self._weights * gamma, blocks)

    def _local_means(self, values: Array) -> Array:
        """Return the mean of the values under each term of the smooth prior."""
        sums = np.zeros(len(values) + 1)
        np.cumsum(values, out=sums[1:])
        return np.asarray((sums[self._stops] - sums[self._starts]) / (self._stops - self._starts))

    def _low_pass(self, mean: Array) -> Array:
        """Drop what is faster than the rows. They cannot correct it, so it would build up in the memory."""
        if self._widths is None or 2 * len(self._widths) >= len(mean):
            return mean
        return np.asarray(idct(dct(mean, norm="ortho")[: 2 * len(self._widths)], n=len(mean), norm="ortho"))
