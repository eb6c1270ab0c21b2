"""The weighted group lasso, by semismooth Newton steps inside the proximal method of multipliers.

    minimise ‖y − ΦΣᵢEᵢxᵢ‖² / 2λ + Σᵢ √(zᵢ · xᵢᵀB⁻¹xᵢ)

With α for the dual variable, u = Φᵀα and xᵢ = Bcᵢ for the last estimate, each round minimises

    ψ(α) = λ‖α‖²/2 + ε‖α − α₀‖²/2 − yᵀα + Σᵢ (nᵢ − σᵢ√zᵢ)₊² / 2σᵢ,    nᵢ = ‖cᵢ + σᵢuᵢ‖_B,    σᵢ = σ / zᵢ,

and takes xᵢ = (1 − σᵢ√zᵢ / nᵢ)₊ B(cᵢ + σᵢuᵢ) as the next estimate. The Hessian of ψ is a multiple of I plus
Φ(band)Φᵀ, just as Σy is, so the engine's products serve: B is never inverted, blocks may overlap, and λ may be 0.
A block with zᵢ = 0 is left out.
"""

import math
from typing import NamedTuple

from telecs.solvers.engine import blocks as per_block
from telecs.solvers.engine.jit import entry, kernel
from telecs.solvers.engine.linalg import Array, gram, inverse_factor, solve
from telecs.solvers.engine.products import Operator, adjoint, covariance, forward, information
from telecs.solvers.engine.rules import adjusted_fixed_point_noise
from telecs.solvers.engine.simd import item, lanes, load, store, total, zero
from telecs.solvers.engine.state import Model, Work

_MAX_STEPS = 300
_FIRST_SIGMA = 0.3  # for each sample of a block
_FIRST_DAMPING = 3e-3  # λ + ε
_GROWTH = 5.0  # of σ and 1/ε, each round
_MAX_SIGMA = 1e6  # beyond this, 1 − σᵢ√zᵢ / nᵢ loses too many digits


class Newton(NamedTuple):
    """The solver's arrays, beyond the engine's. Those of two dimensions have a row for each block."""

    parts: Array  # xᵢ
    trial: Array  # B(cᵢ + σᵢuᵢ)
    turned: Array  # B times block i of a vector
    energy: Array  # xᵢᵀB⁻¹xᵢ
    square: Array  # nᵢ²
    slope: Array  # nᵢ² along a step is square + 2·slope·t + curve·t²
    curve: Array
    anchor: Array  # α₀
    gradient: Array
    step: Array
    lifted: Array  # Φᵀ step


@kernel
def _dot(a: Array, b: Array) -> float:
    products = zero(a)
    for j in range(0, len(a), lanes(a)):
        products = products + load(a, (j,)) * load(b, (j,))
    return total(products)


@kernel
def _factor(phi: Operator, model: Model, work: Work, ridge: float) -> None:
    """Find Z with ZᵀZ = (ridge·I + Φ band Φᵀ)⁻¹."""
    jitter = 0.0
    while True:
        covariance(phi, work.band, model.limits, work.live, work.sigma, work.scratch)
        for i in range(len(work.y)):
            work.sigma[i, i] = work.sigma[i, i] * (1 + jitter) + ridge if i < phi.m else 1.0
        if inverse_factor(work.sigma, work.z, work.tile):
            return
        if jitter > 1:
            raise FloatingPointError("the group lasso's Hessian is not finite")
        jitter = max(10 * jitter, 1e-14)


@kernel
def _turn(blocks: Array, shapes: Array, z: Array, u: Array, other: Array, s: Newton) -> None:
    """turnedᵢ = Buᵢ, curveᵢ = uᵢᵀBuᵢ and slopeᵢ = uᵢᵀotherᵢ."""
    turned, curve, slope = s.turned, s.curve, s.slope
    for i in range(len(blocks)):
        start, size, top = blocks[i, 0], blocks[i, 1], blocks[i, 2]
        square, cross = zero(u), zero(u)
        if z[i] > 0:
            for c in range(0, size, lanes(u)):
                part = zero(u)
                for r in range(size):
                    part = part + item(u, (start + r,)) * load(shapes, (top + r, c))
                store(turned, (i, c), part)
                square = square + part * load(u, (start + c,))
                cross = cross + load(other, (i, c)) * load(u, (start + c,))
        curve[i], slope[i] = total(square), total(cross)


@kernel
def _advance(blocks: Array, z: Array, length: float, origin: Array, squares: Array, s: Newton) -> None:
    """trialᵢ = originᵢ + (length / zᵢ) turnedᵢ, and its nᵢ², given that of the origin."""
    trial, turned, square, slope, curve = s.trial, s.turned, s.square, s.slope, s.curve
    for i in range(len(blocks)):
        t = length / z[i] if z[i] > 0 else 0.0
        square[i] = max(squares[i] + t * (2 * slope[i] + t * curve[i]), 0.0)
        for c in range(0, blocks[i, 1], lanes(trial)):
            store(trial, (i, c), load(origin, (i, c)) + t * load(turned, (i, c)))


