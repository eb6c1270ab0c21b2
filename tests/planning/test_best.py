"""What `best` chooses for a recording that can be read twice."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

import telecs
from pipelines.quality.artefacts import in_microvolts, spoilt
from telecs.evaluation.baselines import coder
from telecs.live import play
from telecs.planning.best import within_limit
from telecs.planning.sample import take_samples
from telecs.planning.trials import Choice
from telecs.stream import Sensing, parse_header
from tests.stream.streams import LEAD, ecg, encode, wave

ECG = ecg(2048 * 12)
PATCH = telecs.Channel(fs=250, gain=6400, resolution=16)


def signals(*digital, channels=None):
    description = telecs.Description(channels=tuple(channels or [LEAD] * len(digital)))
    return telecs.Signals(description, tuple(np.asarray(x, np.int32) for x in digital))


def error(rebuilt, original):
    return np.sqrt(np.mean(np.square(rebuilt - original.astype(float))))


def paced(x):
    return x + 300 * (np.arange(x.size) % 301 == 0)


@pytest.mark.parametrize("cr", [4, 8, 16])
@pytest.mark.parametrize(
    "channel, x",
    [(LEAD, paced(ECG)), (PATCH, np.rint(32 * resample_poly(ECG - 1024.0, 25, 36)).astype(np.int32))],
    ids=["paced", "patch"],
)
def test_it_keeps_up_with_the_wavelet_baseline(channel, x, cr):
    lead = signals(x, channels=[channel])
    data = telecs.encode(lead, best=True, cr=cr)
    assert telecs.compression_ratio(lead, data) == pytest.approx(cr, rel=0.03)
    baseline = coder.decode(coder.encode("wavelet", parse_header(data), x, len(data)).data)
    assert error(telecs.decode(data).digital[0], x) <= 1.15 * error(baseline, x)


def test_each_channel_gets_its_own_coding_and_keeps_an_estimate():
    both = signals(paced(ECG), wave(ECG.size))
    data = telecs.encode(both, best=True, cr=12)
    assert [sensing.matrix for sensing in parse_header(data).sensings] == ["multiscale", "block"]
    for window in telecs.decode(data).windows:
        original = both.physical[window.channel_number][window.first_sample :][:2048]
        assert window.error_estimate > 0
        if window.channel_number == 0:
            assert window.error_estimate == pytest.approx(error(window.physical, original), rel=0.03)


def test_a_quality_takes_the_multiscale_coding_where_that_is_smaller():
    lead = signals(paced(ecg()[-ECG.size :]))
    data, block = (telecs.encode(lead, best=True, prdn=5, **matrix) for matrix in ({}, {"matrix": "block"}))
    assert parse_header(data).sensings[0].matrix == "multiscale"
    assert len(data) < len(block)
    assert 4.5 <= telecs.prdn(lead.physical[0], telecs.decode(data).physical[0]) <= 5


def test_a_named_matrix_keeps_to_its_row_widths():
    x = paced(ECG)
    chosen, piped = telecs.encode(signals(x), best=True, cr=7, matrix="block"), encode([x], best=True, cr=7)
    assert [parse_header(data).sensings[0].measurements for data in (chosen, piped)] == [2048, 1024]
    assert error(telecs.decode(chosen).digital[0], x) < error(telecs.decode(piped).digital[0], x)


@pytest.mark.parametrize("kind", ["noise", "hum", "rail"])
def test_a_long_artefact_does_not_starve_the_signal_around_it(kind):
    clean = 5 * (ecg(2048 * 24) - 1024)
    errors = []
    for x in clean, spoilt(clean, kind, 2048 * 14, clean.size, 360):
        lead = in_microvolts(x, 360)
        data = telecs.encode(lead, best=True, cr=16)
        assert telecs.compression_ratio(lead, data) == pytest.approx(16, rel=0.03)
        errors.append(error(telecs.decode(data).digital[0][: 2048 * 14], clean[: 2048 * 14]))
    assert errors[1] <= 1.5 * errors[0]


def test_flat_invalid_and_short_channels_leave_their_bits_to_the_others():
    holed = np.where(np.arange(ECG.size) % 5000 < 1500, telecs.INVALID, ECG)
    digital = [holed, np.full(ECG.size, 7), np.full(ECG.size, telecs.INVALID), wave(60)]
    record = signals(*digital, channels=[LEAD, LEAD, LEAD, replace(LEAD, fs=360 * 60 / ECG.size)])
    data = telecs.encode(record, best=True, cr=24)
    assert telecs.compression_ratio(record, data) == pytest.approx(24, rel=0.03)
    rebuilt, valid = telecs.decode(data).digital, holed != telecs.INVALID
    np.testing.assert_array_equal(rebuilt[0] != telecs.INVALID, valid)
    np.testing.assert_array_equal(rebuilt[1:3], digital[1:3])
    assert error(rebuilt[0][valid], ECG[valid]) < 3


def test_the_rarest_rows_give_way_where_a_stream_could_not_hold_them_all():
    settings = telecs.EncoderSettings(best=True, window=4096)
    other = Choice(Sensing("multiscale", 4096, 4096, 1), 0)
    rows = [Choice(settings.sensing(m), 0) for m in (400, 400, 500, 500, 600, 600, 700, 800, 800)]
    kept = within_limit([[choice, other] for choice in rows], [360] * 9, settings)
    assert kept == [*rows[:6], other, *rows[7:]]
    assert within_limit([[choice] for choice in rows], [360] * 9, settings) is None


def test_rows_that_would_lose_the_error_estimate_are_not_chosen():
    slow = np.rint(1024 + 200 * np.sin(np.arange(8192) / 60) + np.random.default_rng(0).normal(0, 1, 8192))
    windows = telecs.decode(telecs.encode(signals(slow), best=True, cr=16, matrix="block")).windows
    assert all(window.error_estimate for window in windows)


def test_a_played_recording_has_the_windows_of_its_file():
    played = b"".join(play(telecs.demo_record(), telecs.EncoderSettings(best=True, cr=4), speed=0))
    stored = telecs.encode(telecs.demo_record(), best=True, cr=4)
    np.testing.assert_array_equal(telecs.decode(played).digital, telecs.decode(stored).digital)


def test_the_sample_holds_a_rare_noisy_window_and_counts_it_once():
    x = wave(256 * 1000)
    x[256 * 700 : 256 * 701] += np.random.default_rng(1).integers(-99, 100, 256, np.int32)
    x[: 256 * 100] = 0
    record = signals(x)
    (sample,) = take_samples(record, lambda: [[x[:1000]], [x[1000:]]], 256)
    windows = sample.samples.reshape(-1, 256)
    (place,) = np.flatnonzero((windows == x[256 * 700 :][:256]).all(axis=1))
    assert sample.weights[place] == pytest.approx(1, abs=0.1)
    assert sample.weights.sum() == pytest.approx(900)
    assert windows.any(axis=1).all()
