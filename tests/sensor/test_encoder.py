import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telecs.description import INVALID, Description
from telecs.errors import TelecsError
from telecs.sensor import Encoder, EncoderSettings
from telecs.stream import Kind, parse_header, sensing_matrix, split_packets, unpack
from tests.stream.streams import LEAD, ecg, encode, packets_of, wave

ONE = Description(channels=(LEAD,))


@given(
    st.lists(st.tuples(*[st.integers(0, 400)] * 3), max_size=8),
    st.sampled_from([{}, {"cr": 4}, {"matrix": "block", "cr": 3, "header_every": 3, "stream_id": 9}]),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:the compression ratio")
def test_chunks_never_change_the_bytes(chunks, settings, known):
    channels = (LEAD, replace(LEAD, fs=124.9), LEAD)
    signals = [wave(1000), wave(347, 1), wave(900, 2)]
    signals[0][100:300] = INVALID
    encoder = Encoder(
        Description(channels=channels),
        EncoderSettings(window=64, **settings),
        lengths=[1000, 347, 900] if known else None,
    )
    stream, rest = b"", signals
    for sizes in chunks:
        stream += encoder.push([x[:size] for x, size in zip(rest, sizes, strict=True)])
        rest = [x[size:] for x, size in zip(rest, sizes, strict=True)]
    assert stream + encoder.push(rest) + encoder.close() == encode(
        signals, channels, window=64, known=known, **settings
    )


def test_every_form_of_samples_gives_the_same_bytes():
    x = wave(600)
    for form in x, x[:, None], x.tolist(), (x.tolist(),), x.astype(">u2"), x.astype(np.uint64):
        encoder = Encoder(ONE)
        assert encoder.push([]) + encoder.push(form) + encoder.close() == encode([x])


def test_a_packet_leaves_with_its_last_sample_and_the_callers_buffer_is_not_kept():
    x, buffer, encoder = wave(32), np.zeros(1, np.int32), Encoder(ONE, EncoderSettings(window=32))
    out = []
    for buffer[0] in x:
        out.append(encoder.push_packets(buffer))
    assert not any(out[:-1]) and out[-1] == packets_of([x], window=32)[:2]


@pytest.mark.parametrize(
    "samples, message",
    [
        (np.zeros(4), "integers"),
        (np.zeros((4, 2), int), "2 channels"),
        (np.zeros((4, 1, 1), int), "1-D"),
        (np.array([2**31]), "32 signed bits"),
        (np.array([-(2**31) - 1]), "32 signed bits"),
    ],
)
def test_bad_samples_are_refused_and_change_nothing(samples, message):
    encoder = Encoder(ONE)
    with pytest.raises(TelecsError, match=message):
        encoder.push(samples)
    assert encoder.push(wave(50)) + encoder.close() == encode([wave(50)])
    with pytest.raises(TelecsError, match="closed"):
        encoder.push(wave(50))


@pytest.mark.parametrize(
    "name, value",
    [
        ("window", 4097),
        ("window", 512.5),
        ("measurements", 0),
        ("measurements", 513),
        ("matrix", "dense"),
        ("ones", 0),
        ("seed", -1),
        ("cr", float("nan")),
        ("header_every", 0),
        ("stream_id", 2**32),
    ],
)
def test_impossible_settings_are_refused_by_name(name, value):
    with pytest.raises(TelecsError, match=f"^{name} must"):
        EncoderSettings(**{name: value})


def test_default_measurements_follow_the_rate():
    channels = tuple(replace(LEAD, fs=fs) for fs in (1000, 360, 250, 50))
    assert [s.measurements for s in Encoder(Description(channels=channels)).header.sensings] == [128, 128, 184, 384]


@pytest.mark.parametrize("settings", [{}, {"cr": 3}, {"cr": 4, "matrix": "block"}])
@pytest.mark.filterwarnings("ignore:the compression ratio")
def test_the_largest_window_keeps_to_the_limit_on_measurements(settings):
    stream = encode([wave(8192) // 50], [replace(LEAD, fs=50, resolution=16)], window=4096, known=True, **settings)
    assert parse_header(stream).sensings[0].measurements == 2048


def test_comments_travel_only_on_request():
    description = replace(ONE, comments=("69 M",))
    assert b"69 M" not in Encoder(description).close()
    assert parse_header(Encoder(description, EncoderSettings(comments=True)).close()).description == description
    with pytest.raises(TelecsError, match="limit"):
        Encoder(replace(ONE, comments=("x" * 2**18,)), EncoderSettings(comments=True))


def test_the_header_repeats():
    _, packets = split_packets(encode([wave(160)], window=32, header_every=2))
    assert "".join(p.kind.name[0] for p in packets) == "HWWHWWHWE"


def test_flat_and_invalid_windows_take_a_few_bytes():
    packets = packets_of([np.repeat([1024, 0, INVALID], 512)])
    assert len(packets) == 5 and max(map(len, packets[1:])) <= 13


@pytest.mark.parametrize("measurements, steps", [(77, 5), (128, 8), (256, 12)])
def test_the_default_step_follows_the_magnitude(measurements, steps):
    x = ecg(5120)
    header, packets = split_packets(encode([x], measurements=measurements))
    windows = x.reshape(10, 512) - x.reshape(10, 512).mean(axis=1, keepdims=True)
    wanted = np.abs(windows @ sensing_matrix(header.sensings[0]).T).mean(axis=1) / steps
    got = [unpack(header, p)[0].step for p in packets if p.kind == Kind.WINDOW]
    np.testing.assert_allclose(got, wanted, rtol=0.08)


def test_mit_bih_takes_at_most_three_and_a_half_bits_a_sample(shared):
    import wfdb

    records = sorted((shared / "data" / "mitdb").glob("*.hea"))
    signals = [wfdb.rdrecord(p.with_suffix(""), channels=[0], physical=False).d_signal[:, 0] for p in records]
    assert np.mean([8 * len(encode([x], measurements=256)) / x.size for x in signals]) <= 3.5


def test_importing_the_sensor_leaves_the_solvers_alone():
    code = "import sys, telecs.sensor; sys.exit('telecs.solvers' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