@kernel
def _kept(square: float, z: float, sigma: float) -> float:
    """Return the share of a block that shrinking keeps: (1 − σᵢ√zᵢ / nᵢ)₊."""
    return 1 - sigma / math.sqrt(square * z) if square * z > sigma * sigma else 0.0


@kernel
def _gradient(phi: Operator, blocks: Array, work: Work, z: Array, s: Newton, point: tuple[float, float, float]) -> None:
    """x = the shrunk trial, and gradient = λα + ε(α − α₀) + Φx − y, at `point` = (λ, ε, σ)."""
    noise, damping, sigma = point
    x, trial, square, gradient, alpha, anchor, y = work.x, s.trial, s.square, s.gradient, work.alpha, s.anchor, work.y
    for j in range(len(x)):
        x[j] = 0.0
    for i in range(len(blocks)):
        kept = _kept(square[i], z[i], sigma)
        if kept > 0:
            for c in range(0, blocks[i, 1], lanes(x)):
                at = (blocks[i, 0] + c,)
                store(x, at, load(x, at) + kept * load(trial, (i, c)))
    forward(phi, x, gradient)
    for j in range(len(y)):
        gradient[j] += noise * alpha[j] + damping * (alpha[j] - anchor[j]) - y[j]


@kernel
def _hessian_band(model: Model, work: Work, z: Array, s: Newton, sigma: float) -> None:
    """band = Σᵢ σᵢ Eᵢ (keptᵢ B + (1 − keptᵢ) trialᵢ trialᵢᵀ / nᵢ²) Eᵢᵀ, over the blocks that are kept."""
    blocks, band, trial, square, scales = model.blocks, work.band, s.trial, s.square, work.fit
    for i in range(len(blocks)):
        kept = _kept(square[i], z[i], sigma)
        scales[i] = kept * sigma / z[i] if kept > 0 else 0.0
    per_block.prior_band(blocks, work.shapes, scales, band, model.limits, work.live)
    for i in range(len(blocks)):
        start, size = blocks[i, 0], blocks[i, 1]
        if scales[i] > 0:
            weight = (sigma / z[i] - scales[i]) / square[i]
            for c in range(0, size, lanes(band)):
                part = weight * load(trial, (i, c))
                for r in range(size):
                    at = (start + r, start + c)
                    store(band, at, load(band, at) + item(trial, (i, r)) * part)


@kernel
def _line_search(z: Array, s: Newton, sigma: float, descent: float, bend: float) -> float:
    """Return the t that minimises ψ(α − t·step), given the slope −descent at 0 and the quadratic terms' curvature."""
    square, slope, curve = s.square, s.slope, s.curve
    low, high, t = 0.0, math.inf, 1.0
    for _ in range(40):
        first, second = bend * t - descent, bend
        for i in range(len(z)):
            if z[i] > 0:
                rate = sigma / z[i]
                along = t * rate * curve[i] - slope[i]
                moved = square[i] + t * rate * (along - slope[i])
                kept = _kept(moved, z[i], sigma)
                first += kept * along + _kept(square[i], z[i], sigma) * slope[i]
                if kept > 0:
                    second += rate * (kept * curve[i] + (1 - kept) * along * along / moved)
        if abs(first) <= 0.05 * descent:
            break
        low, high = (low, t) if first > 0 else (t, high)
        t -= first / second
        if not low < t < high:
            t = (low + high) / 2 if high < math.inf else 2 * low
    return t


@kernel
def _moved(z: Array, s: Newton, sigma: float, cross: Array) -> float:
    """Return Σᵢ zᵢ ‖x̂ᵢ − xᵢ‖² in B⁻¹'s norm, from the shrunk trial x̂; crossᵢ = xᵢᵀuᵢ."""
    square, energy, result = s.square, s.energy, 0.0
    for i in range(len(z)):
        kept = _kept(square[i], z[i], sigma)
        result += max(z[i] * (kept * kept * square[i] + (1 - 2 * kept) * energy[i]) - 2 * kept * sigma * cross[i], 0.0)
    return result


