"""What a receiver on a real broker tells the page, the metrics and the log, on a clock that the test moves on."""

import datetime as dt
import logging
import time
from contextlib import closing

import pytest

from telecs import Description, Encoder, EncoderSettings
from telecs.live import monitor, subscribe
from telecs.live.limits import UNACKNOWLEDGED, Limits
from telecs.live.log import SensorWarnings
from telecs.live.receiver import monitor_of
from telecs.live.router import Router
from telecs.live.status import state_of
from telecs.live.store.backlog import Backlog
from telecs.live.store.spool import Spool
from telecs.live.transport import subscriber
from telecs.view import ward as ward_module
from telecs.view.prometheus import WardCollector
from telecs.view.recordings.catalogue import key_of
from tests.live.support import assert_holds, query, stream, until
from tests.stream.streams import LEAD, ecg
from tests.view.support import WINDOW_S


class Clock:
    """`time.time` stands still but for a microsecond at each look, so that a slow machine changes nothing."""

    def __init__(self):
        self.now = time.time()

    def __call__(self):
        self.now += 1e-6
        return self.now


@pytest.fixture
def clock(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(time, "time", clock := Clock())
    for module, name, value in (
        (ward_module, "_STATUS_EVERY_S", 0),
        (ward_module, "_STATUS_SHARE", 1e9),
        (monitor, "_START_S", 0),
        (monitor, "_CHECK_EVERY_S", 0),
        (subscriber, "_STALLED_S", 1e9),
    ):
        monkeypatch.setattr(module, name, value)
    return clock


class Receiver:
    def __init__(self, broker, folder):
        self.subscription = subscribe(f"mqtt://nurse@127.0.0.1:{broker.port}/#", folder)
        self.ward, self.seen = ward_module.Ward(self.subscription), set()

    def entries(self):
        self.subscription.poll(0)
        self.seen |= {(status.sensor, state_of(status)) for status in self.subscription.status()}
        return {entry["name"]: entry for entry in self.ward.sensors()}

    def after(self, **windows):
        """Return the entries once each sensor has so many windows."""

        def has_them():
            self.entries()
            return windows.items() <= {s.sensor: s.windows for s in self.subscription.status() if not s.waiting}.items()

        until(has_them)
        return self.entries()

    def metrics(self):
        samples = (sample for metric in WardCollector(self.ward, int).collect() for sample in metric.samples)
        return {sample.labels.get("state", sample.name): sample.value for sample in samples}

    def close(self):
        self.subscription.close()


@pytest.fixture
def receive(broker, tmp_path, clock):
    return lambda: closing(Receiver(broker, tmp_path / "ward"))


def exact(windows, **settings):
    return stream(windows + 1, lossless=True, **settings)[:-2]


def test_packets_that_the_broker_had_kept_are_not_fresh(receive, publish, clock, caplog):
    dead, alive = exact(4), exact(34)
    with receive() as receiver:
        publish(None, [(name, b"".join(packets[:2])) for name, packets in (("dead", dead), ("alive", alive))])
        receiver.after(dead=1, alive=1)
    # Repeats make the queue longer than the broker hands over at once.
    publish(None, [("other", b"")] * 2 * UNACKNOWLEDGED + [("dead", p) for p in dead[2:]])
    publish("alive", alive[2:-1])
    clock.now += 33 * WINDOW_S
    with receive() as receiver:
        found = receiver.after(dead=4, alive=33)
        assert (found["dead"]["state"], found["dead"]["quiet"]) == ("silent", pytest.approx(30 * WINDOW_S, abs=0.2))
        assert found["alive"]["quiet"] == pytest.approx(WINDOW_S, abs=0.2)
        assert {state for name, state in receiver.seen if name == "dead"} == {"silent"}
        assert receiver.metrics()["silent"] == 1
        until(lambda: "dead: silent for 43 s" in caplog.text)
        publish("alive", alive[-1:])
        assert receiver.after(alive=34)["alive"]["quiet"] == 0
    with receive() as receiver:
        assert receiver.after(dead=4)["dead"]["quiet"] == found["dead"]["quiet"]
    assert "back after" not in caplog.text and "alive: silent" not in caplog.text


def test_packets_that_waited_in_the_spool_are_not_fresh(receive, clock, tmp_path):
    with closing(Spool(tmp_path / "ward")) as spool:
        router = Router(spool, Backlog(spool), Limits(), SensorWarnings())
        router.store([("bed", clock.now - 45, packet) for packet in exact(3)])
    with receive() as receiver:
        assert receiver.after(bed=3)["bed"]["quiet"] == 45 and receiver.seen == {("bed", "silent")}


def test_a_suspended_receiver_has_been_away_too(receive, publish, clock, monkeypatch):
    packets = exact(3)
    with receive() as receiver:
        publish("bed", packets[:2])
        receiver.after(bed=1)
        source = monitor_of(receiver.subscription).source
        store = source._store

        def suspend(*arguments):
            source._store = store
            publish("bed", [b"".join(packets[2:])])
            monkeypatch.setattr(subscriber, "_STALLED_S", 10)
            clock.now += 45

        source._store = suspend
        publish("other", [b""])
        assert receiver.after(bed=3)["bed"]["state"] == "silent"


def test_a_lost_broker_is_named_and_its_sensors_are_unreachable(receive, broker, publish, clock, caplog):
    packets = exact(3)
    with receive() as receiver:
        publish(None, [("gone", b"".join(exact(1))), ("done", b"".join(stream(1, lossless=True)))])
        receiver.after(gone=1, done=1)
        clock.now += 40
        publish("bed", packets[:2])
        receiver.after(bed=1)
        assert receiver.ward.broker() is None and receiver.metrics()["telecs_broker_connected"] == 1
        broker.stop()
        until(receiver.ward.broker)
        clock.now += 50
        assert receiver.ward.broker() == {"name": broker.url, "down": 50}
        states = {name: entry["state"] for name, entry in receiver.entries().items()}
        assert states == {"bed": "unreachable", "done": "ended", "gone": "silent"}
        counts = dict.fromkeys(
            ["no_data", "no_valid_samples", "flat", "behind", "losing_packets", "suspect", "live"], 0
        )
        counts |= {"unreachable": 1, "silent": 1, "ended": 1, "telecs_broker_connected": 0, "telecs_sensors_silent": 2}
        assert counts.items() <= receiver.metrics().items()
        assert not receiver.ward.dismiss(key_of("bed")) and "bed: silent" not in caplog.text
        broker.start()
        until(lambda: not receiver.ward.broker())
        assert receiver.entries()["bed"]["state"] == "silent"


def test_a_sensor_that_hands_over_stored_packets_is_behind_and_has_no_rate(receive, publish, clock, monkeypatch):
    monkeypatch.setattr(ward_module.Ward, "_heart_rate", lambda *arguments: 70)
    packets = exact(9)
    with receive() as receiver:
        publish("bed", packets[:2])
        receiver.after(bed=1)
        clock.now += 7200
        publish("bed", packets[2:])
        entry, age = receiver.after(bed=9)["bed"], 7200 - 8 * WINDOW_S
        assert (entry["state"], entry["quiet"], entry["lag"]) == ("behind", 0, pytest.approx(age, abs=0.1))
        until(lambda: receiver.ward.windows == 9)
        _, trace = receiver.ward.trace(entry["key"], 0)
        assert trace["rate"] is None and trace["age"] > age - 0.1 and trace["end"] == 9 * WINDOW_S


def marked(stream_id):
    """A header, two windows, an event at their end, a clock packet, another window and the end."""
    encoder = Encoder(Description(channels=(LEAD,)), EncoderSettings(lossless=True, window=512, stream_id=stream_id))
    packets = [*encoder.push_packets([ecg(1024)]), encoder.mark(f"press\x1b{stream_id}")]
    packets.append(encoder.set_time(dt.datetime.fromtimestamp(time.time(), dt.UTC)))
    return [*packets, *encoder.push_packets([ecg(512)]), *encoder.close_packets()]


def test_late_packets_of_an_older_stream_are_stored_and_change_nothing(receive, publish, tmp_path):
    old, new = marked(1), exact(1)
    with receive() as receiver:
        publish("bed", old[:3] + new)
        until(lambda: receiver.ward.windows == 3)
        before, status = receiver.after(bed=1)["bed"], receiver.subscription.status()
        publish("bed", [old[0], *old[3:-1]])
        until(lambda: receiver.ward.windows == 4)
        assert receiver.subscription.status() == status
        assert receiver.entries()["bed"] | {"state": ""} == before | {"state": ""}
        _, trace = receiver.ward.trace(before["key"], 0)
        assert (trace["recording"], trace["end"]) == (before["recording"], WINDOW_S)
    with receive() as receiver:
        assert receiver.after(bed=1)["bed"]["recording"] == before["recording"]
        publish(None, [("bed", old[-1]), ("other", b"".join(new))])
        entry = receiver.after(other=1, bed=1)["bed"]
        assert entry["recording"] == before["recording"] and entry["state"] != "ended"
    assert (tmp_path / "ward" / "bed-0001.tcs").read_bytes() == b"".join(old)


def test_an_event_is_shown_for_a_minute_with_its_true_age(receive, publish, clock):
    packets = marked(7)
    with receive() as receiver:
        publish("bed", packets[:3])
        assert receiver.after(bed=2)["bed"]["event"] is None
        clock.now += 20
        publish("bed", packets[3:4])
        assert until(lambda: receiver.entries()["bed"]["event"]) == {"text": "press 7", "age": 20}
        clock.now += 59
        assert receiver.entries()["bed"]["event"]["age"] == 79
        clock.now += 2
        assert receiver.entries()["bed"]["event"] is None


def test_a_dismissed_sensor_stays_away_until_it_sends_again(receive, publish, clock, tmp_path):
    packets = exact(2)
    with receive() as receiver:
        publish(None, [("bed", b"".join(packets[:2])), ("done", b"".join(stream(1, lossless=True)))])
        receiver.after(bed=1, done=1)
        assert [receiver.ward.dismiss(key_of(name)) for name in ("bed", "done", "done", "none")] == [0, 1, 0, 0]
        clock.now += 31
        assert receiver.ward.dismiss(key_of("bed"))
        assert receiver.entries() == {} and receiver.metrics()["silent"] == receiver.metrics()["telecs_sensors"] == 0
    with receive() as receiver:
        publish("other", exact(1))
        assert list(receiver.after(other=1)) == ["other"]
        publish("bed", packets[2:])
        receiver.after(bed=2)
    assert_holds(tmp_path / "ward" / "bed-0001", packets)
    assert query(tmp_path / "ward", "SELECT key FROM notes WHERE key LIKE 'dismissed%'") == [("dismissed done",)]
