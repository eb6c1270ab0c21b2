import numpy as np
import pytest
from numpy.testing import assert_allclose

from telecs.solvers.engine.state import LEAVE_ONE_OUT, Rules
from telecs.solvers.problem import Problem
from telecs.solvers.smooth import smooth_prior
from tests.solvers.transcription import smooth_estimate, terms


@pytest.mark.parametrize("n, m, block_size", [(150, 50, 24), (128, 64, 9), (20, 9, 24), (45, 40, 1), (16, 5, 100)])
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("dtype, tolerance", [(np.float64, 1e-7), (np.float32, 3e-3)])
def test_the_engine_follows_the_equations(n, m, block_size, dense, dtype, tolerance):
    rng = np.random.default_rng(n)
    phi = rng.standard_normal((m, n)) if dense else np.eye(m)[:, rng.permutation(n) % m]
    t = np.arange(n)
    y = phi @ (np.sin(t / 9) + 4 * np.exp(-(((t - n / 3) / 3) ** 2)) + 0.1 * rng.standard_normal(n))
    prior, noise = smooth_prior(n, block_size, [1 / 6]), 1e-3 * np.mean(y**2)
    out = Problem(phi, prior, dtype).solve(y[None], np.array([noise]), Rules(4, fixed_point=True))
    x, held_out = smooth_estimate(phi, y, noise, prior, 4)
    assert_allclose(out.x[0], x, atol=tolerance * np.abs(x).max())
    assert out.summary[0, LEAVE_ONE_OUT] == pytest.approx(held_out, rel=10 * tolerance)


def test_each_scale_covers_every_sample_about_evenly():
    prior = smooth_prior(200, 24)
    power = np.array([np.diag(term) for term in terms(prior, 200)]) * prior.weights[:, None]
    for kind in range(3):
        cover = power[: len(prior.kinds)][prior.kinds == kind].sum(axis=0)
        assert cover.min() > 0.7 * cover.max()
