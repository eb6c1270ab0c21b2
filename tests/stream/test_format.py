"""The code against docs/format.md, through a plain transcription of that page."""

import datetime as dt
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telecs.description import INVALID, Channel, Description
from telecs.errors import TelecsError
from telecs.sensor.quantiser import OCTAVE
from telecs.sensor.settings import EncoderSettings, rate_model
from telecs.stream import Header, Kind, Sensing, parse_header, sensing_matrix, split_packets, unpack
from telecs.stream.codings import stream_coding
from tests.stream import plain
from tests.stream.streams import LEAD, check_stream, encode, forge, unpacked

TOP = 2**31 - 1
MATRICES = ("sparse", "gaussian", "block")
CHOSEN = ("matrix", "window", "measurements", "ones", "seed")
HERE = Path(__file__).parent


def digital(signal):
    return np.array([INVALID if v is None else v for v in signal], np.int32)


@st.composite
def sensings(draw):
    n = draw(st.integers(16, 40))
    m = draw(st.integers(1, n))
    ones, seed = draw(st.integers(1, min(m, 5))), draw(st.integers(0, 2**32 - 1))
    return Sensing(draw(st.sampled_from(MATRICES)), n, m, ones, seed)


def codes(s):
    return [MATRICES.index(s.matrix), s.window, s.measurements, s.ones, s.seed]


samples = st.one_of(st.none(), st.integers(1000, 1050), st.sampled_from([-TOP, TOP]), st.integers(-TOP, TOP))
signal = st.lists(st.tuples(samples, st.sampled_from([1, 1, 1, 3, 45])), max_size=25).map(
    lambda runs: [value for value, count in runs for _ in range(count)]
)
signals = st.lists(signal, min_size=1, max_size=3)


@given(sensings())
def test_matrices_follow_the_page(sensing):
    phi = sensing_matrix(sensing)
    assert phi.tolist() == plain.matrix(*codes(sensing))
    if sensing.matrix != "gaussian":
        assert np.ptp(phi.sum(axis=1)) <= 1
        assert set(phi.sum(axis=0)) == {sensing.ones if sensing.matrix == "sparse" else 1}


@pytest.mark.parametrize("ones", [1, 2])
def test_a_sparse_matrix_hides_no_slow_signal(ones):
    phi = sensing_matrix(Sensing("sparse", 512, 128, ones))
    levels = np.eye(16).repeat(32, axis=0) / np.sqrt(32 * ones)
    assert np.linalg.svd(phi @ levels, compute_uv=False).min() > 0.5


@given(sensings(), signals, st.sampled_from([1024, -0.5, 1e12]))
def test_the_encoder_writes_what_the_page_says(s, signals, baseline):
    channels = [replace(LEAD, fs=fs, baseline=baseline) for fs in (360, 62.5, 360)][: len(signals)]
    stream = encode(
        [digital(x) for x in signals], channels, header_every=2, **{name: getattr(s, name) for name in CHOSEN}
    )
    check_stream(stream, signals)


@given(sensings(), signals, st.integers(1, 250), st.integers(0, 3))
def test_an_encoder_written_from_the_page_is_understood(sensing, signals, s, p):
    channels = [vars(LEAD) | {"fs": fs, "sensing": codes(sensing)} for fs in (360, 62.5, 360)][: len(signals)]
    stream = plain.write(channels, signals, s, p, fields=b"\x63\x03new")
    assert parse_header(stream).description.channels[0] == LEAD
    check_stream(stream, signals)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("measurements", [1, 3])
def test_full_scale_samples_in_the_largest_window_do_not_overflow(matrix, measurements):
    signal = [TOP] * 2048 + [-TOP] * 2048 + [-TOP] * 4095 + [TOP]
    settings = {"window": 4096, "measurements": measurements, "matrix": matrix, "ones": 1}
    check_stream(encode([digital(signal)], [replace(LEAD, baseline=TOP)], **settings), [signal])


