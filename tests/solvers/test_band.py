"""The band solver and the low-rank blocks, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

from telecs.solvers.band_problem import BandProblem
from telecs.solvers.engine.state import LEAVE_ONE_OUT, Rules
from telecs.solvers.priors import Prior
from telecs.solvers.problem import Problem
from telecs.solvers.scaled import FIRST_NOISE, LowRank
from telecs.solvers.smooth import smooth_prior
from tests.solvers.transcription import smooth_estimate, terms

PRECISIONS = pytest.mark.parametrize("dtype, tolerance", [(np.float64, 1e-6), (np.float32, 3e-3)])


def block_rows(n, m):
    widths = np.diff(np.arange(m + 1) * n // m)
    return widths, np.eye(m).repeat(widths, axis=1)


def signal(n):
    t = np.arange(n)
    return np.sin(t / 9) + 4 * np.exp(-(((t - n / 3) / 3) ** 2)) + 0.1 * np.random.default_rng(n).standard_normal(n)


@pytest.mark.parametrize("n, m", [(300, 100), (250, 47), (130, 130), (16, 1), (40, 17)])
@PRECISIONS
def test_the_band_follows_the_equations(n, m, dtype, tolerance):
    widths, phi = block_rows(n, m)
    y = phi @ signal(n)
    prior, noise = smooth_prior(n, 12, [1 / 6], reach=48), 1e-3 * np.mean(y**2)
    out = BandProblem(widths, prior, dtype).solve(y[None], np.array([noise]), Rules(4, fixed_point=True))
    x, held_out = smooth_estimate(phi, y, noise, prior, 4)
    assert_allclose(out.x[0], x, atol=tolerance * np.abs(x).max())
    assert out.summary[0, LEAVE_ONE_OUT] == pytest.approx(held_out, rel=10 * tolerance)


@PRECISIONS
def test_a_shared_first_step_is_the_one_at_its_own_noise(dtype, tolerance):
    widths, phi = block_rows(300, 100)
    y, prior = np.array([phi @ signal(300), 50 * phi @ signal(300)[::-1]]), smooth_prior(300, 12, [1 / 6], reach=48)
    noise, rules = FIRST_NOISE * np.mean(y**2, axis=1), Rules(3, fixed_point=True, share_first_step=True)
    for got, row, own in zip(BandProblem(widths, prior, dtype).solve(y, noise, rules).x, y, noise, strict=True):
        x = smooth_estimate(phi, row, own, prior, 3)[0]
        assert_allclose(got, x, atol=tolerance * np.abs(x).max())


@pytest.mark.parametrize("layout", ["band", "dense", "dense, two blocks to a γ"])
@PRECISIONS
def test_low_rank_blocks_join_the_prior(layout, dtype, tolerance, monkeypatch):
    n, m, rng = 150, 50, np.random.default_rng(0)
    prior = smooth_prior(n, 12, reach=48)
    if layout == "band":
        widths, phi = block_rows(n, m)
        problem = BandProblem(widths, prior, dtype)
    else:
        phi = rng.standard_normal((m, n))
        problem = Problem(phi, prior, dtype)
    sharing = 2 if "two" in layout else 1
    monkeypatch.setattr("telecs.solvers.problem._ADDED_CELLS", m * m * 4 // sharing)
    samples = np.array([0, 31, 70, 102])[:, None] + np.arange(48)
    factors = rng.standard_normal((4, 5, 48)).astype(np.float32)
    y, gamma = 100 * phi @ signal(n), 1e4 * prior.weights
    noise = 1e-3 * np.mean(y**2)
    added = [LowRank(problem.spans(samples), factors)]
    x, _ = problem.solve_with(y, noise, Rules(3, fixed_point=True), gamma, added)

    placed = np.array([f @ np.eye(n)[own] for f, own in zip(factors, samples, strict=True)]).reshape(
        4 // sharing, -1, n
    )
    parts = np.array([*terms(prior, n), *(f.T @ f for f in placed)])
    seen, gamma = phi @ parts @ phi.T, np.append(gamma, np.ones(len(placed)))
    for _ in range(3):
        w = np.linalg.inv(np.tensordot(gamma, seen, 1) + noise * np.eye(m))
        wanted = np.tensordot(gamma, parts, 1) @ phi.T @ w @ y
        gamma = gamma * (seen @ (w @ y) @ (w @ y)) / np.sum(seen * w, axis=(1, 2))
    assert_allclose(x, wanted, atol=tolerance * np.abs(wanted).max())


def test_a_rounded_measurement_is_taken_as_an_interval():
    """With independent samples and γ held, each posterior mean is that of a truncated normal."""
    y, deviation = np.resize([0.0, 1, -1, 0, 1, 0, 0], 20), 0.4
    prior = Prior(np.arange(20), np.zeros(20, np.intp), [np.ones((1, 1))], np.ones(20), [])
    rules = Rules(12, fixed_point=True, step=6**0.5, inertia=1e9)
    x, _ = BandProblem(np.ones(20, np.intp), prior).solve_with(y, 1 / 6, rules, np.full(20, deviation**2), [])
    assert_allclose(x, truncnorm.mean((y - 0.5) / deviation, (y + 0.5) / deviation, scale=deviation), atol=0.02)
