from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from telecs.view.recordings.envelope import Envelope


@given(
    values=st.lists(st.sampled_from([np.nan]) | st.integers(-99, 99), min_size=1, max_size=200),
    origin=st.integers(0, 50),
    most=st.integers(2, 64),
    data=st.data(),
)
def test_bins_hold_the_extremes_however_the_samples_come(values, origin, most, data):
    values = np.array(values, float)
    cuts = sorted(data.draw(st.sets(st.integers(0, values.size), max_size=6)) | {0, values.size})
    envelope = Envelope(origin, most)
    for first, stop in data.draw(st.permutations(list(pairwise(cuts)))):
        envelope.put(origin + first, values[first:stop])
    first = data.draw(st.integers(0, values.size - 1))
    bins = envelope.between(origin + first, origin + values.size)
    assert bins.low.size <= most and bins.first <= origin + first < bins.first + bins.step

    for own in (bins, envelope.between(origin, origin + values.size).widened(4 * bins.step, origin)):
        parts = [values[at : at + own.step] for at in range(own.first - origin, values.size, own.step)]
        valid = [[value for value in part if value == value] for part in parts]
        np.testing.assert_array_equal(own.low, [min(part, default=np.nan) for part in valid])
        np.testing.assert_array_equal(own.high, [max(part, default=np.nan) for part in valid])
        assert own.gaps.tolist() == [np.isnan(part).any() for part in parts]


def test_a_gap_that_is_filled_later_is_gone():
    envelope = Envelope(0, 4)
    envelope.put(0, np.array([1, 2, np.nan, np.nan, 3, 4, 5, np.nan]))
    envelope.put(2, np.array([9.0, -9.0]))
    bins = envelope.between(0, 8)
    assert (bins.low.tolist(), bins.high.tolist()) == ([1, -9, 3, 5], [2, 9, 4, 5])
    assert bins.gaps.tolist() == [False, False, False, True]