def test_the_worked_example():
    page = (HERE.parents[1] / "docs" / "format.md").read_text(encoding="utf-8")
    lines = re.search(r"```hex\n(.*?)```", page, re.DOTALL)[1].splitlines()
    stream = bytes.fromhex("".join(line.split("  ")[0] for line in lines))
    words = re.search(r"The 20 samples are(.*?)```", page, re.DOTALL)[1].split()
    signal = [None if word == "invalid" else int(word) for word in words]
    check_stream(stream, [signal])
    assert unpacked(stream)[0, 0][1:] == (1072, 24, [0, 1, -16, -15])
    assert encode([digital(signal)], [replace(LEAD, name="II")], window=16, measurements=4, stream_id=1) == stream


def page_tables(first_heading):
    """The cells of format.md's table that has this heading, row by row."""
    page = (HERE.parents[1] / "docs" / "format.md").read_text(encoding="utf-8").replace("−", "-")
    heading, _, *rows = re.search(rf"(?m)^\| {first_heading} \|.*\n(\|.*\n)+", page)[0].splitlines()
    return [row.strip("| ").split(" | ") for row in (heading, *rows)], page


def test_the_worked_examples_matrix():
    (_, first, second), _ = page_tables("column")
    assert np.array([first[1:], second[1:]], int).T.tolist() == stream_coding(Sensing("sparse", 16, 4)).rows.tolist()


def test_the_worked_block_example():
    (_, *rows), page = page_tables("i")
    w, sums, q, change, trend, u, activity, k = np.array([row[1:-1] for row in rows], int).T.tolist()
    signal = [int(word) for word in re.search(r"The 20 samples are(.*?)```", page, re.DOTALL)[1].split()[:16]]
    phi = np.array(plain.matrix(plain.BLOCK, 16, 6, 1, 0))
    assert (phi.sum(axis=1).tolist(), (phi @ (np.array(signal) - 1050)).tolist()) == (w, sums)
    assert list(map(plain.block_state, [0, *change], activity, [1] * 6)) == list(zip(trend, k, strict=True))
    assert [plain.fold(a - b) for a, b in zip(change, trend, strict=True)] == u
    assert list(map(plain.code, u, k)) == [row[-1] for row in rows]

    bits = "".join(re.search(r"(?m)^(.*)\n    s = 18", page)[1].split()) + "".join(row[-1] for row in rows)
    payload = bytes.fromhex(re.search(r"payload is `(.*?)`", page)[1])
    assert payload == int(bits + "0000", 2).to_bytes(7)
    header = Header(Description(channels=(LEAD,)), (Sensing("block", 16, 6),)).to_bytes()
    check_stream(header + forge(header, 0xD0, 0, payload) + forge(header, 0xD1, 0, b"\x10"), [signal])
    assert unpacked(header + forge(header, 0xD0, 0, payload))[0, 0][1:] == (1050, 20, q)


def test_the_table_of_steps_is_the_encoders():
    (heading, *rows), _ = page_tables("matrix \\| the mean size of")
    for row, matrix, best in zip(rows, ("sparse", "block", "block"), (False, False, True), strict=True):
        for ratio, number in zip(heading[2:], row[2:], strict=True):
            m = round(100 * float(ratio.split()[-1]))
            rates = rate_model(EncoderSettings(matrix=matrix, window=100, best=best))
            fineness = 2 ** (rates.fineness(m) / OCTAVE) / m
            assert fineness / (100 if matrix == "block" else 1) == pytest.approx(float(number), rel=0.01)


def golden_signals():
    signals = [[(i * i * (c + 3)) % 401 - 200 for i in range(length)] for c, length in enumerate((150, 150, 70))]
    signals[0][10:20] = [None] * 10
    signals[1][:64] = [None] * 32 + [-7] * 32
    signals[2] = [v * 10_000_000 for v in signals[2]]
    return signals


