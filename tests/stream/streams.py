"""Honest and forged streams for the tests of the format, the sensor and the receiver."""

from pathlib import Path

import numpy as np

from telecs.description import Channel, Description
from telecs.sensor import Encoder, EncoderSettings
from telecs.stream import Kind, Parser, split_packets, unpack
from telecs.stream.packets import MAGIC, frame, varint, with_crc
from tests.stream import plain

LEAD = Channel(fs=360, name="MLII", gain=200, baseline=1024, resolution=11, adc_zero=1024)


def ecg(length=None):
    """The demo record's digital samples."""
    import wfdb

    record = wfdb.rdrecord(Path(__file__).parents[2] / "data" / "208_excerpt", physical=False)
    return record.d_signal[:length, 0].astype(np.int32)


def wave(length, seed=0):
    noise = np.random.default_rng(seed).normal(0, 1, length)
    return np.rint(1024 + 200 * np.sin(np.arange(length) / 9 + seed) + noise).astype(np.int32)


def packets_of(signals, channels=None, *, known=False, **settings):
    description = Description(channels=tuple(channels or [LEAD] * len(signals)))
    lengths = [len(x) for x in signals] if known else None
    encoder = Encoder(description, EncoderSettings(**settings), lengths=lengths)
    return encoder.push_packets(signals) + encoder.close_packets()


def after_rail(flat, others, seed=0):
    """The packets of a recording with a fixed id, whose first windows are at the rail."""
    return packets_of([np.r_[np.full(32 * flat, 2047), wave(32 * others, seed)]], window=32, stream_id=1)


def encode(signals, channels=None, **settings):
    return b"".join(packets_of(signals, channels, **settings))


def forge_header(body, version=1):
    return with_crc(MAGIC + bytes([version]) + varint(len(body)) + body, 0)


def forge(header, kind, address, payload):
    """A packet with a good CRC, for the stream whose header packet is given."""
    return frame(kind, address, payload, int.from_bytes(header[-4:], "little"))


def unpacked(stream):
    """The windows as telecs reads them, in the form of the plain reader's."""
    header, packets = split_packets(stream)
    windows = {}
    for packet in packets:
        if packet.kind == Kind.WINDOW:
            items = unpack(header, packet)
            assert sum(item.bits for item in items) == 8 * len(packet.raw)
            for w in items:
                valid = [True] * w.length if w.invalid is None else (~w.invalid).tolist()
                windows[w.channel_number, w.number] = valid, w.offset, w.step, w.q if w.q is None else list(w.q)
    return windows


def check_stream(stream, signals):
    """Both readers agree, and find the samples' measurements to within half a step."""
    channels, _, windows, lengths = plain.read(stream)
    assert unpacked(stream) == windows
    assert lengths == [len(x) for x in signals]
    for c, (channel, signal) in enumerate(zip(channels, signals, strict=True)):
        n, phi = channel["sensing"][1], plain.matrix(*channel["sensing"])
        for at in range(0, len(signal), n):
            x = signal[at : at + n]
            valid, offset, step, q = windows.pop((c, at // n))
            assert valid == [v is not None for v in x]
            if len(set(x) - {None}) <= 1:
                assert step == 0 and set(x) <= {offset, None}
                continue
            x = plain.filled(x, n)
            assert q == [plain.nearest(sum(a * (v - offset) for a, v in zip(row, x, strict=True)), step) for row in phi]
    assert not windows


def raws(data, chunk=None, parser=None):
    parser, chunk = parser or Parser(), chunk or len(data) + 1
    packets = [p for i in range(0, len(data), chunk) for p in parser.push(data[i : i + chunk])]
    return [p.raw for p in packets + parser.close()]
