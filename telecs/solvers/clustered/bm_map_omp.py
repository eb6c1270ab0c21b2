"""BM-MAP-OMP: a greedy search for the most probable support under a Boltzmann prior on a line.

    p(S) ∝ exp(b Σᵢ Sᵢ + W Σᵢ Sᵢ Sᵢ₊₁),    xᵢ ~ N(0, v) where Sᵢ = 1,    y ~ N(Φx, σ²I),

where Sᵢ is 1 for a sample in the support, and −1 for the others and past both ends. With C = σ²I + v Φ_S Φ_Sᵀ,
sᵢ = φᵢᵀC⁻¹φᵢ and qᵢ = φᵢᵀC⁻¹y, adding sample i raises the log posterior by

    qᵢ² / (2 (1/v + sᵢ)) − ln(1 + v sᵢ) / 2 + 2 (b + W (Sᵢ₋₁ + Sᵢ₊₁)).

This is derived from the model that Peleg, Eldar and Elad name in the abstract of arXiv 1010.5734, and has not been
checked against their paper or code. Their W may join any two samples. Ours joins neighbours, so the prior is a Markov
chain, and b and W follow from a support's counts of transitions.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import norm

from telecs.solvers.checks import check_amount, check_system
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.state import NOISE_FLOOR

_MOST_SEARCHES = 10


class _Prior(NamedTuple):
    bias: float  # b
    interaction: float  # W
    variance: float  # v


def _additions(phi: Array, y: Array, noise: float, prior: _Prior) -> Iterator[tuple[int, float]]:
    """Yield each sample that the search adds to the empty support, with its gain in log posterior."""
    signs = np.full(phi.shape[1] + 2, -1.0)
    weighted = phi / noise  # C⁻¹Φ
    while True:
        s = np.maximum(np.einsum("ij,ij->j", phi, weighted), 0)  # rounding can take it below 0
        q = y @ weighted
        precision = 1 / prior.variance + s
        gains = (q * q / precision - np.log1p(prior.variance * s)) / 2
        gains += 2 * (prior.bias + prior.interaction * (signs[:-2] + signs[2:]))
        gains[signs[1:-1] > 0] = -np.inf
        i = int(np.argmax(gains))
        if not gains[i] > 0:
            return
        yield i, gains[i]
        signs[i + 1] = 1
        weighted -= np.outer(weighted[:, i] / precision[i], weighted[:, i] @ phi)


def _posterior(columns: Array, y: Array, noise: float, variance: float) -> tuple[Array, float]:
    """Return the posterior mean of the samples that have these columns, and their expected mean square."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    shrunk = values / (values**2 + noise / variance)
    mean = (shrunk * (y @ left)) @ right
    uncertainty = variance * (len(mean) - shrunk @ values)
    return mean, (mean @ mean + uncertainty) / len(mean)


def _chain(support: Array) -> tuple[float, float]:
    """Return b and W of the Markov chain that has this mask's transitions, and one more of each kind."""
    padded = np.pad(support.astype(np.intp), 1)
    counts = np.bincount(2 * padded[:-1] + padded[1:], minlength=4).reshape(2, 2) + 1
    (stay_off, turn_on), (turn_off, stay_on) = np.log(counts / counts.sum(axis=1, keepdims=True))
    return (stay_on - stay_off) / 2, (stay_on + stay_off - turn_on - turn_off) / 4


def _estimate(phi: Array, y: Array, noise: float) -> Array:
    """Search and learn the prior in turn, until a support comes again. The columns of Φ have unit norm."""
    m, n = phi.shape
    expected = min(m, n) / 4
    prior = _Prior(math.log(expected / (n - expected)) / 2, 0.0, y @ y / expected)
    x, seen = np.zeros(n), set()
    for _ in range(_MOST_SEARCHES):
        support = np.isin(np.arange(n), [i for i, _ in _additions(phi, y, noise, prior)])
        if not support.any():
            break
        x = np.zeros(n)
        x[support], variance = _posterior(phi[:, support], y, noise, prior.variance)
        if support.tobytes() in seen:
            break
        seen.add(support.tobytes())
        prior = _Prior(*_chain(support), variance)
    return x


def bm_map_omp(phi: Any, y: ArrayLike, noise: float) -> Array:
    """BM-MAP-OMP (Peleg, Eldar and Elad, 2012): add the sample that most raises the posterior of a clustered support.

    It is derived from the authors' model, not from their paper or code. It learns the prior from the supports that it
    finds. The prior is on each ‖φᵢ‖ xᵢ, so scaling a column only divides its sample.

    Parameters
    ----------
    noise : float
        The variance of the noise in each value of y. Less than 1e-10 of y's mean square counts as that much.
    """
    phi, y = check_system(phi, y)
    noise = check_amount("noise", noise)
    phi = phi.toarray() if sparse.issparse(phi) else phi
    scale = float(norm(y)) / math.sqrt(len(y))
    if scale == 0:
        return np.zeros(phi.shape[1])
    norms = np.hypot.reduce(np.abs(phi), axis=0)
    norms[norms == 0] = 1
    noise = min(max(noise / scale / scale, NOISE_FLOOR), 1 / NOISE_FLOOR)
    return _estimate(phi / norms, y / scale, noise) * (scale / norms)
