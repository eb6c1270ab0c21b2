"""Bit-level kernels: one escaped Rice code, and the window that is written with it.

Positions count bits, highest bit of a byte first. A reader's position turns negative, and stays so, once
the data is cut or out of bounds.
"""

import numpy as np
from numpy.typing import NDArray

from telecs.compilation import cached, linked

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

# A window's first code: IRREGULAR, CONSTANT, or CONSTANT plus the index of its step.
IRREGULAR, CONSTANT = 0, 1
MAX_STEP_INDEX = 376
_ESCAPE = 5
_MAX_CODE_BITS = 56
_MAX_MEASUREMENT = 2**50
_MAX_OFFSET = 2**34
_FIELD_K, _PARAMETER_K = 4, 2
_PREDICTOR_QUARTERS = (0, 2, 3, 4)

_entry, _kernel = cached(), linked()


@_kernel
def step_of(index: int) -> int:
    """Return the step: 1 to 15, and from there 8 values an octave."""
    return index if index < 16 else (8 + (index & 7)) << ((index >> 3) - 1)


@_kernel
def _fold(value: int) -> int:
    return 2 * value - 1 if value > 0 else -2 * value


@_kernel
def _unfold(code: int) -> int:
    return (code + 1) >> 1 if code & 1 else -(code >> 1)


@_kernel
def _nearest(a: int, b: int) -> int:
    return (a + (b >> 1)) // b


