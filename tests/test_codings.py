"""A coding that is no matrix at all, added by one class in each layer and one line in each table."""

import io

import numpy as np
import pytest

import telecs
from telecs.live import subscribe
from telecs.receiver import codings as receiver
from telecs.receiver.rebuilt import exact_window
from telecs.sensor import codings as sensor
from telecs.sensor.codings.base import Projected
from telecs.sensor.codings.block import BlockRates
from telecs.stream import codings as stream
from telecs.stream.codings.base import ReadWindow
from tests.cli.commands import DEMO
from tests.live.support import samples
from tests.stream.streams import ecg


class PlainFormat(stream.StreamCoding):
    """A window is its length and its samples, as 16-bit words."""

    def matrix(self, own):
        return np.eye(self.sensing.window, dtype=np.int32)

    def read_window(self, data, at, q, invalid):
        length, *values = data[at // 8 :].view("<i2")[: 1 + q.size].tolist()
        q[:] = values
        return ReadWindow(at + 16 * (1 + q.size), length, length, 1, 0)


class PlainRates(BlockRates):
    def for_rate(self, fs):
        return self.window


class PlainSensor(sensor.SensorCoding):
    rates, row_energy = PlainRates, 1

    def project(self, samples, count):
        n = self.sensing.window
        windows = [samples[k * n :][:n] for k in range(count)]
        return [Projected(x.size, None, True, np.pad(x, (0, n - x.size)), 0, 1, 1) for x in windows]

    def put_values(self, out, at, window, origin, log_step):
        words = np.r_[window.length, window.y - origin].astype("<i2").view(np.uint8)
        out[at // 8 :][: words.size] = words
        return at + 8 * words.size


class PlainReceiver(receiver.ReceiverCoding):
    def without_solver(self, item):
        return exact_window(item)


@pytest.fixture(autouse=True)
def plain(monkeypatch):
    monkeypatch.setitem(stream.CODINGS, "plain", PlainFormat)
    monkeypatch.setitem(sensor.CODINGS, "plain", PlainSensor)
    monkeypatch.setitem(receiver.CODINGS, "plain", PlainReceiver)


@pytest.mark.parametrize("solver", [None, "ebsbl-guided"])
def test_it_goes_through_the_encoder_and_the_decoder(solver):
    data = telecs.encode(DEMO, end=10, matrix="plain")
    assert (ecg(512) - 1024).astype("<i2").tobytes() in data
    assert telecs.decode(data, solver=solver).digital[0].tolist() == ecg(3600).tolist()


def test_it_goes_through_a_live_receiver(tmp_path):
    with subscribe(io.BytesIO(telecs.encode(DEMO, end=10, matrix="plain")), tmp_path) as windows:
        assert len(list(windows)) == 8
    assert samples(tmp_path / "stdin-0001")[0].tolist() == ecg(3600).tolist()


def test_the_layers_have_the_same_codings():
    assert list(stream.CODINGS) == list(sensor.CODINGS) == list(receiver.CODINGS)
