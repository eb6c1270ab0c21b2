"""A window cut into overlapping patches, and the stretches of a memory that resemble each."""

import numpy as np

from telecs.solvers.engine.linalg import Array
from telecs.solvers.guided.kernels import MARGIN, STRIDE, Neighbours, Runs, Templates, search, spread

_SPARE = 2048  # zeros after the memory, into which whole vectors may reach


class Memory:
    """Earlier samples as the kernels read them: `size` of them in single precision, less a level near theirs."""

    def __init__(self, samples: Array, level: float) -> None:
        self.size = len(samples)
        self.samples = np.empty(self.size + _SPARE, np.float32)
        np.subtract(samples, level, out=self.samples[: self.size], casting="unsafe")
        self.samples[self.size :] = 0


class _RunLayout:
    """The runs between `edges` that lie in each patch, weighted towards its middle or a window's end."""

    def __init__(self, edges: Array, starts: Array, size: int) -> None:
        first = np.searchsorted(edges, starts)
        counts = np.searchsorted(edges, starts + size, side="right") - 1 - first
        used = np.arange(counts.max()) < counts[:, None]
        self._numbers = np.where(used, first[:, None] + np.arange(counts.max()), 0)
        self._edges, self._widths = edges, np.diff(edges)
        offsets, widths = edges[self._numbers] - starts[:, None], self._widths[self._numbers]
        middles = offsets + (widths - 1) / 2
        weights = used * np.sin(np.pi * (middles + 0.5) / size)
        weights[0] = np.where(middles[0] < size / 2, used[0], weights[0])
        weights[-1] = np.where(middles[-1] > size / 2, used[-1], weights[-1])
        weights /= weights.sum(axis=1, keepdims=True)
        centres = np.sum(weights * middles, axis=1, keepdims=True)
        spreads = np.sqrt(np.sum(weights * (middles - centres) ** 2, axis=1, keepdims=True))
        slopes = (middles - centres) / spreads
        self.runs = Runs(counts, offsets, widths, weights.astype(np.float32), slopes.astype(np.float32))
        self.ramps = ((np.arange(size) - centres) / spreads).astype(np.float32)

    def means(self, running_sum: Array) -> Array:
        """Return the mean of each patch's runs, from the sums of a window up to each sample."""
        sums = running_sum[self._edges]
        return np.asarray(((sums[1:] - sums[:-1]) / self._widths).astype(np.float32)[self._numbers])


class _TemplateLayout:
    """Evenly spaced runs of whole samples, from each patch's first edge on. They merge runs that are under STRIDE."""

    def __init__(self, edges: Array, starts: Array, size: int) -> None:
        width = round(edges[-1] / (len(edges) - 1))
        self._width = width * -(-STRIDE // width)
        self._firsts = edges[np.searchsorted(edges, starts)] - starts
        count = (size - self._firsts.max()) // self._width
        self._edges = (starts + self._firsts)[:, None] + self._width * np.arange(count + 1)
        weights = np.sin(np.pi * (np.arange(count) + 0.5) / count)
        weights /= weights.sum()
        slopes = np.arange(count) - (count - 1) / 2
        slopes /= np.sqrt(weights @ slopes**2)
        self._weights, self._slopes = weights.astype(np.float32), slopes.astype(np.float32)
        without_line = np.eye(count) - weights[:, None] - np.outer(weights * slopes, slopes)
        self._to_taps = -2 / self._width * without_line * weights

    def templates(self, running_sum: Array) -> Templates:
        taps = np.diff(running_sum[self._edges]) @ self._to_taps
        return Templates(self._width, self._firsts, self._weights, self._slopes, taps.astype(np.float32))


class Patches:
    """Half-overlapping patches of `size` samples, a multiple of 16, in a window that is known by its runs' sums.

    Attributes
    ----------
    samples : P×L array
        The samples that each patch covers.
    tapers : P×L array
        Their squares add up to 1 at every sample.
    """

    def __init__(self, edges: Array, size: int) -> None:
        last = int(edges[-1]) - size
        starts = np.linspace(0, last, -(-2 * last // size) + 1).round().astype(np.intp)
        self.samples = starts[:, None] + np.arange(size)
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        self._shares = taper / np.bincount(self.samples.ravel(), np.tile(taper, len(starts)))[self.samples]
        self.tapers = np.sqrt(self._shares).astype(np.float32)
        self._coarse, self._fine = _TemplateLayout(edges, starts, size), _RunLayout(edges, starts, size)

    def neighbours(self, memory: Memory, x: Array, count: int) -> Neighbours:
        """Return the stretches of the memory that are nearest to each patch of x."""
        running_sum = np.zeros(len(x) + 1)
        np.cumsum(x, out=running_sum[1:])
        shape = len(self.samples), count
        found = Neighbours(np.full(shape, np.inf), np.full(shape, float(MARGIN)), np.zeros(shape), np.zeros(shape))
        last = memory.size - self.samples.shape[1] - MARGIN
        if last > MARGIN:
            phases = np.zeros((STRIDE + 2, len(memory.samples) // STRIDE), np.float32)
            templates, values = self._coarse.templates(running_sum), self._fine.means(running_sum)
            search(memory.samples, last, templates, self._fine.runs, values, phases, found)
        return found

    def spread(self, memory: Memory, found: Neighbours, weights: Array, factors: Array) -> tuple[Array, Array]:
        """Return the neighbours' mean and variance (P×L), and fill the first K of `factors` with their deviations."""
        means, variances = np.zeros((2, *self.samples.shape), np.float32)
        spread(memory.samples, found, weights, self._fine.ramps, self.tapers, means, variances, factors)
        return means, variances

    def join(self, values: Array) -> Array:
        """Overlap and add the patches' values (P×L or P×1) into a window."""
        return np.bincount(self.samples.ravel(), (self._shares * values).ravel())
