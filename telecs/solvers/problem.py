"""A matrix and a prior, laid out once for the engine and then solved for many y."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.linalg import norm, toeplitz

from telecs.solvers.engine import state
from telecs.solvers.engine.band import band_limits, band_storage
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.loop import first_step, run
from telecs.solvers.engine.low_rank import stack_grams
from telecs.solvers.engine.products import best_form, make_operator, make_scratch
from telecs.solvers.engine.simd import PAD, PANEL, matrix, padded, zeros
from telecs.solvers.engine.state import Model, Output, Rules, Work
from telecs.solvers.priors import Prior
from telecs.solvers.scaled import FIRST_NOISE, LowRank, ScaledProblem, Seen, Spans

# Each γ of a low-rank block takes M² numbers. Past this many, neighbouring blocks share one.
_ADDED_CELLS = 2**22


class Problem(ScaledProblem):
    """Any Φ, with Σy as a dense matrix. `phi`, `operator` and `model` hold Φ over its gain."""

    def __init__(self, phi: Any, prior: Prior, dtype: DTypeLike = np.float64) -> None:
        m, n = phi.shape
        # With rows of unit mean energy, x has about the power of y, whatever the scale of Φ.
        phi = best_form(phi)
        values = (phi.data if sparse.issparse(phi) else phi).ravel()
        gain = (float(norm(values, check_finite=False)) if values.size else 0.0) / m**0.5 or 1.0
        super().__init__(n, prior, gain, dtype)
        self.phi = phi / gain
        self.operator = make_operator(self.phi, dtype)
        limits = band_limits(self._blocks[:, 0], self._blocks[:, 1], n, dtype)

        height = padded(m)
        projected = matrix(len(prior.components) * height, m, dtype)
        lifted = matrix(len(prior.components) * height, len(limits), dtype)
        for k, component in enumerate(prior.components):
            product = self.phi @ toeplitz(component)
            lifted[k * height : k * height + m, : self.n] = product
            projected[k * height : k * height + m, :m] = self.phi @ product.T
        self.model = Model(self._blocks, self._kinds, limits, projected, lifted, self._start)

    def measure(self, x: Array) -> Array:
        return np.asarray(self.gain * (self.phi @ x))

    def spans(self, samples: Array) -> Spans:
        m, count = self.operator.m, len(samples)
        phi = self.phi.toarray() if sparse.issparse(self.phi) else self.phi
        columns = np.pad(self.gain * phi.T, ((0, 0), (0, padded(m) - m))).astype(self._dtype)[samples]
        gammas = np.arange(count) * min(count, max(_ADDED_CELLS // m**2, 1)) // count
        rows = np.tile(np.minimum(np.arange(padded(m)), m - 1), (count, 1))
        return Spans(samples, gammas, rows, np.full(count, m), columns)

    def _seen(self, block: LowRank) -> Array:
        return np.asarray(block.factors @ block.spans.columns)

    def _first_gamma(self, y: Array, rules: Rules) -> tuple[Array, Rules]:
        if not rules.share_first_step or rules.max_iter == 1:
            return super()._first_gamma(y, rules)
        gamma, posterior = np.empty((len(y), len(self._start))), self._first_posterior
        first_step(self.operator, self.model, self._work(rules), *posterior, y, gamma)
        return gamma, rules._replace(max_iter=rules.max_iter - 1)

    @cached_property
    def _first_posterior(self) -> tuple[Array, Array]:
        """Z and the traces at the usual first γ, which the engine leaves behind after one iteration and after two."""
        work, found = self._work(Rules(1)), []
        for iterations, array in ((1, work.z), (2, work.trace)):
            self.solve(np.ones((1, self.operator.m)), np.array([FIRST_NOISE]), Rules(iterations, fixed_point=True))
            found.append(zeros(array.shape, self._dtype))
            found[-1][:] = array
        return found[0], found[1]

    def _run(self, rules: Rules, y: Array, noise: Array, out: Output, seen: Sequence[Seen]) -> None:
        model, work = self.model, self._work(rules)
        if seen:
            model = model._replace(projected=self._with_components(seen))
            gamma, fit, trace = np.empty((3, out.gamma.size), self._dtype)
            work = work._replace(gamma=gamma, fit=fit, trace=trace)
        run(self.operator, model, rules, None if rules.fixed_point else rules, work, y, noise, out)

    def _with_components(self, seen: Sequence[Seen]) -> Array:
        """Return the model's ΦKₖΦᵀ with these after them: every measurement sees a block, as it sees a component."""
        components, m = self.model.projected, self.operator.m
        *tops, rows = accumulate((padded(m) * (block.spans.gammas[-1] + 1) for block in seen), initial=len(components))
        if len(getattr(self._local, "projected", ())) < rows:
            self._local.projected = matrix(rows, m, self._dtype)
            self._local.projected[: len(components)] = components
        projected: Array = self._local.projected[:rows]
        for top, (spans, factors, weight) in zip(tops, seen, strict=True):
            stack_grams(factors, weight, spans.gammas, projected[top:])
        return projected

    def _work(self, rules: Rules) -> Work:
        if not hasattr(self._local, "work"):
            self._local.work = self.new_work()
        if rules.noise == state.ROBUST_NOISE and not self._local.work.gram_band.size:
            self._local.work = self._local.work._replace(gram_band=self._gram_band())
        work: Work = self._local.work
        work.shapes[:] = self._shapes
        return work

    def new_work(self) -> Work:
        """Return the arrays that one solve at a time needs."""
        model, dtype = self.model, self._dtype
        m, n = padded(self.operator.m), len(model.limits)
        vectors = dict.fromkeys(("y", "alpha", "diagonal"), m) | dict.fromkeys(("u", "x", "previous"), n)
        vectors |= dict.fromkeys(("gamma", "fit", "trace"), len(model.start)) | {"weights": len(model.lifted)}
        shapes = zeros(self._shapes.shape, dtype)
        shapes[:] = self._shapes
        return Work(
            shapes=shapes,
            sums=zeros(self._shapes.shape, dtype),
            band=band_storage(model.limits, dtype),
            gram_band=zeros((0, 0), dtype),
            live=np.zeros(n // PAD, bool),
            scratch=make_scratch(self.operator, n, dtype),
            sigma=matrix(m, m, dtype),
            z=matrix(m, m, dtype),
            tile=matrix(PANEL, PANEL, dtype),
            **{name: zeros((size,), dtype) for name, size in vectors.items()},
        )

    def _gram_band(self) -> Array:
        band = band_storage(self.model.limits, self._dtype)
        flat, stride = band.reshape(-1), band.shape[1]
        columns = self.phi.tocsc() if sparse.issparse(self.phi) else self.phi
        for top in range(0, self.n, PANEL):
            low, high = self.model.limits[top]
            part = columns[:, top : top + PANEL].T @ columns[:, low:high]
            for j, row in enumerate(part.toarray() if sparse.issparse(part) else part, top):
                flat[j * stride + low :][: len(row)] = row
        return band
