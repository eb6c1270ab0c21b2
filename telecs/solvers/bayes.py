"""BSBL and EBSBL with the EM and BO rules (Zhang and Rao, IEEE Trans. Signal Processing 61(8), 2013)."""

from functools import partial
from typing import Any

import numpy as np

from telecs.solvers.engine import state
from telecs.solvers.engine.linalg import Array
from telecs.solvers.priors import Prior
from telecs.solvers.result import Result
from telecs.solvers.reuse import laid_out
from telecs.solvers.signature import Method, Options, public

_NOISE_RULES = {"adjusted": state.ADJUSTED_NOISE, "robust": state.ROBUST_NOISE, "em": state.EM_NOISE}


def _learn(phi: Any, y: Array, prior: Prior, options: Options, *, em: bool) -> Result:
    noise = options.noise
    rules = state.Rules(
        em=em,
        noise=_NOISE_RULES[options.noise_rule] if noise is None else state.FIXED_NOISE,
        learn_correlation=options.learn_correlation,
        prune=options.prune,
        max_iter=options.max_iter,
        tol=options.tol,
    )
    known = None if noise is None else np.array([noise])
    with laid_out(phi, prior) as problem:
        out = problem.solve(y[None], known, rules, cost=options.track_cost)
    summary = out.summary[0]
    n_iter = int(summary[state.ITERATIONS])
    return Result(
        x=out.x[0],
        gamma=out.gamma[0],
        correlation=float(summary[state.CORRELATION]),
        noise=float(summary[state.NOISE] * y.any()) if noise is None else noise,
        n_iter=n_iter,
        converged=bool(summary[state.CONVERGED]),
        cost=out.cost[0, :n_iter] if options.track_cost else None,
    )


_BO = Method(partial(_learn, em=False), max_iter=600, tol=1e-5, noise_rules=tuple(_NOISE_RULES))
_EM = Method(partial(_learn, em=True), max_iter=600, tol=1e-5, noise_rules=tuple(_NOISE_RULES))

bsbl_bo = public("bsbl_bo", "Recover x with known blocks, by bound optimisation.", _BO, sliding=False)
bsbl_em = public("bsbl_em", "Recover x with known blocks, by expectation maximisation.", _EM, sliding=False)
ebsbl_bo = public("ebsbl_bo", "Recover x with unknown blocks, by bound optimisation.", _BO, sliding=True)
ebsbl_em = public("ebsbl_em", "Recover x with unknown blocks, by expectation maximisation.", _EM, sliding=True)
