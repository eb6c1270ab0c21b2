"""BM-MAP-OMP against its posterior, written out in full and searched exhaustively."""

from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from telecs.solvers.clustered.bm_map_omp import _additions, _chain, _posterior, _Prior
from telecs.solvers.comparators import bm_map_omp, oracle
from tests.solvers.transcription import nmse, sparse_problem

N = 10
SUPPORTS = np.array(list(product([False, True], repeat=N)))
PRIOR = _Prior(bias=-0.2, interaction=0.6, variance=1.5)


def log_prior(supports, bias, interaction):
    """bᵀS + ½ SᵀWS, on a line that has one more inactive sample at each end."""
    signs = np.pad(2.0 * supports - 1, [(0, 0), (1, 1)], constant_values=-1)
    w = interaction * (np.eye(N + 2, k=1) + np.eye(N + 2, k=-1))
    return bias * signs.sum(axis=1) + np.sum(signs @ w * signs, axis=1) / 2


def log_posterior(supports, phi, y, noise, prior=PRIOR):
    covariances = noise * np.eye(len(y)) + prior.variance * (phi * supports[:, None]) @ phi.T
    log_likelihood = -(np.linalg.slogdet(covariances)[1] + np.linalg.inv(covariances) @ y @ y) / 2
    return log_likelihood + log_prior(supports, prior.bias, prior.interaction)


def drawn(seed, m, noise):
    """Return Φ, with unit columns, and a y that the model itself gives."""
    rng = np.random.default_rng(seed)
    phi = rng.standard_normal((m, N))
    phi /= np.linalg.norm(phi, axis=0)
    support = rng.choice(SUPPORTS[1:], p=softmax(log_prior(SUPPORTS[1:], PRIOR.bias, PRIOR.interaction)))
    x = support * rng.normal(0, PRIOR.variance**0.5, N)
    return phi, phi @ x + rng.normal(0, noise**0.5, m)


@pytest.mark.parametrize("seed", range(8))
def test_each_step_takes_the_greatest_gain_in_the_posterior(seed):
    phi, y = drawn(seed, 7, 0.01)
    phi[:, 3] = phi[:, 2]
    phi[:, 8] *= 3
    support = np.zeros(N, bool)

    def gains():
        return log_posterior(support | np.eye(N, dtype=bool), phi, y, 0.01) - log_posterior(support[None], phi, y, 0.01)

    for i, gain in _additions(phi, y, 0.01, PRIOR):
        assert gain == pytest.approx(gains()[i]) == gains().max()
        support[i] = True
    assert support.any()
    assert gains().max() < 1e-9


@pytest.mark.parametrize(("m", "count"), [(8, 42), (16, 48)])
def test_how_often_the_search_finds_the_most_probable_support(m, count):
    """These are the figures in docs/solvers.md. The search never removes a sample, nor adds two at once."""
    found = 0
    for seed in range(50):
        phi, y = drawn(seed, m, 0.01)
        best = SUPPORTS[np.argmax(log_posterior(SUPPORTS, phi, y, 0.01))]
        found += {i for i, _ in _additions(phi, y, 0.01, PRIOR)} == set(np.flatnonzero(best))
    assert found == count


@pytest.mark.parametrize("size", [3, N])
def test_the_posterior_of_x_is_the_gaussian_one(size):
    phi, y = drawn(0, 7, 0.1)
    columns = phi[:, :size]
    covariance = np.linalg.inv(columns.T @ columns / 0.1 + np.eye(size) / 1.5)
    want = covariance @ columns.T @ y / 0.1
    mean, mean_square = _posterior(columns, y, 0.1, 1.5)
    np.testing.assert_allclose(mean, want)
    assert mean_square == pytest.approx(np.mean(want**2 + np.diag(covariance)))


def test_the_learnt_prior_is_the_markov_chain_of_the_supports_transitions():
    # With its ends, this has 4 steps from 0 to 0, 2 from 0 to 1, 2 from 1 to 0 and 3 from 1 to 1.
    support = np.array([0, 1, 1, 1, 0, 0, 0, 1, 1, 0], bool)
    transitions = np.array([[5 / 8, 3 / 8], [3 / 7, 4 / 7]])
    states = np.pad(SUPPORTS.astype(int), [(0, 0), (1, 1)])
    want = transitions[states[:, :-1], states[:, 1:]].prod(axis=1)
    np.testing.assert_allclose(softmax(log_prior(SUPPORTS, *_chain(support))), want / want.sum())


def test_it_learns_to_keep_a_small_sample_only_inside_a_run():
    x = np.zeros(100)
    x[10:20] = x[50:60] = 10
    x[15] = x[80] = 1
    assert list(np.flatnonzero(bm_map_omp(np.eye(100), x, 0.25))) == [*range(10, 20), *range(50, 60)]


def test_it_comes_near_the_oracle():
    problems = [sparse_problem(seed, 64, 160, 8, 2, snr_db=20) for seed in range(8)]
    error = sum(nmse(bm_map_omp(phi, y, np.mean((y - phi @ x) ** 2)), x) for phi, x, y in problems)
    assert error < 2 * sum(nmse(oracle(phi, y, x != 0), x) for phi, x, y in problems)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [0, 1e-300, 1e-12])
def test_no_noise_gives_an_exact_fit_even_with_repeated_columns(noise):
    phi, x, y = sparse_problem(0, 60, 120, 6, 2)
    np.testing.assert_allclose(bm_map_omp(phi, y, noise), x, atol=1e-7)
    repeated = np.repeat(phi, 2, axis=1)
    for measured in y, y + np.cos(np.arange(60)):
        np.testing.assert_allclose(repeated @ bm_map_omp(repeated, measured, noise), measured, atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-150, 7, 1e150])
def test_scaling_y_or_a_column_only_scales_the_estimate(scale):
    phi, _, y = sparse_problem(0, 30, 60, 4, 3, snr_db=20)
    gains = np.geomspace(1e-100, 1e100, 60)
    scaled = bm_map_omp(phi * gains, scale * y, 0.003 * scale**2)
    np.testing.assert_allclose(scaled * gains / scale, bm_map_omp(phi, y, 0.003), atol=1e-9)
    assert scaled.any()
    assert not bm_map_omp(phi, scale * y, 1e305).any()
