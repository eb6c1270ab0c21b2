"""The EM and BO solvers against the paper's equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from telecs import solvers
from tests.solvers.transcription import binary_matrix, bsbl, nmse, sparse_problem

NAMES = ["bsbl_em", "bsbl_bo", "ebsbl_em", "ebsbl_bo"]


def assert_same_iterates(name, phi, y, block_size, n_iter=6, **options):
    # The paper's rules for λ bring the paper's prior with them. With a fixed λ it must be asked for.
    plain = {"background": False} if name[0] == "e" and "noise" in options else {}
    fixed = {"prune": 0, "tol": 0, "max_iter": n_iter, "track_cost": True}
    got = getattr(solvers, name)(phi, y, block_size, **fixed, **plain, **options)
    dense = phi.toarray() if sparse.issparse(phi) else phi
    want = bsbl(dense, y, block_size, em=name.endswith("em"), sliding=name[0] == "e", n_iter=n_iter, **options)
    assert (got.n_iter, got.converged) == (n_iter, False)
    for field in ("x", "gamma", "correlation", "noise", "cost"):
        np.testing.assert_allclose(getattr(got, field), getattr(want, field), rtol=1e-8, atol=1e-10, err_msg=field)
    return got


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["dense", "sparse"])
@pytest.mark.parametrize(
    "options",
    [{"noise_rule": "em"}, {"noise_rule": "robust"}, {"noise": 0.02}, {"noise": 0.02, "learn_correlation": False}],
    ids=["em", "robust", "fixed", "uncorrelated"],
)
def test_iterates_are_the_papers(name, kind, options):
    phi, x, y = sparse_problem(1, 29, 53, 5, 3, snr_db=20)
    if kind == "sparse":
        phi = binary_matrix(1, 29, 53)
        y = phi @ x + 0.1 * y
    assert_same_iterates(name, phi, 3 * y, 5, **options)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("m", "n", "size"), [(1, 3, 2), (17, 33, 1), (16, 32, 32), (35, 21, 8), (33, 47, 19)])
def test_iterates_at_awkward_sizes(name, m, n, size):
    phi, _, y = sparse_problem(2, m, n, size, 1, snr_db=15)
    assert_same_iterates(name, phi, y, size, n_iter=4, noise_rule="robust")


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("rule", ["em", "robust"])
def test_iterates_with_unequal_blocks(name, rule):
    phi, _, y = sparse_problem(3, 27, 60, 6, 3, r=-0.8, snr_db=20)
    for matrix in (phi, binary_matrix(3, 27, 60)):
        assert_same_iterates(name, matrix, y, [3, 1, 17, 8, 2, 1, 9, 3, 16], noise_rule=rule)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("learn", [True, False])
def test_iterates_from_a_given_correlation(name, learn):
    phi, _, y = sparse_problem(3, 27, 60, 6, 3, snr_db=20)
    assert_same_iterates(name, phi, y, 6, noise_rule="em", correlation=0.7, learn_correlation=learn)


@pytest.mark.parametrize("sign", [1, -1])
def test_correlation_stops_at_the_cap(sign):
    phi = np.random.default_rng(4).standard_normal((20, 24))
    y = phi @ sign ** np.arange(24)
    assert assert_same_iterates("bsbl_bo", phi, y, 8, n_iter=10, noise=0.01).correlation == sign * 0.99


@pytest.mark.parametrize("name", NAMES)
@given(seed=st.integers(0, 10**6), m=st.integers(2, 40), size=st.integers(1, 9), noise=st.floats(1e-4, 10))
def test_cost_never_rises_with_b_and_noise_fixed(name, seed, m, size, noise):
    phi, _, y = sparse_problem(seed, m, 45, size, 2, snr_db=10)
    options = {"noise": noise, "learn_correlation": False, "prune": 0, "tol": 0, "max_iter": 25, "track_cost": True}
    cost = getattr(solvers, name)(phi, y, size, **options).cost
    assert np.all(np.diff(cost) <= 1e-8)
    assert cost[-1] < cost[0]


@pytest.mark.parametrize("name", NAMES)
def test_noiseless_recovery_is_exact_and_keeps_a_faint_block(name):
    phi, x, _ = sparse_problem(5, 48, 96, 4, 3)
    faint = np.flatnonzero(x)[:4]
    x[faint] *= 0.01
    estimate = getattr(solvers, name)(phi, phi @ x, 4, noise=0).x
    assert nmse(estimate, x) < 1e-5
    assert nmse(estimate[faint], x[faint]) < 1e-2
