"""What each baseline does to windows (k×N) before the entropy code, and how the receiver undoes it."""

from typing import Protocol

import numpy as np
import pywt
from numpy.typing import NDArray

from telecs.evaluation.baselines.entropy import BANDS, ContextMap, Integers
from telecs.evaluation.operations import Operations

Floats = NDArray[np.float64]


class Transform(Protocol):
    """A pair of linear maps, with the quantiser that suits what lies between them."""

    layout: ContextMap
    operations: Operations

    def analyse(self, windows: Floats) -> Floats: ...

    def quantise(self, values: Floats, step: float) -> Integers: ...

    def rebuild(self, q: Integers, step: float) -> Floats: ...


class Wavelet:
    """The bior4.4 (CDF 9/7) transform with mirrored edges, N values for N samples, and a dead zone."""

    _FILTERS = pywt.Wavelet("bior4.4")
    _COARSEST = 4
    _MARGIN = 2
    # A value rounds up only from 0.65 of a step, and comes back a little above its whole number of steps.
    _ROUNDING, _CENTROID = 0.35, 0.08

    def __init__(self, n: int) -> None:
        self._lengths = [n]
        while self._lengths[-1] > self._COARSEST:
            self._lengths.append((self._lengths[-1] + 1) // 2)
        # Bands lie from coarse to fine, so each of these lengths is also where a band ends.
        edges = [0, *reversed(self._lengths)]
        sizes = np.diff(edges)
        self._slow = edges[1]
        level = np.repeat(np.arange(sizes.size), sizes)
        starts = np.array(edges)
        parent = starts[level - 1] + (np.arange(n) - starts[level]) // 2
        parent = np.where(level > 1, np.minimum(parent, starts[level] - 2), -1)
        self.layout = ContextMap(np.minimum(sizes.size - 1 - level, BANDS - 1), parent)
        # The transform is not quite orthogonal. These weights give a step the same cost in every band.
        impulses = np.zeros((sizes.size, n))
        impulses[np.arange(sizes.size), starts[:-1] + sizes // 2] = 1
        self._weights = np.linalg.norm(self._inverse(impulses), axis=1)[level]
        # By lifting, the cheapest known form: each step takes two additions and a multiplication for a pair of
        # samples, and lengthens the filter by two taps. The final scaling goes into the quantiser's step.
        steps = (np.count_nonzero(self._FILTERS.dec_lo) - 1) // 2
        lifted = int(steps) * sum(self._lengths[:-1]) / 2
        self.operations = Operations((2 * lifted + self._slow - 1) / n, lifted / n, 1.0)

    def forward(self, windows: Floats) -> Floats:
        """Return the coefficients, from coarse to fine."""
        out, slow, first = np.empty_like(windows), windows, self._MARGIN
        for n, half in zip(self._lengths, self._lengths[1:], strict=False):
            slow, fast = pywt.dwt(slow, self._FILTERS, "reflect")
            # The filters are symmetric, so the coefficients beyond the edges only mirror those within.
            slow, out[:, half:n] = slow[:, first : first + half], fast[:, first : first + n - half]
        out[:, : self._slow] = slow
        return out

    def _inverse(self, values: Floats) -> Floats:
        slow = values[:, : self._slow]
        for n in reversed(self._lengths[:-1]):
            half = slow.shape[1]
            places = np.arange(-2 * self._MARGIN, 2 * (half + self._MARGIN)) % (2 * n - 2)
            places = np.minimum(places, 2 * n - 2 - places) // 2
            both = slow.take(places[::2], axis=1), values.take(half + places[1::2], axis=1)
            slow = pywt.idwt(*both, self._FILTERS, "reflect")[:, :n]
        return slow

    def analyse(self, windows: Floats) -> Floats:
        return self.forward(windows) * self._weights

    def quantise(self, values: Floats, step: float) -> Integers:
        scaled = values * (1 / step)
        slow = np.rint(scaled[:, : self._slow])
        scaled += np.copysign(self._ROUNDING, scaled)
        q = scaled.astype(np.int64)
        q[:, : self._slow] = np.diff(slow, prepend=0)
        return q

    def rebuild(self, q: Integers, step: float) -> Floats:
        values = q + self._CENTROID * np.sign(q)
        values[:, : self._slow] = q[:, : self._slow].cumsum(axis=1)
        return self._inverse(values * (step / self._weights))


class Decimation:
    """A low-pass filter, every `factor`-th sample, and their differences; then interpolation by the same filter."""

    _LOBES, _KAISER = 4, 5.0

    def __init__(self, n: int, factor: int, order: int) -> None:
        self._n, self._factor, self._order = n, factor, order
        self._kept = -(-(n - 1) // factor) + 1
        places = np.arange(-self._LOBES * factor, self._LOBES * factor + 1)
        taps = np.sinc(places / factor) * np.kaiser(places.size, self._KAISER)
        taps[(places % factor == 0) & (places != 0)] = 0
        # Each phase sums to 1, or a level signal would come back with a ripple.
        self._taps = taps / np.bincount(places % factor, taps)[places % factor]
        self.layout = ContextMap(np.minimum(np.arange(self._kept), BANDS - 1), np.full(self._kept, -1))
        # Mirrored taps share a multiplication, and the middle one is 1.
        others, share = int(np.count_nonzero(taps)) - 1, self._kept / n
        self.operations = Operations((others + order) * share, others // 2 * share, share)

    def _filter(self, x: Floats, up: int, down: int) -> Floats:
        from scipy.signal import upfirdn

        if self._factor == 1:
            return x
        out = upfirdn(self._taps / down, x, up, down, mode="antireflect" if up > 1 else "reflect")
        return np.asarray(out[:, self._LOBES * up :])

    def analyse(self, windows: Floats) -> Floats:
        return np.ascontiguousarray(self._filter(windows, 1, self._factor)[:, : self._kept])

    def quantise(self, values: Floats, step: float) -> Integers:
        q = np.rint(values * (1 / step)).astype(np.int64)
        for first in range(self._order):
            q[:, first + 1 :] = np.diff(q[:, first:])
        return q

    def rebuild(self, q: Integers, step: float) -> Floats:
        values = q.copy()
        for first in reversed(range(self._order)):
            values[:, first:] = values[:, first:].cumsum(axis=1)
        return self._filter(values.astype(np.float64) * step, self._factor, 1)[:, : self._n]
