"""The one iteration behind every EM and BO variant.

With Σy = λI + ΦΣ₀Φᵀ, W = Σy⁻¹, α = Wy, u = Φᵀα and H = ΦᵀWΦ, the posterior mean is Σ₀u, and every rule
needs only u and the band of H that the blocks cover. Arrays are padded with zeros to whole vectors.
"""

import math

from telecs.solvers.engine import blocks as per_block
from telecs.solvers.engine.jit import entry, kernel, square
from telecs.solvers.engine.linalg import Array, combine_rows, gram, inverse_factor, solve
from telecs.solvers.engine.products import Operator, adjoint, covariance, information
from telecs.solvers.engine.rules import (
    fixed_point_noise,
    fixed_point_step,
    has_converged,
    has_levelled,
    next_gamma,
    next_noise,
    next_threshold,
)
from telecs.solvers.engine.simd import item, lanes, load, store, total, zero
from telecs.solvers.engine.state import (
    CONVERGED,
    CORRELATION,
    FIXED_NOISE,
    ITERATIONS,
    LEAVE_ONE_OUT,
    NOISE,
    NOISE_FLOOR,
    Model,
    Output,
    Rules,
    Work,
)


@kernel
def factorise(phi: Operator, model: Model, work: Work, noise: float, jitter: float) -> None:
    """Build Σy, and find Z with ZᵀZ = W."""
    sigma, projected, m, step = work.sigma, model.projected, len(work.y), lanes(work.y)
    per_block.prior_band(model.blocks, work.shapes, work.gamma, work.band, model.limits, work.live)
    while True:
        covariance(phi, work.band, model.limits, work.live, sigma, work.scratch)
        for k in range(len(projected) // m):
            weight = work.gamma[len(model.blocks) + k]
            for i in range(m):
                for j in range(i // step * step, m, step):
                    store(sigma, (i, j), load(sigma, (i, j)) + weight * load(projected, (k * m + i, j)))
        for i in range(m):
            sigma[i, i] = sigma[i, i] * (1 + jitter) + noise if i < phi.m else 1.0
        if inverse_factor(sigma, work.z, work.tile):
            return
        if jitter > 1:
            raise FloatingPointError("the covariance of y is not finite")
        jitter = max(10 * jitter, 1e-14)


@kernel
def _component_statistics(model: Model, work: Work) -> None:
    """fitₖ = αᵀ ΦKₖΦᵀ α and traceₖ = tr(W ΦKₖΦᵀ), from the upper triangles."""
    w, alpha, projected, m, step = work.sigma, work.alpha, model.projected, len(work.y), lanes(work.y)
    for k in range(len(projected) // m):
        fit, trace = zero(w), zero(w)
        for i in range(m):
            first = i // step * step
            row, products = zero(w), zero(w)
            for j in range(first + step, m, step):
                g = load(projected, (k * m + i, j))
                row, products = row + g * load(alpha, (j,)), products + g * load(w, (i, j))
            g = load(projected, (k * m + i, first))
            fit = fit + item(alpha, (i,)) * (row + row + g * load(alpha, (first,)))
            trace = trace + (products + products + g * load(w, (i, first)))
        work.fit[len(model.blocks) + k] = total(fit)
        work.trace[len(model.blocks) + k] = total(trace)


@kernel
def relative_change(x: Array, previous: Array) -> float:
    """Return ‖x − previous‖ / ‖x‖, and remember x."""
    change, size = zero(x), zero(x)
    for j in range(0, len(x), lanes(x)):
        now = load(x, (j,))
        step = now - load(previous, (j,))
        change, size = change + step * step, size + now * now
        store(previous, (j,), now)
    return math.sqrt(total(change) / total(size)) if total(size) > 0 else 0.0


@kernel
def posterior_cost(m: int, work: Work) -> float:
    """log|Σy| + yᵀWy."""
    cost = 0.0
    for j in range(m):
        cost += work.y[j] * work.alpha[j] - 2 * math.log(work.z[j, j])
    return cost


@kernel
def _learn(
    phi: Operator,
    model: Model,
    rules: Rules,
    paper_rules: Rules | None,
    work: Work,
    noise: float,
    out: Output,
    row: int,
) -> None:
    """Alternate between the posterior and the rules for r, λ and γ, all taken from that same posterior."""
    blocks, shapes, gamma, band = model.blocks, work.shapes, work.gamma, work.band
    r, n_iter = rules.correlation, 0
    threshold, last_cost, last_change = 0.0, math.inf, math.inf
    while True:
        if paper_rules is not None and (paper_rules.learn_correlation or r != 0):
            per_block.set_correlation(model.kinds, shapes, r)
        factorise(phi, model, work, noise, rules.jitter)
        solve(work.z, work.y, work.alpha, work.diagonal)
        adjoint(phi, work.alpha, work.u)
        per_block.posterior_mean(blocks, shapes, gamma, work.u, work.x, work.fit)
        cost = posterior_cost(phi.m, work)
        if out.cost.shape[1]:
            out.cost[row, n_iter] = cost
        n_iter += 1
        change = relative_change(work.x, work.previous)
        converged = n_iter > 1 and has_converged(rules, noise, change, last_change)
        if converged or n_iter == rules.max_iter or has_levelled(rules, last_cost - cost, phi.m):
            break
        last_cost, last_change = cost, change if n_iter > 1 else math.inf

        if phi.is_sparse or len(model.projected):
            gram(work.z, work.sigma)
        information(phi, work.z, work.sigma, band, model.limits, work.live, work.scratch)
        per_block.traces(blocks, shapes, gamma, band, work.trace)
        _component_statistics(model, work)
        if paper_rules is None:
            fixed_point_step(gamma, work.fit, work.trace, rules.inertia)
            if rules.noise != FIXED_NOISE:
                noise = fixed_point_noise(phi.m, work, noise, 0.0)
        else:
            if rules.learn_correlation:
                r = per_block.correlation(blocks, model.kinds, shapes, gamma, work.u, band, work.sums)
            if rules.noise != FIXED_NOISE:
                noise = next_noise(phi.m, model, work, rules.noise, noise)
            threshold = next_threshold(phi.m, work, rules, noise, change if n_iter > 1 else 1.0, threshold)
            next_gamma(model, work, rules.em, threshold)

    summarise(phi.m, work, out, row, (r, noise), n_iter, converged)


@kernel
def load_row(m: int, work: Work, y: Array, out: Output, row: int) -> None:
    """Take a row of y (k×M), and its first γ from the output."""
    for j in range(m):
        work.y[j] = y[row, j]
    for i in range(len(work.gamma)):
        work.gamma[i] = out.gamma[row, i]


@kernel
def summarise(
    m: int, work: Work, out: Output, row: int, learnt: tuple[float, float], n_iter: int, converged: bool
) -> None:
    """Write a row of the output, all but x. `learnt` is (r, λ)."""
    held_out = 0.0
    for j in range(m):
        held_out += square(work.alpha[j] / work.diagonal[j])
        out.alpha[row, j] = work.alpha[j]
    for i in range(len(work.gamma)):
        out.gamma[row, i] = work.gamma[i]
    summary = out.summary
    summary[row, CORRELATION], summary[row, NOISE] = learnt
    summary[row, ITERATIONS], summary[row, CONVERGED], summary[row, LEAVE_ONE_OUT] = n_iter, converged, held_out / m


@entry
def run(
    phi: Operator,
    model: Model,
    rules: Rules,
    paper_rules: Rules | None,
    work: Work,
    y: Array,
    noise: Array,
    out: Output,
) -> None:
    """Solve each row of y (k×M, of unit mean square), with λ starting at that row's `noise`.

    `paper_rules` is `rules` again, or None for the fixed-point rule. Numba then leaves the paper's rules uncompiled.
    """
    m, first = len(work.y), len(model.blocks)
    for row in range(len(y)):
        load_row(phi.m, work, y, out, row)
        _learn(phi, model, rules, paper_rules, work, max(noise[row], NOISE_FLOOR), out, row)
        for j in range(len(work.weights)):
            work.weights[j] = work.gamma[first + j // m] * work.alpha[j % m]
        combine_rows(work.u, work.weights, model.lifted)
        for j in range(out.x.shape[1]):
            out.x[row, j] = work.x[j] + work.u[j]


@entry
def first_step(phi: Operator, model: Model, work: Work, z: Array, trace: Array, y: Array, gamma: Array) -> None:
    """Take a fixed-point step from the usual first γ for each row of y, into that row of `gamma`.

    At one λ for all y, that step's Z and traces are the same for all, so they are given.
    """
    for row in range(len(y)):
        for j in range(phi.m):
            work.y[j] = y[row, j]
        for i in range(len(work.gamma)):
            work.gamma[i] = model.start[i]
        solve(z, work.y, work.alpha, work.diagonal)
        adjoint(phi, work.alpha, work.u)
        per_block.posterior_mean(model.blocks, work.shapes, work.gamma, work.u, work.x, work.fit)
        _component_statistics(model, work)
        fixed_point_step(work.gamma, work.fit, trace, 0.0)
        for i in range(len(work.gamma)):
            gamma[row, i] = work.gamma[i]