@_kernel
def _offset_unit(step: int, weight: int) -> int:
    return max(1, 2 * step // weight)


@_kernel
def _adaptive_k(activity: int) -> int:
    k = 0
    while 16 << k < activity:
        k += 1
    return k


@_kernel
def _trend(change: int, quarters: int) -> int:
    size = abs(change) * quarters >> 2
    return size if change > 0 else -size


@_kernel
def _carry(previous: int, weights: Integers, i: int) -> int:
    """Return measurement i - 1 of a block matrix, scaled to the weight of row i."""
    if i == 0 or weights[i] == weights[i - 1]:
        return previous
    return _nearest(previous * weights[i], weights[i - 1])


@_kernel
def _put_bits(out: Bytes, at: int, value: int, count: int) -> int:
    """Write the low `count` bits of `value`, and clear the rest of the last byte."""
    while count > 0:
        room = 8 - (at & 7)
        take = min(room, count)
        count -= take
        bits = (value >> min(count, 63)) & ((1 << take) - 1)
        out[at >> 3] = (out[at >> 3] >> room << room) | bits << (room - take)
        at += take
    return at


@_kernel
def _put(out: Bytes, at: int, value: int, k: int) -> int:
    high, low = value >> k, value & ((1 << k) - 1)
    if high < _ESCAPE:
        return _put_bits(out, at, 1 << k | low, high + 1 + k)
    high -= _ESCAPE - 1
    extra = 0
    while high >> (extra + 1):
        extra += 1
    return _put_bits(out, at, high << k | low, _ESCAPE + 2 * extra + 1 + k)


@_kernel
def _get_bits(data: Bytes, at: int, count: int) -> tuple[int, int]:
    if at < 0 or count > _MAX_CODE_BITS or at + count > 8 * data.size:
        return 0, -1
    value = 0
    for i in range(at, at + count):
        value = value << 1 | (data[i >> 3] >> (7 - (i & 7))) & 1
    return value, at + count


@_kernel
def _get(data: Bytes, at: int, k: int) -> tuple[int, int]:
    first = at
    while 0 <= at < 8 * data.size and not (data[at >> 3] >> (7 - (at & 7))) & 1:
        at += 1
    zeros = at - first
    bits, at = _get_bits(data, at, max(zeros - _ESCAPE, 0) + 1 + k)
    if at < 0:
        return 0, -1
    return bits + (min(zeros, _ESCAPE) - 1 << k), at


@_kernel
def _put_measurements(out: Bytes, at: int, q: Integers, weights: Integers, block: bool, choice: int) -> int:
    if not block:
        at = _put(out, at, choice, _PARAMETER_K)
        for value in q:
            at = _put(out, at, _fold(value), choice)
        return at
    at = _put_bits(out, at, choice, 2)
    previous, change, activity = 0, 0, 32
    for i in range(q.size):
        trend = _trend(change, _PREDICTOR_QUARTERS[choice])
        change = q[i] - _carry(previous, weights, i)
        code = _fold(change - trend)
        at = _put(out, at, code, _adaptive_k(activity))
        previous, activity = q[i], (activity >> 1) + 4 * code
    return at


@_entry
def put_runs(out: Bytes, at: int, missing: int, runs: Integers) -> int:
    """Write that a window is `missing` samples short, and its runs: valid, invalid, valid and so on."""
    at = _put(out, at, IRREGULAR, _FIELD_K)
    at = _put(out, at, missing, _FIELD_K)
    for i in range(runs.size):
        at = _put(out, at, runs[i] - min(i, 1), _FIELD_K)
    return at


@_entry
def put_values(
    out: Bytes,
    at: int,
    y: Integers,
    centre: int,
    index: int,
    sums: Integers,
    weights: Integers,
    weight: int,
    block: bool,
    q: Integers,
) -> int:
    """Quantise and write a window: q = round((y + (centre - offset) sums) / step).

    y (M,) is Φ(x - origin - centre) and sums (M,) is Φ1; `index` is the step's, or 0 for a constant window;
    weights (M,) are the predictor's, and q (M,) is scratch.
    """
    at = _put(out, at, CONSTANT + index, _FIELD_K)
    if index == 0:
        return _put(out, at, _fold(centre), _FIELD_K)
    step = step_of(index)
    unit = _offset_unit(step, weight)
    units = _nearest(centre, unit)
    at = _put(out, at, _fold(units), _FIELD_K)
    total = 0
    for i in range(y.size):
        q[i] = _nearest(y[i] + (centre - units * unit) * sums[i], step)
        total += abs(q[i])
    first, last = 0, 3
    if not block:
        last = _adaptive_k(32 * (total // y.size + 1))
        first = max(last - 2, 0)
    best, shortest = first, 1 << 62
    for choice in range(first, last + 1):
        end = _put_measurements(out, at, q, weights, block, choice)
        if end < shortest:
            best, shortest = choice, end
    return _put_measurements(out, at, q, weights, block, best)


@_kernel
def _get_measurements(data: Bytes, at: int, q: Integers, weights: Integers, block: bool, most: int) -> int:
    choice, at = _get_bits(data, at, 2) if block else _get(data, at, _PARAMETER_K)
    previous, change, activity = 0, 0, 32
    for i in range(q.size):
        code, at = _get(data, at, _adaptive_k(activity) if block else choice)
        value = _unfold(code)
        if block:
            change = value + _trend(change, _PREDICTOR_QUARTERS[choice])
            value = change + _carry(previous, weights, i)
            previous, activity = value, (activity >> 1) + 4 * code
        if at < 0 or abs(value) > most:
            return -1
        q[i] = value
    return at


@_entry
def get_window(
    data: Bytes, at: int, weights: Integers, weight: int, block: bool, q: Integers, invalid: NDArray[np.bool_]
) -> tuple[int, int, int, int, int]:
    """Read a window into q (M,), and mark its invalid samples in invalid (N,), which must come cleared.

    Returns the position, the length, the valid samples, the step (0 if constant) and the offset.
    """
    failed = (-1, 0, 0, 0, 0)
    length = valid = invalid.size
    tag, at = _get(data, at, _FIELD_K)
    if tag == IRREGULAR:
        missing, at = _get(data, at, _FIELD_K)
        length = valid = length - missing
        done = runs = 0
        while done < length and at >= 0:
            run, at = _get(data, at, _FIELD_K)
            run += min(runs, 1)
            if done + run > length:
                return failed
            if runs & 1:
                for i in range(done, done + run):
                    invalid[i] = True
                valid -= run
            done, runs = done + run, runs + 1
        if length < 0:
            return failed
        if valid == 0:
            return at, length, 0, 0, 0
        tag, at = _get(data, at, _FIELD_K)
    if not CONSTANT <= tag <= CONSTANT + MAX_STEP_INDEX:
        return failed
    step = step_of(tag - CONSTANT)
    unit = _offset_unit(step, weight)
    code, at = _get(data, at, _FIELD_K)
    if abs(_unfold(code)) > _MAX_OFFSET // unit:
        return failed
    if step:
        at = _get_measurements(data, at, q, weights, block, _MAX_MEASUREMENT // step)
    return at, length, valid, step, _unfold(code) * unit
