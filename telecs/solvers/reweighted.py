"""BSBL-ℓ1 and EBSBL-ℓ1: a few group lassos, each weighted by the one before (Zhang and Rao, section III-C)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telecs.solvers.engine.state import NOISE_FLOOR
from telecs.solvers.group.program import Program
from telecs.solvers.options import Options, check_arguments
from telecs.solvers.result import Result

_FIRST_PENALTY = 0.02  # as a share of the one that gives x = 0
_PRUNE_BELOW = 0.05  # pruning begins once an iteration changes x by less than this share


def bsbl_l1(
    phi: Any,
    y: ArrayLike,
    block_size: int | Sequence[int],
    *,
    noise: float | None = None,
    learn_correlation: bool = True,
    prune: float = 0.7,
    max_iter: int = 30,
    tol: float = 5e-3,
    noise_rule: str = "adjusted",
    track_cost: bool = False,
) -> Result:
    """Do as `bsbl_bo` by reweighted group lassos, one an iteration. The only `noise_rule` is the default."""
    options = Options(noise, learn_correlation, prune, max_iter, tol, noise_rule, track_cost)
    return _reweighted(phi, y, block_size, options, sliding=False)


def ebsbl_l1(
    phi: Any,
    y: ArrayLike,
    block_size: int,
    *,
    noise: float | None = None,
    learn_correlation: bool = True,
    prune: float = 0.7,
    max_iter: int = 30,
    tol: float = 5e-3,
    noise_rule: str = "adjusted",
    track_cost: bool = False,
) -> Result:
    """Do as `bsbl_l1` where the blocks are unknown: one of `block_size` starts at every sample."""
    options = Options(noise, learn_correlation, prune, max_iter, tol, noise_rule, track_cost)
    return _reweighted(phi, y, block_size, options, sliding=True)


def _reweighted(phi: Any, y: Any, block_size: Any, options: Options, *, sliding: bool) -> Result:
    phi, y, prior, options = check_arguments(phi, y, block_size, options, ["adjusted"], sliding=sliding)
    program = Program(phi, y, prior)
    scale, gamma = program.scale, program.gamma
    z = program.block_energy()
    if options.noise is None:
        noise = max(_FIRST_PENALTY * program.silencing_noise(z), NOISE_FLOOR)
    else:
        noise = min(max(options.noise / scale / scale, NOISE_FLOOR), 1e12)
    least = options.prune * phi.shape[1] / len(y) * prior.weights
    wanted = np.ones(len(z), bool)
    r, change, previous, pruning, costs = 0.0, 1.0, np.zeros_like(program.x), False, []

    for n_iter in range(1, options.max_iter + 1):
        # While x still moves far, a rough answer gives weights that are just as good.
        slack = 1.0 if n_iter == options.max_iter else min(max(50 * change, 1.0), 6.0)
        solved = program.lasso(z, noise, slack * min(options.tol, 5e-3))
        if options.track_cost:
            costs.append(program.cost(r, noise))
        change = float(np.linalg.norm(program.x - previous) / (np.linalg.norm(program.x) or 1.0))
        converged = n_iter > 1 and change < options.tol
        if converged or n_iter == options.max_iter:
            break
        previous = program.x.copy()
        if options.learn_correlation:
            r = program.correlation()
        pruning |= n_iter > 1 and change < _PRUNE_BELOW
        if pruning and options.prune:
            wanted = gamma >= least * noise
            gamma[~wanted] = 0
        z, learnt = program.reweight(r, noise, wanted)
        if options.noise is None:
            # Until x settles, the residual is mostly signal, which a greater λ would give up as noise.
            noise = learnt if pruning else min(learnt, noise)

    with np.errstate(over="ignore"):  # variances may leave the range of floats where x does not
        return Result(
            x=program.estimate(),
            gamma=gamma * (scale / program.gain) * (scale / program.gain),
            correlation=r,
            noise=float(noise * y.any() * scale * scale) if options.noise is None else options.noise,
            n_iter=n_iter,
            converged=converged and solved,
            cost=np.array(costs) if options.track_cost else None,
        )
