"""BSBL and EBSBL with the EM and BO rules (Zhang and Rao, IEEE Trans. Signal Processing 61(8), 2013)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telecs.solvers.engine import state
from telecs.solvers.options import Options, check_arguments
from telecs.solvers.result import Result
from telecs.solvers.reuse import laid_out

_NOISE_RULES = {"adjusted": state.ADJUSTED_NOISE, "robust": state.ROBUST_NOISE, "em": state.EM_NOISE}


def bsbl_bo(
    phi: Any,
    y: ArrayLike,
    block_size: int | Sequence[int],
    *,
    noise: float | None = None,
    learn_correlation: bool = True,
    prune: float = 0.7,
    max_iter: int = 600,
    tol: float = 1e-5,
    noise_rule: str = "adjusted",
    track_cost: bool = False,
) -> Result:
    """Recover x with known blocks, by bound optimisation.

    Parameters
    ----------
    phi : ndarray or sparse matrix, shape (M, N)
        Its columns need not have unit norm.
    y : array_like, shape (M,)
        The measurements, Φx plus noise.
    block_size : int or sequence of int
        The size of every block (the last may be shorter), or of each in turn.
    noise : float, optional
        The noise variance λ. None learns it, and 0 means noiseless.
    learn_correlation : bool
        Learn the correlation within blocks, or take B = I.
    prune : float
        Once x changes little, drop blocks whose samples each add less than this share of λ to the energy of y.
        0 keeps every block.
    max_iter, tol
        Stop after `max_iter` iterations, or when one changes x by less than the share `tol` of its norm.
    noise_rule : "adjusted", "robust" or "em"
        The rule that learns λ. "adjusted" is the paper's EM rule, made to allow for the fitting of γ.
    track_cost : bool
        Keep the cost function of each iteration.

    Raises
    ------
    ValueError
        If an argument has the wrong shape or value; the message names it.

    Examples
    --------
    >>> phi = np.random.default_rng(0).standard_normal((30, 64))
    >>> x = np.repeat([0, 1, 0], [8, 8, 48])
    >>> bool(np.allclose(bsbl_bo(phi, phi @ x, 4, noise=0).x, x, atol=1e-2))
    True
    """
    options = Options(noise, learn_correlation, prune, max_iter, tol, noise_rule, track_cost)
    return _learn(phi, y, block_size, options, em=False, sliding=False)


def bsbl_em(
    phi: Any,
    y: ArrayLike,
    block_size: int | Sequence[int],
    *,
    noise: float | None = None,
    learn_correlation: bool = True,
    prune: float = 0.7,
    max_iter: int = 600,
    tol: float = 1e-5,
    noise_rule: str = "adjusted",
    track_cost: bool = False,
) -> Result:
    """Recover x with known blocks, by expectation maximisation. The arguments are those of `bsbl_bo`."""
    options = Options(noise, learn_correlation, prune, max_iter, tol, noise_rule, track_cost)
    return _learn(phi, y, block_size, options, em=True, sliding=False)


def ebsbl_bo(
    phi: Any,
    y: ArrayLike,
    block_size: int,
    *,
    noise: float | None = None,
    learn_correlation: bool = True,
    prune: float = 0.7,
    max_iter: int = 600,
    tol: float = 1e-5,
    noise_rule: str = "adjusted",
    track_cost: bool = False,
) -> Result:
    """Do as `bsbl_bo` where the blocks are unknown: one of `block_size` starts at every sample."""
    options = Options(noise, learn_correlation, prune, max_iter, tol, noise_rule, track_cost)
    return _learn(phi, y, block_size, options, em=False, sliding=True)


def ebsbl_em(
    phi: Any,
    y: ArrayLike,
    block_size: int,
    *,
    noise: float | None = None,
    learn_correlation: bool = True,
    prune: float = 0.7,
    max_iter: int = 600,
    tol: float = 1e-5,
    noise_rule: str = "adjusted",
    track_cost: bool = False,
) -> Result:
    """Do as `bsbl_em` where the blocks are unknown: one of `block_size` starts at every sample."""
    options = Options(noise, learn_correlation, prune, max_iter, tol, noise_rule, track_cost)
    return _learn(phi, y, block_size, options, em=True, sliding=True)


def _learn(phi: Any, y: Any, block_size: Any, options: Options, *, em: bool, sliding: bool) -> Result:
    phi, y, prior, options = check_arguments(phi, y, block_size, options, tuple(_NOISE_RULES), sliding=sliding)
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
