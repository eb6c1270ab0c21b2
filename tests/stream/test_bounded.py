"""The bounded and the multiscale coding, against docs/format.md and against their promise."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import telecs
from telecs.description import INVALID
from telecs.errors import TelecsError
from telecs.stream import Kind, parse_header, split_packets, unpack
from tests.stream import plain
from tests.stream.plain_bounded import RangeCoder, Window
from tests.stream.streams import LEAD, ecg, encode, forge, forge_header, wave

TOP = 2**31 - 1
UNIT = replace(LEAD, gain=1)
GOLDEN = Path(__file__).with_name("golden-v3.tcs")

samples = st.one_of(st.none(), st.integers(1000, 1050), st.integers(900, 1300), st.integers(-TOP, TOP))
signals = st.lists(st.tuples(samples, st.sampled_from([1, 1, 1, 3, 45])), max_size=30).map(
    lambda runs: [value for value, count in runs for _ in range(count)]
)
bounds = st.sampled_from([0, 1, 2, 3, 10, 50, 2**32])


def digital(signal):
    return np.array([INVALID if v is None else v for v in signal], np.int32)


def any_samples(signals):
    return any(map(len, signals))


def header_of(n, bounds, version=3):
    """A header from the page, for channels whose origin is 0. None stands for the multiscale coding."""
    body = struct.pack("<I", 7) + plain.varint(len(bounds))
    for bound in bounds:
        coding = [plain.MULTISCALE, n, n] if bound is None else [plain.BOUNDED, n, n, bound, 1]
        body += b"".join(map(plain.varint, [0, 0, plain.fold(250) + 1, plain.fold(1) + 1, 1, 32, 0, 0, 0, *coding]))
    return forge_header(body, version)


def page_stream(signals, n, bounds, s, plain_round=None):
    """Return a stream from the page's encoder, and what the page says that a reader makes of it."""
    header, packets, rebuilt = header_of(n, bounds), b"", [[] for _ in signals]
    for at in range(0, max(map(len, signals)), n):
        windows = [Window(x[at : at + n], n, s, bound, plain_round) for x, bound in zip(signals, bounds, strict=True)]
        packets += forge(header, Kind.WINDOW, at // n, b"".join(window.data for window in windows))
        for y, window in zip(rebuilt, windows, strict=True):
            y += [v if v is None else min(max(v, -TOP), TOP) for v in window.y]
    return header + packets + forge(header, Kind.END, 0, b"".join(plain.varint(len(x)) for x in signals)), rebuilt


def assert_within(stream, signals, bounds):
    for x, y, bound in zip(signals, telecs.decode(stream, jobs=1).digital, bounds, strict=True):
        assert np.array_equal(x == INVALID, y == INVALID)
        assert np.abs(y.astype(np.int64) - x).max(initial=0) <= bound


@given(
    st.lists(st.tuples(signals.filter(len), bounds | st.none()), min_size=1, max_size=2),
    st.integers(16, 140),
    st.sampled_from([0, 1, 17, 43, 90, 250]),
    st.none() | st.integers(0, 5),
)
def test_an_encoder_written_from_the_page_is_understood(channels, n, s, plain_round):
    signals, bounds = zip(*channels, strict=True)
    stream, rebuilt = page_stream(signals, n, bounds, s, plain_round)
    assert [y.tolist() for y in telecs.decode(stream, jobs=1).digital] == [digital(y).tolist() for y in rebuilt]


@pytest.mark.parametrize(("bound", "s"), [(0, 0), (1, 0), (2, 26), (10, 43), (50, 61)])
def test_the_encoder_writes_the_bytes_that_the_page_says(bound, s):
    x = ecg(1500)
    x[700:760] = INVALID
    _, (_, *packets, _) = split_packets(encode([x], [UNIT], window=1000, max_error=bound))
    signal = [None if v == INVALID else v - 1024 for v in x.tolist()]
    assert [p.payload for p in packets] == [Window(signal[at : at + 1000], 1000, s, bound).data for at in (0, 1000)]


def test_a_multiscale_window_tells_its_true_error():
    x = (ecg(2000) - 1024).tolist()
    stream, (y,) = page_stream([x], 1000, [None], 43)
    errors = np.sqrt(np.mean(np.subtract(x, y).reshape(2, -1) ** 2, axis=1))
    assert [w.error_estimate for w in telecs.decode(stream).windows] == pytest.approx(errors, rel=0.023)


@given(
    st.lists(signals, min_size=1, max_size=3).filter(any_samples),
    st.integers(16, 140),
    bounds,
    st.sampled_from([1024, -0.5, 1e12]),
)
def test_no_sample_passes_the_bound(signals, n, bound, baseline):
    channels = [replace(UNIT, fs=fs, baseline=baseline) for fs in (360, 62.5, 360)][: len(signals)]
    arrays = list(map(digital, signals))
    assert_within(encode(arrays, channels, window=n, max_error=bound), arrays, [bound] * len(arrays))


def dirty_signals(length=9001):
    rng, x = np.random.default_rng(0), ecg(length)
    return {
        "spikes": np.where(np.arange(length) % 300 == 7, 2047, x),
        "rails": np.where(np.arange(length) // 700 % 3 == 1, 0, x),
        "hum": x + np.rint(150 * np.sin(np.arange(length) * np.pi / 3)),
        "white noise of 24 bits": rng.integers(-(2**23), 2**23, length),
        "the highest and the lowest in turn": np.resize([TOP, -TOP], length),
        "either at random": rng.choice([TOP, -TOP, 0], length, p=[0.1, 0.1, 0.8]),
        "a lead that comes and goes": np.where(rng.random(length) < 0.5, INVALID, x),
    }


@pytest.mark.parametrize("bound", [0, 2, 10, 5000])
def test_dirty_signals_keep_the_bound_and_are_never_suspect(bound):
    signals = [x.astype(np.int32) for x in dirty_signals().values()]
    stream = encode(signals, [UNIT] * len(signals), window=4096, max_error=bound)
    assert_within(stream, signals, [bound] * len(signals))
    assert {(w.suspect, w.max_error) for w in telecs.decode(stream).windows} == {(False, bound)}


def test_each_packet_is_read_alone():
    x = ecg(8192)
    header, packets = split_packets(encode([x], [UNIT], max_error=10))
    y = telecs.decode(packets[0].raw + packets[3].raw + packets[-1].raw).digital[0]
    assert header.version == 3
    assert np.array_equal(y != INVALID, np.arange(8192) // 2048 == 2)
    assert np.abs(y - x)[4096:6144].max() == 10


def golden_signals():
    signals = [[(i * i * (c + 3)) % 401 // (c + 1) - 200 for i in range(size)] for c, size in enumerate((333, 333, 70))]
    signals[0][10:20] = [None] * 10
    signals[1][:64] = [None] * 32 + [-7] * 32
    signals[2] = [v * 10_000_000 for v in signals[2]]
    return signals


def golden_stream():
    """One window of each kind: with halves, predicted, and plain from its fourth round on."""
    signals, bounds, header = golden_signals(), (10, None, 0), header_of(128, (10, None, 0))
    stream, rebuilt = header, [[], [], []]
    for number, (s, plain_round) in enumerate([(43, None), (0, None), (43, 3)]):
        for_each = zip(signals, bounds, strict=True)
        windows = [Window(x[128 * number :][:128], 128, s, bound, plain_round) for x, bound in for_each]
        stream += forge(header, Kind.WINDOW, number, b"".join(window.data for window in windows))
        rebuilt = [y + window.y for y, window in zip(rebuilt, windows, strict=True)]
    return stream + forge(header, Kind.END, 0, b"".join(plain.varint(len(x)) for x in signals)), rebuilt


def test_the_golden_file_still_opens():
    stream, rebuilt = golden_stream()
    assert GOLDEN.read_bytes() == stream
    assert parse_header(stream).max_errors == (10, None, 0)
    assert [y.tolist() for y in telecs.decode(GOLDEN).digital] == [digital(y).tolist() for y in rebuilt]
    assert_within(stream, map(digital, golden_signals()), [10, 30, 0])


@pytest.mark.parametrize(("bound", "version"), [(10, 1), (None, 2), (10, 4), (2**32 + 1, 3)])
def test_a_header_that_breaks_the_format_is_refused(bound, version):
    with pytest.raises(TelecsError):
        parse_header(header_of(64, [bound], version))


def forged(*calls):
    coder = RangeCoder()
    for name, *arguments in calls:
        getattr(coder, name)(*arguments)
    return coder.finish()


USUAL, UNUSUAL = ("bit", 0, 65520), ("bit", 1, 65520)
WHOLE = Window([5] * 16, 16, 43, 10).data


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff" * 40,
        WHOLE[:-1],
        WHOLE + b"\0",
        Window([], 16, 43, 10).data,
        forged(("bits", 281, 9)) + bytes(9),
        forged(("bits", 43, 9), UNUSUAL, ("bits", 1, 1), ("bits", 16, 5), ("bits", 0, 16)) + bytes(9),
        forged(("bits", 0, 9), USUAL, USUAL, ("value", 2**36, "sample", 256, 0)) + bytes(9),
        forged(("bits", 0, 9), USUAL, UNUSUAL, ("bits", 35, 6), ("number", 0), ("bits", 2, 35 * 16)),
        forged(("bits", 0, 9), USUAL, UNUSUAL, ("bits", 4, 6), ("number", 2**38), ("bits", 2, 4 * 16)),
        forged(("bits", 0, 9), USUAL, UNUSUAL, ("bits", 4, 6), ("number", 0), ("bits", 0x21, 8)),
    ],
    ids=range(11),
)
def test_malformed_payloads_are_refused(payload):
    header = header_of(16, [10])
    parsed, (_, whole, packet) = split_packets(header + forge(header, 0xD0, 0, WHOLE) + forge(header, 0xD0, 1, payload))
    assert unpack(parsed, whole)[0].length == 16
    with pytest.raises(TelecsError, match="malformed"):
        unpack(parsed, packet)


@given(st.data(), bounds | st.none(), st.sampled_from([0, 43]))
def test_a_forged_packet_costs_only_its_own_window(data, bound, s):
    x = (wave(300) - 1024).tolist()
    stream, (y,) = page_stream([x], 100, [bound], s)
    _, (header, first, second, third, end) = split_packets(stream)
    place = data.draw(st.integers(0, len(second.payload) - 1))
    payload = second.payload[:place] + data.draw(st.binary(min_size=1, max_size=9)) + second.payload[place + 1 :]
    decoded = telecs.decode(header.raw + first.raw + forge(header.raw, 0xD0, 1, payload) + third.raw + end.raw)
    assert decoded.digital[0][:100].tolist() == y[:100]
    assert decoded.digital[0][200:].tolist() == y[200:]
