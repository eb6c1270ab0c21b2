"""A matrix and a partition, laid out for BSBL-FM."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.products import DenseOperator, dense_operator
from telecs.solvers.engine.simd import matrix, padded
from telecs.solvers.engine.state import Output, Rules
from telecs.solvers.marginal.loop import Moves, run_marginal
from telecs.solvers.marginal.moves import Block
from telecs.solvers.problem import Problem
from telecs.solvers.scaled import Seen


class MarginalProblem(Problem):
    """The prior must be a partition."""

    @cached_property
    def _dense(self) -> Array:
        if isinstance(self.operator, DenseOperator):
            return self.operator.dense
        return dense_operator(self.phi.toarray(), self._dtype).dense

    def _first_gamma(self, y: Array, rules: Rules) -> tuple[Array, Rules]:
        """With nothing to prune, start from every block. Else of two that look alike the wrong one could come first."""
        gamma, rules = super()._first_gamma(y, rules)
        return (0 * gamma if rules.block_cost else gamma), rules

    def _run(self, rules: Rules, y: Array, noise: Array, out: Output, seen: Sequence[Seen]) -> None:
        work, dtype = self._work(rules), self._dtype
        if not hasattr(self._local, "moves"):
            m, n, size = len(work.y), len(work.u), padded(self._blocks[:, 1].max())
            block = Block(np.zeros((size, size)), np.zeros(size), np.zeros((size, size)), np.zeros(size))
            arrays = matrix(m, size, dtype), matrix(size, m, dtype), matrix(size, n, dtype)
            self._local.moves = Moves(self._dense, *arrays, block)
        run_marginal(self.operator, self.model, rules, work, self._local.moves, y, noise, out)
