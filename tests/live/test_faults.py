"""The table of faults in docs/live.md, against a real broker."""

import gc
import logging
import os
import random
import resource
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import wfdb

from telecs.description import INVALID
from telecs.live import Limits, subscribe
from telecs.live.store.names import stem_of
from telecs.receiver.pool import SolverPool
from tests.live.support import (
    PATIENCE,
    assert_holds,
    decoded,
    ended,
    gather,
    rows,
    samples,
    stream,
    until,
    visible,
)
from tests.permissions import obeying_permissions
from tests.records.support import assert_checksums
from tests.stream.streams import packets_of

BED = "ward/bed1"


@pytest.fixture
def url(broker):
    return f"{broker.url}/ward/#"


@pytest.fixture
def record(folder):
    return folder / "ward_bed1-0001"


def test_a_killed_receiver_and_a_restarted_broker_lose_nothing(broker, url, publish, start, folder, record):
    packets = stream(200)
    receiver = start("receive", url, "-o", folder)
    receiver.says("subscribed")
    publish(BED, packets[:30])
    receiver.until(lambda: len(rows(record)) == 29)
    publish(BED, packets[30:90])
    receiver.stop(signal.SIGKILL)
    # As if the kill had come in the middle of a write to each file.
    for path in (f"{record}.tcs", f"{record}.csv", folder / ".telecs-spool-wal"):
        with open(path, "ab") as file:  # noqa: PTH123
            file.write(b"\x89\xd0\x59\x5a half of it")

    publish(BED, packets[90:120])
    broker.stop()
    broker.start()
    receiver = start("receive", url, "-o", folder)
    receiver.until(lambda: len(rows(record)) == 119)
    broker.stop()
    broker.start()
    publish(BED, packets[120:])
    receiver.says("ended, with 200 windows and 0 lost")
    assert receiver.stop() == 0
    assert "not kept the session" not in receiver.log
    assert_holds(record, packets)
    assert len(visible(folder)) == 4


def test_packets_repeated_late_or_out_of_order(url, publish, folder, record):
    packets = stream(120)
    mixed = packets + packets[1::3]
    random.Random(0).shuffle(mixed)
    assert mixed.index(packets[0]) > 5
    with subscribe(url, folder) as subscription:
        publish(BED, mixed)
        windows = gather(subscription, ended(BED))
        while len(windows) < 120:
            windows += subscription.poll(PATIENCE)
    assert sorted(window.index for window in windows) == list(range(120))
    assert_holds(record, packets)


