"""The comparators for an unknown partition against plain transcriptions, and against known answers."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit, logit, softmax
from scipy.stats import multivariate_normal

from telecs.solvers.clustered.cluss_mcmc import _draw_probabilities, _sweep
from telecs.solvers.comparators import bm_map_omp, cluss_mcmc, oracle, struct_omp
from tests.solvers.transcription import nmse, sparse_problem

METHODS = {
    "struct_omp": lambda phi, y: struct_omp(phi, y, 12),
    "cluss_mcmc": lambda phi, y: cluss_mcmc(phi, y, burn_in=20, n_draws=20),
    "bm_map_omp": lambda phi, y: bm_map_omp(phi, y, 0),
}


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def plain_struct_omp(phi, y, done):
    """StructOMP on sets, with each complexity counted afresh, until `done(size, complexity)`."""
    n = phi.shape[1]
    blocks = [{i - 1, i, i + 1} & set(range(n)) for i in range(n)]

    def complexity(samples):
        return len(samples) + np.log2(n) * sum(i - 1 not in samples for i in samples)

    def rank(block):
        energy = sum((phi[:, i] @ (y - phi @ x)) ** 2 for i in block - support)
        cost = round(complexity(support | block) - complexity(support), 9)
        return (0, 0, energy / cost) if cost > 0 else (1, -cost, energy)

    x, support = np.zeros(n), set()
    while not done(len(support), complexity(support)):
        support |= max((block for block in blocks if block - support), key=rank)
        x[sorted(support)] = np.linalg.pinv(phi[:, sorted(support)]) @ y
    return x


@pytest.mark.parametrize("seed", range(8))
def test_struct_omp_matches_its_transcription(seed):
    phi, _, y = sparse_problem(seed, 45, 60, 3, 5, snr_db=10)
    want = plain_struct_omp(phi, y, lambda size, _: size >= 15)
    np.testing.assert_allclose(struct_omp(phi, y, 15), want, atol=1e-10)
    want = plain_struct_omp(phi, y, lambda _, complexity: complexity > 15 + 2 * 2 * np.log2(60))
    np.testing.assert_allclose(struct_omp(phi, y, 15, n_blocks=2), want, atol=1e-10)


def test_struct_omp_prefers_a_run_to_a_larger_lone_sample():
    x = np.zeros(64)
    x[10:16], x[40] = [3, 3, 3, 1, 1, 1], 2.5
    # The lone sample would gain 6.25 / (3 + 6), and the rest of the run 3 / 3.
    np.testing.assert_allclose(struct_omp(np.eye(64), x, 6), x * (np.arange(64) != 40))


def test_struct_omp_recovers_a_signal_without_noise():
    phi, x, y = sparse_problem(0, 60, 120, 6, 3)
    np.testing.assert_allclose(struct_omp(phi, y, 18, n_blocks=3), x, atol=1e-10)


def test_sweeps_reach_the_exact_posterior():
    rng = np.random.default_rng(0)
    phi, y, prior = rng.standard_normal((3, 4)), rng.standard_normal(3), np.array([0.1, 0.5, 0.8, 0.3])
    supports = np.array(list(product([0, 1], repeat=4)))
    log_weights, means = [], []
    for support in supports:
        covariance = phi * support @ phi.T / 2 + np.eye(3) / 3
        log_weights.append(multivariate_normal(cov=covariance).logpdf(y) + support @ logit(prior))
        means.append(support * (np.linalg.solve(covariance, y) @ phi) / 2)
    x, residual, columns, draws = np.zeros(4), y.copy(), phi.T.copy(), np.empty((40_000, 4))
    thresholds, normals = rng.logistic(size=draws.shape) - logit(prior), rng.standard_normal(draws.shape)
    for draw, threshold, normal in zip(draws, thresholds, normals, strict=True):
        _sweep(columns, x, residual, threshold, normal, 2.0, 3.0)
        draw[:] = x
    np.testing.assert_allclose((draws != 0).mean(axis=0), softmax(log_weights) @ supports, atol=0.015)
    np.testing.assert_allclose(draws.mean(axis=0), softmax(log_weights) @ means, atol=0.015)


def test_each_pattern_has_its_own_beta_posterior():
    rng, support = np.random.default_rng(0), np.array([1, 1, 1, 0, 1, 0, 0, 0], bool)
    # No neighbours: 1 of 3 is not zero. One: 2 of 3. Two: 1 of 2.
    means = np.array([(1 + 1) / (8 + 3), (4 + 2) / (8 + 3), (7 + 1) / (8 + 2)])
    drawn = np.mean([_draw_probabilities(rng, support) for _ in range(2000)], axis=0)
    np.testing.assert_allclose(drawn, means[[1, 2, 1, 2, 0, 1, 0, 0]], atol=0.012)


def test_cluss_mcmc_matches_its_transcription():
    phi, _, y = sparse_problem(0, 20, 30, 4, 2, snr_db=15)
    phi, y = phi / np.linalg.norm(phi, axis=0), y / np.sqrt(np.mean(y**2))
    rng, x, draws = np.random.default_rng(3), np.zeros(30), []
    alpha, alpha0, pi = 1, 100, np.full(30, 1 / 30)
    for _ in range(15):
        uniform, normal = expit(rng.logistic(size=30)), rng.standard_normal(30)
        for i in range(30):
            x[i] = 0
            mean = alpha0 * phi[:, i] @ (y - phi @ x) / (alpha + alpha0)
            odds = pi[i] / (1 - pi[i]) * np.sqrt(alpha / (alpha + alpha0)) * np.exp((alpha + alpha0) * mean**2 / 2)
            if uniform[i] < 1 - 1 / (1 + odds):
                x[i] = mean + normal[i] / np.sqrt(alpha + alpha0)
        alpha = rng.gamma(1e-6 + np.count_nonzero(x) / 2, 1 / (1e-6 + x @ x / 2))
        pattern = np.convolve(x != 0, [1, 0, 1], "same")
        for k, (e, f) in enumerate([(1, 29), (15, 15), (29, 1)]):
            pi[pattern == k] = rng.beta(e + np.sum(x[pattern == k] != 0), f + np.sum(x[pattern == k] == 0))
        alpha0 = rng.gamma(1e-6 + 20 / 2, 1 / (1e-6 + np.sum((y - phi @ x) ** 2) / 2))
        draws.append(x.copy())
    np.testing.assert_allclose(cluss_mcmc(phi, y, seed=3, burn_in=5, n_draws=10), np.mean(draws[5:], axis=0))


def test_cluss_mcmc_comes_near_the_oracle():
    problems = [sparse_problem(seed, 64, 160, 8, 2, snr_db=20) for seed in range(8)]
    error = sum(nmse(cluss_mcmc(phi, y, burn_in=200, n_draws=200), x) for phi, x, y in problems)
    assert error < 2 * sum(nmse(oracle(phi, y, x != 0), x) for phi, x, y in problems)


def test_cluss_mcmc_follows_its_seed():
    phi, _, y = sparse_problem(0, 20, 30, 4, 2, snr_db=15)
    first, again, other = (cluss_mcmc(phi, y, seed=seed, burn_in=5, n_draws=5) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("gain", "scale"), [(3.0, 0.007), (1e-170, 1e-160), (1e170, 1e160)])
def test_the_estimate_follows_the_scale_of_phi_and_y(method, gain, scale):
    phi, _, y = sparse_problem(0, 30, 60, 4, 3, snr_db=20)
    np.testing.assert_allclose(method(gain * phi, scale * y) * gain / scale, method(phi, y), atol=1e-9)


def test_a_sparse_phi_gives_the_same_estimate(method):
    phi, x, _ = sparse_problem(0, 30, 60, 4, 3)
    phi[np.abs(phi) < 0.15] = 0
    np.testing.assert_allclose(method(sparse.coo_matrix(phi), phi @ x), method(phi, phi @ x), atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_degenerate_systems_give_an_answer(method):
    rng = np.random.default_rng(0)
    for m, n in [(1, 1), (1, 9), (9, 1), (5, 2), (7, 4), (20, 8), (6, 30)]:
        phi, y = rng.standard_normal((m, n)), rng.standard_normal(m)
        assert not method(phi, 0 * y).any()
        assert not method(0 * phi, y).any()
        for matrix in (phi, np.outer(phi[:, 0], phi[0]), phi * (np.arange(n) % 2)):
            assert np.isfinite(method(matrix, y)).all()


@pytest.mark.parametrize(
    ("solve", "arguments", "named"),
    [
        (struct_omp, {"n_nonzero": 0}, "n_nonzero"),
        (struct_omp, {"n_nonzero": 2, "n_blocks": 1.5}, "n_blocks"),
        (struct_omp, {"n_nonzero": 2, "y": np.ones(3)}, "y"),
        (cluss_mcmc, {"phi": np.full((4, 8), np.nan)}, "phi"),
        (cluss_mcmc, {"burn_in": -1}, "burn_in"),
        (cluss_mcmc, {"n_draws": 0}, "n_draws"),
        *[(cluss_mcmc, {"seed": bad}, "seed") for bad in (-1, 0.5, None, True)],
        *[(bm_map_omp, {"noise": bad}, "noise") for bad in (-1, np.nan, np.inf, None)],
    ],
)
def test_bad_arguments_are_named(solve, arguments, named):
    with pytest.raises(ValueError, match=f"^{named} "):
        solve(**{"phi": np.ones((4, 8)), "y": np.ones(4)} | arguments)
