"""A matrix and a prior, laid out once for the engine and then solved for many y."""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.linalg import norm, toeplitz

from telecs.solvers.engine import state
from telecs.solvers.engine.band import band_limits, band_storage
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.loop import run
from telecs.solvers.engine.products import best_form, make_operator, make_scratch
from telecs.solvers.engine.simd import PAD, PANEL, matrix, padded, zeros
from telecs.solvers.engine.state import Model, Output, Rules, Work
from telecs.solvers.priors import Prior


class Problem:
    """Φ and a prior, ready for `solve`, which several threads may call at once."""

    def __init__(self, phi: Any, prior: Prior, dtype: DTypeLike = np.float64) -> None:
        m, self._n = phi.shape
        self._dtype = dtype
        # With rows of unit mean energy, x has about the power of y, whatever the scale of Φ.
        phi = best_form(phi)
        values = (phi.data if sparse.issparse(phi) else phi).ravel()
        self._gain = (float(norm(values, check_finite=False)) if values.size else 0.0) / m**0.5 or 1.0
        self._phi = phi / self._gain
        self._operator = make_operator(self._phi, dtype)

        sizes = np.array([len(shape) for shape in prior.shapes])
        tops = np.cumsum(sizes) - sizes
        self._shapes = matrix(sizes.sum(), padded(sizes.max()) + PAD, dtype)
        for top, shape in zip(tops, prior.shapes, strict=True):
            self._shapes[top : top + len(shape), : len(shape)] = shape
        starts = np.maximum(prior.starts, 0)
        kept, cut = np.minimum(prior.starts + sizes[prior.kinds], self._n) - starts, starts - prior.starts
        limits = band_limits(starts, kept, self._n, dtype)

        height = padded(m)
        projected = matrix(len(prior.components) * height, m, dtype)
        lifted = matrix(len(prior.components) * height, len(limits), dtype)
        for k, component in enumerate(prior.components):
            product = self._phi @ toeplitz(component)
            lifted[k * height : k * height + m, : self._n] = product
            projected[k * height : k * height + m, :m] = self._phi @ product.T
        blocks = np.stack([starts, kept, tops[prior.kinds] + cut, cut], axis=1).astype(np.intp)
        kinds = np.stack([tops, sizes], axis=1).astype(np.intp)
        self._model = Model(blocks, kinds, limits, projected, lifted, prior.weights.astype(dtype))
        self._local = threading.local()

    def solve(self, y: Array, noise: Array | None, rules: Rules, *, cost: bool = False) -> Output:
        """Solve each row of y (k×M), with λ fixed at, or starting from, that row's `noise`.

        `rules.prune` compares λ with what a block of this γ adds to a measurement through one column of Φ.
        """
        count, m = y.shape
        peak = np.abs(y).max(axis=1, keepdims=True)
        silent = peak[:, 0] == 0
        peak[silent] = 1
        scale = peak * np.sqrt(np.mean((y / peak) ** 2, axis=1, keepdims=True))
        scale[silent] = 1
        start = np.full(count, 1e-2) if noise is None else noise / scale[:, 0] / scale[:, 0]
        out = Output(
            np.empty((count, self._n)),
            np.empty((count, len(self._model.start))),
            np.empty((count, 5)),
            np.full((count, rules.max_iter if cost else 0), np.nan),
        )
        rules = rules._replace(prune=rules.prune * self._n / m)
        unit = np.ascontiguousarray(y / scale)
        paper_rules = None if rules.fixed_point else rules
        run(self._operator, self._model, rules, paper_rules, self._work(rules), unit, np.minimum(start, 1e12), out)
        with np.errstate(over="ignore"):  # variances may leave the range of floats where x does not
            out.x[:] *= scale / self._gain
            out.gamma[:] = out.gamma * (scale / self._gain) * (scale / self._gain)
            out.summary[:, [state.NOISE, state.LEAVE_ONE_OUT]] *= scale**2
        out.gamma[silent] = 0
        out.cost[:] += 2 * m * np.log(scale)
        return out

    def _work(self, rules: Rules) -> Work:
        if not hasattr(self._local, "work"):
            self._local.work = self._allocate()
        if rules.noise == state.ROBUST_NOISE and not self._local.work.gram_band.size:
            self._local.work = self._local.work._replace(gram_band=self._gram_band())
        work: Work = self._local.work
        work.shapes[:] = self._shapes
        return work

    def _allocate(self) -> Work:
        model, dtype = self._model, self._dtype
        m, n = padded(self._operator.m), len(model.limits)
        vectors = dict.fromkeys(("y", "alpha", "diagonal"), m) | dict.fromkeys(("u", "x", "previous"), n)
        vectors |= dict.fromkeys(("gamma", "fit", "trace"), len(model.start)) | {"weights": len(model.lifted)}
        return Work(
            shapes=zeros(self._shapes.shape, dtype),
            sums=zeros(self._shapes.shape, dtype),
            band=band_storage(model.limits, dtype),
            gram_band=zeros((0, 0), dtype),
            live=np.zeros(n // PAD, bool),
            scratch=make_scratch(self._operator, n, dtype),
            sigma=matrix(m, m, dtype),
            z=matrix(m, m, dtype),
            tile=matrix(PANEL, PANEL, dtype),
            **{name: zeros((size,), dtype) for name, size in vectors.items()},
        )

    def _gram_band(self) -> Array:
        band = band_storage(self._model.limits, self._dtype)
        flat, stride = band.reshape(-1), band.shape[1]
        columns = self._phi.tocsc() if sparse.issparse(self._phi) else self._phi
        for top in range(0, self._n, PANEL):
            low, high = self._model.limits[top]
            part = columns[:, top : top + PANEL].T @ columns[:, low:high]
            for j, row in enumerate(part.toarray() if sparse.issparse(part) else part, top):
                flat[j * stride + low :][: len(row)] = row
        return band
