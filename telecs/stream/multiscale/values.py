"""Signed whole numbers, coded with chances that depend on their kind and on the activity around them, and adapt."""

import numpy as np

from telecs.stream.multiscale.chances import CLASSES, ROW, SIZES
from telecs.stream.multiscale.range_coder import (
    HAS_FAILED,
    LARGEST_BITS,
    Bytes,
    Integers,
    code_bit,
    code_bits,
    code_number,
    kernel,
)

#: Where the chances begin in a coder's state.
CHANCES = HAS_FAILED + 1

# From this activity on, a value's low bits go uncoded, and the last two classes serve the rest.
_MOST_ACTIVITY = 32
_CLASS_OF_ACTIVITY = np.searchsorted([1, 2, 3, 4, 6, 8, 12, 16, 24], np.arange(_MOST_ACTIVITY), "right")
_UNARY = 12
_ADAPTATION = 5


@kernel
def class_of(activity: int) -> int:
    return int(_CLASS_OF_ACTIVITY[min(activity, _MOST_ACTIVITY - 1)])


@kernel
def code_choice(coder: Integers, data: Bytes, bit: int, row: int, column: int) -> int:
    """Code a bit with one of the chances, and move that towards it."""
    place = CHANCES + ROW * row + column
    chance = coder[place]
    bit = code_bit(coder, data, bit, chance)
    coder[place] += -(chance >> _ADAPTATION) if bit else (65535 - chance) >> _ADAPTATION
    return bit


@kernel
def code_value(coder: Integers, data: Bytes, value: int, step: int, kind: int, activity: int, previous: int) -> int:
    """Code a number of steps. The sign of `previous` foretells its own."""
    shift = 0
    while activity >> shift >= _MOST_ACTIVITY:
        shift += 1
    column = class_of(activity >> shift) + 2 * (shift > 0)
    wanted, size, row = abs(value), 0, kind
    while size < _UNARY and code_choice(coder, data, wanted >> shift > size, row, column):
        row = SIZES[kind] + (size > 0)
        size += 1
    if size == _UNARY:
        size += code_number(coder, data, (wanted >> shift) - _UNARY)
    if shift:
        size = min(size, 2**LARGEST_BITS >> shift << 1 | 1) << shift | code_bits(coder, data, wanted, shift)
    if not size:
        return 0
    if size > 2**LARGEST_BITS // step:
        coder[HAS_FAILED] = True
        return 0
    return -size if code_choice(coder, data, value < 0, kind, CLASSES + 1 + np.sign(previous)) else size
