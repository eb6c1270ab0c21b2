"""The methods that Zhang and Rao compare BSBL with.

Each takes `phi` (M×N, dense or sparse) and `y` as the solvers do, and returns the estimate of x as an array.
`block_size` is the size of every block (the last may be shorter), or a sequence of sizes.
`struct_omp`, `cluss_mcmc` and `bm_map_omp` need no block partition.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm
from scipy.optimize import brentq

from telecs.solvers.checks import check_amount, check_count, check_partition, check_support, check_system
from telecs.solvers.clustered.bm_map_omp import bm_map_omp
from telecs.solvers.clustered.cluss_mcmc import cluss_mcmc
from telecs.solvers.clustered.least_squares import EXACT, fit
from telecs.solvers.clustered.struct_omp import struct_omp
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.state import NOISE_FLOOR
from telecs.solvers.group.program import Program
from telecs.solvers.priors import partition_prior
from telecs.solvers.problem import Problem

__all__ = [
    "block_omp",
    "bm_map_omp",
    "cluss_mcmc",
    "group_basis_pursuit",
    "group_lasso",
    "mixed_l2_l1",
    "model_cosamp",
    "oracle",
    "struct_omp",
]


def _block_norms(values: Array, sizes: Array) -> Array:
    return np.hypot.reduceat(np.abs(values), np.cumsum(sizes) - sizes)


def _largest(values: Array, sizes: Array, count: int) -> Array:
    """Return the mask of the samples in the `count` blocks of greatest norm."""
    chosen = np.zeros(len(sizes), bool)
    chosen[np.argsort(-_block_norms(values, sizes), kind="stable")[:count]] = True
    return np.repeat(chosen, sizes)


def oracle(phi: Any, y: ArrayLike, support: ArrayLike) -> Array:
    """Least squares on the true support.

    Parameters
    ----------
    support : array_like
        A boolean mask of length N, or the indices of the samples that are not zero.
    """
    phi, y = check_system(phi, y)
    return fit(phi, y, check_support(support, phi.shape[1]))


def block_omp(
    phi: Any, y: ArrayLike, block_size: int | Sequence[int], *, n_blocks: int | None = None, radius: float = 0.0
) -> Array:
    """Block-OMP (Eldar, Kuppinger and Bölcskei, 2010): add the block that best matches the residual, and refit.

    Parameters
    ----------
    n_blocks : int, optional
        Stop at this many blocks.
    radius : float
        Stop when ‖y − Φx‖ is this small.
    """
    phi, y = check_system(phi, y)
    sizes = check_partition(block_size, phi.shape[1])
    most = len(sizes) if n_blocks is None else min(check_count("n_blocks", n_blocks), len(sizes))
    enough = max(check_amount("radius", radius), EXACT * norm(y))
    x, residual, chosen = np.zeros(phi.shape[1]), y, np.zeros(len(sizes), bool)
    while chosen.sum() < most and norm(residual) > enough:
        chosen[np.argmax(np.where(chosen, -1.0, _block_norms(residual @ phi, sizes)))] = True
        x = fit(phi, y, np.repeat(chosen, sizes))
        residual = y - phi @ x
    return x


def model_cosamp(
    phi: Any, y: ArrayLike, block_size: int | Sequence[int], n_blocks: int, *, max_iter: int = 50
) -> Array:
    """Model-CoSaMP for blocks (Baraniuk, Cevher, Duarte and Hegde, 2010).

    Parameters
    ----------
    n_blocks : int
        How many blocks of x are not zero.
    max_iter : int
        Of these iterates, the one with the least residual is returned.
    """
    phi, y = check_system(phi, y)
    sizes, count = check_partition(block_size, phi.shape[1]), check_count("n_blocks", n_blocks)
    best = x = np.zeros(phi.shape[1])
    residual, least = y, norm(y)
    for _ in range(check_count("max_iter", max_iter)):
        wide = fit(phi, y, (x != 0) | _largest(residual @ phi, sizes, 2 * count))
        previous, x = x, wide * _largest(wide, sizes, count)
        residual = y - phi @ x
        if norm(residual) < least:
            best, least = x, norm(residual)
        if least <= EXACT * norm(y) or np.array_equal(x, previous):
            break
    return best


def _program(phi: Any, y: ArrayLike, block_size: int | Sequence[int]) -> tuple[Program, Array]:
    """Return the problem, and equal weights of the size that suits its solver."""
    phi, y = check_system(phi, y)
    sizes = check_partition(block_size, phi.shape[1])
    return Program(Problem(phi, partition_prior(sizes)), y), np.full(len(sizes), len(y) / len(sizes))


def _finish(program: Program, z: Array, noise: float) -> Array:
    if not program.lasso(z, min(max(noise, NOISE_FLOOR), 1e12), 1e-8):
        warnings.warn("the group solver stopped short of its tolerance", RuntimeWarning, stacklevel=3)
    return program.estimate()


def group_lasso(phi: Any, y: ArrayLike, block_size: int | Sequence[int], penalty: float) -> Array:
    """Group lasso (Yuan and Lin, 2006): minimise ‖y − Φx‖² / 2 + penalty · Σᵢ ‖xᵢ‖."""
    program, z = _program(phi, y, block_size)
    return _finish(program, z, check_amount("penalty", penalty) / program.scale / program.gain / math.sqrt(z[0]))


def mixed_l2_l1(phi: Any, y: ArrayLike, block_size: int | Sequence[int]) -> Array:
    """The mixed ℓ2/ℓ1 program (Eldar and Mishali, 2009): minimise Σᵢ ‖xᵢ‖ subject to Φx = y.

    Where no x gives y, the constraint is that Φx be the nearest to it.
    """
    return _finish(*_program(phi, y, block_size), 0.0)


def group_basis_pursuit(phi: Any, y: ArrayLike, block_size: int | Sequence[int], radius: float) -> Array:
    """Group basis pursuit (van den Berg and Friedlander, 2008): minimise Σᵢ ‖xᵢ‖ subject to ‖y − Φx‖ ≤ radius.

    Where no x comes so near, the result is that of `mixed_l2_l1`.
    """
    program, z = _program(phi, y, block_size)
    target, high = check_amount("radius", radius) / program.scale, program.silencing_noise(z)
    if target >= norm(program.y) or high == 0:
        return program.estimate()
    if target == 0:
        return _finish(program, z, 0.0)

    # The answer is the group lasso's, at the one penalty whose residual λα has this norm.
    known = {high: float(norm(program.y)) - target}

    def excess(noise: float) -> float:
        if noise not in known:
            program.lasso(z, noise, 1e-8)
            known[noise] = noise * float(norm(program.alpha)) - target
        return known[noise]

    low = high / 4
    while low > NOISE_FLOOR and excess(low) > 0:
        low, high = low / 4, low
    return _finish(program, z, brentq(excess, low, high, xtol=1e-7 * low) if low > NOISE_FLOOR else 0.0)
