"""From each patch's neighbours to a window's prior."""

import math
from typing import NamedTuple

import numpy as np

from telecs.solvers.engine.jit import entry, kernel, square
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import lanes, load, store, total, zero
from telecs.solvers.guided.constants import Weighting
from telecs.solvers.guided.patches import Patches
from telecs.solvers.guided.search import Neighbours


class NeighbourSummary(NamedTuple):
    """What the neighbours say: at each sample of the window, and then as the factors of each patch (P×(K+2)×L)."""

    mean: Array
    variance: Array
    draft_share: Array
    factors: Array


@kernel
def _weigh(distances: Array, floor: float, power: float, weights: Array) -> tuple[float, float]:
    """Fill in weights w that add up to 1. Return Σwd and Σw²."""
    whole = mean_distance = concentration = 0.0
    for k in range(len(weights)):
        weights[k] = ((distances[0] + floor) / (distances[k] + floor)) ** power
        whole += weights[k]
    for k in range(len(weights)):
        weights[k] /= whole
        mean_distance += weights[k] * (distances[k] + floor) if weights[k] > 0 else 0.0
        concentration += square(weights[k])
    return mean_distance, concentration


@kernel
def _read(memory: Array, found: Neighbours, p: int, weights: Array, ramp: Array, rows: Array, mean: Array) -> None:
    """rows[k] = neighbour k, read between samples by a cubic, less its level and its slope. mean = Σₖ wₖ rows[k]."""
    for j in range(len(mean)):
        mean[j] = 0.0
    for k in range(len(weights)):
        first = int(found.places[p, k]) - 1
        f = found.places[p, k] - first - 1
        a, b = -f * (f - 1) * (f - 2) / 6, (f + 1) * (f - 1) * (f - 2) / 2
        c, d = -(f + 1) * f * (f - 2) / 2, (f + 1) * f * (f - 1) / 6
        level, slope, weight = -found.levels[p, k], -found.slopes[p, k], weights[k]
        for j in range(0, len(mean), lanes(memory)):
            part = a * load(memory, (first + j,)) + b * load(memory, (first + j + 1,))
            part = part + c * load(memory, (first + j + 2,)) + d * load(memory, (first + j + 3,))
            part = level + part + slope * load(ramp, (j,))
            store(rows, (k, j), part)
            store(mean, (j,), load(mean, (j,)) + weight * part)


@kernel
def _deviations(weights: Array, scale: float, mean: Array, taper: Array, rows: Array, variance: Array) -> None:
    """variance = Σₖ wₖ (rows[k] − mean)², and then rows[k] = scale √wₖ (rows[k] − mean) taper."""
    for j in range(len(mean)):
        variance[j] = 0.0
    for k in range(len(weights)):
        root = math.sqrt(weights[k])
        for j in range(0, len(mean), lanes(mean)):
            deviation = root * (load(rows, (k, j)) - load(mean, (j,)))
            store(variance, (j,), load(variance, (j,)) + deviation * deviation)
            store(rows, (k, j), scale * deviation * load(taper, (j,)))


@kernel
def _slope_and_shape(mean: Array, taper: Array, weighting: Weighting, slope: Array, shape: Array) -> float:
    """Fill in the factors that let the mean shift and grow. Return its variance over the patch."""
    sums = zero(mean)
    for j in range(0, len(mean), lanes(mean)):
        sums = sums + load(mean, (j,))
    level, squares = total(sums) / len(mean), 0.0
    for j in range(len(mean)):
        shape[j] = weighting.amplitude * (mean[j] - level) * taper[j]
        slope[j] = weighting.shift * (mean[j + 1] - mean[j - 1]) / 2 * taper[j] if 0 < j < len(mean) - 1 else 0.0
        squares += square(mean[j] - level)
    return float(squares / len(mean))


def summarise(
    memory: Array,
    found: Neighbours,
    patches: Patches,
    weighting: Weighting,
    rounding: float,
    rounding_share: float,
    out: NeighbourSummary,
) -> None:
    """Overlap and add the patches into `out`.

    `rounding` is the quantiser's part of a distance, and `rounding_share` its variance over the draft's error.
    """
    scratch = np.empty(found.distances.shape[1]), *np.empty((2, patches.tapers.shape[1]), np.float32)
    layout = patches.starts, patches.tapers, patches.ramps
    _overlap(memory, found, layout, weighting, rounding, rounding_share, scratch, out)


@entry
def _overlap(
    memory: Array,
    found: Neighbours,
    layout: tuple[Array, Array, Array],
    weighting: Weighting,
    rounding: float,
    rounding_share: float,
    scratch: tuple[Array, Array, Array],
    out: NeighbourSummary,
) -> None:
    (starts, tapers, ramps), (weights, mean, variance) = layout, scratch
    count, size = len(weights), len(mean)
    for t in range(len(out.mean)):
        out.mean[t] = out.variance[t] = out.draft_share[t] = 0.0
    for p in range(len(starts)):
        rows, taper, first = out.factors[p], tapers[p], starts[p]
        distance, concentration = _weigh(found.distances[p], 0.1 * rounding, weighting.power, weights)
        _read(memory, found, p, weights, ramps[p], rows, mean)
        _deviations(weights, weighting.deviation, mean, taper, rows, variance)
        spread = _slope_and_shape(mean, taper, weighting, rows[count], rows[count + 1])
        # The draft is trusted where neighbours are far or few, or where it is good.
        odds = weighting.odds * (100 * distance / (spread + rounding)) ** weighting.by_misfit
        odds *= (distance / rounding) ** weighting.by_distance
        odds *= (20 * concentration) ** weighting.by_concentration
        odds *= rounding_share**weighting.by_draft
        odds += weighting.novelty_odds * square(distance / (0.05 * spread + 100 * rounding))
        for j in range(size):
            share = taper[j] * taper[j]
            out.mean[first + j] += share * mean[j]
            out.variance[first + j] += share * variance[j]
            out.draft_share[first + j] += share * odds / (1 + odds)
