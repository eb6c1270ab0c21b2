"""Clock and event packets as docs/format.md gives them, and streams of days with only a few windows."""

import datetime as dt

import numpy as np

from telecs import Channel, Description, Encoder, EncoderSettings
from telecs.stream.packets import as_packet
from tests.stream.streams import forge

NOON = dt.datetime(2026, 3, 28, 12, 0, 0, 250_000, dt.UTC)
PATCH = Channel(fs=250, name="ECG", gain=1000)
WINDOW = 250


def after(seconds):
    return NOON + dt.timedelta(seconds=seconds)


def varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value // 128)


def clock_packet(header, address, sample, time):
    return forge(header, 0xD4, address, varint(sample) + varint(int(time.timestamp())) + varint(time.microsecond))


def event_packet(header, address, sample, text):
    return forge(header, 0xD5, address, varint(sample) + varint(len(text.encode())) + text.encode())


def second(stream_id, number):
    """The samples of a window, which tell whose they are."""
    return 1000 * stream_id + number % 900 + np.arange(WINDOW) % 7


def sparse_stream(stream_id, windows, clocks=(), events=(), channel=PATCH, **description):
    """The packets of an exact stream with no end, which has only these windows of one second.

    `clocks` pairs a second of the stream with one after NOON, and `events` with a text.
    """
    settings = EncoderSettings(max_error=0, window=WINDOW, stream_id=stream_id)
    encoder = Encoder(Description(channels=(channel,), **description), settings)
    header, *packets = encoder.push_packets(np.concatenate([second(stream_id, number) for number in windows]))
    moved = [forge(header, 0xD0, n, as_packet(packet, 1).payload) for n, packet in zip(windows, packets, strict=True)]
    times = [clock_packet(header, k, round(at * WINDOW), after(told)) for k, (at, told) in enumerate(clocks)]
    marks = [event_packet(header, k, round(at * WINDOW), text) for k, (at, text) in enumerate(events)]
    return [header, *moved, *times, *marks]
