"""The heart rate on a tile."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs.live import LiveWindow
from telecs.quality.beats import read_annotations
from telecs.quality.heart_rate import heart_rate
from telecs.view.tiles import Tile
from tests.stream.streams import LEAD
from tests.view.support import WINDOW_S


def window(index, digital, channel=LEAD, suspect=False):
    fields = 0, channel, index, index * 512, digital.astype(np.int32), 800, False, None
    return LiveWindow(*fields, suspect=suspect, sensor="bed", record=Path("bed-0001"), lag_s=0.0)


def latest_ecg(windows):
    tile = Tile(windows[0], 0)
    for own in windows:
        tile.add(own, own.index + 1, own.index * WINDOW_S)
    return tile.latest_ecg()


def beats(per_minute, windows):
    phase = np.arange(512 * windows) / 360 * per_minute / 60 % 1
    return (1024 + 300 * np.exp(-(((phase - 0.5) * 60 / per_minute / 0.012) ** 2))).reshape(windows, 512)


@pytest.mark.parametrize("per_minute", [40, 72, 180])
def test_the_heart_rate_is_not_lowered_by_a_lost_window_nor_raised_by_a_suspect_one(per_minute):
    rows = beats(per_minute, 12)
    whole = [window(i, row) for i, row in enumerate(rows)]
    noise = window(10, np.random.default_rng(0).normal(1024, 300, 512), suspect=True)
    for arrivals in (whole, whole[:10] + whole[11:], [*whole[:10], noise, whole[11]]):
        assert heart_rate(*latest_ecg(arrivals)) == pytest.approx(per_minute, abs=1)
    assert heart_rate(*latest_ecg(whole[:2])) is None
    assert heart_rate(*latest_ecg([window(i, np.zeros(512)) for i in range(9)])) is None
    assert latest_ecg([window(0, rows[0], replace(LEAD, name="Resp"))]) is None


def waves(times, height=1.0, width=0.01, fs=360):
    """Ten seconds in mV, with a bell of this standard deviation at each time."""
    return height * np.exp(-(((np.arange(10 * fs)[:, None] / fs - times) / width) ** 2) / 2).sum(axis=1)


def ecg(times, fs=360):
    return waves(times, fs=fs) + waves(times - 0.12, 0.12, 0.02, fs) + waves(times + 0.2, 0.3, 0.04, fs)


SECONDS, STEADY = np.arange(3600) / 360, np.arange(0.4, 10, 0.8)
NOISE = np.random.default_rng(0).normal(0, 1, 3600)
HUM = np.sin(2 * np.pi * 50 * SECONDS)


def spikes(times):
    return waves(times, 4, 0.001)


@pytest.mark.parametrize("fs", [100, 200, 360, 1000])
@pytest.mark.parametrize("per_minute", [30, 45, 75, 150, 220])
def test_regular_rates_are_shown_wherever_the_beats_fall(per_minute, fs):
    for phase in (0.1, 0.5, 0.9):
        times = np.arange(phase - 1, 40) * 60 / per_minute
        assert heart_rate(ecg(times, fs), fs) == pytest.approx(per_minute, abs=2)


def test_fast_wide_beats_are_not_taken_for_noise():
    times = np.arange(0.15, 10, 1 / 3)
    assert heart_rate(waves(times, 2, 0.03) - waves(times + 0.17, 0.8, 0.03), 360) == pytest.approx(180, abs=2)


@pytest.mark.parametrize("height", [0.8, 2, 4])
def test_wide_beats_between_narrow_ones_are_counted(height):
    narrow = np.arange(0.3, 9.5, 1.5)
    signal = ecg(narrow) + waves(narrow[:-1] + 0.5, height, 0.03) - waves(narrow[:-1] + 0.75, height / 3, 0.06)
    assert heart_rate(signal, 360) == pytest.approx(80, abs=1)


@pytest.mark.parametrize("delay", [0.25, 0.3, 0.35])
@pytest.mark.parametrize("height", [1, 1.5, 2])
def test_t_waves_as_tall_as_the_beats_or_taller_do_not_double_the_rate(height, delay):
    assert heart_rate(waves(STEADY) + waves(STEADY + delay, height, 0.04), 360) in (None, pytest.approx(75, abs=1))


@pytest.mark.parametrize("height", [0.15, 0.25])
@pytest.mark.parametrize("beat_height", [0.5, 1])
def test_blocked_p_waves_do_not_raise_the_rate(height, beat_height):
    signal = waves(np.arange(0.3, 10, 1.5), beat_height) + waves(np.arange(0.1, 10, 0.7), height, 0.022)
    assert heart_rate(signal, 360) in (None, pytest.approx(40, abs=1))


def test_the_wide_beats_of_the_demo_record_are_counted():
    signal = telecs.read(telecs.demo_record(), start=164, end=174).physical[0]
    assert heart_rate(signal, 360) == pytest.approx(98.9, abs=2)  # the rate of the database's 16 marks


@pytest.mark.parametrize(
    "added",
    [
        0.3 * HUM,
        0.05 * NOISE,
        np.sin(2 * SECONDS),
        spikes(np.r_[STEADY - 0.25, STEADY - 0.04]),
        waves(STEADY + 0.3, 1, 0.04),
    ],
    ids=["hum", "noise", "wander", "pacing", "tall T waves"],
)
def test_what_is_no_beat_is_not_counted(added):
    assert heart_rate(waves(STEADY) + added, 360) == pytest.approx(75, abs=1)


@pytest.mark.parametrize(
    "signal",
    [
        NOISE,
        NOISE.cumsum(),
        HUM,
        5 * np.sign(np.sin(4 * SECONDS)),
        spikes(STEADY),
        waves(STEADY, 0.12, 0.02),
        SECONDS * np.nan,
    ],
    ids=["noise", "drift", "hum", "rails", "pacing", "P waves", "invalid"],
)
def test_a_signal_without_beats_has_no_rate(signal):
    assert heart_rate(signal, 360) is None


@pytest.mark.parametrize("per_minute", [30, 75, 200])
@pytest.mark.parametrize(
    "after", [0 * NOISE, 0.01 * NOISE, 5 + 0 * NOISE, np.nan * NOISE], ids=["flat", "quiet", "rail", "invalid"]
)
def test_there_is_no_rate_three_seconds_after_the_last_beat(per_minute, after):
    signal = ecg(np.arange(0.3, 10, 60 / per_minute))
    for end in np.arange(0.5, 7, 0.4):
        assert heart_rate(np.where(end > SECONDS, signal, after), 360) is None


def test_a_steady_rate_is_shown_soon_after_a_restart():
    assert heart_rate(np.where(SECONDS > 6, ecg(STEADY), np.nan), 360) == pytest.approx(75, abs=1)


@pytest.mark.parametrize(("height", "rate"), [(0.25, None), (0.5, pytest.approx(75, abs=1))])
def test_peaks_that_may_or_may_not_be_beats_give_no_rate(height, rate):
    assert heart_rate(waves(STEADY[::2]) + waves(STEADY[1::2], height), 360) == rate


def test_a_pause_is_never_left_out():
    paused = ecg(np.delete(STEADY, [5, 6]))
    assert heart_rate(paused, 360) == pytest.approx(60 * 9 / 8.8, abs=1)
    assert heart_rate(np.where(abs(SECONDS - 4) < 0.2, np.nan, paused), 360) is None
    assert heart_rate(ecg(STEADY[3:]), 360) is None


def test_a_gap_in_an_irregular_rhythm_gives_no_rate():
    times = np.cumsum([0.4, 0.5, 1.1, 0.4, 0.9, 0.5, 0.4, 0.4, 0.5, 0.4, 1.2, 0.6, 1.0, 0.5, 0.9])
    assert heart_rate(ecg(times), 360) == pytest.approx(60 / np.diff(times).mean(), abs=1)
    assert heart_rate(np.where(abs(SECONDS - 4.5) < 1.4, np.nan, ecg(times)), 360) is None


def test_the_heart_rate_beside_the_annotations(shared):
    """With -s it prints the figures of docs/view.md."""
    shares, largest = {}, 0
    for header in sorted(shared.glob("data/mitdb/*.hea")):
        windows = telecs.decode(telecs.encode(header, channels=[0], end=300)).windows
        annotated = read_annotations(header.with_suffix(".atr"), 360).beats
        live = [window(w.index, w.digital, w.channel, w.suspect) for w in windows[:-1]]
        errors = []
        for stop in range(8, len(live)):
            rate = heart_rate(*latest_ecg(live[stop - 8 : stop]))
            true = annotated[(annotated > stop * WINDOW_S - 10) & (annotated < stop * WINDOW_S)]
            errors.append(abs(rate - 60 / np.diff(true).mean()) if rate and true.size > 1 else np.nan)
        shares[header.stem] = np.mean([np.less_equal(errors, 5), np.isnan(errors), *np.greater(errors, [[5], [20]])], 1)
        largest = np.fmax.reduce([largest, *errors])
    table = np.array(list(shares.values()))
    print("within 5, no rate, off by over 5, by over 20:", table.mean(0).round(3), "; the largest error:", largest)
    print("the worst record's:", table[:, 0].min().round(3), table[:, 1:].max(0).round(3))
    right, _, wrong, _ = table.mean(0)
    assert right >= 0.84 and wrong <= 0.01 and table[:, 2].max() <= 0.08