def test_a_tenth_of_the_packets_lost_or_damaged(url, publish, folder, record):
    packets, rng = stream(100), random.Random(1)
    hit = {0, 99, *rng.sample(range(1, 99), 8)}
    messages = []
    for k, packet in enumerate(packets, -1):
        if k not in hit:
            messages.append(packet)
        elif k % 3:
            broken = bytearray(packet)
            broken[rng.randrange(len(packet))] ^= 0x10
            messages.append(bytes(broken) if k % 3 == 1 else packet[:-7])
    with subscribe(url, folder) as subscription:
        publish(BED, messages)
        gather(subscription, ended(BED, lost=10))
        assert subscription.status()[0].windows == 90
    assert_holds(record, [packet for k, packet in enumerate(packets, -1) if k not in hit])
    (whole,), (got,) = decoded(b"".join(packets)), samples(record)
    lost = np.isin(np.arange(whole.size) // 512, list(hit))
    np.testing.assert_array_equal(got, np.where(lost, INVALID, whole))


@pytest.mark.parametrize("damage", ["a larger size", "a smaller size", "half a packet first", "the first header"])
def test_damage_in_a_message_of_many_packets_costs_one_packet(url, publish, folder, record, damage):
    packets = stream(180)
    header, hit, others = packets[0], packets[31], packets[:31] + packets[32:]
    if damage == "half a packet first":
        messages = [b"".join(packets[:31]) + hit[:40], hit[41:] + b"".join(packets[32:])]
    elif damage == "the first header":
        messages = [header[:-1] + b"".join([*others[1:90], header, *others[90:]])]
    else:
        size = hit[3] ^ (0x80 if damage == "a larger size" else 0x40)
        messages = [b"".join([*packets[:31], hit[:3], bytes([size]), hit[4:], *packets[32:]])]
    with subscribe(url, folder) as subscription:
        publish(BED, messages)
        gather(subscription, ended(BED, lost=1))
    assert_holds(record, others)


def test_silence_and_return_are_logged_across_restarts(url, publish, folder, caplog, monkeypatch):
    for name, value in ("_SILENT_S", 0.5), ("_SILENT_WINDOWS", 0), ("_START_S", 0), ("_CHECK_EVERY_S", 0):
        monkeypatch.setattr(f"telecs.live.monitor.{name}", value)
    caplog.set_level(logging.INFO)
    packets = stream(6)

    def logged(words):
        until(lambda: f"{BED}: {words}" in caplog.text, f"for {words}")
        assert "ward/done: silent" not in caplog.text

    with subscribe(url, folder) as subscription:
        publish("ward/done", [b"".join(stream(1))])
        publish(BED, [b"".join(packets[:3])])
        logged("silent for")
        assert [status.silent for status in subscription.status()] == [True, False]
    caplog.clear()
    with subscribe(url, folder) as subscription:
        logged("silent for")
        publish(BED, packets[3:4])
        logged("back after")
    monkeypatch.setattr("telecs.live.monitor._SILENT_S", 1e6)
    with subscribe(url, folder) as subscription:
        publish(BED, packets[4:5])
        gather(subscription, lambda statuses: BED in statuses and statuses[BED].windows == 4)
    caplog.clear()
    # Now it falls silent while no receiver runs.
    monkeypatch.setattr("telecs.live.monitor._SILENT_S", 0.5)
    with subscribe(url, folder):
        logged("silent for")


def test_a_record_that_never_ended_has_checksums_after_a_stop(url, publish, start, folder, record):
    packets = stream(9)
    for part in packets[:4], packets[5:8]:  # a new record, and then a continued one
        receiver = start("receive", url, "-o", folder)
        receiver.says("subscribed")
        publish(BED, part)
        receiver.until(lambda part=part: len(rows(record)) == packets.index(part[-1]))
        assert receiver.stop() == 0
        assert_checksums(record)


@pytest.mark.parametrize("sensor", [BED, "ward/new"])
def test_a_folder_that_turns_read_only_is_named_and_loses_nothing(url, publish, start, folder, sensor):
    packets = stream(6)
    receiver = start("receive", url, "-o", folder, prefix=obeying_permissions())
    receiver.says("subscribed")
    publish(BED, packets[:3])
    receiver.says("recording to")
    folder.chmod(0o555)
    try:
        publish(sensor, packets)
        receiver.wait()
        again = start("receive", url, "-o", folder, prefix=obeying_permissions())
        for process in receiver, again:
            assert process.wait() == 1
            assert f"{folder}: the folder is read-only" in process.log.splitlines()[-1]
    finally:
        folder.chmod(0o755)
    assert "moved or changed" not in receiver.log
    with subscribe(url, folder) as subscription:
        gather(subscription, ended(sensor))
    assert_holds(folder / f"{stem_of(sensor)}-0001", packets)


@pytest.mark.parametrize("retained", [True, False])
def test_a_receiver_joins_mid_stream(url, publish, folder, record, retained):
    header, *packets = stream(20)
    publish(BED, [header], retain=retained)
    publish(BED, packets[:8])
    with subscribe(url, folder) as subscription:
        publish(BED, packets[8:12] + ([] if retained else [header]) + packets[12:])
        gather(subscription, ended(BED, lost=8))
    assert_holds(record, [header, *packets[8:]])


def test_a_stale_retained_header_begins_no_record(url, publish, folder, record):
    packets = stream(5)
    publish(None, [(topic, stream(1)[0]) for topic in (BED, "ward/gone")], retain=True)
    with subscribe(url, folder, limits=Limits(max_sensors=1)) as subscription:
        publish(BED, [*packets[1:3], packets[0], *packets[3:]])
        gather(subscription, ended(BED))
    assert_holds(record, packets)
    assert len(visible(folder)) == 4


def test_a_sensor_restarts_or_changes_its_settings(url, publish, folder, record):
    first, second, third = stream(10), stream(6, skip=9000), stream(8, window=256, measurements=96)
    with subscribe(url, folder) as subscription:
        publish(BED, first[:8])
        until(lambda: len(rows(record)) == 7)
    before = [(path, path.read_bytes()) for path in folder.glob("ward*")]
    with subscribe(url, folder) as subscription:
        publish(BED, second[:-2] + third)
        gather(subscription, ended(BED))
        assert [(path, path.read_bytes()) for path, _ in before] == before
        # A packet that the restart overtook still finds its own record.
        publish(BED, second[-2:])
        until(lambda: len(rows(folder / "ward_bed1-0002")) == 6)
        gather(subscription, ended(BED))
    for number, packets in enumerate([first[:8], second, third], 1):
        assert_holds(folder / f"ward_bed1-000{number}", packets)


def test_garbage_and_odd_topics_harm_nobody(broker, publish, folder, tmp_path, monkeypatch):
    # A single large message that the broker withheld would then stall the subscription.
    monkeypatch.setattr("telecs.live.transport.subscriber.UNACKNOWLEDGED", 1)
    packets, rng = stream(3), random.Random(2)
    topics = ["../x", "../../x", "/x", "a/b", "a_b", "A/b", "a b", "..", "a\\..\\b", "con", "é/" * 200, "=1*1", "-rf"]
    garbage = [b"", b"\x89TCS\x01\xff\xff", b"\x89\xd0" * 5000, bytes(2**21), *(rng.randbytes(90) for _ in range(50))]
    with subscribe(f"{broker.url}/#", folder) as subscription:
        publish("noise", garbage)
        publish(None, [(topic, message) for packet in packets for topic in topics for message in (packet, b"\x89?")])
        gather(subscription, ended(*topics))
        assert len(subscription.status()) == len(topics)
    for topic in topics:
        assert_holds(folder / f"{stem_of(topic)}-0001", packets)
    assert len({name.casefold() for name in visible(folder)}) == 4 * len(topics)
    assert visible(folder.parent) == ["ward"]
    assert visible(tmp_path) == ["broker", "inner"]


def test_the_limit_on_sensors_holds(url, publish, folder, caplog):
    packets = stream(2)
    with subscribe(url, folder, limits=Limits(max_sensors=3)) as subscription:
        publish(None, [(f"ward/{i}", packet) for packet in packets for i in range(6)])
        gather(subscription, ended("ward/0", "ward/1", "ward/2"))
        until(lambda: subscription.dropped == 3 * 3)
    assert len(visible(folder)) == 3 * 4
    assert "ward/5: packets are dropped: 3 sensors are served already" in caplog.text


@pytest.fixture
def gate(monkeypatch):
    """Holds up the solves that `gate.holds` picks, until it is set."""
    gate, start = threading.Event(), SolverPool.start

    def held(self, measured, guides):
        def wait():
            if any(map(gate.holds, measured)):
                gate.reached.set()
                assert gate.wait(PATIENCE)
            return start(self, measured, guides)()

        return wait

    gate.holds, gate.reached = lambda item: True, threading.Event()
    monkeypatch.setattr(SolverPool, "start", held)
    monkeypatch.setattr("telecs.live.scheduler.Scheduler.warm_up", lambda self: None)
    yield gate
    gate.set()


def flat(windows):
    """A long stream that costs little to solve."""
    return packets_of([np.zeros(16 * windows, np.int32)], window=16, stream_id=7)


def in_bundles(packets):
    return [b"".join(packets[i : i + 200]) for i in range(0, len(packets), 200)]


def test_a_flood_waits_its_turn_and_meets_its_limit(url, publish, folder, record, gate, caplog):
    packets = stream(5)
    with subscribe(url, folder, limits=Limits(max_backlog_mb=1)) as subscription:
        publish("ward/flood", in_bundles(flat(9000)))
        assert gate.reached.wait(PATIENCE)
        publish(BED, packets)
        until(lambda: [s.waiting for s in subscription.status() if s.sensor == BED] == [6])
        assert 7000 < subscription.status()[1].waiting < 2**20 / 128
        assert subscription.dropped > 1000
        gate.set()
        sensors = []
        while sensors.count(BED) < 5:
            sensors.append(next(subscription).sensor)
        assert len(sensors) < 300
    assert_holds(record, packets)
    assert "1 MiB wait to be decoded already" in caplog.text


def test_costly_settings_delay_only_their_own_sensor(url, publish, folder, record, gate, caplog):
    gate.holds = lambda item: item.sensing.measurements > 128
    costly, packets = stream(2, window=1024, measurements=600), stream(5)
    with subscribe(url, folder) as subscription:
        publish("ward/wide", stream(1, window=4096))
        publish("ward/costly", costly)
        assert gate.reached.wait(PATIENCE)
        publish(BED, packets)
        gather(subscription, ended(BED))
        gate.set()
        gather(subscription, ended("ward/costly"))
    assert_holds(record, packets)
    assert_holds(folder / "ward_costly-0001", costly)
    assert "ward/wide: its window of 4096 samples is refused" in caplog.text


def test_when_decoding_falls_behind_packets_wait_on_disk(url, publish, folder, record, gate):
    packets = flat(6000)
    bundles = in_bundles(packets[2:])
    with subscribe(url, folder) as subscription:
        publish(BED, packets[:2])
        assert gate.reached.wait(PATIENCE)
        publish(BED, bundles[:5])
        until(lambda: [s.waiting for s in subscription.status()] == [1000])
        lag = subscription.status()[0].lag_s
        tracemalloc.start()
        try:
            publish(BED, bundles[5:])
            until(lambda: subscription.status()[0].waiting == 6000)
            # Once a later message has been stored, no group of these is in memory any more.
            publish(BED, packets[-1:])
            until(lambda: subscription.status()[0].waiting == 6001)
            gc.collect()  # also empties the lists of free objects
            ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/telecs/live/*")])
        finally:
            tracemalloc.stop()
        later = subscription.status()[0].lag_s
        gate.set()
        assert sum(trace.size for trace in ours.traces) < 4 * 5000
        assert later > lag > 0
        gather(subscription, ended(BED))
    assert_holds(record, packets)


def test_a_full_disk_stops_the_receiver_and_acknowledges_nothing(url, publish, start, folder, record):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs prlimit")
    packets = stream(40)
    receiver = start("receive", url, "-o", folder)
    receiver.says("subscribed")
    publish(BED, packets[:3])
    receiver.until(lambda: len(rows(record)) == 2)
    # Too little for the spool's log to grow, and enough for the process's console.
    resource.prlimit(receiver.process.pid, resource.RLIMIT_FSIZE, (8192, 8192))
    publish(BED, packets[3:])
    assert receiver.wait() == 1
    assert "cannot store packets" in receiver.log.splitlines()[-1]
    with subscribe(url, folder) as subscription:
        gather(subscription, ended(BED))
    assert_holds(record, packets)


def test_a_record_opens_while_it_grows_and_no_file_stays_open(url, publish, folder, record):
    packets = stream(4)
    with subscribe(url, folder) as subscription:
        publish(BED, packets[:3])
        until(lambda: len(rows(record)) == 2 and wfdb.rdheader(record).sig_len == 1024)
        np.testing.assert_array_equal(wfdb.rdrecord(record, physical=False).d_signal.T, decoded(b"".join(packets[:3])))
        before = len(os.listdir("/dev/fd"))  # noqa: PTH208
        topics = [f"ward/{i}" for i in range(40)]
        publish(None, [(topic, packet) for packet in packets[:2] for topic in topics])
        gather(subscription, lambda statuses: sum(s.windows for s in statuses.values()) == 42)
        assert len(os.listdir("/dev/fd")) < before + 20  # noqa: PTH208
