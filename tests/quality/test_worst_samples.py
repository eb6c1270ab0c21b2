import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from telecs import INVALID, Channel
from telecs.quality.metrics import Tally
from telecs.quality.worst_samples import WorstSamples

pytestmark = pytest.mark.filterwarnings("error")


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=10),
    st.sampled_from([200, -200, 204.8, 1 / 3, 1e-4, 1e7]),
    st.sampled_from([0, 1024, -0.37, 1e12]),
    st.sampled_from([0, 2**31 - 999]),
    st.integers(0, 99),
)
def test_an_error_of_whole_adc_units_is_exact_and_the_earliest_of_equals_counts(sizes, gain, baseline, level, seed):
    rng, channel = np.random.default_rng(seed), Channel(fs=250, gain=gain, baseline=baseline)
    x = level + rng.integers(-900, 900, sum(sizes))
    y = x + rng.integers(-10, 11, x.size)
    x[rng.random(x.size) < 0.2] = y[rng.random(x.size) < 0.2] = INVALID
    worst = WorstSamples.of(channel.physical(x), channel.physical(y), np.array(sizes), channel, 77)

    units = np.where((x == INVALID) | (y == INVALID), -1, np.abs(x - y))
    starts = np.cumsum(sizes) - sizes
    places = np.array([start + units[start : start + size].argmax() for start, size in zip(starts, sizes, strict=True)])
    assert_array_equal(worst.error, np.where(units[places] < 0, np.nan, units[places] / abs(gain)))
    assert_array_equal(worst.time_s, np.where(units[places] < 0, np.nan, (77 + places) / 250))

    tally = Tally()
    tally.add_worst_samples(worst.error[:1], worst.time_s[:1])
    tally.add_worst_samples(worst.error[1:], worst.time_s[1:])
    expected = (units.max() / abs(gain), (77 + units.argmax()) / 250) if units.max() >= 0 else (np.nan, np.nan)
    assert_array_equal((tally.max_error, tally.max_error_s), expected)


def test_an_original_with_finer_steps_keeps_its_fraction_of_a_unit():
    original, rebuilt = np.array([1.0, 1.050001]), np.array([1.05, 1.0])
    worst = WorstSamples.of(original, rebuilt, np.array([2]), Channel(fs=10, gain=200), 0)
    assert (worst.error.item(), worst.time_s.item()) == (original[1] - rebuilt[1], 1 / 10)
