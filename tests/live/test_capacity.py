"""The capacity pipeline, at a size at which only its counting is tested."""

import sys

import numpy as np
import pytest

from pipelines import capacity
from tests.live.support import PATIENCE


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_small_trial_counts_every_window(start_broker, monkeypatch):
    monkeypatch.setattr(capacity, "_GRACE_S", PATIENCE)
    trial = capacity.measure(sensors=5, seconds=1)
    assert (trial["windows"], trial["lost"]) == (5, 0)
    assert 0 < trial["latency_ms"]["p50"] <= trial["latency_ms"]["p99"]
    assert trial["memory_mb"]["total"] > trial["memory_mb"]["receiver"] > 20


def test_all_sensors_run_together_for_the_whole_time():
    plan = capacity._plan(700, 10)
    assert np.histogram(plan[np.isfinite(plan)], np.arange(13) - 1e-9)[0].tolist() == [234, 467] + [700] * 10


def test_the_search_closes_in_on_the_most_that_hold(monkeypatch):
    monkeypatch.setattr(capacity, "measure", lambda sensors, *_: {"sensors": sensors, "holds": sensors <= 1000})
    for first in (300, 5000):
        assert 900 <= max(trial["sensors"] for trial in capacity.search(first) if trial["holds"]) <= 1000
