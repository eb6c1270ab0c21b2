import numpy as np
import pytest

from telecs import Channel
from telecs.quality.measures.bands import Bands
from telecs.quality.measures.changes import Comparison
from telecs.quality.measures.ecg import ecg_meters
from telecs.quality.measures.labels import LabelledBeats
from telecs.quality.measures.pulses import Pulses
from telecs.quality.measures.sizes import Sizes
from tests.made_up_signals import P_MV, R_MV, T_MV, TONES_HZ, beat_times, ecg, eeg, pressure

FS = 500
LEAD = Channel(fs=FS, gain=1000)


def changes(original, changed, channel=LEAD, labels=None, meter=None):
    meters = [meter] if meter else ecg_meters(original, channel, labels)
    return {row["measure"]: row for row in Comparison(original, channel, meters).changes(changed)}


@pytest.mark.parametrize("fs", [125, 360, 1000])
@pytest.mark.parametrize(
    ("sign", "shape"),
    [(1, {"pr": 160, "qrs": 90, "qt": 400}), (-1, {"pr": 200, "qrs": 130, "qt": 460})],
    ids=["upright", "inverted and wide"],
)
def test_the_originals_values_are_the_true_ones(fs, sign, shape):
    original = sign * ecg(fs, 20, st=0.1, **shape) + 3 + np.linspace(0, 0.1, 20 * fs)
    found = changes(original, original, Channel(fs=fs, gain=1000))
    levels = {"st_level": 100, "p_height": 1000 * P_MV, "r_height": 1000 * R_MV, "t_height": 1000 * T_MV}
    assert {name: found[name]["original"] for name in shape} == pytest.approx(shape, abs=20)
    assert {name: sign * found[name]["original"] for name in levels} == pytest.approx(levels, rel=0.1)
    assert "spike_height" not in found
    assert {(row["worst"], row["lost"]) for row in found.values()} == {(0, 0)}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"qt": 420}, {"qt": 20}),
        ({"qt": 420, "t_width": 200}, {"qt": 20}),
        ({"pr": 175}, {"pr": 15}),
        ({"qrs": 100}, {"qrs": 10}),
    ],
)
def test_a_change_of_one_interval_is_found_in_it_alone(change, expected):
    found = changes(ecg(FS, 20), ecg(FS, 20, **change))
    means = {name: found[name]["mean"] for name in ("pr", "qrs", "qt")}
    assert means == pytest.approx(dict.fromkeys(means, 0) | expected, abs=2)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"st": 0.05}, {"st_level": 50}),
        ({"r": 0.9 * R_MV}, {"r_height": -120}),
        ({"p": P_MV - 0.04, "t": T_MV + 0.03}, {"p_height": -40, "t_height": 30}),
    ],
)
@pytest.mark.parametrize(("units", "scale"), [("mV", 1), ("uV", 1000), ("V", 0.001)])
def test_a_change_of_level_is_found_in_microvolts(change, expected, units, scale):
    channel = Channel(fs=FS, units=units, gain=1000 / scale)
    found = changes(scale * ecg(FS, 10), scale * ecg(FS, 10, **change), channel)
    means = {name: found[name]["mean"] for name in ("st_level", "p_height", "r_height", "t_height")}
    assert means == pytest.approx(dict.fromkeys(means, 0) | expected, abs=3)
    assert (found["st_level"]["units"], found["st_level"]["count"]) == ("µV", beat_times(10).size)


def test_without_units_the_tolerance_follows_the_r_wave():
    level = changes(200 * ecg(FS, 10), 200 * ecg(FS, 10, st=0.05), Channel(fs=FS, units=""))["st_level"]
    assert (level["mean"], level["tolerance"]) == pytest.approx((10, 0.025 * 200 * R_MV), rel=0.02)
    assert (level["units"], level["within"]) == ("", 0)


def test_one_changed_beat_is_the_worst_and_leaves_the_median_beat_alone():
    times = beat_times(20)
    changed = ecg(FS, 20, times=np.delete(times, 7)) + ecg(FS, 20, times=times[7:8], st=-0.08, qt=440)
    found = changes(ecg(FS, 20), changed, Channel(fs=FS, gain=1000, first_sample=60 * FS))
    level = found["st_level"]
    assert (level["worst"], level["worst_s"], level["p95"]) == pytest.approx((-80, 60 + times[7], 0), abs=0.01)
    assert (level["mean"], level["sd"]) == pytest.approx((-80 / times.size, 80 / times.size**0.5))
    assert level["within"] == times.size - 1
    assert np.subtract(*level["traces"])[int(level["marks"][0][1])] == pytest.approx(0.08)
    assert abs(found["qt"]["worst"]) < 0.5


