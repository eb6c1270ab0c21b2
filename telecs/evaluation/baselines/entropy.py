"""The baselines' entropy code: a binary range coder, with contexts from the sizes of neighbouring values.

Each window is coded alone. The probabilities are fixed for a recording, and travel once, a byte each.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.compilation import cached

Integers = NDArray[np.int64]
Bytes = NDArray[np.uint8]

BANDS = 3
_CLASS_OF_ACTIVITY = np.searchsorted([1, 2, 3, 5, 7, 10, 14, 19, 25], np.arange(32), "right")
# Where values are larger still, their low bits go uncoded, and two more classes serve the rest.
_CLASSES = int(_CLASS_OF_ACTIVITY[-1]) + 3
# Contexts: "is it 0" by band and class, "is it 1" and "is it more" by class, the sign by band and two signs.
_ONE = BANDS * _CLASSES
_MORE = _ONE + _CLASSES
_SIGN = _MORE + _CLASSES
CONTEXTS = _SIGN + BANDS * 4
_EVEN = CONTEXTS
_UNARY = 20
_PRECISION = 12
_TOP = 1 << 24

_COUNT, _WRITE, _READ = range(3)
_kernel = cached(_nrt=True)  # they allocate


class ContextMap(NamedTuple):
    """For each place in a window: its band, below `BANDS`, and an earlier place that foretells its size, or -1."""

    band: Integers
    parent: Integers


def probabilities(table: Bytes) -> Integers:
    """Return each context's chance of a 0, in 4096ths. The scale is finest near certainty, and all integer."""
    code = np.append(table, 128).astype(np.int64)
    rare = 1 + np.minimum(code, 256 - code) ** 2 * 2047 // 128**2
    return np.where(code <= 128, rare, 4096 - rare)


_CHANCES = probabilities(np.arange(256).astype(np.uint8))[:256] / 4096
_COSTS = -np.log2([_CHANCES, 1 - _CHANCES])


@cached(inline="always")
def _bit(
    mode: int, bit: int, context: int, low: int, span: int, at: int, data: Bytes, end: int, model: Integers
) -> tuple[int, int, int, int]:
    """Count, write or read one bit. When reading, `low` is the code's distance above the interval's foot."""
    if mode == _COUNT:
        model[2 * context + bit] += 1
        return bit, low, span, at
    split = (span >> _PRECISION) * model[context]
    if mode == _READ:
        bit = 1 if low >= split else 0
    if bit:
        low += split if mode == _WRITE else -split
        span -= split
    else:
        span = split
    while span < _TOP:
        if mode == _WRITE:
            data[at] = low >> 24 & 255
            if low >> 32:
                _carry(data, at)
            low = (low & (_TOP - 1)) << 8
        else:
            low = low << 8 | (data[at] if at < end else 0)
        span <<= 8
        at += 1
    return bit, low, span, at


@_kernel
def _carry(data: Bytes, at: int) -> None:
    at -= 1
    while data[at] == 255:
        data[at] = 0
        at -= 1
    data[at] += 1


