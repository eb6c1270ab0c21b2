"""Explicit vectors for Numba kernels.

A vector is 64 bytes on every processor: LLVM splits it into whatever registers there are. Arrays are read
through their row stride and must have contiguous rows. Nothing here checks bounds, so callers pad with `matrix`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numpy.typing import DTypeLike, NDArray

BYTES = 64
PAD = 16  # lanes of the narrowest type; sizes are rounded up to it
PANEL = 8  # rows that `tile_product` makes at once

# Numba's own annotation does not hide the first parameter, which callers do not pass.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic

_I32 = ir.IntType(32)
_FLAGS = ("contract", "reassoc", "nsz")


def padded(size: int) -> int:
    """Round up to whole vectors."""
    return -(-size // PAD) * PAD


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros that begin on a cache line, and past whose end one more vector may be read."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * BYTES, np.uint8)
    skip = -raw.ctypes.data % BYTES
    return raw[skip : skip + size].view(dtype).reshape(shape)


def matrix(rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return padded zeros whose rows are an odd number of vectors, so that columns spread over the cache."""
    width = BYTES // np.dtype(dtype).itemsize
    return zeros((padded(rows), (padded(columns) // width | 1) * width), dtype)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 8 * BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.lanes))


class _Array:
    """Emits loads and stores for a 1-D or 2-D array."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self.builder, self.data = builder, array.data
        self.lanes = Vector(kind.dtype).lanes
        self.vector = context.get_value_type(Vector(kind.dtype))
        self.scalar = self.vector.element
        self.itemsize = kind.dtype.bitwidth // 8
        self.strides = cgutils.unpack_tuple(builder, array.strides)
        if kind.layout == "C":
            self.strides[-1] = cgutils.intp_t(self.itemsize)

    def _pointer(self, index: Any, kind: Any) -> Any:
        pointer = self.builder.bitcast(self.data, cgutils.voidptr_t)
        for position, stride in zip(index, self.strides, strict=True):
            pointer = self.builder.gep(pointer, [self.builder.mul(position, stride)])
        return self.builder.bitcast(pointer, kind.as_pointer())

    def item(self, *index: Any) -> Any:
        return self.builder.load(self._pointer(index, self.scalar))

    def load(self, *index: Any) -> Any:
        return self.builder.load(self._pointer(index, self.vector), align=self.itemsize)

    def store(self, value: Any, *index: Any) -> None:
        self.builder.store(value, self._pointer(index, self.vector), align=self.itemsize)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(order)), order))


def _splat(builder: Any, vector: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, first, [0] * vector.count)


def _plus(builder: Any, index: Any, offset: int) -> Any:
    return builder.add(index, index.type(offset))


def _index(array: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim)


@intrinsic
def lanes(_: Any, array: Any) -> Any:
    """Return how many of the array's items fill a vector."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, Vector(array.dtype).lanes)


@intrinsic
def zero(_: Any, array: Any) -> Any:
    """Return a vector of zeros of the array's type."""
    kind = Vector(array.dtype)
    return kind(array), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that begins at array[index]; the index is a tuple."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _Array(context, builder, array, args[0]).load(*cgutils.unpack_tuple(builder, args[1]))

    return Vector(array.dtype)(array, _index(array)), emit


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """Return array[index], without the test for a negative index that costs as much as the load."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _Array(context, builder, array, args[0]).item(*cgutils.unpack_tuple(builder, args[1]))

    return array.dtype(array, _index(array)), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector from array[index] on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        _Array(context, builder, array, args[0]).store(args[2], *cgutils.unpack_tuple(builder, args[1]))

    return types.void(array, _index(array), Vector(array.dtype)), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        value = args[0]
        while (half := value.type.count // 2) > 0:
            low, high = (_shuffle(builder, value, value, list(range(s, s + half))) for s in (0, half))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _I32(0))

    return vector.dtype(vector), emit


@intrinsic
def any_at_most(_: Any, vector: Any, bound: Any) -> Any:
    """Return whether any lane is at or under the bound."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lanes = builder.fcmp_ordered("<=", args[0], _splat(builder, args[0].type, args[1]))
        return cgutils.is_not_null(builder, builder.bitcast(lanes, ir.IntType(vector.lanes)))

    return types.boolean(vector, vector.dtype), emit


def _arithmetic(symbol: Callable[..., Any], instruction: str) -> None:
    """Let `symbol` join a vector, or a number, on its left with a vector on its right."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            a, b = args
            a = a if isinstance(left, Vector) else _splat(builder, b.type, a)
            return getattr(builder, instruction)(a, b, flags=_FLAGS)

        return right(left if isinstance(left, Vector) else right.dtype, right), emit

    @overload(symbol)
    def _(left, right):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        return (lambda left, right: apply(left, right)) if isinstance(right, Vector) else None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")


@intrinsic
def transpose_tile(_: Any, target: Any, ti: Any, tj: Any, source: Any, si: Any, sj: Any) -> Any:
    """target[ti:ti+L, tj:tj+L] = source[si:si+L, sj:sj+L].T for L lanes; the two may be the same tile."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        out, src = _Array(context, builder, target, args[0]), _Array(context, builder, source, args[3])
        n = src.lanes
        rows = [src.load(_plus(builder, args[4], r), args[5]) for r in range(n)]
        # Each round swaps one bit of the row number with the same bit of the lane number.
        for bit in (1 << k for k in range(n.bit_length() - 1)):
            for r in (r for r in range(n) if not r & bit):
                a, b = rows[r], rows[r | bit]
                rows[r] = _shuffle(builder, a, b, [n + c - bit if c & bit else c for c in range(n)])
                rows[r | bit] = _shuffle(builder, a, b, [n + c if c & bit else c + bit for c in range(n)])
        for r, row in enumerate(rows):
            out.store(row, _plus(builder, args[1], r), args[2])

    return types.void(target, types.intp, types.intp, source, types.intp, types.intp), emit


def tile_product(vectors: int) -> Any:
    """Make the matrix product's inner kernel, for tiles of PANEL rows and this many vectors.

    With rows I = i:i+PANEL and columns J from j on, it sets
    c[I, J] = (c[I, J] if keep else 0) + sign · a[k0:k1, I]ᵀ b[k0:k1, J]. Only `a` may be a transposed view.
    """

    @intrinsic
    def product(_: Any, c: Any, a: Any, b: Any, i: Any, j: Any, k0: Any, k1: Any, sign: Any, keep: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            out, left, right = (_Array(context, builder, t, v) for t, v in zip((c, a, b), args, strict=False))
            i, j, k0, k1, sign, keep = args[3:]
            nothing = ir.Constant(out.vector, None)

            def part(rows: list[Any], columns: list[Any]) -> None:
                sums = [[cgutils.alloca_once_value(builder, nothing) for _ in columns] for _ in rows]
                with cgutils.for_range(builder, k1, start=k0) as loop:
                    loaded = [right.load(loop.index, column) for column in columns]
                    for row, slots in zip(rows, sums, strict=True):
                        factor = _splat(builder, out.vector, left.item(loop.index, row))
                        for value, slot in zip(loaded, slots, strict=True):
                            term = builder.fmul(factor, value, flags=_FLAGS)
                            builder.store(builder.fadd(builder.load(slot), term, flags=_FLAGS), slot)
                scale = _splat(builder, out.vector, sign)
                for row, slots in zip(rows, sums, strict=True):
                    for column, slot in zip(columns, slots, strict=True):
                        old = builder.select(keep, out.load(row, column), nothing)
                        term = builder.fmul(scale, builder.load(slot), flags=_FLAGS)
                        out.store(builder.fadd(old, term, flags=_FLAGS), row, column)

            # The sums must stay in registers: sixteen vectors of them fit with AVX-512, four elsewhere.
            wide = "+avx512f" in context.codegen().magic_tuple()[2]
            height, width = (PANEL, vectors) if wide else (PANEL // 2, 1)
            for top in range(0, PANEL, height):
                for first in range(0, vectors, width):
                    part(
                        [_plus(builder, i, top + r) for r in range(height)],
                        [_plus(builder, j, (first + v) * out.lanes) for v in range(width)],
                    )

        return types.void(c, a, b, *[types.intp] * 4, c.dtype, types.boolean), emit

    return product
