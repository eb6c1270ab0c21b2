"""Streams, processes and comparisons for the tests of live telemonitoring. Nothing here waits a fixed time."""

import csv
import io
import itertools
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from telecs import Description, EncoderSettings
from telecs.cli import run
from telecs.live import Limits, subscribe
from telecs.live.log import SensorWarnings
from telecs.live.router import Router
from telecs.live.store.backlog import Backlog
from telecs.live.store.spool import FILE, Spool
from telecs.receiver.decoder import Decoder
from telecs.records import open_record
from telecs.sensor.encoder import SteadyEncoder, SteadyPlan
from telecs.stream import Kind, Sensing, split_packets
from telecs.stream.packets import as_packet
from tests.stream.streams import LEAD, ecg, forge, packets_of

DEMO = str(Path(__file__).parents[2] / "data" / "208_excerpt")
TELECS = [sys.executable, "-c", "from telecs.cli import main; main()"]
# Long enough for the solver to be compiled on a loaded machine. Only a failing test waits it out.
PATIENCE = 300

_ids = itertools.count(1)


def stream(windows, *, window=512, skip=0, **settings):
    """The packets of a live stream of the demo record: a header, `windows` windows (the last short), and the end."""
    samples = ecg()[skip : skip + windows * window - 5]
    return packets_of([samples], window=window, **{"stream_id": next(_ids)} | settings)


def mixed_packets(x):
    """The packets of a guided stream that has the same samples as a multiscale channel and as a block one."""
    plan = SteadyPlan((Sensing("multiscale", 512, 512, 1), Sensing("block", 512, 128)), (96, 12), "ebsbl-guided")
    encoder = SteadyEncoder(Description(channels=(LEAD, LEAD)), EncoderSettings(best=True, window=512), None, plan)
    return encoder.push_packets([x, x]) + encoder.close_packets()


def until(condition, what=""):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting {what}"
        time.sleep(0.01)
    return result


def gather(subscription, condition):
    """Take windows until `condition` holds for the sensors' statuses, by name."""
    windows = []

    def holds():
        windows.extend(subscription.poll(0))
        return condition({status.sensor: status for status in subscription.status()})

    until(holds, "for the receiver")
    return windows


def ended(*sensors, lost=0):
    def condition(statuses):
        found = [statuses.get(sensor) for sensor in sensors]
        return all(s and s.ended and s.lost == lost and not s.waiting for s in found)

    return condition


def decoded(data, **options):
    """Each channel's samples, as the decoder of files gives them."""
    decoder = Decoder(jobs=1, **options)
    windows = decoder.push(data) + decoder.close()
    channels = range(len(decoder.description.channels))
    return [np.concatenate([w.digital for w in windows if w.channel_number == c]) for c in channels]


def samples(record):
    return [np.concatenate(pieces) for pieces in zip(*open_record(record).chunks(), strict=True)]


def rows(record):
    """The whole rows of a record's metrics; none while the file is not there."""
    try:
        text = Path(f"{record}.csv").read_text(errors="replace")
    except FileNotFoundError:
        return []
    return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))


def assert_same(got, wanted):
    assert len(got) == len(wanted)
    for a, b in zip(got, wanted, strict=True):
        np.testing.assert_array_equal(a, b)


def assert_holds(record, packets):
    """Check all of a one-group record's files against the packets that should have come, in their order."""
    data = b"".join(packets)
    assert Path(f"{record}.tcs").read_bytes() == data
    wanted = decoded(data)
    assert_same(samples(record), wanted)
    header, found = split_packets(data)
    came = {packet.number for packet in found if packet.raw[1] == 0xD0}
    numbers = range(-(-wanted[0].size // header.sensings[0].window))
    expected = [(k, c, k not in came) for k in numbers for c in range(len(wanted))]
    assert [(int(r["window"]), int(r["channel_number"]), r["lost"] == "1") for r in rows(record)] == expected


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


class Command:
    """A `telecs` process whose messages go to a file."""

    def __init__(self, log, *arguments, prefix=(), **options):
        self._path = log
        with log.open("wb") as file:
            self.process = subprocess.Popen([*prefix, *TELECS, *map(str, arguments)], stderr=file, **options)

    @property
    def log(self):
        return self._path.read_text()

    def until(self, condition):
        def holds():
            running = self.process.poll() is None
            result = condition()
            assert result or running, self.log
            return result

        return until(holds)

    def says(self, text):
        return self.until(lambda: text in self.log)

    def wait(self):
        status = self.process.wait(PATIENCE)
        assert "Traceback" not in self.log, self.log
        return status

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()


def receive(folder, packets):
    with subscribe(io.BytesIO(b"".join(packets)), folder) as subscription:
        return list(subscription)


def spool_only(folder, messages, bounds=Limits()):  # noqa: B008
    """Store (topic, bytes) messages, as a receiver would that is killed before it decodes any."""
    with closing(Spool(folder)) as spool:
        router = Router(spool, Backlog(spool), bounds, SensorWarnings())
        router.store([(topic, 0.0, data) for topic, data in messages])
        return router


def query(folder, sql):
    with closing(sqlite3.connect(folder / FILE)) as db:
        return db.execute(sql).fetchall()


def renumbered(header, packet, number):
    return forge(header, Kind.WINDOW, number, as_packet(packet, 1).payload)


def run_receive(monkeypatch, data, folder):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    return run(["receive", "-", "-o", str(folder)])
