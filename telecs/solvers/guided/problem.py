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
from telecs.solvers.guided.neighbours import NeighbourSummary, summarise
from telecs.solvers.guided.patches import cut_patches
from telecs.solvers.guided.residual import change_to_draft, first_gamma, scale_and_add
from telecs.solvers.guided.search import search
from telecs.solvers.guided.tones import tone_powers, tone_probes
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


class Solution(NamedTuple):
    x: Array
    held_out: float  # its mean squared leave-one-out error


class Guidance(NamedTuple):
    """A window's prior: μ, its variance and the draft's share at each sample, each tone's power, and the blocks."""

    mean: Array
    variance: Array
    draft_share: Array
    tone_powers: Array
    blocks: list[LowRank]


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
        self._patches = cut_patches(edges, size) if size >= _FEWEST_RUNS * np.diff(edges).max() else None
        if self._patches is not None:
            self._spans = problem.spans(self._patches.starts[:, None] + np.arange(size))
        self._probes, self._extents = tone_probes(tones), problem.extents
        self._gamma_multiples: dict[Learning, Array] = {}

    @cached_property
    def whole_window(self) -> Spans:
        """The layout for one block that covers every sample."""
        return self.problem.spans(np.arange(self.problem.n)[None])

    def guidance(self, drafted: Drafted, earlier: Array, level: float) -> Guidance | None:
        """Search the memory, which is `earlier` − `level`. Return None if some patch has no neighbour there."""
        patches, constants, widths = self._patches, self._constants, self._widths
        if patches is None:
            return None
        count, size = patches.tapers.shape
        # Wide rows alias a spike, so their draft would mislead the search.
        known = drafted.x if widths is None else np.repeat(drafted.y / widths, widths)
        memory, found = search(earlier, level, known, patches, constants.neighbours)
        if np.inf in found.distances[:, 0].tolist():
            return None
        quantiser = drafted.step**2 / 12
        rounding = quantiser / self.problem.gain ** (2 if widths is None else 4)
        (mean, variance, draft_share), tones = np.empty((3, len(known))), np.empty(len(self._probes))
        factors = np.empty((count, constants.neighbours + 2, size), np.float32)
        summary = NeighbourSummary(mean, variance, draft_share, factors)
        summarise(memory, found, patches, constants.weighting, rounding, quantiser / drafted.error, summary)
        tone_powers(memory, len(earlier), self._probes, tones)
        return Guidance(self._low_pass(mean), variance, draft_share, tones, [LowRank(self._spans, factors)])

    def unguided(self) -> Guidance:
        """Return the guidance of a memory that says nothing."""
        mean, variance, draft_share = np.zeros((3, self.problem.n))
        return Guidance(mean, variance, draft_share, np.zeros(len(self._probes)), [])

    def solve(self, drafted: Drafted, guidance: Guidance | None) -> Solution:
        """Return the guided solution, mixed with the draft as far as the memory is in doubt."""
        if guidance is None:
            return Solution(drafted.x, drafted.held_out)
        constants = self._constants
        x, held_out = self.posterior_mean(drafted, guidance, constants.learning)
        change, first, second = change_to_draft(x, drafted.x, guidance.draft_share)
        # Neighbours are read between samples, which fails for what lies near half the sampling rate.
        roughness = (second / (_ROUGH * first)) ** 5 if first else 0.0
        error_ratio = held_out / drafted.held_out
        odds = constants.window_odds.factor * (1 + roughness) * error_ratio**constants.window_odds.power
        odds += constants.roughness_odds * roughness
        # A signal that repeats exactly is rounded alike each time, so its neighbours share their error.
        odds += constants.rounding_odds * min(drafted.step**2 / 12 / drafted.held_out, 1) ** 2
        # A change that is far larger than the draft's error cannot be right.
        odds += (change * self.problem.gain**2 / (constants.most_change * drafted.error)) ** 3
        scale_and_add(x, 1 / (1 + odds), drafted.x)
        return Solution(x, min(held_out, drafted.held_out))

    def posterior_mean(self, drafted: Drafted, guidance: Guidance, learning: Learning) -> Solution:
        """Return the posterior mean of x under that prior."""
        widths = self._widths
        residual = drafted.y - self.problem.measure(guidance.mean)
        misfit = drafted.x - guidance.mean if widths is None else np.repeat(residual / widths, widths)
        gamma, sums = np.empty(len(self._extents)), np.empty((2, len(misfit) + 1))
        figures = misfit, guidance.variance, guidance.tone_powers
        first_gamma(*figures, self._extents, self._multiples(learning), sums, gamma)
        step = 0.0 if widths is None else learning.noise**-0.5
        rules = Rules(learning.iterations, fixed_point=True, jitter=self._jitter, step=step, inertia=learning.inertia)
        noise = learning.noise * drafted.step**2
        x, held_out = self.problem.solve_with(residual, noise, rules, gamma, guidance.blocks)
        scale_and_add(x, 1.0, guidance.mean)
        return Solution(x, held_out)

    def _multiples(self, learning: Learning) -> Array:
        """Return each first γ's multiples of the local misfit and variance, and of the median misfit and the tones."""
        if learning not in self._gamma_multiples:
            prior = self.problem.prior
            terms = smooth_terms(prior)
            by_tone = learning.tone_gamma * (terms == FIRST_TONE + np.arange(len(self._probes))[:, None])
            rows = np.vstack([np.array(learning.first_gamma)[np.minimum(terms, FIRST_TONE)].T, by_tone]) * prior.weights
            self._gamma_multiples[learning] = np.ascontiguousarray(rows.T)
        return self._gamma_multiples[learning]

    def _low_pass(self, mean: Array) -> Array:
        """Drop what is faster than the rows. They cannot correct it, so it would build up in the memory."""
        if self._widths is None or 2 * len(self._widths) >= len(mean):
            return mean
        return np.asarray(idct(dct(mean, norm="ortho")[: 2 * len(self._widths)], n=len(mean), norm="ortho"))
