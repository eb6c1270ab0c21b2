"""The C encoder under sanitizers, against the format."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs.description import INVALID
from telecs.stream import Kind, split_packets, unpack_end
from tests.firmware.support import (
    BLOCK,
    CHANNELS,
    MATRIX,
    MEMORY,
    SPARSE,
    STEP,
    Lead,
    Setup,
    assert_prescribed,
    awkward_signal,
    windows_of,
)
from tests.stream import plain
from tests.stream.streams import ecg

SPARSE_DEFAULTS = {"matrix": SPARSE, "ones": 2, "fineness": 800}
LOSSLESS = {"fineness": 0, "step": 1}


@st.composite
def setups(draw):
    n = draw(st.integers(16, 80) | st.sampled_from([255, 256, 257, 512, 1000]))
    bits, matrix = draw(st.sampled_from([1, 11, 16, 17, 24])), draw(st.sampled_from([SPARSE, BLOCK]))
    ones = draw(st.sampled_from([1, 2, 2, 3, 8])) if matrix == SPARSE else 1
    m = draw(st.integers(max(ones, -(-n * ones // 32) if bits > 16 else 1), n))
    large = st.integers(0, 28).map(lambda power: 2**power)
    rule = draw(
        st.fixed_dictionaries({"fineness": st.integers(1, 3000) | large})
        | st.fixed_dictionaries({"fineness": st.just(0), "step": st.integers(1, 40) | large})
        | st.fixed_dictionaries({"fineness": st.just(300), "window_bits": st.integers(1, 9000) | st.just(2**22 - 1)})
    )
    baselines = st.integers(-2000, 2000) | st.sampled_from([1 - 2**25, 2**25 - 1])
    names = st.sampled_from([None, b"II", b"n" * 31])
    leads = st.builds(Lead, name=names, units=names, baseline=baselines, seed=st.integers(0, 2))
    return Setup(
        leads=draw(st.lists(leads, min_size=1, max_size=3)),
        **{"window": n, "measurements": m, "bits": bits, "matrix": matrix, "ones": ones} | rule,
        header_every=draw(st.integers(0, 2)),
        misalignment=draw(st.integers(0, 3)),
    )


@settings(max_examples=400)
@given(setups(), st.integers(0, 2**32))
def test_any_settings_and_samples_give_what_the_format_prescribes(driver, setup, seed):
    random = np.random.default_rng(seed)
    length = random.integers(4) * setup.window + random.choice([0, 1, random.integers(setup.window)])
    # The last channels may miss their last turn.
    whole = random.integers(1, len(setup.leads) + 1) if length else len(setup.leads)
    signals = [awkward_signal(random, length - (c >= whole), setup) for c in range(len(setup.leads))]
    stream = driver.encode(setup, *signals)
    assert_prescribed(stream, signals, setup.limits)
    if setup.window <= 32:
        assert plain.read(stream)[3] == [length] * len(signals)


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize(
    ("matrix", "n", "m", "ones"),
    [
        (BLOCK, 2048, 2048, 1),
        (BLOCK, 512, 342, 1),
        (BLOCK, 4096, 2048, 1),
        (BLOCK, 4096, 129, 1),
        (BLOCK, 16, 16, 1),
        (SPARSE, 512, 512, 1),
        (SPARSE, 512, 128, 2),
        (SPARSE, 2048, 2048, 32),
        (SPARSE, 4096, 256, 2),
    ],
)
def test_the_costliest_samples_fit_the_memory_and_overflow_nothing(driver, matrix, n, m, ones, bits):
    setup = Setup(matrix=matrix, window=n, measurements=m, ones=ones, bits=bits, header_every=1, **LOSSLESS)
    setup.leads = [Lead(baseline=1 - 2**25)]
    (low, high), t, random = setup.limits, np.arange(n), np.random.default_rng(0)
    row = ((t + 1) * m - 1) // n
    windows = [np.where(row % period, low, high) for period in (2, 3, 4, 5, 7, 9, 30)]
    # The widest changes that keep the fixed step, and then a slow climb through the whole range.
    windows += [np.where(row % 2, 0, high // -(-n * ones // m)), np.linspace(low, high, n).astype(int)]
    windows += [np.where(t, high, low), random.choice([low, high], n)]
    windows += [np.where(t % 2 == parity, INVALID, window) for window in windows for parity in (0, 1)]
    signal = np.concatenate(windows)
    assert_prescribed(driver.encode(setup, signal), [signal], setup.limits)


@pytest.mark.parametrize(("matrix", "m", "ones"), [(BLOCK, 1, 1), (SPARSE, 32, 32)])
def test_the_heaviest_rows_of_16_bit_samples(driver, matrix, m, ones):
    signal = np.repeat([-(2**15), 2**16 - 1, 2**16 - 1, -(2**15)], [1, 4095, 1, 4095])
    assert_prescribed(driver.encode(Setup(matrix=matrix, window=4096, measurements=m, ones=ones), signal), [signal])


@pytest.mark.parametrize("bits", [16, 24])
def test_lossless_keeps_every_sample(driver, bits):
    setup = Setup(window=200, measurements=200, bits=bits, leads=[Lead(), Lead(baseline=-5)], **LOSSLESS)
    signals = [awkward_signal(np.random.default_rng(seed), 4321, setup) for seed in (1, 2)]
    for signal, rebuilt in zip(signals, telecs.decode(driver.encode(setup, *signals)).digital, strict=True):
        assert rebuilt.tolist() == np.where(np.clip(signal, *setup.limits) == signal, signal, INVALID).tolist()


@pytest.mark.parametrize(("step", "sent"), [(1, 1), (15, 15), (17, 16), (36, 36), (1000, 960), (2**28 - 1, 15 << 24)])
def test_a_fixed_step_is_kept(driver, step, sent):
    setup = Setup(**SPARSE_DEFAULTS | {"fineness": 0, "step": step})
    assert {window.step for window in assert_prescribed(driver.encode(setup, ecg(20000)), [ecg(20000)])} == {sent}


def test_every_quotient_is_exact_without_a_division_instruction(driver):
    ramp = np.concatenate([np.r_[0, np.arange(start, start + 2047)] for start in range(-8188, 40000, 2047)])
    for step in [*range(1, 16), 18, 30]:
        assert_prescribed(driver.encode(Setup(window=2048, measurements=2048, fineness=0, step=step), ramp), [ramp])


@pytest.mark.parametrize("own", [{}, SPARSE_DEFAULTS])
def test_a_step_that_follows_scales_with_24_bit_samples(driver, own):
    small, large = ecg(50000) - 1024, (ecg(50000) - 1024) * 2**13
    narrow, wide = driver.encode(Setup(**own), small), driver.encode(Setup(bits=24, **own), large)
    steps = np.array([[window.step for window in windows_of(stream)] for stream in (narrow, wide)])
    assert np.median(steps[1] / steps[0]) == 2**13
    assert len(wide) == pytest.approx(len(narrow), rel=0.02)


@pytest.mark.parametrize(
    ("own", "window_bits"), [({}, 420), ({}, 700), (SPARSE_DEFAULTS, 650), (SPARSE_DEFAULTS, 1000)]
)
def test_a_bit_rate_is_held_with_the_headers_counted(driver, own, window_bits):
    leads = [Lead(), Lead()]
    setup = Setup(leads=leads, window_bits=2 * window_bits, header_every=5, **own)
    signal = np.tile(ecg(210 * 512), 3)
    assert 8 * len(driver.encode(setup, signal, signal[::-1] * 3)) / 630 == pytest.approx(2 * window_bits, rel=0.015)


@pytest.mark.parametrize("before", ["flat", "tiny", "noise"])
def test_an_hour_of_another_signal_neither_starves_nor_floods_what_follows(driver, before):
    random, count = np.random.default_rng(0), 2500 * 512
    hour = {"flat": np.zeros(count), "tiny": random.integers(2, size=count), "noise": random.normal(0, 5000, count)}
    setup = Setup(window_bits=700, **SPARSE_DEFAULTS)
    signal = np.concatenate([ecg(210 * 512), hour[before].astype(int), ecg(210 * 512)])
    bits = [window.bits for window in windows_of(driver.encode(setup, signal))]
    assert np.mean(bits[-210:]) == pytest.approx(700, rel=0.15)


def test_the_header_is_repeated_byte_for_byte_and_a_late_receiver_joins(driver):
    stream = driver.encode(Setup(header_every=3), ecg(7 * 512))
    header = split_packets(stream)[0].to_bytes()
    first, second, rest = stream.split(header)[1:]
    assert [len(windows_of(header + part)) for part in (first, second, rest)] == [3, 3, 1]
    assert len(windows_of(stream[len(header) :])) == 7


fractions = st.tuples(st.integers(1, 2**30), st.integers(1, 2**30) | st.just(1))


@given(st.integers(1, 2**28), st.integers(1, 2**19), fractions, st.sampled_from([1, -1]), st.booleans())
def test_the_header_describes_the_channels(driver, fs, seconds, gain, sign, guided):
    lead = Lead(name="Ableitung Ⅱ".encode(), units="µV".encode(), gain=(sign * gain[0], gain[1]), baseline=-77, seed=9)
    setup = Setup(leads=[lead, Lead(name=None)], fs=(fs, seconds), bits=12, guided=guided, **SPARSE_DEFAULTS)
    header = split_packets(driver.encode(setup, [], []))[0]
    first, second = header.description.channels
    assert (first.name, first.units, first.baseline, first.resolution, second.name) == (
        "Ableitung Ⅱ",
        "µV",
        -77,
        12,
        "",
    )
    assert (first.fs, first.gain) == (float(Fraction(fs, seconds)), float(sign * Fraction(*gain)))
    assert header.sensings == tuple(map(setup.sensing, setup.leads))
    assert (header.stream_id, header.solver) == (7, "ebsbl-guided" if guided else None)


@pytest.mark.parametrize("windows", [31, 32, 2**14, 2**23 + 1, 2**32 - 2])
def test_a_length_past_32_bits_reaches_the_end_packet(driver, windows):
    header, (_, window, end) = split_packets(driver.encode(Setup(first_window=windows), ecg(100)))
    assert (window.kind, window.number, unpack_end(header, end)) == (Kind.WINDOW, windows, (512 * windows + 100,))


def table(changes):
    rows = np.arange(1024) % 128
    rows[list(changes)] = list(changes.values())
    return {"leads": [Lead(rows=rows)], **SPARSE_DEFAULTS}


NO_TABLE = {"leads": [Lead(rows=None)], **SPARSE_DEFAULTS}
BAD = {
    MEMORY: [{"lacking": 1}, {"lacking": 1352}],
    CHANNELS: [
        *({"leads": [Lead()] * count} for count in (0, 33)),
        {"leads": [], "channel_count": 1},
        *({"fs": fs} for fs in [(0, 1), (-1, 1), (1, 0), (1, -1), (2**28 + 1, 1), (1, 2**19 + 1), (INVALID, INVALID)]),
        *({"bits": bits} for bits in (0, 25)),
        *({"leads": [Lead(gain=gain)]} for gain in [(0, 1), (1, 0), (1, -1), (2**30 + 1, 1), (INVALID, 1)]),
        *({"leads": [Lead(), Lead(baseline=baseline)]} for baseline in (2**25, -(2**25), INVALID)),
        *({"leads": [Lead(**{text: b"n" * 32})]} for text in ("name", "units")),
    ],
    MATRIX: [
        *({"matrix": matrix} for matrix in (1, 3)),
        *({"window": n, "measurements": 1} for n in (0, 15, 4097, 2**31)),
        *({"measurements": m} for m in (0, 513)),
        {"window": 4096, "measurements": 2049},
        {"bits": 17, "measurements": 15},
        {"leads": [Lead()] * 5, "window": 4096, **SPARSE_DEFAULTS},
        *({"ones": ones} for ones in (0, 2)),
        *(NO_TABLE | own for own in ({}, {"ones": 0}, {"ones": 33}, {"measurements": 1})),
        *map(table, [{5: 128}, {1023: 65535}, {0: 1}]),
    ],
    STEP: [
        *({"fineness": fineness} for fineness in (0, 2**28 + 1)),
        {"step": 1},
        {"window_bits": 2**22},
        {"fineness": 0, "step": 2**28 + 1},
        {"fineness": 0, "window_bits": 500},
        {"fineness": 0, "step": 1, "window_bits": 500},
    ],
}


@pytest.mark.parametrize(("error", "changes"), [(error, changes) for error in BAD for changes in BAD[error]])
def test_a_bad_setting_is_refused_and_nothing_is_put_out(driver, error, changes):
    assert driver.outcome(replace(Setup(), **changes)) == (error, b"")


def test_settings_at_their_limits_are_taken(driver):
    lead = Lead(name=b"n" * 31, units=b"u" * 31, gain=(-(2**30), 2**30 - 1), baseline=2**25 - 1, seed=2**32 - 1)
    for n, m in (16, 1), (256, 1), (4096, 2048):
        setup = Setup(leads=[lead] * 32, fs=(2**28, 2**19 - 1), window=n, measurements=m, header_every=1, guided=True)
        signals = [ecg(n + 1)] * 32
        stream = driver.encode(setup, *signals)
        assert_prescribed(stream, signals)
        assert stream.count(b"\x89TCS") == 2
    assert driver.outcome(Setup(**table({})))[0] == 0
