"""Block layouts: the only thing in which BSBL, EBSBL and the smooth prior differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from telecs.solvers.engine.linalg import Array


@dataclass(frozen=True)
class Prior:
    """Σ₀ = Σᵢ γᵢ Eᵢ Bᵢ Eᵢᵀ + Σₖ γₖ Kₖ.

    Block i begins at sample starts[i] and has B = shapes[kinds[i]]; what hangs over either end of the signal is
    cut off. Each Kₖ is Toeplitz, given by its first row. `weights` gives each γ's start, blocks first, for an
    x of unit power.
    """

    starts: Array
    kinds: Array
    shapes: Sequence[Array]
    weights: Array
    components: Sequence[Array] = ()


def partition_prior(sizes: Array) -> Prior:
    """BSBL's prior: blocks of these sizes, side by side."""
    distinct, kinds = np.unique(sizes, return_inverse=True)
    return Prior(np.cumsum(sizes) - sizes, kinds, [np.eye(size) for size in distinct], np.ones(len(sizes)))


def sliding_prior(n: int, size: int) -> Prior:
    """EBSBL's prior: a block of this size at every sample."""
    count = n - size + 1
    return Prior(np.arange(count), np.zeros(count, np.intp), [np.eye(size)], np.full(count, 1 / size))
