"""The fixed-point iteration of loop.py, where each row of Φ sums neighbouring samples.

Each block of Σ₀ is then a block Gᵢ = ΦEᵢBᵢEᵢᵀΦᵀ of neighbouring measurements. So Σy = λI + Σᵢ γᵢGᵢ is a band, and
fitᵢ = αᵀGᵢα and traceᵢ = tr(GᵢW) need only that band of W.
"""

import math
from typing import NamedTuple

from telecs.solvers.engine import blocks as per_block
from telecs.solvers.engine.band_linalg import band_factor, band_inverse, band_solve
from telecs.solvers.engine.jit import entry, kernel, square
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.rounding import match_intervals
from telecs.solvers.engine.rules import fixed_point_step, has_levelled
from telecs.solvers.engine.state import ITERATIONS, LEAVE_ONE_OUT, NOISE_FLOOR, Output, Rules


class BandModel(NamedTuple):
    """The blocks, as in blocks.py. Those over measurements may go on past those over samples."""

    blocks: Array  # over measurements
    shapes: Array
    limits: Array
    sample_blocks: Array
    sample_shapes: Array
    row_of_sample: Array
    first_factor: Array  # of Σy in a shared first step
    first_inverse: Array


class BandWork(NamedTuple):
    """One thread's arrays. Nothing in them carries over from one solve to the next."""

    sigma: Array  # Σy, then W
    factor: Array
    scratch: Array
    square: Array
    inverse: Array
    tile: Array
    y: Array
    noise: Array  # λ, for each measurement
    alpha: Array
    middle: Array
    u: Array
    x: Array
    gamma: Array
    fit: Array
    trace: Array


@kernel
def _factorise(model: BandModel, work: BandWork, m: int, jitter: float) -> None:
    sigma = work.sigma
    while True:
        per_block.upper_band(model.blocks, model.shapes, work.gamma, sigma, model.limits)
        for i in range(len(model.limits)):
            sigma[i, i] = sigma[i, i] * (1 + jitter) + work.noise[i] if i < m else 1.0
        if band_factor(sigma, work.factor, model.limits, work.square, work.inverse, work.tile):
            return
        if jitter > 1:
            raise FloatingPointError("the covariance of y is not finite")
        jitter = max(10 * jitter, 1e-14)


@kernel
def _learn(model: BandModel, rules: Rules, work: BandWork, y: Array, noise: float) -> int:
    """Return the number of iterations."""
    m, n_iter, last_cost = len(y), 0, math.inf
    for j in range(m):
        work.y[j], work.noise[j] = y[j], noise
    while True:
        is_shared = rules.share_first_step and n_iter == 0
        factor, w = (model.first_factor, model.first_inverse) if is_shared else (work.factor, work.sigma)
        if not is_shared:
            _factorise(model, work, m, rules.jitter)
            band_inverse(factor, model.limits, w, work.scratch)
        band_solve(factor, model.limits, work.y, work.alpha, work.middle)
        cost = 0.0
        for j in range(m):
            cost += work.y[j] * work.alpha[j] - 2 * math.log(factor[j, j])
        n_iter += 1
        if n_iter == rules.max_iter or has_levelled(rules, last_cost - cost, m):
            return n_iter
        last_cost = math.inf if is_shared else cost
        per_block.fits_and_traces(model.blocks, model.shapes, work.alpha, w, work.fit, work.trace)
        fixed_point_step(work.gamma, work.fit, work.trace, rules.inertia)
        if rules.step:
            match_intervals(y, rules.step * math.sqrt(noise), work.sigma, work.alpha, work.y, work.noise)


@entry
def run_band(model: BandModel, rules: Rules, work: BandWork, y: Array, noise: Array, out: Output) -> None:
    """Solve each row of y (k×M) with λ fixed at that row's `noise`. Φ has ones where `row_of_sample` says."""
    m = y.shape[1]
    for row in range(len(y)):
        for i in range(len(work.gamma)):
            work.gamma[i] = out.gamma[row, i]
        out.summary[row, ITERATIONS] = _learn(model, rules, work, y[row], max(noise[row], NOISE_FLOOR))
        for j in range(out.x.shape[1]):
            work.u[j] = work.alpha[model.row_of_sample[j]]
        per_block.posterior_mean(model.sample_blocks, model.sample_shapes, work.gamma, work.u, work.x, work.fit)
        for j in range(out.x.shape[1]):
            out.x[row, j] = work.x[j]
        for i in range(len(work.gamma)):
            out.gamma[row, i] = work.gamma[i]
        held_out = 0.0
        for j in range(m):
            out.alpha[row, j] = work.alpha[j]
            held_out += square(y[row, j] - work.y[j] + work.alpha[j] / work.sigma[j, j])
        out.summary[row, LEAVE_ONE_OUT] = held_out / m
