"""The products with Φ that an iteration needs, for a sparse Φ and for a dense one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from telecs.solvers.engine.band import clear
from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.linalg import Array, combine_rows, panel_product
from telecs.solvers.engine.simd import (
    BYTES,
    PAD,
    PANEL,
    intrinsic,
    item,
    lanes,
    load,
    matrix,
    padded,
    store,
    transpose_tile,
    zero,
    zeros,
)

_SPARSE_BELOW = 0.08  # the share of non-zeros at which the two paths cost about the same
_RUN = 128  # columns of a dense Φ that are multiplied at a time, to stay in the cache


class Compressed(NamedTuple):
    """The rows, or the columns, of a sparse matrix. Zeros fill each up to an even, positive number of entries."""

    pointers: Array
    indices: Array
    values: Array


class SparseOperator(NamedTuple):
    m: int
    rows: Compressed
    columns: Compressed
    is_sparse: bool = True


class DenseOperator(NamedTuple):
    m: int
    dense: Array
    transposed: Array
    is_sparse: bool = False


#: Φ, padded with zeros, in the form that suits it.
Operator = SparseOperator | DenseOperator


class Scratch(NamedTuple):
    """Room for WΦ and Σ₀Φᵀ. A sparse Φ uses only `tall`, for one vector of measurements at a time."""

    wide: Array
    tall: Array


def _compressed(lines: Any, count: int, dtype: DTypeLike) -> Compressed:
    sizes = np.zeros(count, np.intp)
    sizes[: lines.shape[0]] = np.diff(lines.indptr)
    pointers = np.append(0, np.cumsum(np.maximum(sizes + sizes % 2, 2)))
    places = np.arange(lines.nnz) + np.repeat(pointers[:-1] - (np.cumsum(sizes) - sizes), sizes)
    indices, values = np.zeros(pointers[-1], np.intp), np.zeros(pointers[-1], dtype)
    indices[places], values[places] = lines.indices, lines.data
    return Compressed(pointers, indices, values)


def best_form(phi: Any) -> Any:
    """Return Φ as a CSR array or a dense one, whichever the kernels are faster with."""
    most = _SPARSE_BELOW * phi.shape[0] * phi.shape[1]
    if sparse.issparse(phi):
        return sparse.csr_array(phi) if phi.nnz <= most else phi.toarray()
    filled = phi != 0
    if np.count_nonzero(filled) > most:
        return phi
    rows, columns = np.divmod(np.flatnonzero(filled), phi.shape[1])  # quicker than SciPy's own search
    pointers = np.searchsorted(rows, np.arange(len(phi) + 1))
    return sparse.csr_array((phi[rows, columns], columns, pointers), shape=phi.shape)


def make_operator(phi: Any, dtype: DTypeLike) -> Operator:
    """Lay out the `best_form` of Φ for the kernels."""
    if not sparse.issparse(phi):
        return dense_operator(phi, dtype)
    m, n = phi.shape
    return SparseOperator(m, _compressed(phi, padded(m), dtype), _compressed(phi.T.tocsr(), padded(n) + PAD, dtype))


def dense_operator(phi: Array, dtype: DTypeLike) -> DenseOperator:
    m, n = phi.shape
    height, width = padded(m), padded(n) + PAD
    dense, transposed = matrix(height, width, dtype), matrix(width, height, dtype)
    dense[:m, :n] = phi
    transposed[:n, :m] = dense[:m, :n].T
    return DenseOperator(m, dense, transposed)


def make_scratch(phi: Operator, width: int, dtype: DTypeLike) -> Scratch:
    if phi.is_sparse:
        return Scratch(zeros((0, 0), dtype), zeros((width, BYTES // np.dtype(dtype).itemsize), dtype))
    return Scratch(matrix(phi.m, width, dtype), matrix(width, phi.m, dtype))


@kernel
def _gather(out: Array, at: int, count: int, lines: Compressed, source: Array, first: int) -> None:
    """One vector of columns of a sparse product: out[:count, at:] = lines[:count] · source[:, first:]."""
    pointers, indices, values = lines
    # One flat loop: with two entries a line, starting an inner one would cost more than the sums.
    i, row = 0, zero(out)
    for e in range(0, item(pointers, (count,)), 2):
        row = row + (
            item(values, (e,)) * load(source, (item(indices, (e,)), first))
            + item(values, (e + 1,)) * load(source, (item(indices, (e + 1,)), first))
        )
        if e + 2 == item(pointers, (i + 1,)):
            store(out, (i, at), row)
            i, row = i + 1, zero(out)


@kernel
def _transpose_tiles(tall: Array) -> None:
    """Switch between an N×L matrix, for L lanes, and its transpose with element [r, c] at [c - c % L + r, c % L]."""
    for c in range(0, len(tall), lanes(tall)):
        transpose_tile(tall, c, 0, tall, c, 0)


@kernel
def _sparse_covariance(phi: SparseOperator, band: Array, limits: Array, live: Array, out: Array, tall: Array) -> None:
    step = lanes(out)
    pointers, indices, values = phi.rows
    for top in range(0, out.shape[0], step):
        for j in range(len(tall)):
            store(tall, (j, 0), zero(tall))
        for r in range(step):
            for e in range(pointers[top + r], pointers[top + r + 1]):
                j, value = item(indices, (e,)), item(values, (e,))
                c, end = item(limits, (j, 0)), item(limits, (j, 1))
                while c < end:
                    store(tall, (c + r, 0), load(tall, (c + r, 0)) + value * load(band, (j, c)))
                    c += step
        _transpose_tiles(tall)
        _gather(out, top, top + step, phi.rows, tall, 0)


@kernel
def _sparse_information(
    phi: SparseOperator, z: Array, w: Array, band: Array, limits: Array, live: Array, scratch: Scratch
) -> None:
    step, tall = lanes(w), scratch.tall
    pointers, indices, values = phi.rows
    clear(band, limits)
    for top in range(0, w.shape[0], step):
        _gather(tall, 0, len(tall), phi.columns, w, top)
        _transpose_tiles(tall)
        for r in range(step):
            for e in range(pointers[top + r], pointers[top + r + 1]):
                j, value = item(indices, (e,)), item(values, (e,))
                c, end = item(limits, (j, 0)), item(limits, (j, 1))
                while c < end:
                    store(band, (j, c), load(band, (j, c)) + value * load(tall, (c + r, 0)))
                    c += step


@kernel
def _next_run(live: Array, start: int) -> tuple[int, int]:
    """Return the next range of columns that an unpruned block touches; `live` has a flag for every PAD."""
    first = start // PAD
    while first < len(live) and not live[first]:
        first += 1
    last = first
    while last < len(live) and live[last] and (last - first) * PAD < _RUN:
        last += 1
    return first * PAD, last * PAD


@kernel
def _dense_covariance(phi: DenseOperator, band: Array, limits: Array, live: Array, out: Array, tall: Array) -> None:
    m, sign = out.shape[0], 0.0
    first, last = _next_run(live, 0)
    while True:
        for j in range(first, last, PANEL):
            panel_product(tall, band.T, phi.transposed, j, (0, m), (limits[j, 0], limits[j, 1]), 0.0)
        for i in range(0, m, PANEL):
            panel_product(out, phi.transposed, tall, i, (i, m), (first, last), sign)
        first, last = _next_run(live, last)
        sign = 1.0
        if first == last:
            return


@kernel
def _dense_information(
    phi: DenseOperator, z: Array, w: Array, band: Array, limits: Array, live: Array, scratch: Scratch
) -> None:
    m, wide = z.shape[0], scratch.wide
    first, last = _next_run(live, 0)
    while first < last:
        for i in range(0, m, PANEL):
            panel_product(wide, z.T, phi.dense, i, (first, last), (0, i + PANEL), 0.0)
        first, last = _next_run(live, last)
    for j in range(0, len(limits), PANEL):
        if live[j // PAD]:
            panel_product(band, wide, wide, j, (limits[j, 0], limits[j, 1]), (0, m), 0.0)


@intrinsic
def _for_form(_: Any, phi: Any, if_sparse: Any, if_dense: Any) -> Any:
    """Return one of two kernels, by the form of Φ. The other is not compiled."""
    chosen = if_sparse if phi.instance_class is SparseOperator else if_dense
    return chosen(phi, if_sparse, if_dense), lambda context, *_: context.get_dummy_value()


@kernel
def covariance(phi: Operator, band: Array, limits: Array, live: Array, out: Array, scratch: Scratch) -> None:
    """out = ΦΣ₀Φᵀ, upper triangle, from the band Σ₀."""
    _for_form(phi, _sparse_covariance, _dense_covariance)(phi, band, limits, live, out, scratch.tall)


@kernel
def information(phi: Operator, z: Array, w: Array, band: Array, limits: Array, live: Array, scratch: Scratch) -> None:
    """band = the band of H = ΦᵀWΦ. A sparse Φ reads W = ZᵀZ, and a dense one Z."""
    _for_form(phi, _sparse_information, _dense_information)(phi, z, w, band, limits, live, scratch)


@kernel
def _line_sums(lines: Compressed, x: Array, out: Array) -> None:
    """out = lines · x."""
    pointers, indices, values = lines
    for j in range(len(out)):
        value, e = 0.0, item(pointers, (j,))
        while e < item(pointers, (j + 1,)):
            value += item(values, (e,)) * item(x, (item(indices, (e,)),))
            value += item(values, (e + 1,)) * item(x, (item(indices, (e + 1,)),))
            e += 2
        out[j] = value


@kernel
def _sparse_product(phi: SparseOperator, x: Array, out: Array, is_adjoint: bool) -> None:
    _line_sums(phi.columns if is_adjoint else phi.rows, x, out)


@kernel
def _dense_product(phi: DenseOperator, x: Array, out: Array, is_adjoint: bool) -> None:
    combine_rows(out, x, phi.dense if is_adjoint else phi.transposed)


@kernel
def forward(phi: Operator, x: Array, out: Array) -> None:
    """out = Φx."""
    _for_form(phi, _sparse_product, _dense_product)(phi, x, out, False)


@kernel
def adjoint(phi: Operator, alpha: Array, u: Array) -> None:
    """u = Φᵀα."""
    _for_form(phi, _sparse_product, _dense_product)(phi, alpha, u, True)
