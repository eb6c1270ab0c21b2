"""BSBL-ℓ1 and EBSBL-ℓ1 against the paper's scheme, with cvxpy as its group solver."""

import cvxpy as cp
import numpy as np
import pytest

from telecs.solvers import bsbl_l1, ebsbl_l1
from tests.solvers.transcription import ar1, binary_matrix, cost, covariances, layout, nmse, slices, sparse_problem


def reweighted(phi, y, block_size, sliding, noise, n_iter):
    """Return x, γ, r and the cost after `n_iter` group lassos, or equality-constrained programs if noise is 0."""
    expand, sizes = layout(phi.shape[1], block_size, sliding)
    a, blocks, r = phi @ expand, slices(sizes), 0.0
    z = np.array([np.sum(a[:, i] ** 2) for i in blocks]) / np.mean(y**2)
    lam = noise or 1e-10 * np.mean(y**2)
    for iteration in range(1, n_iter + 1):
        v = cp.Variable(a.shape[1])
        whiten = [np.linalg.inv(np.linalg.cholesky(ar1(r, size))) for size in sizes]
        norms = cp.hstack([cp.norm(w @ v[i]) for w, i in zip(whiten, blocks, strict=True)])
        penalty = 2 * np.sqrt(z) @ norms
        objective = cp.sum_squares(y - a @ v) / noise + penalty if noise else penalty
        cp.Problem(cp.Minimize(objective), [] if noise else [a @ v == y]).solve(solver=cp.CLARABEL)
        gamma, x = np.where(norms.value > 1e-4, norms.value, 0) / np.sqrt(z), expand @ v.value
        if iteration == n_iter:
            return x, gamma, r, cost(covariances(a, sizes, gamma, r, lam)[1], y)
        used = [x @ expand[:, i] for g, i, size in zip(gamma, blocks, sizes, strict=True) if g and size > 1]
        r = np.clip(np.mean([2 * b[1:] @ b[:-1] / (b[1:] @ b[1:] + b[:-1] @ b[:-1]) for b in used]), -0.99, 0.99)
        information = a.T @ np.linalg.solve(covariances(a, sizes, gamma, r, lam)[1], a)
        z = np.array([np.trace(ar1(r, size) @ information[i, i]) for i, size in zip(blocks, sizes, strict=True)])


@pytest.mark.parametrize(
    ("solver", "block_size", "kind", "noise", "n_iter"),
    [
        (bsbl_l1, 5, "dense", 0.05, 1),
        (bsbl_l1, 5, "dense", 0.05, 3),
        (bsbl_l1, [3, 1, 17, 8, 2, 1, 11], "dense", 0.05, 3),
        (bsbl_l1, 5, "sparse", 0.05, 3),
        (bsbl_l1, 5, "dense", 0, 2),
        (ebsbl_l1, 3, "dense", 0.05, 3),
        (ebsbl_l1, 3, "sparse", 0.05, 2),
        (ebsbl_l1, 3, "dense", 0, 2),
    ],
)
def test_iterates_are_the_papers(solver, block_size, kind, noise, n_iter):
    phi, x, y = sparse_problem(1, 27, 43, 5, 3, snr_db=15)
    given = phi
    if kind == "sparse":
        given = binary_matrix(1, 27, 43)
        phi, y = given.toarray(), given @ x + 0.2 * y
    got = solver(given, 2 * y, block_size, noise=noise, prune=0, tol=0, max_iter=n_iter, track_cost=True)
    x, gamma, r, last_cost = reweighted(phi, 2 * y, block_size, solver is ebsbl_l1, noise, n_iter)
    assert nmse(got.x, x) < 1e-7
    assert nmse(got.gamma, gamma) < 1e-5
    assert got.correlation == pytest.approx(r, abs=1e-4)
    assert got.cost[-1] == pytest.approx(last_cost, abs=1e-2)


@pytest.mark.parametrize("solver", [bsbl_l1, ebsbl_l1])
def test_cost_never_rises_with_b_and_noise_fixed(solver):
    for seed in range(10):
        phi, _, y = sparse_problem(seed, 30, 64, 4, 4, snr_db=15)
        cost = solver(phi, y, 4, noise=0.01, learn_correlation=False, prune=0, tol=0, max_iter=8, track_cost=True).cost
        assert np.all(np.diff(cost) <= 1e-6)


def test_reweighting_recovers_what_one_convex_program_cannot():
    phi, x, y = sparse_problem(0, 60, 200, 10, 4)
    assert nmse(bsbl_l1(phi, y, 10, noise=0, max_iter=1).x, x) > 1e-2
    assert nmse(bsbl_l1(phi, y, 10, noise=0).x, x) < 1e-8


@pytest.mark.parametrize("solver", [bsbl_l1, ebsbl_l1])
@pytest.mark.parametrize("shape", [(32, 3), (45, 44), (21, 17)])
def test_a_nearly_singular_matrix_that_cannot_give_y_does_not_diverge(solver, shape):
    rng = np.random.default_rng(0)
    phi, y = rng.standard_normal(shape), rng.standard_normal(shape[0])
    phi = np.outer(phi[:, 0], phi[0]) + 1e-6 * phi
    assert nmse(phi @ solver(phi, y, 6, noise=0).x, y) <= 1
