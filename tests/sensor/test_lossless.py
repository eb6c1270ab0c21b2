import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import telecs
from tests.stream.streams import encode

LARGEST = 2**31 - 1
SAMPLE = st.integers(-LARGEST, LARGEST) | st.integers(-9, 9) | st.sampled_from([telecs.INVALID, LARGEST, -LARGEST])


@given(
    st.lists(st.lists(SAMPLE, min_size=1, max_size=80), min_size=1, max_size=3),
    st.sampled_from([16, 37]),
    st.booleans(),
)
def test_any_samples_come_back(channels, window, known):
    data = encode([np.int32(x) for x in channels], lossless=True, window=window, known=known)
    assert [x.tolist() for x in telecs.decode(data).digital] == channels
    assert data[4] == 1


@pytest.mark.parametrize("name", ["binformats", "v102s", "mixedsignals", "s25047/s25047-2704-05-04-10-44"])
def test_real_records_come_back(shared, name):
    signals = telecs.read(shared / "data/formats" / name)
    rebuilt = telecs.decode(telecs.encode(signals, lossless=True))
    for ours, wanted in zip(rebuilt.digital, signals.digital, strict=True):
        assert_array_equal(ours, wanted)
    assert {(w.error_estimate or 0, w.suspect) for w in rebuilt.windows} == {(0, False)}


@pytest.mark.parametrize("best", [False, True])
def test_no_solver_is_loaded(best):
    program = (
        f"import sys, telecs as t; t.decode(t.encode(t.demo_record(), lossless=True, best={best})); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "telecs.receiver.decoder" in loaded and "telecs.solvers" not in loaded
