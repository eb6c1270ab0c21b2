"""The search for a patch's nearest neighbours in a memory.

A patch is known by the means vᵢ of a few runs of its samples. With eᵢ(t) the same means of the memory from sample t on,
less vᵢ, the distance is what a straight line leaves of them: d(t) = Σ ωᵢeᵢ² − (Σ ωᵢeᵢ)² − (Σ ωᵢsᵢeᵢ)².

A first pass gives all patches the same evenly spaced runs. Then, but for a constant, d(t) is a term that they all
share, plus a correlation of the memory with the patch.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from telecs.solvers.engine.jit import entry, kernel
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import PAD, any_at_most, item, lanes, load, store, zero
from telecs.solvers.guided.patches import STRIDE, Patches, Runs, Templates

_SPARE = 2048  # zeros after the memory, into which whole vectors may reach
_CHUNK = 128  # shifts; more than a patch has neighbours
_END, _STEP_OVER_SPAN = 12, 1.5  # samples at each end of a neighbour that are searched for a step, and its size
_INFINITY: Any = np.float32(np.inf)
MARGIN = 16  # samples at each end of the memory that are left to the second pass and the interpolation


class Neighbours(NamedTuple):
    """Each patch's neighbours (P×K), nearest first. One that was not found has an infinite distance."""

    distances: Array
    places: Array  # in the memory, between samples
    levels: Array  # Σ ωe
    slopes: Array  # Σ ωse


class _Work(NamedTuple):
    running_sum: Array  # of the window, up to each sample
    phases: Array  # see `_run_means`
    energies: Array  # for each shift of the first pass, as are the next two
    distances: Array  # of two patches
    minima: Array
    lowest: Array  # of the minima at each place in a chunk
    keys: Array  # K
    places: Array
    values: Array  # v
    taps: Array  # of two patches
    sums: Array  # see `_refine`


