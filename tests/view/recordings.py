"""Streams with clocks, events and gaps, and a server of their folder."""

import datetime as dt
import json
from contextlib import ExitStack, redirect_stdout
from io import StringIO

from telecs.cli import run
from telecs.stream import Kind, split_packets
from telecs.stream.clock import clock_payload
from telecs.stream.packets import MetadataType, varint
from telecs.stream.timing import event_payload
from telecs.view.recordings.catalogue import Catalogue, OpeningSettings, key_of
from telecs.view.server import Server
from tests.live.support import until
from tests.stream.streams import forge, packets_of, wave
from tests.view.support import Client

NOON = dt.datetime(2024, 5, 6, 12, tzinfo=dt.UTC)


class Served(ExitStack):
    def __init__(self, folder, **settings):
        super().__init__()
        server = self.enter_context(Server(port=0))
        server.start("recordings", Catalogue(folder, OpeningSettings(**settings)))
        self.client = Client(server.url)

    def get(self, name, route):
        return self.client.get(f"/recordings/{key_of(f'{name}.tcs')}/{route}")

    def json(self, name, route):
        return self.client.json(f"/recordings/{key_of(f'{name}.tcs')}/{route}")

    def overview(self, name, points=1000):
        return until(lambda: (answer := self.json(name, f"overview?points={points}"))["pending"] == [] and answer)

    def until(self, name, condition):
        return until(lambda: condition(answer := self.overview(name)) and answer)

    def listing(self):
        def read():
            entries = self.client.json("/recordings")
            return not any(entry["pending"] for entry in entries) and {entry["name"]: entry for entry in entries}

        return until(read)


def info(path):
    with redirect_stdout(StringIO()) as out:
        run(["info", str(path), "--json"])
    return json.loads(out.getvalue())


def exact(windows=20, seed=0, **settings):
    """The packets of a lossless stream, whose windows last a second."""
    return packets_of([wave(360 * windows, seed)], window=360, lossless=True, **settings)


def with_gap(packets, at, windows):
    """The packets of a stream of one channel, with so many lost windows before the one numbered `at`."""
    header, found = split_packets(b"".join(packets))
    kept = [p for p in found if p.kind == Kind.WINDOW]
    moved = [forge(packets[0], Kind.WINDOW, p.number + windows * (p.number >= at), p.payload) for p in kept]
    length = (len(kept) + windows) * header.sensings[0].window
    return [packets[0], *moved, forge(packets[0], Kind.END, 0, varint(length))]


def clock_packet(packets, number, seconds, time_s):
    payload = clock_payload(360 * seconds, NOON + dt.timedelta(seconds=time_s))
    return forge(packets[0], MetadataType.CLOCK, number, payload)


def event_packet(packets, number, sample, text):
    return forge(packets[0], MetadataType.EVENT, number, event_payload(sample, text))
