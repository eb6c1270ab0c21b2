"""A whole window, in rounds of 32 samples. A sensor can code each round as its samples come, and need not hold them."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.compilation import cached
from telecs.stream import rice
from telecs.stream.multiscale import range_coder
from telecs.stream.multiscale.chances import INITIAL, SAMPLE
from telecs.stream.multiscale.range_coder import (
    HAS_FAILED,
    Bytes,
    Integers,
    code_bit,
    code_bits,
    code_number,
    kernel,
)
from telecs.stream.multiscale.runs import (
    LAGS,
    LEVELS,
    LONGEST_RUN,
    ROUND,
    UNBOUNDED,
    Runs,
    code_means,
    halve_runs,
    new_runs,
    quantised,
)
from telecs.stream.multiscale.values import code_value

Mask = NDArray[np.bool_]

_PREDICTED, _MAX_STEP_INDEX = 0, 280
_INDEX_BITS, _COUNT_BITS, _WIDTH_BITS, _ERROR_BITS = 9, 5, 6, 10
_USUAL = 65520  # the chance that a round is like the last
# A plain sample's codes, before those of its values.
_INVALID, _END, _LEAST = range(3)
_MOST_WIDTH = 34
_MOST_WEIGHT = 31

_FIRST_CHANCES = 256 * INITIAL + 128


class Coded(NamedTuple):
    """The byte after a window or -1, its samples less the origin, and without a bound their RMS error."""

    end: int
    samples: Integers
    error: float


def write_window(
    out: Bytes, at: int, samples: Integers, invalid: Mask, length: int, index: int | None, bound: int | None
) -> Coded:
    """Write the first `length` of N samples, less the origin, at the byte `at`. The invalid ones must be filled in.

    `index` is the step's, in eighths of an ADC unit. With None, each sample is predicted from the last two.
    """
    sums = np.full(samples.size + LONGEST_RUN + 1, samples[-1])
    sums[0], sums[1 : samples.size + 1] = 0, samples
    coder = range_coder.new_coder(out, at, is_reading=False)
    return _code(coder, out, sums.cumsum(), invalid, length, min(index or _PREDICTED, _MAX_STEP_INDEX), bound)


def read_window(data: Bytes, invalid: Mask, bound: int | None) -> Coded:
    """Read the window that `data` begins with, and mark its invalid samples in invalid (N,)."""
    sums = np.zeros(invalid.size + LONGEST_RUN + 1, np.int64)
    # Data that is not read-only spares compiling everything twice.
    data = data.copy()
    return _code(range_coder.new_coder(data, 0, is_reading=True), data, sums, invalid, 0, 0, bound)


def _code(
    coder: Integers, data: Bytes, sums: Integers, invalid: Mask, length: int, index: int, bound: int | None
) -> Coded:
    runs = new_runs(invalid.size)
    coder = np.concatenate([coder, _FIRST_CHANCES])
    # Numba takes the three arrays in a fraction of the time that it needs for their tuple.
    end, length, code = _code_window(
        coder, data, sums, invalid, *runs, length, index, UNBOUNDED if bound is None else bound
    )
    error = 2 ** (code / 16 - 8) if code else 0.0
    return Coded(end, runs.means[LEVELS, :length], error if bound is None else math.nan)


@kernel
def _code_validity(coder: Integers, data: Bytes, invalid: Mask, first: int, length: int) -> int:
    """Code which of a round's samples exist and are valid, and return where they stop."""
    stop = min(first + ROUND, invalid.size)
    usual = first > 0 and invalid[first - 1]
    is_unusual = length < stop
    for i in range(first, stop):
        is_unusual |= invalid[i] != usual
    if not code_bit(coder, data, is_unusual, _USUAL):
        for i in range(first, stop):
            invalid[i] = usual
        return stop
    if code_bits(coder, data, length < stop, 1):
        length = first + code_bits(coder, data, length - first, _COUNT_BITS)
        coder[HAS_FAILED] |= length >= stop
        stop = min(stop, length)
    for i in range(first, stop):
        invalid[i] = code_bits(coder, data, invalid[i], 1)
    return stop


