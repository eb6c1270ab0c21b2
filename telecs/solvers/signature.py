"""The one signature of the six solvers: its checks and its documentation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from telecs.solvers.checks import check_amount, check_count, check_partition, check_system
from telecs.solvers.engine.linalg import Array
from telecs.solvers.priors import Prior, partition_prior, sliding_prior
from telecs.solvers.result import Result

_DOC = """{summary}

    Parameters
    ----------
    phi : ndarray or sparse matrix, shape (M, N)
    y : array_like, shape (M,)
        The measurements, Φx plus noise.
    block_size : {block_size}
    noise : float, optional
        The noise variance λ. None learns it, and 0 means noiseless.
    learn_correlation : bool
        Learn the correlation within blocks, or take B = I.
    prune : float
        Once x has nearly settled, drop blocks whose samples each add less than this share of λ to the energy of y.
        0 keeps every block.
    max_iter : int
    tol : float
        Stop when an iteration changes x by less than this share of its norm. 0 runs `max_iter` iterations.
    noise_rule : {rules}
        The rule that learns λ. "adjusted" is the paper's EM rule, made to allow for the fitting of γ.
    track_cost : bool
        Keep the cost function of each iteration.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        If an argument has the wrong shape or value; the message names it.

    Examples
    --------
    >>> import numpy as np
    >>> phi = np.random.default_rng(0).standard_normal((30, 64))
    >>> x = np.zeros(64)
    >>> x[8:16] = 1.0
    >>> bool(np.allclose({name}(phi, phi @ x, 4, noise=0).x, x, atol=1e-2))
    True
    """
_PARTITION = "int or sequence of int\n        The size of every block (the last may be shorter), or of each in turn."
_SLIDING = "int\n        The size h of the blocks, one of which starts at every sample."


@dataclass(frozen=True)
class Options:
    """A solver's keyword arguments, checked."""

    noise: float | None
    learn_correlation: bool
    prune: float
    max_iter: int
    tol: float
    noise_rule: str
    track_cost: bool


@dataclass(frozen=True)
class Method:
    """An algorithm, with the defaults and the rules for λ that suit it."""

    run: Callable[[Any, Array, Prior, Options], Result]
    max_iter: int
    tol: float
    noise_rules: tuple[str, ...]


class Solver(Protocol):
    def __call__(
        self,
        phi: Any,
        y: ArrayLike,
        block_size: int | Sequence[int],
        *,
        noise: float | None = ...,
        learn_correlation: bool = ...,
        prune: float = ...,
        max_iter: int = ...,
        tol: float = ...,
        noise_rule: str = ...,
        track_cost: bool = ...,
    ) -> Result: ...


def public(name: str, summary: str, method: Method, *, sliding: bool) -> Solver:
    """Make `telecs.solvers.<name>`: this method on a partition, or on EBSBL's sliding blocks."""
    rules = " or ".join(f'"{rule}"' for rule in method.noise_rules)

    def solve(
        phi: Any,
        y: ArrayLike,
        block_size: int | Sequence[int],
        *,
        noise: float | None = None,
        learn_correlation: bool = True,
        prune: float = 0.7,
        max_iter: int = method.max_iter,
        tol: float = method.tol,
        noise_rule: str = "adjusted",
        track_cost: bool = False,
    ) -> Result:
        phi, y = check_system(phi, y)
        n = phi.shape[1]
        if sliding:
            prior = sliding_prior(n, min(check_count("block_size", block_size), n))
        else:
            prior = partition_prior(check_partition(block_size, n))
        if not isinstance(noise_rule, str) or noise_rule not in method.noise_rules:
            raise ValueError(f"noise_rule must be {rules}, not {noise_rule!r}")
        options = Options(
            noise=None if noise is None else check_amount("noise", noise),
            learn_correlation=bool(learn_correlation),
            prune=check_amount("prune", prune),
            max_iter=check_count("max_iter", max_iter),
            tol=check_amount("tol", tol),
            noise_rule=noise_rule,
            track_cost=bool(track_cost),
        )
        return method.run(phi, y, prior, options)

    solve.__name__ = solve.__qualname__ = name
    solve.__module__ = "telecs.solvers"  # where pickle looks for it
    solve.__doc__ = _DOC.format(summary=summary, name=name, rules=rules, block_size=_SLIDING if sliding else _PARTITION)
    return solve