def test_ectopic_beats_are_given_apart():
    times = beat_times(20)
    is_ectopic = np.arange(times.size) % 4 == 2
    labels = LabelledBeats(times + 0.02, np.where(is_ectopic, 5, 1))
    normal = ecg(FS, 20, times=times[~is_ectopic])
    original, changed = (normal - ecg(FS, 20, times=times[is_ectopic], qrs=150, qt=470, p=0, r=r) for r in (2, 1.5))
    found = changes(original, changed, labels=labels)
    assert (found["r_height"]["worst"], found["qrs"]["worst"]) == (0, 0)
    assert found["r_height_ectopic"]["mean"] == pytest.approx(500, abs=10)
    assert found["r_height_ectopic"]["count"] == is_ectopic.sum()


def test_a_wave_that_the_reconstruction_lacks_is_counted_as_lost():
    found = changes(ecg(FS), ecg(FS, p=0))
    assert [(found[name]["count"], found[name]["lost"]) for name in ("pr", "qt")] == [(0, 3), (3, 0)]
    found = changes(ecg(FS), np.zeros(30 * FS))
    assert [found[name]["lost"] for name in ("pr", "qrs", "qt", "heart_rate", "sdnn")] == [3, 3, 3, 3, 1]


def test_the_rhythm_comes_from_each_signals_own_beats():
    times = beat_times(30)
    moved = times + 0.02 * (np.arange(times.size) % 2)
    found = changes(ecg(FS), ecg(FS, times=moved))
    assert (found["sdnn"]["mean"], found["rmssd"]["mean"]) == pytest.approx((20, 40), abs=1)
    assert found["heart_rate"]["original"] == pytest.approx(60 / 0.9, abs=0.1)
    faster = changes(ecg(FS), ecg(FS, times=np.arange(0.5, 29.5, 0.8)))
    assert faster["heart_rate"]["mean"] == pytest.approx(75 - 60 / 0.9, abs=0.1)


def test_invalid_samples_take_out_only_their_beats_and_intervals():
    original = ecg(FS)
    original[12 * FS : 14 * FS] = np.nan
    found = changes(original, original)
    assert found["st_level"]["count"] == beat_times(30).size - 3
    assert found["sdnn"]["original"] < 1
    assert {(row["worst"], row["lost"]) for row in found.values()} == {(0, 0)}


@pytest.mark.parametrize(("fs", "height"), [(250, 2), (1000, -0.5)])
def test_a_halved_spike(fs, height):
    spikes = np.zeros(10 * fs)
    spikes[np.rint((beat_times(10) - 0.05) * fs).astype(int)] = height
    found = changes(ecg(fs, 10) + spikes, ecg(fs, 10) + spikes / 2, Channel(fs=fs, gain=1000))["spike_height"]
    assert (found["mean"], found["count"]) == pytest.approx((-50, beat_times(10).size), rel=0.06)


def test_an_r_wave_of_one_sample_at_a_low_rate_is_no_spike():
    original = np.zeros(500)
    original[25::45] = R_MV
    assert "spike_height" not in changes(original, original, Channel(fs=50, gain=1000))


@pytest.mark.parametrize("band", TONES_HZ)
def test_a_band_with_half_its_power(band):
    original = eeg(256)
    found = changes(original, eeg(256, **{band: 20 / 2**0.5}), Channel(fs=256, gain=10), meter=Bands(original, 256))
    expected = {f"{name}_power": -50 * (name == band) for name in TONES_HZ}
    assert {name: row["mean"] for name, row in found.items()} == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("change", "expected"), [({"delay_s": 0.013}, [0, 0, 13]), ({"highest": 116, "lowest": 81}, [-4, 1, 0])]
)
def test_a_changed_pulse(change, expected):
    original, channel = pressure(125), Channel(fs=125, units="mmHg", gain=10)
    original[1000:1100] = np.nan
    found = changes(original, pressure(125, **change), channel, meter=Pulses(original, channel))
    assert [row["mean"] for row in found.values()] == pytest.approx(expected, abs=0.2)
    assert [found[name]["original"] for name in ("pulse_highest", "pulse_lowest")] == pytest.approx([120, 80])
    assert found["pulse_time"]["count"] > 30


def test_the_control_has_noise_of_one_adc_unit_and_is_the_same_each_time():
    original, channel = ecg(FS, 60), Channel(fs=FS, gain=50)
    first, second = (changes(original, original, channel)["r_height"] for _ in range(2))
    assert first["control_sd"] == pytest.approx(20, rel=0.25)
    assert first == second


def test_pooled_sizes_give_the_percentile_of_all():
    parts = [np.random.default_rng(seed).normal(0, seed, 99 * seed) for seed in (1, 2, 7)]
    sizes = Sizes()
    for part in parts:
        sizes.update(Sizes.of(part))
    assert sizes.p95() == pytest.approx(np.percentile(abs(np.hstack(parts)), 95, method="inverted_cdf"), rel=0.005)
