"""The search for a patch's nearest neighbours in a memory, and their mean and deviations.

A patch is known by the means vᵢ of a few runs of its samples. With eᵢ(t) the same means of the memory from sample t on,
less vᵢ, the distance is what a straight line leaves of them: d(t) = Σ ωᵢeᵢ² − (Σ ωᵢeᵢ)² − (Σ ωᵢsᵢeᵢ)².

A first pass gives all patches the same evenly spaced runs. Then, but for a constant, d(t) is a term that they all
share, plus a correlation of the memory with the patch.
"""

import math
from typing import NamedTuple

import numpy as np

from telecs.solvers.engine.jit import ZERO, entry, kernel
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import item, lanes, load, store, zero

STRIDE = 4  # between the shifts that the first pass tries
_CHUNK = 256  # shifts that are compared with one threshold
MARGIN = 16  # samples at each end of the memory that are left to the second pass and the interpolation


class Runs(NamedTuple):
    """The runs of each patch (P×R). Patch p has counts[p] of them; its ω add up to 1, and its s have unit variance."""

    counts: Array
    offsets: Array  # from the patch's first sample
    widths: Array
    weights: Array  # ω
    slopes: Array  # s


class Templates(NamedTuple):
    """The patches as the first pass sees them: R runs of one width, from sample firsts[p] of patch p on."""

    width: int
    firsts: Array
    weights: Array  # ω
    slopes: Array  # s
    taps: Array  # P×R: −2ω times what a straight line leaves of v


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
def _shared_term(phases: Array, templates: Templates, count: int, energies: Array) -> None:
    """energies[k] = what a straight line leaves of the memory's run means from sample STRIDE k on."""
    for k in range(0, count, lanes(phases)):
        level = slope = energy = zero(phases)
        # Measured from the first run, so that a far level costs no precision.
        origin = load(phases, (ZERO, k))
        for i in range(len(templates.weights)):
            offset = i * templates.width
            mean = load(phases, (offset % STRIDE, k + offset // STRIDE)) - origin
            weighted = item(templates.weights, (i,)) * mean
            level = level + weighted
            slope = slope + item(templates.slopes, (i,)) * weighted
            energy = energy + mean * weighted
        store(energies, (k,), energy - level * level - slope * slope)


@kernel
def _correlate(phases: Array, templates: Templates, p: int, count: int, energies: Array, distances: Array) -> None:
    """distances[k] = energies[k] + Σ taps[p] times the same run means, four vectors at a time."""
    step = lanes(phases)
    for k in range(0, count, 4 * step):
        a = b = c = d = zero(phases)
        for i in range(len(templates.weights)):
            offset, tap = i * templates.width, item(templates.taps, (p, i))
            row, first = offset % STRIDE, k + offset // STRIDE
            a = a + tap * load(phases, (row, first))
            b = b + tap * load(phases, (row, first + step))
            c = c + tap * load(phases, (row, first + 2 * step))
            d = d + tap * load(phases, (row, first + 3 * step))
        store(distances, (k,), a + load(energies, (k,)))
        store(distances, (k + step,), b + load(energies, (k + step,)))
        store(distances, (k + 2 * step,), c + load(energies, (k + 2 * step,)))
        store(distances, (k + 3 * step,), d + load(energies, (k + 3 * step,)))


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
def _lowest_minima(distances: Array, first: int, count: int, keys: Array, places: Array) -> None:
    """Find the lowest local minima from `first` on, which are one for each beat."""
    for k in range(len(keys)):
        keys[k] = np.inf
    marks = np.zeros(_CHUNK, np.uint8)
    words = marks.view(np.uint64)
    # The latest come first, since they are the likeliest to be near.
    for low in range(first + (count - first) // _CHUNK * _CHUNK, first - 1, -_CHUNK):
        highest = keys[len(keys) - 1]
        for j in range(_CHUNK):
            k = low + j
            before, at, after = item(distances, (k - 1,)), item(distances, (k,)), item(distances, (k + 1,))
            # The vertex lies at most an eighth of the curvature under the middle value.
            least = at - np.float32(0.125) * (before - at + after - at)
            marks[j] = (least < highest) & (at < before) & (at <= after)
        for word in range(len(words)):
            for j in range(8 * word, 8 * word + 8 if words[word] else 0):
                k = low + j
                if marks[j] and k < count - 1:
                    lowest = _vertex(distances[k - 1], distances[k], distances[k + 1])[1]
                    if lowest < keys[len(keys) - 1]:
                        _insert(keys, places, lowest, STRIDE * k)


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
    memory: Array, last: int, templates: Templates, runs: Runs, values: Array, phases: Array, found: Neighbours
) -> None:
    """Find neighbours that begin by sample `last` of the memory: at every STRIDE-th shift, then around the best.

    `values` are the v of `runs`. `phases` is zeros in STRIDE + 2 rows, each of a STRIDE-th of the memory.
    """
    _run_means(memory, templates.width, phases)
    count, distances, energies = last // STRIDE + 1, phases[STRIDE], phases[STRIDE + 1]
    _shared_term(phases, templates, count, energies)
    keys, places = np.empty(found.distances.shape[1], np.float32), np.empty(found.distances.shape[1], np.intp)
    sums = np.empty((3, lanes(memory)), np.float32)
    for p in range(len(values)):
        _correlate(phases, templates, p, count, energies, distances)
        _lowest_minima(distances, (MARGIN + templates.firsts[p]) // STRIDE, count, keys, places)
        for k in range(len(keys)):
            if keys[k] < np.inf:
                near = places[k] - templates.firsts[p]
                found.distances[p, k], found.places[p, k], best = _refine(memory, runs, values, p, near, sums)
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
