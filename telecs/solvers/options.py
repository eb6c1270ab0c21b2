"""The arguments that the six solvers share, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from telecs.solvers.checks import check_amount, check_count, check_partition, check_system
from telecs.solvers.engine.linalg import Array
from telecs.solvers.priors import Prior, partition_prior, sliding_prior


@dataclass(frozen=True)
class Options:
    noise: float | None
    learn_correlation: bool
    prune: float
    max_iter: int
    tol: float
    noise_rule: str
    track_cost: bool


def check_arguments(
    phi: Any, y: Any, block_size: Any, options: Options, noise_rules: Sequence[str], *, sliding: bool
) -> tuple[Any, Array, Prior, Options]:
    """Refuse what a solver with these rules for λ cannot use, and give the rest the types that kernels expect."""
    phi, y = check_system(phi, y)
    prior = block_prior(block_size, phi.shape[1], sliding=sliding)
    if not isinstance(options.noise_rule, str) or options.noise_rule not in noise_rules:
        rules = " or ".join(f'"{rule}"' for rule in noise_rules)
        raise ValueError(f"noise_rule must be {rules}, not {options.noise_rule!r}")
    checked = Options(
        noise=None if options.noise is None else check_amount("noise", options.noise),
        prune=check_amount("prune", options.prune),
        tol=check_amount("tol", options.tol),
        max_iter=check_count("max_iter", options.max_iter),
        learn_correlation=bool(options.learn_correlation),
        noise_rule=options.noise_rule,
        track_cost=bool(options.track_cost),
    )
    return phi, y, prior, checked


def block_prior(block_size: Any, n: int, *, sliding: bool) -> Prior:
    """Return EBSBL's blocks, one of which starts at every sample, or BSBL's partition."""
    if sliding:
        return sliding_prior(n, min(check_count("block_size", block_size), n))
    return partition_prior(check_partition(block_size, n))
