import numpy as np
import pytest

from telecs.receiver.rounding import round_samples


@pytest.mark.parametrize("spread, offset", [(0, 0.5), (0, -1.5), (30, 1024), (3, 2**31 - 2), (1e12, 0)])
def test_samples_are_rounded_to_even_and_kept_within_the_valid_ones(spread, offset):
    x, digital = spread * np.random.default_rng(0).standard_normal(500), np.empty(500, np.int32)
    figures = round_samples(x, float(offset), digital)
    expected = np.rint(np.clip(x + offset, 1 - 2**31, 2**31 - 1))
    assert np.array_equal(digital, expected)
    assert figures == pytest.approx((expected.mean(), expected.std()))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_solution_that_is_not_finite_has_no_mean(value):
    assert np.isnan(round_samples(np.array([1, value, 2]), 0.0, np.empty(3, np.int32))[0])
