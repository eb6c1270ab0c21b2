"""A tile's state and trace, on a clock of the test's own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs.live import LiveWindow, SensorStatus
from telecs.view.channels import describe
from telecs.view.tiles import Tile
from tests.stream.streams import LEAD, ecg, encode
from tests.view.support import WINDOW_S, unpacked

STATUS = SensorStatus(sensor="bed")


def window(index, digital=None, channel=LEAD, number=0, **more):
    digital = (np.tile([1024 + index, 0], 256) if digital is None else digital).astype(np.int32)
    fields = number, channel, index, index * digital.size, digital, 800, False, None
    return LiveWindow(*fields, sensor="bed", record=Path("bed-0001"), lag_s=0.0, **more)


def tile_of(*arrivals):
    """Each arrival is a window and its time, in windows."""
    tile = Tile(arrivals[0][0], arrivals[0][1] * WINDOW_S)
    for serial, (own, when) in enumerate(arrivals, 1):
        tile.add(own, serial, when * WINDOW_S)
    return tile


def test_the_states_of_a_tile():
    steady = tile_of(*((window(i), i) for i in range(5)))
    assert [steady.state(STATUS, 4 * WINDOW_S + late) for late in (0, 3.3, 3.5)] == ["live", "live", "overdue"]
    assert steady.state(replace(STATUS, silent=True), 99) == "silent"
    assert steady.state(replace(STATUS, ended=True), 99) == "ended"
    assert steady.state(replace(STATUS, waiting=9, lag_s=12), 99) == "behind"
    assert tile_of((window(0, np.full(512, telecs.INVALID)), 0)).state(STATUS, 1) == "invalid"


@pytest.mark.parametrize(
    ("first", "state", "windows"), [(window(0), "losing", 14), (window(1, suspect=True), "suspect", 7)]
)
def test_trouble_is_shown_for_long_enough_to_be_seen(first, state, windows):
    arrivals = [(first, first.index), *((window(i), i) for i in range(2, 20))]
    states = [tile_of(*arrivals[:count]).state(STATUS, count * WINDOW_S) for count in range(2, 20)]
    assert states[0] == state and states[-1] == "live" and abs(states.count(state) - windows) <= 1


def last_states(signal, channel=LEAD, **settings):
    """The state after each window of a signal that has been coded and decoded."""
    decoded = telecs.decode(encode([signal], [channel], window=512, **settings)).windows
    arrivals = [(window(w.index, w.digital, channel), w.index) for w in decoded]
    return [tile_of(*arrivals[: k + 1]).state(STATUS, k * WINDOW_S) for k in range(len(arrivals))]


@pytest.mark.parametrize("settings", [{}, {"max_error": 0.05}])
@pytest.mark.parametrize(("level", "flicker"), [(1000, 0), (2047, 0), (0, 0), (2046, 1)])
def test_a_lead_that_is_flat_or_at_a_rail_for_two_seconds_is_not_live(level, flicker, settings):
    signal = ecg(5 * 512)
    signal[512:2048] = level + np.random.default_rng(0).integers(0, flicker + 1, 1536)
    assert last_states(signal, **settings) == ["live", "live", "flat", "flat", "live"]


@pytest.mark.parametrize("channel", [replace(LEAD, name="Temp", units="degC"), replace(LEAD, name="", fs=1)])
def test_other_channels_may_stand_still(channel):
    assert last_states(np.full(2048, 1000), channel) == ["live"] * 4


def test_a_stored_window_is_as_old_as_its_signal():
    tile = Tile(window(0), 500)
    tile.add(window(0, suspect=True), 1, 500, 300)
    assert tile.trace(0, 501)["age"] == 301 and tile.state(STATUS, 501) == "overdue"
    tile.add(window(1), 2, 502)
    assert tile.state(STATUS, 502) == "live"


def test_bursts_lengthen_the_delay_but_losses_and_outages_do_not():
    bursts = tile_of(*((window(i), i // 4 * 4) for i in range(12)))
    assert bursts.trace(0, 0)["burst"] == pytest.approx(4 * WINDOW_S)
    assert bursts.state(STATUS, 12 * WINDOW_S) == "live"
    for times in ({0: 0, 1: 1, 5: 5}, {0: 0, 1: 1, 2: 60}, {0: 0, 1: 0.1, 2: 0.2}):
        tile = tile_of(*((window(i), when) for i, when in times.items()))
        assert tile.trace(0, 0)["burst"] == pytest.approx(WINDOW_S)


def test_a_page_that_was_away_gets_only_the_latest_seconds():
    tile = tile_of(*((window(i), i) for i in range(1000)), (window(3), 1000))
    windows = tile.trace(0, 0)["windows"]
    assert [round(w["start"] / WINDOW_S) for w in windows] == list(range(990, 1000))
    assert unpacked(windows[-1]["values"]).tolist() == [999 / 200, -1024 / 200] * 256
    assert len(tile.trace(998, 0)["windows"]) == 2

    fast = replace(LEAD, fs=1e9)
    assert len(tile_of(*((window(i, channel=fast), 0) for i in range(1000))).trace(0, 0)["windows"]) == 64


def test_a_tile_shows_the_first_ecg_lead():
    channels = [replace(LEAD, name="Pleth", units="NU"), replace(LEAD, name="II"), replace(LEAD, name="V")]
    tile = tile_of(*((window(0, channel=channels[c], number=c), 0) for c in (0, 2, 1)))
    assert tile.trace(0, 0)["channel"]["name"] == "II"


@pytest.mark.parametrize(
    ("name", "units", "millivolts"),
    [
        *[("MLII", "mV", 1), ("", "mV", 1), ("aVR", "uV", 1e-3), ("Lead I", "µV", 1e-3), ("ECG chest", "V", 1e3)],
        *[("EEG Fpz-Cz", "uV", None), ("Fp1", "uV", None), ("PLETH", "mV", None), ("ECG", "NU", None)],
    ],
)
def test_only_an_ecg_in_volts_has_the_standard_scale(name, units, millivolts):
    assert describe(replace(LEAD, name=name, units=units))["millivolts"] == millivolts
