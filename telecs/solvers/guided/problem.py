"""The guided prior: x = μ + Σₚ Fₚᵀzₚ + s, with zₚ ~ N(0, γₚI), and s from a smooth prior.

μ is the overlap-added mean of each patch's neighbours in the memory. The rows of Fₚ are their deviations from it, its
slope and its shape. s carries what the memory has never seen, and its γ start from the local misfit of μ.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import PAD
from telecs.solvers.engine.state import Rules
from telecs.solvers.guided.constants import Constants, Learning
from telecs.solvers.guided.patches import Memory, Patches
from telecs.solvers.guided.tones import ToneMeter
from telecs.solvers.scaled import LowRank, ScaledProblem, Spans
from telecs.solvers.smooth import FIRST_TONE, smooth_terms

_DRAFT_RUN = 4  # samples of a draft that are averaged for the search
_FEWEST_RUNS = 8  # in a patch, for it to be told from others
_ROUGH = 0.65  # the power of a draft's second difference over that of its first; white noise has 3


class Drafted(NamedTuple):
    """Measurements that were rounded to multiples of `step`, and their solution under the smooth prior.

    `held_out` is its mean squared leave-one-out error, and `error` the part of that which is not the quantiser's.
    """

    y: Array
    step: float
    x: Array
    held_out: float
    error: float


class Guidance(NamedTuple):
    """A window's prior: μ and its variance at each sample, the power of each tone, and the low-rank blocks.

    `draft_share` is how far, at each sample, the draft is trusted instead.
    """

    mean: Array
    variance: Array
    tone_powers: Array | float
    blocks: list[LowRank]
    draft_share: Array | float = 0.0


class GuidedProblem:
    """A problem whose smooth prior has these `tones`, and patches of about `patch_size` samples. Threads may share it.

    `widths` are those of the rows, if each sums neighbouring samples. `jitter` is as in `Rules`.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        constants: Constants,
        patch_size: int,
        tones: Sequence[float],
        widths: Array | None,
        jitter: float,
    ) -> None:
        n = problem.n
        self.problem, self._constants, self._widths, self._jitter = problem, constants, widths, jitter
        edges = np.append(np.arange(0, n, _DRAFT_RUN), n) if widths is None else np.append(0, np.cumsum(widths))
        size = min(round(patch_size / PAD), n // PAD) * PAD
        self._patches = Patches(edges, size) if size >= _FEWEST_RUNS * np.diff(edges).max() else None
        if self._patches is not None:
            self._spans = problem.spans(self._patches.samples)
        self._tone_meter, self._tone_count = ToneMeter(tones), len(tones)
        self._terms = smooth_terms(problem.prior)
        self._starts, self._stops = problem.extents

    @cached_property
    def whole_window(self) -> Spans:
        """The layout for one block that covers every sample."""
        return self.problem.spans(np.arange(self.problem.n)[None])

    def guidance(self, drafted: Drafted, memory: Memory) -> Guidance | None:
        """Search the memory. Return None if some patch has no neighbour there."""
        patches, constants, widths = self._patches, self._constants, self._widths
        if patches is None:
            return None
        # Wide rows alias a spike, so their draft would mislead the search.
        known = drafted.x if widths is None else np.repeat(drafted.y / widths, widths)
        found = patches.neighbours(memory, known, constants.neighbours)
        if found.distances[:, 0].max() == np.inf:
            return None
        distances = found.distances + 0.1 * self._rounding(drafted)
        weights = (distances[:, :1] / distances) ** constants.power
        weights /= weights.sum(axis=1, keepdims=True)

        factors = np.zeros((len(weights), constants.neighbours + 2, patches.samples.shape[1]), np.float32)
        means, variances = patches.spread(memory, found, weights, factors)
        shapes = means - means.mean(axis=1, keepdims=True)
        factors[:, :-2] *= constants.deviation
        factors[:, -2, 1:-1] = (means[:, 2:] - means[:, :-2]) * (constants.shift / 2)
        factors[:, -1] = shapes * constants.amplitude
        factors[:, -2:] *= patches.tapers[:, None]
        return Guidance(
            mean=self._low_pass(patches.join(means)),
            variance=patches.join(variances),
            tone_powers=self._tone_meter.powers(memory),
            blocks=[LowRank(self._spans, factors)],
            draft_share=patches.join(self._draft_shares(drafted, distances, weights, shapes)[:, None]),
        )

    def solve(self, drafted: Drafted, guidance: Guidance | None) -> Array:
        """Return x: the guided solution, mixed with the draft as far as the memory is in doubt."""
        if guidance is None:
            return drafted.x
        x, held_out = self.posterior_mean(drafted, guidance, self._constants.learning)
        change = (1 - guidance.draft_share) * (x - drafted.x)
        return np.asarray(drafted.x + change / (1 + self._window_odds(drafted, change, held_out)))

    def posterior_mean(self, drafted: Drafted, guidance: Guidance, learning: Learning) -> tuple[Array, float]:
        """Return the posterior mean of x under that prior, and its mean squared leave-one-out error."""
        widths = self._widths
        residual = drafted.y - self.problem.measure(guidance.mean)
        misfit = np.square(drafted.x - guidance.mean if widths is None else np.repeat(residual / widths, widths))
        gamma = self._first_gamma(misfit, guidance, learning)
        step = 0.0 if widths is None else learning.noise**-0.5
        rules = Rules(learning.iterations, fixed_point=True, jitter=self._jitter, step=step, inertia=learning.inertia)
        noise = learning.noise * drafted.step**2
        x, held_out = self.problem.solve_with(residual, noise, rules, gamma, guidance.blocks)
        return guidance.mean + x, held_out

    def _rounding(self, drafted: Drafted) -> float:
        """Return the quantiser's part of a distance."""
        return float(drafted.step**2 / 12 / self.problem.gain ** (2 if self._widths is None else 4))

    def _draft_shares(self, drafted: Drafted, distances: Array, weights: Array, shapes: Array) -> Array:
        """Return the draft's share in each patch. It is large where neighbours are few or far, or the draft is good."""
        rounding, (scale, *powers) = self._rounding(drafted), self._constants.patch_odds
        distance = np.sum(weights * np.where(weights > 0, distances, 0), axis=1)
        odds = scale * (100 * distance / (np.mean(shapes * shapes, axis=1) + rounding)) ** powers[0]
        odds *= (distance / rounding) ** powers[1]
        odds *= (20 * np.sum(weights * weights, axis=1)) ** powers[2]
        odds *= (drafted.step**2 / 12 / drafted.error) ** powers[3]
        return np.asarray(odds / (1 + odds))

    def _window_odds(self, drafted: Drafted, change: Array, held_out: float) -> float:
        """Return the draft's odds against the guided solution, which changes it so and has this leave-one-out error."""
        constants, steps = self._constants, np.diff(drafted.x)
        # Neighbours are read between samples, which fails for what lies near half the sampling rate.
        roughness = (np.sum(np.diff(steps) ** 2) / (_ROUGH * (steps @ steps) + np.finfo(float).tiny)) ** 5
        odds = constants.window_odds[0] * (1 + roughness) * (held_out / drafted.held_out) ** constants.window_odds[1]
        odds += constants.roughness_odds * roughness
        # A signal that repeats exactly is rounded alike each time, so its neighbours share their error.
        odds += constants.rounding_odds * min(drafted.step**2 / 12 / drafted.held_out, 1) ** 2
        # A change that is far larger than the draft's error cannot be right.
        odds += (np.mean(change * change) * self.problem.gain**2 / (constants.most_change * drafted.error)) ** 3
        return float(odds)

    def _first_gamma(self, misfit: Array, guidance: Guidance, learning: Learning) -> Array:
        by_misfit, by_variance, by_median = np.array(learning.first_gamma)[np.minimum(self._terms, FIRST_TONE)].T
        tone_powers = np.zeros(FIRST_TONE + self._tone_count)
        tone_powers[FIRST_TONE:] = guidance.tone_powers
        gamma = by_misfit * self._local_means(misfit)
        gamma += by_variance * self._local_means(guidance.variance)
        gamma += by_median * np.partition(misfit, len(misfit) // 2)[len(misfit) // 2]
        gamma += learning.tone_gamma * tone_powers[self._terms]
        return np.asarray(self.problem.prior.weights * gamma)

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
