"""BSBL and EBSBL with the EM and BO rules (Zhang and Rao, IEEE Trans. Signal Processing 61(8), 2013)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telecs.solvers.checks import check_amount, check_count, check_partition, check_system
from telecs.solvers.engine import state
from telecs.solvers.priors import partition_prior, sliding_prior
from telecs.solvers.problem import Problem
from telecs.solvers.result import Result

_NOISE_RULES = {"robust": state.ROBUST_NOISE, "em": state.EM_NOISE}

_DOC = """{summary}

    Parameters
    ----------
    phi : ndarray or sparse matrix, shape (M, N)
    y : array_like, shape (M,)
        The measurements, Φx plus noise.
    block_size : int or sequence of int
        BSBL: the size of every block (the last may be shorter), or of each in turn. EBSBL: the size h.
    noise : float, optional
        The noise variance λ. None learns it, and 0 means noiseless.
    learn_correlation : bool
        Learn the correlation within blocks, or take B = I.
    prune : float
        Once x has nearly settled, drop blocks whose samples add less than this share of λ to the energy of y.
        0 keeps every block.
    max_iter : int
    tol : float
        Stop when an iteration changes x by less than this share of its norm. 0 runs `max_iter` iterations.
    noise_rule : "robust" or "em"
        The rule that learns λ. The EM rule suits only an SNR above about 20 dB.
    track_cost : bool
        Keep the cost function of each iteration.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> phi = np.random.default_rng(0).standard_normal((30, 64))
    >>> x = np.zeros(64)
    >>> x[8:16] = 1.0
    >>> bool(np.allclose({name}(phi, phi @ x, 4, noise=0).x, x, atol=1e-2))
    True
    """


def _solver(name: str, summary: str, *, em: bool, sliding: bool) -> Callable[..., Result]:
    def solve(
        phi: Any,
        y: ArrayLike,
        block_size: int | Sequence[int],
        *,
        noise: float | None = None,
        learn_correlation: bool = True,
        prune: float = 0.15,
        max_iter: int = 600,
        tol: float = 1e-5,
        noise_rule: str = "robust",
        track_cost: bool = False,
    ) -> Result:
        phi, y = check_system(phi, y)
        n = phi.shape[1]
        if sliding:
            prior = sliding_prior(n, min(check_count("block_size", block_size), n))
        else:
            prior = partition_prior(check_partition(block_size, n))
        if noise_rule not in _NOISE_RULES:
            raise ValueError(f"noise_rule must be 'robust' or 'em', not {noise_rule!r}")
        rules = state.Rules(
            em=em,
            noise=_NOISE_RULES[noise_rule] if noise is None else state.FIXED_NOISE,
            learn_correlation=bool(learn_correlation),
            prune=check_amount("prune", prune),
            max_iter=check_count("max_iter", max_iter),
            tol=check_amount("tol", tol),
        )
        known = None if noise is None else np.array([check_amount("noise", noise)])
        out = Problem(phi, prior).solve(y[None], known, rules, cost=track_cost)
        summary = out.summary[0]
        n_iter = int(summary[state.ITERATIONS])
        return Result(
            x=out.x[0],
            gamma=out.gamma[0],
            correlation=float(summary[state.CORRELATION]),
            noise=float(summary[state.NOISE] if noise is None else noise),
            n_iter=n_iter,
            converged=bool(summary[state.CONVERGED]),
            cost=out.cost[0, :n_iter] if track_cost else None,
        )

    solve.__name__ = solve.__qualname__ = name
    solve.__doc__ = _DOC.format(summary=summary, name=name)
    return solve


bsbl_bo = _solver("bsbl_bo", "Recover x with known blocks, by bound optimisation.", em=False, sliding=False)
bsbl_em = _solver("bsbl_em", "Recover x with known blocks, by expectation maximisation.", em=True, sliding=False)
ebsbl_bo = _solver("ebsbl_bo", "Recover x with unknown blocks, by bound optimisation.", em=False, sliding=True)
ebsbl_em = _solver("ebsbl_em", "Recover x with unknown blocks, by expectation maximisation.", em=True, sliding=True)