@cached(inline="always")
def _walk(
    mode: int, q: Integers, band: Integers, parent: Integers, data: Bytes, at: int, end: int, model: Integers
) -> tuple[int, int]:
    """Count, write or read one window, q (n,). One walk serves all three, so they cannot disagree."""
    low, span = 0, (1 << 32) - 1
    if mode == _READ:
        for _ in range(4):
            low = low << 8 | (data[at] if at < end else 0)
            at += 1
    last = before = earlier = 0
    for i in range(q.size):
        above = q[parent[i]] if parent[i] >= 0 else last
        beside = q[parent[i] + 1] if parent[i] >= 0 else before
        activity = 3 * abs(last) + 2 * abs(before) + abs(earlier) + abs(above) + abs(beside)
        shift = 0
        while activity >> shift >= _CLASS_OF_ACTIVITY.size:
            shift += 1
        group = _CLASSES - 1 - (activity >> shift < 23) if shift else _CLASS_OF_ACTIVITY[activity]
        size = abs(q[i])
        high, context = 0, band[i] * _CLASSES + group
        while high < _UNARY:
            more, low, span, at = _bit(mode, int(size >> shift > high), context, low, span, at, data, end, model)
            if not more:
                break
            high += 1
            context = (_ONE if high == 1 else _MORE) + group
        floor, width = high << shift, shift
        while high == _UNARY and width < 60:
            more, low, span, at = _bit(mode, int(size - floor >> width > 0), _EVEN, low, span, at, data, end, model)
            if not more:
                break
            floor += 1 << width
            width += 1
        value = floor
        for place in range(width - 1, -1, -1):
            bit, low, span, at = _bit(mode, size - floor >> place & 1, _EVEN, low, span, at, data, end, model)
            value += bit << place
        if value:
            # The bit says whether the sign differs from the nearest known one, which halves the contexts.
            guide = last or before or above
            context = _SIGN + 4 * band[i] + (1 + np.sign(last) * np.sign(before) if last else 3)
            flip = int((q[i] < 0) != (guide < 0))
            flip, low, span, at = _bit(mode, flip, context if guide else _EVEN, low, span, at, data, end, model)
            value = -value if flip != (guide < 0) else value
        if mode == _READ:
            q[i] = value
        last, before, earlier = value, last, before
    return low, at


@_kernel
def _count(q: Integers, band: Integers, parent: Integers) -> Integers:
    counts, nothing = np.zeros(2 * CONTEXTS + 2, np.int64), np.zeros(0, np.uint8)
    for row in q:
        _walk(_COUNT, row, band, parent, nothing, 0, 0, counts)
    return counts


@_kernel
def _write(q: Integers, band: Integers, parent: Integers, model: Integers, out: Bytes) -> Integers:
    edges = np.zeros(len(q) + 1, np.int64)
    for k in range(len(q)):
        low, at = _walk(_WRITE, q[k], band, parent, out, edges[k], 0, model)
        # The reader supplies zeros past the end, so one byte closes the interval, and trailing zeros are dropped.
        low += _TOP - 1
        out[at] = low >> 24 & 255
        if low >> 32:
            _carry(out, at)
        while at >= edges[k] and not out[at]:
            at -= 1
        edges[k + 1] = at + 1
    return edges


@_kernel
def _read(data: Bytes, edges: Integers, band: Integers, parent: Integers, model: Integers) -> Integers:
    q = np.zeros((edges.size - 1, band.size), np.int64)
    for k in range(len(q)):
        _walk(_READ, q[k], band, parent, data, edges[k], edges[k + 1], model)
    return q


def fit(q: Integers, layout: ContextMap) -> tuple[Bytes, float]:
    """Return the table of probabilities that suits the windows q (k×n), and the bits that they take with it."""
    counts = _count(q, *layout).reshape(-1, 2)
    costs = counts[:CONTEXTS, :1] * _COSTS[0] + counts[:CONTEXTS, 1:] * _COSTS[1]
    return costs.argmin(axis=1).astype(np.uint8), float(costs.min(axis=1).sum() + counts[_EVEN].sum())


def write(q: Integers, layout: ContextMap, table: Bytes) -> list[bytes]:
    """Return the bytes of each window."""
    # The kernel checks no bounds. At worst a value takes 12 bits for each modelled choice, and 2 for each plain one.
    out = np.empty(q.size * (12 * (_UNARY + 1) + 2 * 64) // 8 + 8 * len(q) + 8, np.uint8)
    edges = _write(q, *layout, probabilities(table), out).tolist()
    return [out[a:b].tobytes() for a, b in pairwise(edges)]


def read(payloads: list[bytes], layout: ContextMap, table: Bytes) -> Integers:
    """Undo `write`."""
    edges = np.cumsum([0, *map(len, payloads)], dtype=np.int64)
    return _read(np.frombuffer(bytearray().join(payloads), np.uint8), edges, *layout, probabilities(table))