def search(earlier: Array, level: float, x: Array, patches: Patches, count: int) -> tuple[Array, Neighbours]:
    """Find `count` neighbours of each patch of x in the memory, `earlier` − `level`.

    Return that memory too, in single precision and with zeros after it.
    """
    floats = partial(np.empty, dtype=np.float32)
    memory = floats(len(earlier) + _SPARE)
    shifts = len(memory) // STRIDE
    work = _Work(
        running_sum=np.empty(len(x) + 1),
        phases=floats((STRIDE + 1, shifts)),
        energies=floats(shifts),
        distances=floats((2, shifts)),
        minima=floats(shifts),
        lowest=floats(_CHUNK),
        keys=floats(count),
        places=np.empty(count, np.intp),
        values=floats(patches.runs.widths.shape[1]),
        taps=floats((2, len(patches.templates.weights))),
        sums=floats((3, PAD)),
    )
    found = Neighbours(*np.empty((4, len(patches.starts), count)))
    _search(earlier, level, x, patches, work, memory, found)
    return memory, found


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
        origin = load(phases, (0, k))
        for i in range(len(templates.weights)):
            offset = i * templates.width
            mean = load(phases, (offset % STRIDE, k + offset // STRIDE)) - origin
            weighted = item(templates.weights, (i,)) * mean
            level = level + weighted
            slope = slope + item(templates.slopes, (i,)) * weighted
            energy = energy + mean * weighted
        store(energies, (k,), energy - level * level - slope * slope)


@kernel
def _correlate(phases: Array, templates: Templates, taps: Array, count: int, energies: Array, distances: Array) -> None:
    """distances[p, k] = energies[k] + Σ taps[p] times the same run means, for two patches that share each load."""
    step = lanes(phases)
    for k in range(0, count, 2 * step):
        a = c = load(energies, (k,))
        b = d = load(energies, (k + step,))
        for i in range(len(templates.weights)):
            offset, one, other = i * templates.width, item(taps, (0, i)), item(taps, (1, i))
            row, first = offset % STRIDE, k + offset // STRIDE
            left, right = load(phases, (row, first)), load(phases, (row, first + step))
            a, b, c, d = a + one * left, b + one * right, c + other * left, d + other * right
        store(distances, (0, k), a)
        store(distances, (0, k + step), b)
        store(distances, (1, k), c)
        store(distances, (1, k + step), d)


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
def _mark_minima(distances: Array, first: int, count: int, minima: Array) -> None:
    """From `first` on, minima[k] = the vertex at a local minimum, and else infinity, up to a chunk past `count`."""
    before, at, after, marked = distances[first - 1 :], distances[first:], distances[first + 1 :], minima[first:]
    for k in range(count - 1 - first):
        fall, rise = before[k] - at[k], after[k] - at[k]
        vertex = at[k] - np.float32(0.125) * (fall - rise) * (fall - rise) / (fall + rise)
        marked[k] = vertex if (fall > 0) & (rise >= 0) else _INFINITY
    for k in range(count - 1, count + _CHUNK):
        minima[k] = _INFINITY


@kernel
def _upper_bound(minima: Array, first: int, count: int, wanted: int, lowest: Array) -> float:
    """Return a value that `wanted` minima are at or under, and few more. Sorting them all would take far longer."""
    for j in range(_CHUNK):
        lowest[j] = _INFINITY
    for low in range(first, count, _CHUNK):
        chunk = minima[low:]
        for j in range(_CHUNK):
            lowest[j] = chunk[j] if chunk[j] < lowest[j] else lowest[j]
    bound = _INFINITY
    for j in range(_CHUNK):
        rank = np.int32(0)
        for i in range(_CHUNK):
            rank = np.int32(rank + (lowest[i] <= lowest[j]))
        bound = lowest[j] if rank >= wanted and lowest[j] < bound else bound
    return bound


@kernel
def _lowest_minima(minima: Array, first: int, count: int, bound: float, keys: Array, places: Array) -> None:
    """Find the lowest local minima from `first` on, which are one for each beat."""
    for k in range(len(keys)):
        keys[k] = _INFINITY
    # The latest come first, since they are the likeliest to be near.
    for low in range(first + (count - first) // PAD * PAD, first - 1, -PAD):
        if any_at_most(load(minima, (low,)), bound):
            for k in range(low, low + PAD):
                if minima[k] <= bound and minima[k] < keys[len(keys) - 1]:
                    _insert(keys, places, minima[k], STRIDE * k)


@kernel
def _refine(memory: Array, runs: Runs, values: Array, p: int, near: int, sums: Array) -> tuple[float, float, int]:
    """Return the least distance within STRIDE samples of `near`, its place, and its column of `sums`."""
    middle = lanes(memory) // 2
    level = slope = energy = zero(memory)
    # Measured from the first run, so that a far level costs no precision.
    origin = memory[near + runs.offsets[p, 0]] - values[0]
    for i in range(runs.counts[p]):
        first, width = near - middle + item(runs.offsets, (p, i)), item(runs.widths, (p, i))
        # Most runs have under five samples, and a loop over them would take longer to start than to run.
        run = load(memory, (first,))
        for j in range(1, 4):
            if j < width:
                run = run + load(memory, (first + j,))
        for j in range(4, width):
            run = run + load(memory, (first + j,))
        error = (-origin - item(values, (i,))) + (np.float32(1) / np.float32(width)) * run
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
    if lowest < -sums[0, best]:  # it is no parabola, but the foot of a step
        shift, lowest = 0.0, float(sums[0, best])
    return max(lowest, 0.0), near + best - middle + shift, best


@kernel
def _ends_in_step(memory: Array, first: int, size: int, span: float) -> bool:
    """Return whether either end of a stretch holds a step beyond the window's whole `span`, such as a rail's edge.

    The distance hardly sees the ends, so such a stretch can seem to be the nearest of all.
    """
    opening = abs(memory[first - _END // 2] - memory[first + _END])
    closing = abs(memory[first + size + _END // 2] - memory[first + size - _END])
    return bool(max(opening, closing) > _STEP_OVER_SPAN * span)


@kernel
def _run_values(runs: Runs, p: int, running_sum: Array, values: Array) -> None:
    """Fill in a patch's v, from the sums up to each of its samples."""
    for i in range(runs.counts[p]):
        first, width = runs.offsets[p, i], runs.widths[p, i]
        values[i] = (running_sum[first + width] - running_sum[first]) / width


@kernel
def _template_taps(templates: Templates, p: int, running_sum: Array, taps: Array) -> None:
    """Fill in the taps of a patch's template, from the same sums."""
    for j in range(len(taps)):
        tap = 0.0
        for i in range(len(taps)):
            first = templates.firsts[p] + i * templates.width
            tap += templates.to_taps[j, i] * (running_sum[first + templates.width] - running_sum[first])
        taps[j] = tap


@entry
def _search(
    earlier: Array, level: float, x: Array, patches: Patches, work: _Work, memory: Array, found: Neighbours
) -> None:
    """Try every STRIDE-th shift, and then those around the best."""
    running_sum, phases, energies, distances, minima, chunk, keys, places, values, taps, sums = work
    starts, tapers, _, runs, templates = patches
    for t in range(len(earlier)):
        memory[t] = earlier[t] - level
    for t in range(len(earlier), len(memory)):
        memory[t] = 0.0
    lowest = highest = x[0]
    running_sum[0] = 0.0
    for t in range(len(x)):
        running_sum[t + 1] = running_sum[t] + x[t]
        lowest, highest = min(lowest, x[t]), max(highest, x[t])
    size = tapers.shape[1]
    count = max(len(earlier) - size - MARGIN, 0) // STRIDE + 1
    _run_means(memory, templates.width, phases)
    _shared_term(phases, templates, count + PAD, energies)
    for p in range(len(starts)):
        if p % 2 == 0:
            for k in range(2):
                either = min(p + k, len(starts) - 1)
                _template_taps(templates, either, running_sum[starts[either] :], taps[k])
            _correlate(phases, templates, taps, count, energies, distances)
        first = (MARGIN + templates.firsts[p]) // STRIDE
        _mark_minima(distances[p % 2], first, count, minima)
        _lowest_minima(minima, first, count, _upper_bound(minima, first, count, len(keys), chunk), keys, places)
        _run_values(runs, p, running_sum[starts[p] :], values)
        kept = 0
        for k in range(len(keys)):
            found.distances[p, k], found.places[p, k] = np.inf, MARGIN
            found.levels[p, k] = found.slopes[p, k] = 0.0
            if keys[k] < np.inf:
                distance, place, best = _refine(memory, runs, values, p, places[k] - templates.firsts[p], sums)
                if not _ends_in_step(memory, int(place), size, highest - lowest):
                    found.distances[p, kept], found.places[p, kept] = distance, place
                    found.levels[p, kept], found.slopes[p, kept] = sums[1, best], sums[2, best]
                    kept += 1
