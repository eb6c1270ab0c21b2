"""The best change of one block's γ, from its Sᵢ = ΦᵢᵀWΦᵢ and Qᵢ = ΦᵢᵀWy.

Adding δ to γᵢ changes the cost log|Σy| + yᵀWy by

    log|B⁻¹ + δSᵢ| − log|B⁻¹| − δ Qᵢᵀ (B⁻¹ + δSᵢ)⁻¹ Qᵢ.

A `Block` holds Sᵢ and Qᵢ in the top left corners of its arrays.
"""

import math
from typing import NamedTuple

from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import item

_SINGULAR = 1e-6  # a pivot under this share of its diagonal entry may be all rounding


class Block(NamedTuple):
    """Room for one block, of up to D samples, in double precision."""

    s: Array  # D×D
    q: Array  # D
    factor: Array  # D×D, lower triangular
    solved: Array  # D


@kernel
def _cholesky(a: Array, size: int) -> float:
    """Replace the lower triangle of A by L, with LLᵀ = A. Return log|A|, or infinity if A is not positive definite."""
    log_det = 0.0
    for i in range(size):
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= item(a, (i, k)) * item(a, (j, k))
            if j < i:
                a[i, j] = rest / a[j, j]
            elif rest > _SINGULAR * abs(a[i, i]):
                a[i, i] = math.sqrt(rest)
                log_det += math.log(rest)
            else:
                return math.inf
    return log_det


@kernel
def _substitute(factor: Array, v: Array, first: int, size: int) -> float:
    """v ← L⁻¹v, for a v that is zero before `first`. Return ‖v‖²."""
    energy = 0.0
    for i in range(first, size):
        rest = v[i]
        for k in range(first, i):
            rest -= item(factor, (i, k)) * item(v, (k,))
        v[i] = rest / factor[i, i]
        energy += v[i] * v[i]
    return energy


@kernel
def cost_change(block: Block, size: int, r: float, delta: float) -> float:
    """Return the change of the cost. Leave L, with LLᵀ = B⁻¹ + δS, in `factor`, and L⁻¹Q in `solved`."""
    s, q, factor, solved = block
    innovation = 1 / (1 - r * r)
    for i in range(size):
        solved[i] = q[i]
        for j in range(i + 1):
            factor[i, j] = delta * s[i, j]
        # B⁻¹ is tridiagonal.
        factor[i, i] += (innovation if i else 1.0) + (r * r * innovation if i < size - 1 else 0.0)
        if i:
            factor[i, i - 1] -= r * innovation
    log_det = _cholesky(factor, size)
    if log_det == math.inf:
        return math.inf
    return log_det - (size - 1) * math.log(innovation) - delta * _substitute(factor, solved, 0, size)


@kernel
def _mean_variance_step(block: Block, size: int) -> float:
    """Return (‖S⁻¹Q‖² − tr S⁻¹) / d, or 0 if S is singular.

    This is Liu's step: γ becomes the mean diagonal of the covariance that would be best for the block, of any shape.
    """
    s, q, factor, v = block
    for i in range(size):
        v[i] = q[i]
        for j in range(i + 1):
            factor[i, j] = s[i, j]
    if _cholesky(factor, size) == math.inf:
        return 0.0
    _substitute(factor, v, 0, size)
    excess = 0.0
    for i in range(size - 1, -1, -1):
        v[i] /= factor[i, i]
        excess += v[i] * v[i]
        for k in range(i):
            v[k] -= factor[i, k] * v[i]
    for i in range(size):
        for k in range(i, size):
            v[k] = k == i
        excess -= _substitute(factor, v, i, size)
    return excess / size


@kernel
def _scoring_step(block: Block, size: int, r: float) -> float:
    """Return Fisher's scoring step, (QᵀBQ − tr BS) / tr (BS)², which needs no inverse of S."""
    s, q, product, v = block
    slope = curvature = 0.0
    for i in range(size):
        _apply_correlation(s[i], product[i], size, r)
    _apply_correlation(q, v, size, r)
    for i in range(size):
        slope += q[i] * v[i] - product[i, i]
        for j in range(size):
            curvature += product[i, j] * product[j, i]
    return slope / curvature if curvature > 0 else 0.0


@kernel
def _apply_correlation(v: Array, out: Array, size: int, r: float) -> None:
    """out = Bv, as a forward and a backward recursion."""
    running = 0.0
    for i in range(size):
        running = v[i] + r * running
        out[i] = running
    running = 0.0
    for i in range(size - 1, -1, -1):
        out[i] += r * running
        running = v[i] + r * running


@kernel
def best_move(block: Block, size: int, r: float, gamma: float, block_cost: float) -> tuple[float, float]:
    """Return the δ that adds, re-estimates or deletes the block, and what the cost gains by it.

    A block in use adds `block_cost` to the cost.
    """
    scoring = _scoring_step(block, size, r)
    if gamma == 0 and scoring <= 0:
        return 0.0, 0.0
    best, most = 0.0, 0.0
    for delta in (-gamma, scoring, _mean_variance_step(block, size)):
        if delta != 0 and delta >= -gamma:
            gain = block_cost * ((delta == -gamma) - (gamma == 0)) - cost_change(block, size, r, delta)
            if gain > most:
                best, most = delta, gain
    return best, most