GOLDEN = Header(
    Description(
        channels=(
            replace(LEAD, source=0, first_sample=720),
            Channel(fs=360, name="Ableitung Ⅱ", units="µV", gain=-0.25, baseline=-3.5, adc_zero=-2),
            Channel(fs=62.5, resolution=32, source=9),
        ),
        start_time=dt.time(23, 59, 58, 125000, dt.timezone(dt.timedelta(hours=-3.5))),
        start_date=dt.date(1989, 4, 25),
        comments=("first", "", "zweiter Kommentar: ä"),
    ),
    (Sensing("sparse", 32, 11, 3, 5), Sensing("block", 32, 13), Sensing("gaussian", 16, 6, 2, 2**32 - 1)),
    stream_id=0xDEADBEEF,
    lengths=(150, 150, 70),
)


def test_the_golden_file_still_opens():
    stream = (HERE / "golden-v1.tcs").read_bytes()
    assert parse_header(stream) == GOLDEN
    check_stream(stream, golden_signals())
    channels, fields, _, _ = plain.read(GOLDEN.to_bytes())
    assert [(c["source"], c["first_sample"]) for c in channels] == [(1, 720), (0, 0), (10, 0)]
    assert dict(fields) == {
        1: bytes([23, 59, 58]) + plain.varint(125000),
        2: plain.varint(1989) + bytes([4, 25]),
        3: "zweiter Kommentar: ä".encode(),
        4: b"\x96\x01\x96\x01\x46",
        5: plain.varint(2 * 12600),
    }


channels = st.builds(
    Channel,
    fs=st.sampled_from([1e-6, 0.1, 360, 1e9]),
    name=st.text(),
    units=st.text(),
    gain=st.floats(1e-100, 1e100),
    baseline=st.floats(-1e30, 1e30),
    resolution=st.integers(0, 64),
    adc_zero=st.integers(-TOP, TOP),
    source=st.none() | st.integers(0, 999),
    first_sample=st.integers(0, 2**61),
)
descriptions = st.builds(
    Description,
    channels=st.lists(channels, min_size=1, max_size=3).map(tuple),
    start_time=st.none() | st.times(),
    start_date=st.none() | st.dates(),
    comments=st.lists(st.text(), max_size=2).map(tuple),
)


@given(descriptions, sensings())
def test_headers_round_trip(description, sensing):
    header = Header(description, (sensing,) * len(description.channels))
    assert parse_header(header.to_bytes()) == header


@pytest.mark.parametrize(
    "bits",
    [
        "",
        "0" * 400 + "1" * 400,
        plain.code(378, 4) + "1" * 40,
        plain.code(1, 4) + plain.code(2**33, 4),
        plain.code(1, 4) + plain.code(0, 4) + "0" * 8,
        plain.code(0, 4) + plain.code(17, 4),
        plain.code(0, 4) + plain.code(16, 4),
        plain.code(0, 4) + plain.code(0, 4) + plain.code(0, 4) + plain.code(16, 4),
        plain.code(2, 4) + plain.code(0, 4) + plain.code(0, 2) + "111",
        plain.code(2, 4) + plain.code(0, 4) + plain.code(60, 2) + "1" * 244,
        plain.code(377, 4) + plain.code(0, 4) + plain.code(0, 2) + "111" + plain.code(9, 0),
    ],
    ids=lambda bits: str(len(bits)),
)
def test_malformed_payloads_are_refused(bits):
    header = Header(Description(channels=(LEAD,)), (Sensing("sparse", 16, 4),))
    payload = bytes(int(bits[i : i + 8].ljust(8, "0"), 2) for i in range(0, len(bits), 8))
    _, (_, packet) = split_packets(header.to_bytes() + forge(header.to_bytes(), Kind.WINDOW, 0, payload))
    with pytest.raises(TelecsError, match="malformed"):
        unpack(header, packet)
