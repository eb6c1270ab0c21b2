"""The comparators against cvxpy, and against what their definitions imply."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from telecs.solvers import comparators
from telecs.solvers.comparators import block_omp, group_basis_pursuit, group_lasso, mixed_l2_l1, model_cosamp, oracle
from tests.solvers.transcription import binary_matrix, layout, nmse, slices, sparse_problem

CALLS = {
    "block_omp": (4,),
    "model_cosamp": (4, 2),
    "group_lasso": (4, 0.1),
    "group_basis_pursuit": (4, 0.1),
    "mixed_l2_l1": (4,),
    "oracle": ([0, 1, 5],),
    "struct_omp": (8,),
    "cluss_mcmc": (),
    "bm_map_omp": (0.01,),
}


@pytest.fixture(params=["dense", "unequal", "sparse", "single", "uneven columns"])
def case(request):
    """Φ as given and as an array, y, the block size, and cvxpy's x and Σ‖xᵢ‖."""
    phi, x, y = sparse_problem(7, 31, 62, 6, 4, snr_db=20)
    size = {"unequal": [3, 1, 17, 8, 2, 20, 11], "single": 1}.get(request.param, 6)
    given = phi = 5 * phi * (np.geomspace(0.05, 20, 62) if request.param == "uneven columns" else 1)
    if request.param == "sparse":
        given = binary_matrix(7, 31, 62)
        phi, y = given.toarray(), given @ (x + 0.05 * np.cos(np.arange(62)))
    v = cp.Variable(62)
    return given, phi, y, size, v, sum(cp.norm(v[i]) for i in slices(layout(62, size, False)[1]))


@pytest.mark.parametrize("share", [0.3, 0.01])
def test_group_lasso_matches_cvxpy(case, share):
    given, phi, y, size, v, norms = case
    penalty = share * np.abs(y @ phi).max()
    cp.Problem(cp.Minimize(cp.sum_squares(y - phi @ v) / 2 + penalty * norms)).solve(solver=cp.CLARABEL)
    assert nmse(group_lasso(given, y, size, penalty), v.value) < 1e-7


@pytest.mark.parametrize("share", [0.6, 0.05])
def test_group_basis_pursuit_matches_cvxpy(case, share):
    given, phi, y, size, v, norms = case
    radius = share * np.linalg.norm(y)
    cp.Problem(cp.Minimize(norms), [cp.norm(y - phi @ v) <= radius]).solve(solver=cp.CLARABEL)
    x = group_basis_pursuit(given, y, size, radius)
    assert nmse(x, v.value) < 1e-7
    assert np.linalg.norm(y - phi @ x) == pytest.approx(radius, rel=1e-5)


def test_mixed_program_matches_cvxpy(case):
    given, phi, y, size, v, norms = case
    cp.Problem(cp.Minimize(norms), [phi @ v == y]).solve(solver=cp.CLARABEL)
    for x in (mixed_l2_l1(given, y, size), group_basis_pursuit(given, y, size, 0), group_lasso(given, y, size, 0)):
        assert nmse(x, v.value) < 1e-7
        assert nmse(phi @ x, y) < 1e-14


def test_a_great_penalty_or_radius_gives_zero():
    phi, _, y = sparse_problem(0, 20, 40, 4, 2)
    silencing = np.linalg.norm((y @ phi).reshape(-1, 4), axis=1).max()
    assert not group_lasso(phi, y, 4, 1.001 * silencing).any()
    assert np.count_nonzero(group_lasso(phi, y, 4, 0.999 * silencing)) == 4
    assert not group_basis_pursuit(phi, y, 4, 1.001 * np.linalg.norm(y)).any()


def test_convex_programs_fit_as_nearly_as_they_can():
    phi, _, y = sparse_problem(0, 30, 12, 4, 2, snr_db=10)
    best = np.linalg.lstsq(phi, y)[0]
    assert nmse(mixed_l2_l1(phi, y, 4), best) < 1e-8
    assert nmse(group_basis_pursuit(phi, y, 4, 1e-3), best) < 1e-8


def test_oracle_is_least_squares_on_the_support():
    phi, x, y = sparse_problem(0, 30, 60, 4, 3, snr_db=10)
    want = np.zeros(60)
    want[x != 0] = np.linalg.pinv(phi[:, x != 0]) @ y
    np.testing.assert_allclose(oracle(phi, y, x != 0), want)
    np.testing.assert_allclose(oracle(sparse.coo_matrix(phi), y, np.flatnonzero(x)), want)
    assert not oracle(phi, y, []).any()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_greedy_methods_recover_a_sparse_signal(form):
    phi, x, y = sparse_problem(0, 60, 122, 4, 4)
    np.testing.assert_allclose(block_omp(form(phi), y, 4), x, atol=1e-10)
    np.testing.assert_allclose(model_cosamp(form(phi), y, 4, 4), x, atol=1e-10)


def test_greedy_methods_keep_the_largest_blocks_of_an_orthogonal_system():
    phi = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
    x, sizes = np.array([1.0, 1, 1, -4, 0.1, 0.1, 3, 0]), [3, 1, 2, 2]
    want = [0, 0, 0, -4, 0, 0, 3, 0]
    np.testing.assert_allclose(block_omp(phi, phi @ x, sizes, n_blocks=2), want, atol=1e-12)
    np.testing.assert_allclose(block_omp(phi, phi @ x, sizes, radius=1.8), want, atol=1e-12)
    np.testing.assert_allclose(model_cosamp(phi, phi @ x, sizes, 2), want, atol=1e-12)


@pytest.mark.parametrize("name", comparators.__all__)
def test_degenerate_systems_give_an_answer(name):
    phi, _, y = sparse_problem(0, 12, 24, 4, 2)
    method = getattr(comparators, name)
    assert not method(phi, 0 * y, *CALLS[name]).any()
    assert not method(0 * phi, y, *CALLS[name]).any()
    singular = np.outer(phi[:, 0], phi[0])
    assert np.linalg.norm(y - singular @ method(singular, y, *CALLS[name])) <= np.linalg.norm(y)
    with pytest.raises(ValueError, match=r"^y "):
        method(phi, y[1:], *CALLS[name])


@pytest.mark.parametrize(
    ("method", "arguments", "named"),
    [
        (group_lasso, (4, -1), "penalty"),
        (group_basis_pursuit, (4, np.nan), "radius"),
        (model_cosamp, (4, 0), "n_blocks"),
        (block_omp, ([4, 3],), "block_size"),
        *[(oracle, (bad,), "support") for bad in ([8], [-1], [True, False], [0.5], np.ones(8), [[1]], 3, "ab")],
    ],
)
def test_bad_arguments_are_named(method, arguments, named):
    with pytest.raises(ValueError, match=named):
        method(np.ones((4, 8)), np.ones(4), *arguments)


@pytest.mark.filterwarnings("error")
def test_the_group_solver_converges_on_any_shape():
    rng = np.random.default_rng(0)
    for trial in range(100):
        m, n, size = rng.integers(1, [50, 90, 12])
        phi = rng.standard_normal((m, n)) if trial % 2 else (rng.random((m, n)) < 0.06) * 1.0
        y = phi @ (rng.standard_normal(n) * (rng.random(n) < 0.2))
        np.testing.assert_allclose(phi @ mixed_l2_l1(phi, y, size), y, atol=1e-6)
