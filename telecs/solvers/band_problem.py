"""A Φ whose rows sum neighbouring samples, and a prior of blocks alone, solved in time linear in N."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from telecs.solvers.engine.band import band_storage
from telecs.solvers.engine.band_linalg import tile_limits
from telecs.solvers.engine.band_loop import BandModel, BandWork, run_band
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.low_rank import stack_grams, sum_runs
from telecs.solvers.engine.simd import PAD, PANEL, matrix, padded, zeros
from telecs.solvers.engine.state import JITTER, Output, Rules
from telecs.solvers.priors import Prior
from telecs.solvers.scaled import FIRST_NOISE, LowRank, ScaledProblem, Seen, Spans, stack_shapes


class BandProblem(ScaledProblem):
    """Row i of Φ sums the next widths[i] samples. The only rule is the fixed-point one."""

    def __init__(self, widths: Array, prior: Prior, dtype: DTypeLike = np.float64) -> None:
        n, self._m = int(widths.sum()), len(widths)
        super().__init__(n, prior, (n / self._m) ** 0.5, dtype)
        self._row_of_sample = np.repeat(np.arange(self._m), widths)
        self._first_samples = np.cumsum(widths) - widths
        shapes: list[Array] = []
        known: dict[tuple[int, bytes], int] = {}
        kinds = []
        for start, size, top, left in self._blocks.tolist():
            rows = self._row_of_sample[start : start + size] - self._row_of_sample[start]
            # Most blocks meet the rows in one of a few ways.
            if (key := (top, rows.tobytes())) not in known:
                known[key], edges = len(shapes), np.flatnonzero(np.diff(rows, prepend=-1))
                shape = self._shapes[top : top + size, left : left + size].astype(np.float64)
                shapes.append(np.add.reduceat(np.add.reduceat(shape, edges, 0), edges, 1) / self.gain**2)
            kinds.append(known[key])
        self._row_shapes, places = stack_shapes(shapes, dtype)
        self._shapes /= self.gain  # the engine takes Φᵀα with entries of 1
        tops, sizes = places[kinds].T
        self._row_blocks = np.stack([self._row_of_sample[self._blocks[:, 0]], sizes, tops, 0 * tops], axis=1)

    def measure(self, x: Array) -> Array:
        return np.add.reduceat(x, self._first_samples)

    def spans(self, samples: Array) -> Spans:
        sample_rows = self._row_of_sample[samples]
        counts = sample_rows[:, -1] - sample_rows[:, 0] + 1
        rows = np.minimum(sample_rows[:, :1] + np.arange(padded(counts.max())), self._m - 1)
        return Spans(samples, np.arange(len(samples)), rows, counts, sample_rows - sample_rows[:, :1])

    def _seen(self, block: LowRank) -> Array:
        seen = np.empty((*block.factors.shape[:2], block.spans.rows.shape[1]), self._dtype)
        sum_runs(block.factors, block.spans.columns, seen)
        return seen

    def _run(self, rules: Rules, y: Array, noise: Array, out: Output, seen: Sequence[Seen]) -> None:
        layouts = vars(self._local).setdefault("layouts", {})
        if (key := tuple(block.spans.rows.tobytes() for block in seen)) not in layouts:
            layouts[key] = self._allocate([block.spans for block in seen])
        model, work, rooms = layouts[key]
        for room, (spans, factors, weight) in zip(rooms, seen, strict=True):
            stack_grams(factors, weight, spans.gammas, room)
        if rules.share_first_step:
            model = model._replace(**self._first_posterior)
        run_band(model, rules, work, y, noise, out)

    @cached_property
    def _first_posterior(self) -> dict[str, Array]:
        """The factor of Σy and the band of W at the usual first γ, which the engine leaves after one iteration."""
        model, work, _ = self._allocate(())
        out = self._output(self._start[None].astype(np.float64), self._m, 0)
        run_band(model, Rules(1, jitter=JITTER[self._dtype]), work, np.ones((1, self._m)), np.array([FIRST_NOISE]), out)
        return {"first_factor": work.factor, "first_inverse": work.sigma}

    def _allocate(self, added: Sequence[Spans]) -> tuple[BandModel, BandWork, list[Array]]:
        """Return one thread's model and arrays, and the places in the model for the ΦBΦᵀ of blocks on these spans."""
        row_shapes, dtype = self._row_shapes, self._dtype
        width = max([row_shapes.shape[1], *(spans.rows.shape[1] + PAD for spans in added)])
        shapes = row_shapes
        if added:
            shapes = matrix(len(row_shapes) + sum(spans.rows.size for spans in added), width, dtype)
            shapes[: len(row_shapes), : row_shapes.shape[1]] = row_shapes
        tables, rooms, top = [self._row_blocks], [], len(row_shapes)
        for spans in added:
            count, size = spans.rows.shape
            tops = top + size * np.arange(count)
            tables.append(np.stack([spans.rows[:, 0], spans.counts, tops, 0 * tops], axis=1))
            rooms.append(shapes[top : top + count * size])
            top += count * size
        blocks = np.concatenate(tables)
        limits = tile_limits(blocks[:, 0], blocks[:, 1], self._m)
        m, n = len(limits) + PAD, padded(self.n) + PAD
        vectors = {"y": m, "noise": m, "alpha": m, "middle": m, "u": n, "x": n}
        vectors |= dict.fromkeys(("gamma", "fit", "trace"), len(blocks))
        work = BandWork(
            sigma=band_storage(limits, dtype),
            factor=band_storage(limits, dtype),
            scratch=band_storage(limits, dtype),
            square=matrix(PAD, PAD, dtype),
            inverse=matrix(PAD, PAD, dtype),
            tile=matrix(PANEL, PANEL, dtype),
            **{name: zeros((size,), dtype) for name, size in vectors.items()},
        )
        samples = self._blocks, self._shapes, self._row_of_sample
        return BandModel(blocks, shapes, limits, *samples, work.factor, work.sigma), work, rooms