@kernel
def _predict_samples(
    coder: Integers, data: Bytes, sums: Integers, samples: Integers, state: Integers, first: int, stop: int, bound: int
) -> None:
    """Code samples as the last plus a weight of its change, in 32nds. The weight moves to make the errors smaller."""
    weight, recent, previous = (state[0], state[1], state[2]) if first else (16, 256, 0)
    unit = 2 * bound + 1
    for i in range(first, stop):
        last = samples[i - 1] if i else 0
        change = last - samples[i - 2] if i > 1 else 0
        predicted = last + ((weight * change + 16) >> 5)
        q = quantised(sums[i + 1] - sums[i] - predicted, unit, bound)
        q = code_value(coder, data, q, unit, SAMPLE, recent, previous)
        samples[i] = predicted + q * unit
        weight = min(max(weight + np.sign(q) * np.sign(change), 0), _MOST_WEIGHT)
        recent, previous = ((3 * recent >> 2) + 2 * abs(q), q) if i else (8, 0)
    state[0], state[1], state[2] = weight, recent, previous


@kernel
def _read_plain(
    coder: Integers, data: Bytes, samples: Integers, invalid: Mask, first: int, told: int, most: int, bound: int
) -> int:
    """Read samples of one width up to `most`, and return the length. Only a sensor with little memory writes them."""
    width, folded = code_bits(coder, data, 0, _WIDTH_BITS), code_number(coder, data, 0)
    lowest = (folded + 1) // 2 if folded % 2 else -folded // 2
    if not 2 <= width <= _MOST_WIDTH:
        coder[HAS_FAILED] = True
        return 0
    for i in range(first, most):
        code = code_bits(coder, data, 0, width)
        if code == _END or code > 2**range_coder.LARGEST_BITS // (2 * bound + 1):
            coder[HAS_FAILED] |= code != _END or i < told
            return i
        invalid[i] = code == _INVALID or (i < told and invalid[i])
        samples[i] = lowest + (code - _LEAST) * (2 * bound + 1)
    return most


@kernel
def _error_code(sums: Integers, samples: Integers, invalid: Mask, length: int) -> int:
    """Return 0 for no error, and else 16 × (8 + log₂ of the RMS error), by steps that every processor takes alike."""
    total, count = 0.0, 0
    for i in range(length):
        if not invalid[i]:
            total += float(sums[i + 1] - sums[i] - samples[i]) ** 2
            count += 1
    code, limit = 0, count * 2 ** (1 / 16 - 16)
    while total > limit:
        code += 1
        limit *= 2 ** (1 / 8)
    return code


@cached(sources=[*sorted(Path(__file__).parent.glob("*.py")), Path(rice.__file__)])
def _code_window(
    coder: Integers,
    data: Bytes,
    sums: Integers,
    invalid: Mask,
    means: Integers,
    sizes: Integers,
    levels: Integers,
    length: int,
    index: int,
    bound: int,
) -> tuple[int, int, int]:
    """Return the byte after the window, its length, and the code of its error."""
    runs, samples = Runs(means, sizes, levels), means[LEVELS]
    index = code_bits(coder, data, index, _INDEX_BITS)
    if index > _MAX_STEP_INDEX:
        return -1, 0, 0
    first = stop = 0
    # After the round with the last sample, two more halve the runs that are left.
    lag, rounds_left = (0, 1) if index == _PREDICTED else (LAGS[-1], 3)
    has_ended = False
    while rounds_left and not coder[HAS_FAILED]:
        if not has_ended:
            stop = _code_validity(coder, data, invalid, first, length)
            has_ended = stop < first + ROUND or stop == invalid.size
        if code_bit(coder, data, False, _USUAL):
            most = stop if has_ended else invalid.size
            stop = _read_plain(coder, data, samples, invalid, max(first - lag, 0), stop, most, max(bound, 0))
            break
        if index == _PREDICTED:
            _predict_samples(coder, data, sums, samples, runs.levels[0], first, stop, max(bound, 0))
        else:
            code_means(coder, data, sums, runs, rice.step_of(index), first, stop)
            halve_runs(coder, data, sums, runs, rice.step_of(index), bound, first, stop)
        first += ROUND
        rounds_left -= has_ended
    code = 0
    if bound == UNBOUNDED:
        code = 0 if coder[range_coder.IS_READING] else _error_code(sums, samples, invalid, stop)
        code = code_bits(coder, data, code, _ERROR_BITS)
    return range_coder.finish(coder, data), stop, code
