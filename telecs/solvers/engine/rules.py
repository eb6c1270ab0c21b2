"""The learning rules for λ and γ."""

import math

from telecs.solvers.engine.blocks import block_uncertainty
from telecs.solvers.engine.jit import kernel, square
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.state import ADJUSTED_NOISE, NOISE_FLOOR, ROBUST_NOISE, Model, Rules, Work

SETTLED = 5e-3  # pruning begins once an iteration changes x by less than this share
SETTLED_EM = 5e-4  # EM's steps are shorter
_ROUNDING = 20  # rounding alone changes x by under this many times jitter / √λ, as a share of its norm


@kernel
def selection_freedom(blocks: Array, gamma: Array, trace: Array, spare: float) -> float:
    """Return the degrees of freedom that choosing the γ takes from y, given how many the posterior mean leaves spare.

    Block i has qᵢ = γᵢ tr(B Hᵢᵢ) of its own. Stein's estimate adds about 2(1 − qᵢ/dᵢ) for each block in use, and
    picking those blocks from many adds more. The constants were fitted so that λ is unbiased on sparse signals.
    """
    freedom = covered = 0.0
    for i in range(len(blocks)):
        own, size = max(gamma[i] * trace[i], 0.0), blocks[i, 1]
        used = own / (own + 0.25)
        freedom += 3 * used * max(1 - own / size, 0.0)
        covered += used * size
    n = blocks[-1, 0] + blocks[-1, 1]
    overlapping = len(blocks) > 1 and blocks[1, 0] < blocks[0, 1]
    # Nothing was picked while the blocks in use cover the signal, and a λ that grew then would swallow the signal.
    # Overlapping blocks seem to cover it sooner than they do.
    return min(freedom, max(2 * (1 - covered / n), 0.7 if overlapping else 0.5) * spare)


@kernel
def next_noise(m: int, model: Model, work: Work, rule: int, noise: float) -> float:
    """λ ← (‖y − Φμ‖² + tr(ΣxΦᵀΦ)) / M, where y − Φμ = λα and the trace is λ times the degrees of freedom of μ.

    The robust rule keeps only the trace's diagonal blocks. The adjusted rule counts the γ's freedom too.
    """
    residual = explained = 0.0
    for j in range(m):
        residual += square(noise * work.alpha[j])
        explained += 1 - noise * work.diagonal[j]
    if rule == ADJUSTED_NOISE:
        explained += selection_freedom(model.blocks, work.gamma, work.trace, m - explained)
    uncertainty = noise * explained
    if rule == ROBUST_NOISE:
        uncertainty = block_uncertainty(model.blocks, work.shapes, work.gamma, work.band, work.gram_band)
    return max((residual + uncertainty) / m, NOISE_FLOOR)


@kernel
def fixed_point_noise(m: int, work: Work, noise: float, freedom: float) -> float:
    """λ ← (‖y − Φμ‖² + λe) / (λ tr W), where e is the `freedom` that the γ take.

    It has the fixed point of the EM rule, or with e of the adjusted one, but goes there in a few long steps.
    """
    residual = spare = 0.0
    for j in range(m):
        residual += square(noise * work.alpha[j])
        spare += noise * work.diagonal[j]
    return max((residual + noise * freedom) / spare, NOISE_FLOOR)


@kernel
def adjusted_fixed_point_noise(m: int, blocks: Array, work: Work, trace: Array, noise: float) -> float:
    """Do as `fixed_point_noise`, with the freedom that choosing the blocks takes."""
    spare = 0.0
    for j in range(m):
        spare += noise * work.diagonal[j]
    return fixed_point_noise(m, work, noise, selection_freedom(blocks, work.gamma, trace, spare))


@kernel
def next_threshold(m: int, work: Work, rules: Rules, noise: float, change: float, threshold: float) -> float:
    """Return the level under which γ is pruned, given the last one and how much x has just changed."""
    # Early on λ may overshoot and γ undershoot, so pruning at once would lose weak blocks.
    return rules.prune * noise if threshold > 0 or change < (SETTLED_EM if rules.em else SETTLED) else 0.0


@kernel
def next_gamma(model: Model, work: Work, em: bool, least: float) -> None:
    """EM: γ ← γ + γ² (fit − trace) / size. BO: γ ← γ √(fit / trace). Prune under `least` times the first γ.

    A component takes the BO step under both rules, since at a size of N it would hardly move.
    """
    gamma = work.gamma
    for i in range(len(gamma)):
        fit, trace = max(work.fit[i], 0.0), work.trace[i]
        if not trace > 0:  # pruned, or unseen by Φ
            continue
        if em and i < len(model.blocks):
            value = gamma[i] + gamma[i] ** 2 * (fit - trace) / model.blocks[i, 1]
        else:
            value = gamma[i] * math.sqrt(fit / trace)
        gamma[i] = 0.0 if least > 0 and value < least * model.start[i] else max(value, 1e-20)


@kernel
def fixed_point_step(gamma: Array, fit: Array, trace: Array, inertia: float) -> None:
    """γ ← γ (γ fit + a) / (γ trace + a), where γ trace is the term's degrees of freedom and a is `inertia`.

    At a = 0 it is the BO step taken twice. It has the same fixed points, but the cost may rise.
    """
    for i in range(len(gamma)):
        if trace[i] > 0:
            gamma[i] = max(gamma[i] * (gamma[i] * fit[i] + inertia) / (gamma[i] * trace[i] + inertia), 1e-12)


@kernel
def has_converged(rules: Rules, noise: float, change: float, last_change: float) -> bool:
    """Return whether x has changed by under `tol`. In single precision, rounding may keep it from ever doing so."""
    is_rounding = last_change <= change < _ROUNDING * rules.jitter / math.sqrt(noise + rules.jitter)
    return change < rules.tol or (is_rounding and rules.tol > 0)


@kernel
def has_levelled(rules: Rules, gain: float, m: int) -> bool:
    """Return whether a step that lowered the cost by `gain` should be the last. Later ones would fit the noise."""
    return rules.least_gain != 0 and gain < rules.least_gain * m