@entry
def group_lasso(
    phi: Operator, model: Model, work: Work, s: Newton, z: Array, noise: float, tol: float, misfit: float
) -> bool:
    """Solve from the start xᵢ = γᵢBΦᵢᵀα, for y of unit mean square, and return whether it succeeded.

    That is when the dual constraints hold within `tol`, and y = Φx + λα within `misfit`, each as a norm.
    The answer is left in work.x, work.alpha, s.parts and work.gamma, where γᵢ = √(xᵢᵀB⁻¹xᵢ / zᵢ).
    """
    blocks, shapes, alpha, gamma, u, cross = model.blocks, work.shapes, work.alpha, work.gamma, work.u, work.trace
    parts, trial, energy, square, anchor, step = s.parts, s.trial, s.energy, s.square, s.anchor, s.step
    adjoint(phi, alpha, u)
    _turn(blocks, shapes, z, u, parts, s)
    for i in range(len(blocks)):
        weight = gamma[i] if z[i] > 0 else 0.0
        energy[i] = weight * weight * s.curve[i]
        for c in range(0, blocks[i, 1], lanes(u)):
            store(parts, (i, c), weight * load(s.turned, (i, c)))

    sigma, damping = _FIRST_SIGMA * blocks[0, 1], max(_FIRST_DAMPING - noise, 0.0)
    steps = 0
    while True:
        for j in range(len(alpha)):
            anchor[j] = alpha[j]
        _turn(blocks, shapes, z, u, parts, s)
        for i in range(len(blocks)):
            cross[i] = s.slope[i]
        _advance(blocks, z, sigma, parts, energy, s)
        _gradient(phi, blocks, work, z, s, (noise, damping, sigma))
        while True:
            _hessian_band(model, work, z, s, sigma)
            _factor(phi, model, work, noise + damping)
            solve(work.z, s.gradient, step, work.diagonal)
            adjoint(phi, step, s.lifted)
            _turn(blocks, shapes, z, s.lifted, trial, s)
            t = _line_search(z, s, sigma, _dot(s.gradient, step), (noise + damping) * _dot(step, step))
            _advance(blocks, z, -t * sigma, trial, square, s)
            drift = 0.0
            for j in range(len(alpha)):
                alpha[j] -= t * step[j]
                drift += (alpha[j] - anchor[j]) ** 2
            lifted = s.lifted
            for j in range(len(u)):
                u[j] -= t * lifted[j]
            for i in range(len(blocks)):
                products = zero(u)
                for c in range(0, blocks[i, 1], lanes(u)):
                    products = products + load(parts, (i, c)) * load(u, (blocks[i, 0] + c,))
                cross[i] = total(products)
            _gradient(phi, blocks, work, z, s, (noise, damping, sigma))
            steps += 1
            # What is left of ψ, judged by the last Hessian, need only be small beside the round's own progress.
            solve(work.z, s.gradient, step, work.diagonal)
            left, moved = _dot(s.gradient, step), _moved(z, s, sigma, cross)
            error = _dot(s.gradient, s.gradient)
            if left <= 0.1 * (moved / sigma + damping * drift) or error <= 0.1 * misfit**2 or steps >= _MAX_STEPS:
                break

        for i in range(len(blocks)):
            kept = _kept(square[i], z[i], sigma)
            energy[i] = kept * kept * square[i]
            gamma[i] = math.sqrt(energy[i] / z[i]) if kept > 0 else 0.0
            for c in range(0, blocks[i, 1], lanes(u)):
                store(parts, (i, c), kept * load(trial, (i, c)))
        feasible, pull = moved <= (tol * sigma) ** 2, damping * damping * drift
        solved = feasible and pull + error <= misfit**2
        if solved or steps >= _MAX_STEPS:
            return solved
        # Each change speeds the rounds up but makes Newton's task harder, so make only those that are needed.
        if not feasible and moved / sigma > damping * drift:
            sigma = min(_GROWTH * sigma, _MAX_SIGMA)
        if pull > 0.5 * misfit**2:
            damping /= _GROWTH


@entry
def reweight(phi: Operator, model: Model, work: Work, r: float, noise: float, wanted: Array, z: Array) -> float:
    """Set B from r, and find α = Wy and zᵢ = tr(B ΦᵢᵀWΦᵢ) where wantedᵢ > 0 (elsewhere 0). Return the next λ."""
    blocks, shapes, band = model.blocks, work.shapes, work.band
    per_block.set_correlation(model.kinds, shapes, r)
    per_block.prior_band(blocks, shapes, work.gamma, band, model.limits, work.live)
    _factor(phi, model, work, noise)
    solve(work.z, work.y, work.alpha, work.diagonal)
    per_block.prior_band(blocks, shapes, wanted, band, model.limits, work.live)  # for `live`
    if phi.is_sparse:
        gram(work.z, work.sigma)
    information(phi, work.z, work.sigma, band, model.limits, work.live, work.scratch)
    per_block.traces(blocks, shapes, wanted, band, z)
    return adjusted_fixed_point_noise(phi.m, blocks, work, z, noise)


@entry
def correlation(blocks: Array, gamma: Array, x: Array) -> float:
    return per_block.burg_correlation(blocks, gamma, x)
