"""The search for a patch's nearest neighbours in a memory, and their mean and deviations.

A patch is known by the means vᵢ of a few runs of its samples. With eᵢ(t) the same means of the memory from sample t on,
less vᵢ, the distance is what a straight line leaves of them: d(t) = Σ ωᵢeᵢ² − (Σ ωᵢeᵢ)² − (Σ ωᵢsᵢeᵢ)².
"""

import math
from typing import NamedTuple

import numpy as np

from telecs.solvers.engine.jit import entry, kernel
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import item, lanes, load, store, zero

STRIDE = 4  # between the shifts that the first pass tries
MARGIN = 16  # samples at each end of the memory that are left to the second pass and the interpolation


class Runs(NamedTuple):
    """The runs of each patch (P×R). Patch p has counts[p] of them; its ω add up to 1, and its s have unit variance."""

    counts: Array
    offsets: Array  # from the patch's first sample
    widths: Array
    weights: Array  # ω
    slopes: Array  # s


class Neighbours(NamedTuple):
    """Each patch's neighbours (P×K), nearest first. One that was not found has an infinite distance."""

    distances: Array
    places: Array  # in the memory, between samples
    levels: Array  # Σ ωe
    slopes: Array  # Σ ωse


@kernel
def _run_means(memory: Array, width: int, phases: Array) -> None:
    """phases[t % STRIDE, t // STRIDE] = the mean of memory[t : t + width]."""
    step, scale = lanes(memory), 1 / width
    means = phases[STRIDE, : STRIDE * step]
    for first in range(0, len(memory) - width - STRIDE * step, STRIDE * step):
        for t in range(0, STRIDE * step, step):
            sums = zero(memory)
            for j in range(width):
                sums = sums + load(memory, (first + t + j,))
            store(means, (t,), scale * sums)
        for phase in range(STRIDE):
            row = phases[phase, first // STRIDE :]
            for k in range(step):
                row[k] = means[STRIDE * k + phase]


@kernel
def _scan(phases: Array, runs: Runs, values: Array, p: int, count: int, distances: Array) -> None:
    """distances[k] = d(STRIDE k), two vectors at a time."""
    step = lanes(phases)
    for k in range(0, count, 2 * step):
        level_a = level_b = slope_a = slope_b = energy_a = energy_b = zero(phases)
        for i in range(runs.counts[p]):
            offset, value = item(runs.offsets, (p, i)), item(values, (p, i))
            weight, slope = item(runs.weights, (p, i)), item(runs.slopes, (p, i))
            a = value - load(phases, (offset % STRIDE, k + offset // STRIDE))
            b = value - load(phases, (offset % STRIDE, k + offset // STRIDE + step))
            weighted_a, weighted_b = weight * a, weight * b
            level_a, level_b = level_a + weighted_a, level_b + weighted_b
            slope_a, slope_b = slope_a + slope * weighted_a, slope_b + slope * weighted_b
            energy_a, energy_b = energy_a + a * weighted_a, energy_b + b * weighted_b
        store(distances, (k,), energy_a - level_a * level_a - slope_a * slope_a)
        store(distances, (k + step,), energy_b - level_b * level_b - slope_b * slope_b)


@kernel
def _vertex(before: float, at: float, after: float) -> tuple[float, float]:
    """Return the place, from −½ to ½, and the value of the lowest point of the parabola through three values."""
    curvature = before - 2 * at + after
    shift = min(max((before - after) / (2 * curvature), -0.5), 0.5) if curvature > 0 else 0.0
    return shift, at + shift * (after - before + shift * curvature) / 2


@kernel
def _insert(keys: Array, payload: Array, key: float, value: int) -> None:
    """Put a key under the last of the sorted `keys` in its place, and its value in `payload`."""
    at = len(keys) - 1
    while at > 0 and item(keys, (at - 1,)) > key:
        keys[at], payload[at] = item(keys, (at - 1,)), item(payload, (at - 1,))
        at -= 1
    keys[at], payload[at] = key, value


@kernel
def _lowest_minima(distances: Array, count: int, keys: Array, places: Array) -> None:
    """Find the lowest local minima, which are one for each beat."""
    for k in range(len(keys)):
        keys[k] = np.inf
    highest = np.inf
    for k in range(count - 2, MARGIN // STRIDE - 1, -1):
        before, at, after = item(distances, (k - 1,)), item(distances, (k,)), item(distances, (k + 1,))
        # The vertex lies at most an eighth of the curvature under the middle value.
        if (10 * at - before - after < 8 * highest) & (at < before) & (at <= after):
            lowest = _vertex(before, at, after)[1]
            if lowest < highest:
                _insert(keys, places, lowest, STRIDE * k)
                highest = keys[len(keys) - 1]


@kernel
def _refine(memory: Array, runs: Runs, values: Array, p: int, near: int, sums: Array) -> tuple[float, float, int]:
    """Return the least distance within STRIDE samples of `near`, its place, and its column of `sums`."""
    middle = lanes(memory) // 2
    level = slope = energy = zero(memory)
    # Measured from the first run, so that a far level costs no precision.
    origin = memory[near + runs.offsets[p, 0]] - values[p, 0]
    for i in range(runs.counts[p]):
        first, width = near - middle + item(runs.offsets, (p, i)), item(runs.widths, (p, i))
        run = zero(memory)
        for j in range(first, first + width):
            run = run + load(memory, (j,))
        error = (-origin - item(values, (p, i))) + (np.float32(1) / np.float32(width)) * run
        weighted = item(runs.weights, (p, i)) * error
        level = level + weighted
        slope = slope + item(runs.slopes, (p, i)) * weighted
        energy = energy + error * weighted
    store(sums, (0, 0), energy - level * level - slope * slope)
    store(sums, (1, 0), origin + level)
    store(sums, (2, 0), slope)
    best = middle
    for k in range(middle - STRIDE, middle + STRIDE + 1):
        best = k if sums[0, k] < sums[0, best] else best
    shift, lowest = _vertex(sums[0, best - 1], sums[0, best], sums[0, best + 1])
    return max(lowest, 0.0), near + best - middle + shift, best


@entry
def search(
    memory: Array,
    last: int,
    width: int,
    coarse: Runs,
    coarse_values: Array,
    fine: Runs,
    fine_values: Array,
    phases: Array,
    found: Neighbours,
) -> None:
    """Find neighbours that begin by sample `last` of the memory: at every STRIDE-th shift, then around the best.

    The first pass takes every run to have this `width`. `phases` is room for STRIDE + 1 rows, each of a STRIDE-th
    of the memory.
    """
    _run_means(memory, width, phases)
    count, distances = last // STRIDE + 1, phases[STRIDE]
    keys, places = np.empty(found.distances.shape[1], np.float32), np.empty(found.distances.shape[1], np.intp)
    sums = np.empty((3, lanes(memory)), np.float32)
    for p in range(len(coarse.counts)):
        _scan(phases, coarse, coarse_values, p, count, distances)
        _lowest_minima(distances, count, keys, places)
        for k in range(len(keys)):
            if keys[k] < np.inf:
                found.distances[p, k], found.places[p, k], best = _refine(memory, fine, fine_values, p, places[k], sums)
                found.levels[p, k], found.slopes[p, k] = sums[1, best], sums[2, best]


@entry
def spread(
    memory: Array,
    found: Neighbours,
    weights: Array,
    ramps: Array,
    tapers: Array,
    means: Array,
    variances: Array,
    factors: Array,
) -> None:
    """means[p] = Σₖ wₖcₖ and factors[p, k] = √wₖ (cₖ − means[p]) tapers[p], for the weights w (P×K).

    cₖ is neighbour k, read between samples by a cubic, less its level and its slope along ramps[p].
    Patches are whole vectors long. `variances` gets Σₖ wₖ (cₖ − means[p])².
    """
    step, size = lanes(memory), means.shape[1]
    for p in range(len(weights)):
        for k in range(weights.shape[1]):
            first = int(found.places[p, k]) - 1
            f = found.places[p, k] - first - 1
            a, b = -f * (f - 1) * (f - 2) / 6, (f + 1) * (f - 1) * (f - 2) / 2
            c, d = -(f + 1) * f * (f - 2) / 2, (f + 1) * f * (f - 1) / 6
            level, slope, weight = -found.levels[p, k], -found.slopes[p, k], weights[p, k]
            for j in range(0, size, step):
                part = a * load(memory, (first + j,)) + b * load(memory, (first + j + 1,))
                part = part + c * load(memory, (first + j + 2,)) + d * load(memory, (first + j + 3,))
                part = level + part + slope * load(ramps, (p, j))
                store(factors, (p, k, j), part)
                store(means, (p, j), load(means, (p, j)) + weight * part)
        for k in range(weights.shape[1]):
            root = math.sqrt(weights[p, k])
            for j in range(0, size, step):
                deviation = root * (load(factors, (p, k, j)) - load(means, (p, j)))
                store(variances, (p, j), load(variances, (p, j)) + deviation * deviation)
                store(factors, (p, k, j), deviation * load(tapers, (p, j)))
