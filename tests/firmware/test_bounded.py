"""The C encoder's bounded coding under sanitizers, against its promise and the Python encoder."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs.description import INVALID
from telecs.stream import Kind, split_packets, unpack_end
from tests.firmware.support import BOUNDED, CHANNELS, MATRIX, MEMORY, STEP, Lead, Setup, awkward_signal
from tests.stream.streams import LEAD, ecg, encode


def setup_of(*bounds, **fields):
    leads = [Lead(baseline=1024, max_error=bound) for bound in bounds]
    return Setup(**{"leads": leads, "matrix": BOUNDED, "fineness": 0, "window": 2048} | fields)


def payloads(stream):
    return [packet.payload for packet in split_packets(stream)[1] if packet.kind == Kind.WINDOW]


def assert_within_bounds(stream, setup, signals):
    header, packets = split_packets(stream)
    length = len(signals[0])
    assert unpack_end(header, packets[-1]) == (length,) * len(signals)
    assert header.max_errors == tuple(lead.max_error / 200 for lead in setup.leads)
    for lead, x, y in zip(
        setup.leads, signals, telecs.decode(stream, jobs=1).digital if length else signals, strict=True
    ):
        x = np.r_[x, INVALID][:length]
        valid = np.clip(x, *setup.limits) == x
        assert np.array_equal(y != INVALID, valid)
        assert np.abs(y - x)[valid].max(initial=0) <= lead.max_error


leads = st.builds(
    Lead,
    name=st.sampled_from([None, b"n" * 31]),
    units=st.sampled_from([None, b"n" * 31]),
    baseline=st.integers(-2000, 2000) | st.sampled_from([1 - 2**25, 2**25 - 1]),
    max_error=st.sampled_from([0, 1, 2, 3, 10, 50, 5000, 2**20 - 1]),
)
setups = st.builds(
    setup_of,
    leads=st.lists(leads, min_size=1, max_size=3),
    window=st.integers(16, 130) | st.sampled_from([256, 1000]),
    bits=st.sampled_from([11, 16, 24]),
    header_every=st.integers(0, 2),
    misalignment=st.integers(0, 7),
)


@settings(max_examples=150)
@given(setups, st.integers(0, 2**32))
def test_any_settings_and_samples_keep_the_bound(bounded, setup, seed):
    random = np.random.default_rng(seed)
    length = random.integers(4) * setup.window + random.choice([0, 1, 2, 3, 32, random.integers(setup.window)])
    # The last channels may miss their last turn.
    whole = random.integers(1, len(setup.leads) + 1) if length else len(setup.leads)
    signals = [awkward_signal(random, length - (c >= whole), setup) for c in range(len(setup.leads))]
    assert_within_bounds(bounded.encode(setup, *signals), setup, signals)


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize(("bound", "n"), [(0, 4096), (2, 4096), (10, 2048), (10, 16), (3000, 250)])
@pytest.mark.parametrize("tail", [1, 15])
def test_the_costliest_samples_fit_the_memory_and_overflow_nothing(bounded, bound, n, bits, tail):
    setup = setup_of(bound, window=n, bits=bits, header_every=1)
    setup.leads[0].baseline = 1 - 2**25
    (low, high), t, random = setup.limits, np.arange(n), np.random.default_rng(0)
    windows = [np.where(t // width % 2, low, high) for width in (1, 2, 3, 8, 16, 48)]
    windows += [np.where(random.random(n) < share, low, high) for share in (0.1, 0.5)]
    windows += [np.where(random.random(n) < 0.2, INVALID, random.integers(low, high + 1, n)) for _ in range(3)]
    # A stream that ends while its last whole window is being closed puts out both windows at once.
    signal = np.concatenate([*windows, random.integers(low, high + 1, n + tail)])
    stream = bounded.encode(setup, signal)
    assert_within_bounds(stream, setup, [signal])
    plain_bits = ((high - low + bound) // (2 * bound + 1) + 2).bit_length()
    assert max(map(len, payloads(stream))) <= n * plain_bits / 8 + 136


@pytest.mark.parametrize("bound", [0, 1, 2, 5, 10, 20, 50])
@pytest.mark.parametrize("n", [2048, 500])
def test_it_writes_the_python_encoders_windows(bounded, bound, n):
    x = ecg(20011)
    x[2100:2140], x[4100:4400] = INVALID, 2047
    python = encode([x, x[::-1]], [replace(LEAD, gain=1)] * 2, window=n, max_error=bound)
    ours = payloads(bounded.encode(setup_of(bound, bound, window=n), x, x[::-1]))
    assert [a == b for a, b in zip(ours, payloads(python), strict=True)] == [True] * len(ours)


@pytest.mark.parametrize("at", [1, 20, 40, 70, 100])
def test_a_jump_to_the_rail_does_not_make_a_window_plain(bounded, at):
    x = np.where(np.arange(2048) < at, ecg(2048), -32768)
    assert len(payloads(bounded.encode(setup_of(10), x))[0]) < 150


def test_the_header_is_repeated(bounded):
    packets = split_packets(stream := bounded.encode(setup_of(10, window=64, header_every=3), ecg(650)))[1]
    assert stream.count(packets[0].raw) == 4


def test_a_build_with_it_writes_the_same_with_a_matrix(bounded, driver):
    assert bounded.encode(Setup(), ecg(3000)) == driver.encode(Setup(), ecg(3000))
    assert driver.outcome(setup_of(10), ecg(10)) == (MATRIX, b"")


@pytest.mark.parametrize(
    ("setup", "error"),
    [
        (setup_of(10, lacking=1), MEMORY),
        (setup_of(10, 2**20), CHANNELS),
        (setup_of(10, window=15), MATRIX),
        (setup_of(10, window=4097), MATRIX),
        (setup_of(10, step=4), STEP),
        (setup_of(10, window_bits=400), STEP),
    ],
)
def test_bad_settings_are_refused(bounded, setup, error):
    assert bounded.outcome(setup, []) == (error, b"")
