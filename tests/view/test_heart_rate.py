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


def window(index, digital=None, channel=LEAD, number=0, **more):
    digital = np.full(512, 1024 + index, np.int32) if digital is None else digital.astype(np.int32)
    fields = number, channel, index, index * digital.size, digital, 800, False, None
    return LiveWindow(*fields, sensor="bed", record=Path("bed-0001"), lag_s=0.0, **more)


def tile_of(*arrivals):
    """Each arrival is a window and its time, in windows."""
    tile = Tile(arrivals[0][0], arrivals[0][1] * WINDOW_S)
    for serial, (own, when) in enumerate(arrivals, 1):
        tile.add(own, serial, when * WINDOW_S)
    return tile


def beats(per_minute, windows):
    phase = np.arange(512 * windows) / 360 * per_minute / 60 % 1
    return (1024 + 300 * np.exp(-(((phase - 0.5) * 60 / per_minute / 0.012) ** 2))).reshape(windows, 512)


@pytest.mark.parametrize("per_minute", [40, 72, 180])
def test_the_heart_rate_is_not_lowered_by_a_lost_window_nor_raised_by_a_suspect_one(per_minute):
    pytest.importorskip("sleepecg")
    rows = beats(per_minute, 12)
    whole = [(window(i, row), i) for i, row in enumerate(rows)]
    noise = window(10, np.random.default_rng(0).normal(1024, 300, 512), suspect=True)
    for arrivals in (whole, whole[:10] + whole[11:], [*whole[:10], (noise, 10), whole[11]]):
        assert heart_rate(*tile_of(*arrivals).latest_ecg()) == pytest.approx(per_minute, abs=1)
    assert heart_rate(*tile_of(*whole[:2]).latest_ecg()) is None
    assert heart_rate(*tile_of(*((window(i, np.zeros(512)), i) for i in range(9))).latest_ecg()) is None
    assert tile_of((window(0, rows[0], replace(LEAD, name="Resp")), 0)).latest_ecg() is None


def test_wide_beats_that_the_detector_misses_give_no_rate_rather_than_a_low_one():
    sleepecg = pytest.importorskip("sleepecg")
    signal = telecs.read(telecs.demo_record(), start=164, end=174).physical[0]  # the database marks 16 beats
    assert sleepecg.detect_heartbeats(signal, 360).size < 14
    assert heart_rate(signal, 360) is None


def test_the_heart_rate_beside_the_annotations(shared):
    """With -s it prints the figures of docs/view.md."""
    pytest.importorskip("sleepecg")
    shares, largest = {}, 0
    for header in sorted(shared.glob("data/mitdb/*.hea")):
        windows = telecs.decode(telecs.encode(header, channels=[0], end=300)).windows
        annotated = read_annotations(header.with_suffix(".atr"), 360).beats
        live = [replace(window(w.index, w.digital, w.channel), suspect=w.suspect) for w in windows[:-1]]
        errors = []
        for stop in range(8, len(live), 4):
            rate = heart_rate(*tile_of(*((w, w.index) for w in live[stop - 8 : stop])).latest_ecg())
            true = annotated[(annotated > stop * WINDOW_S - 10) & (annotated < stop * WINDOW_S)]
            errors.append(abs(rate - 60 / np.diff(true).mean()) if rate and true.size > 1 else np.nan)
        shares[header.stem] = np.mean([np.less_equal(errors, 5), np.isnan(errors), *np.greater(errors, [[5], [20]])], 1)
        largest = np.fmax.reduce([largest, *errors])
    table = np.array(list(shares.values()))
    print("within 5, no rate, off by over 5, by over 20:", table.mean(0).round(3), "; the largest error:", largest)
    print("the worst record's:", table[:, 0].min().round(3), table[:, 1:].max(0).round(3))
    right, _, _, far_off = table.mean(0)
    assert right > 0.8 and far_off < 0.02
