"""BSBL-ℓ1 and EBSBL-ℓ1: a few group lassos, each weighted by the one before (Zhang and Rao, section III-C)."""

from typing import Any

import numpy as np

from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.state import NOISE_FLOOR
from telecs.solvers.group.program import Program
from telecs.solvers.priors import Prior
from telecs.solvers.result import Result
from telecs.solvers.signature import Method, Options, public

_FIRST_PENALTY = 0.02  # as a share of the one that gives x = 0
_PRUNE_BELOW = 0.05  # pruning begins once an iteration changes x by less than this share


def _reweighted(phi: Any, y: Array, prior: Prior, options: Options) -> Result:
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


_L1 = Method(_reweighted, max_iter=30, tol=5e-3, noise_rules=("adjusted",))

bsbl_l1 = public("bsbl_l1", "Recover x with known blocks, by reweighted group lassos.", _L1, sliding=False)
ebsbl_l1 = public("ebsbl_l1", "Recover x with unknown blocks, by reweighted group lassos.", _L1, sliding=True)
