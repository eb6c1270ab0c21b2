"""A binary range coder. Each function takes what to write, and returns what was written or read."""

import numpy as np
from numpy.typing import NDArray

from telecs.compilation import linked

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

# A number or a quantised value that passes this is malformed, so no sum of a window's can pass 63 bits.
LARGEST_BITS = 38
_WHOLE, _LEAST_RANGE = 2**32, 2**24

# The places in a coder's state. A reader's LOW is its code's distance above the foot of the range.
IS_READING, LOW, RANGE, AT, HAS_FAILED = range(5)

kernel = linked()


def new_coder(data: Bytes, at: int, *, is_reading: bool) -> Integers:
    """Return the state before the byte `at`."""
    if not is_reading:
        return np.array([False, 0, _WHOLE - 1, at, False], np.int64)
    code = int.from_bytes(data[at : at + 4].tobytes().ljust(4, b"\0"))
    return np.array([True, code, _WHOLE - 1, at, False], np.int64)


@kernel
def _shift(coder: Integers, data: Bytes) -> None:
    """Write or read one byte."""
    at = coder[AT]
    if at >= data.size:
        coder[HAS_FAILED] = True
    elif not coder[IS_READING]:
        data[at] = coder[LOW] >> 24
    incoming = data[at + 4] if coder[IS_READING] and at + 4 < data.size else 0
    coder[LOW] = (coder[LOW] << 8 | incoming) & (_WHOLE - 1)
    coder[RANGE] <<= 8
    coder[AT] += 1


@kernel
def _narrow(coder: Integers, data: Bytes, start: int, size: int) -> None:
    coder[LOW] += -start if coder[IS_READING] else start
    coder[RANGE] = size
    if coder[LOW] >= _WHOLE and not coder[HAS_FAILED]:
        coder[LOW] -= _WHOLE
        at = coder[AT] - 1
        while data[at] == 255:
            data[at] = 0
            at -= 1
        data[at] += 1
    while coder[RANGE] < _LEAST_RANGE:
        _shift(coder, data)


@kernel
def code_bit(coder: Integers, data: Bytes, bit: int, chance: int) -> int:
    """`chance` is that of a 0, in 65536ths."""
    split = (coder[RANGE] >> 16) * chance
    if coder[IS_READING]:
        bit = coder[LOW] >= split
    if bit:
        _narrow(coder, data, split, coder[RANGE] - split)
    else:
        _narrow(coder, data, 0, split)
    return bit


@kernel
def code_bits(coder: Integers, data: Bytes, number: int, count: int) -> int:
    """Code the low `count` bits of a number, all equally likely, up to 8 at a time from the highest."""
    coded = 0
    while count:
        taken = min(count, 8)
        count -= taken
        size = coder[RANGE] >> taken
        digits = coder[LOW] // size if coder[IS_READING] else (number >> count) & ((1 << taken) - 1)
        if digits >> taken:
            coder[HAS_FAILED] = True
            return 0
        _narrow(coder, data, digits * size, size)
        coded = coded << taken | digits
    return coded


@kernel
def finish(coder: Integers, data: Bytes) -> int:
    """End with a code that any bytes may follow. Return the byte after it, or -1 if anything has failed."""
    count = 1 if coder[RANGE] >= 2 * _LEAST_RANGE else 2
    if not coder[IS_READING]:
        _narrow(coder, data, -coder[LOW] % (_WHOLE >> 8 * count), _LEAST_RANGE)
    for _ in range(count):
        _shift(coder, data)
    return -1 if coder[HAS_FAILED] else coder[AT]


@kernel
def code_number(coder: Integers, data: Bytes, number: int) -> int:
    """Code any number from 0 on: how many binary digits follow the first in number + 1, and then those."""
    digits = 0
    while code_bits(coder, data, (number + 1) >> (digits + 1) > 0, 1):
        digits += 1
        if digits >= LARGEST_BITS:
            coder[HAS_FAILED] = True
            return 0
    return (1 << digits) + code_bits(coder, data, number + 1, digits) - 1
