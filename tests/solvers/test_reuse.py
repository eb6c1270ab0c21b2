from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from telecs.solvers import bsbl_bo, bsbl_em, ebsbl_bo
from telecs.solvers.priors import partition_prior
from telecs.solvers.reuse import laid_out


def afresh(solver, *arguments, **options):
    with ThreadPoolExecutor(1) as new_thread:
        return new_thread.submit(solver, *arguments, **options).result()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("density", [0.05, 1])
def test_an_answer_does_not_depend_on_the_calls_before_it(form, density):
    rng = np.random.default_rng(0)
    phi = form(rng.normal(size=(45, 100)) * (rng.random((45, 100)) < density))
    for _ in range(60):
        if rng.random() < 0.2:
            values = phi.data if sparse.issparse(phi) else phi
            values[tuple(np.argwhere(values)[0])] += 1
        solver, blocks = [(bsbl_bo, 10), (bsbl_em, 10), (bsbl_bo, 10), (bsbl_bo, 7), (ebsbl_bo, 10)][rng.integers(5)]
        x = np.roll(np.pad(rng.normal(size=10), (0, 90)), 10 * rng.integers(10))
        y = (phi @ x + 0.01 * rng.normal(size=45)) * rng.choice([0, 1, 1, 1e100])
        options = {"noise_rule": str(rng.choice(["adjusted", "robust"])), "learn_correlation": rng.random() < 0.5}
        ours, alone = solver(phi, y, blocks, **options), afresh(solver, phi, y, blocks, **options)
        assert np.array_equal(ours.x, alone.x)
        assert ours.n_iter == alone.n_iter


def test_a_problem_is_kept_unless_it_is_large_or_has_failed():
    def problem(n):
        with laid_out(np.eye(4, n), partition_prior(np.full(n // 4, 4))) as found:
            return found

    first = problem(8)
    assert problem(8) is first
    assert problem(2048) is not problem(2048)
    with pytest.raises(FloatingPointError), laid_out(np.eye(4, 8), partition_prior(np.full(2, 4))):
        raise FloatingPointError
    assert problem(8) is not first
