"""A window cut into half-overlapping patches, laid out for the search."""

from typing import NamedTuple

import numpy as np

from telecs.solvers.engine.linalg import Array

STRIDE = 4  # between the shifts that the search's first pass tries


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
    to_taps: Array  # R×R: from the runs' sums to −2ω times what a straight line leaves of their means


class Patches(NamedTuple):
    """P patches of L samples, a multiple of 16."""

    starts: Array
    tapers: Array  # P×L; their squares add up to 1 at every sample
    ramps: Array  # P×L; s, at every sample
    runs: Runs
    templates: Templates


def cut_patches(edges: Array, size: int) -> Patches:
    """Lay out patches of `size` samples, in a window that is known by the sums of its runs between `edges`."""
    last = int(edges[-1]) - size
    starts = np.linspace(0, last, -(-2 * last // size) + 1).round().astype(np.intp)
    samples = starts[:, None] + np.arange(size)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    shares = taper / np.bincount(samples.ravel(), np.tile(taper, len(starts)))[samples]
    runs, ramps = _runs(edges, starts, size)
    return Patches(starts, np.sqrt(shares).astype(np.float32), ramps, runs, _templates(edges, starts, size))


def _runs(edges: Array, starts: Array, size: int) -> tuple[Runs, Array]:
    """Return the runs that lie in each patch, weighted towards its middle or a window's end, and the ramps."""
    first = np.searchsorted(edges, starts)
    counts = np.searchsorted(edges, starts + size, side="right") - 1 - first
    used = np.arange(counts.max()) < counts[:, None]
    numbers = np.where(used, first[:, None] + np.arange(counts.max()), 0)
    offsets, widths = edges[numbers] - starts[:, None], np.diff(edges)[numbers]
    middles = offsets + (widths - 1) / 2
    weights = used * np.sin(np.pi * (middles + 0.5) / size)
    weights[0] = np.where(middles[0] < size / 2, used[0], weights[0])
    weights[-1] = np.where(middles[-1] > size / 2, used[-1], weights[-1])
    weights /= weights.sum(axis=1, keepdims=True)
    centres = np.sum(weights * middles, axis=1, keepdims=True)
    spreads = np.sqrt(np.sum(weights * (middles - centres) ** 2, axis=1, keepdims=True))
    slopes, ramps = (middles - centres) / spreads, (np.arange(size) - centres) / spreads
    runs = Runs(counts, offsets, widths, weights.astype(np.float32), slopes.astype(np.float32))
    return runs, ramps.astype(np.float32)


def _templates(edges: Array, starts: Array, size: int) -> Templates:
    """Return evenly spaced runs, from each patch's first edge on. They merge runs that are under STRIDE."""
    width = round(edges[-1] / (len(edges) - 1))
    width *= -(-STRIDE // width)
    firsts = edges[np.searchsorted(edges, starts)] - starts
    count = (size - firsts.max()) // width
    weights = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    weights /= weights.sum()
    slopes = np.arange(count) - (count - 1) / 2
    slopes /= np.sqrt(weights @ slopes**2)
    without_line = np.eye(count) - weights - np.outer(slopes, weights * slopes)
    to_taps = -2 / width * weights[:, None] * without_line
    return Templates(width, firsts, weights.astype(np.float32), slopes.astype(np.float32), to_taps)
