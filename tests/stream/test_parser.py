import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telecs.description import Description
from telecs.errors import TelecsError
from telecs.stream import Header, Kind, Parser, Sensing, crc, limits, parse_header, split_packets
from telecs.stream.packets import varint
from tests.fuzz import fuzz_stream
from tests.stream import plain
from tests.stream.streams import LEAD, encode, forge, forge_header, packets_of, raws, wave

PACKETS = packets_of([wave(400)], window=32, header_every=5)
STREAM = b"".join(PACKETS)


def test_each_packet_comes_with_its_last_byte():
    parser = Parser()
    for raw in PACKETS:
        assert not any(parser.push(bytes([byte])) for byte in raw[:-1])
        assert [p.raw for p in parser.push(raw[-1:])] == [raw]
    assert parser.close() == [] and parser.bytes_skipped == 0


def test_packets_tell_their_place_and_framing():
    _, packets = split_packets(encode([wave(64), wave(32)], [LEAD, replace(LEAD, fs=180)], window=32))
    assert [p.kind for p in packets] == [Kind.HEADER, *[Kind.WINDOW] * 3, Kind.END]
    assert [(p.group, p.number, p.framing) for p in packets[1:-1]] == [(0, 0, 8), (0, 1, 8), (1, 0, 8)]


def test_any_one_damaged_byte_costs_its_own_packet_only():
    owners = [i for i, raw in enumerate(PACKETS) for _ in raw]
    for at, owner in enumerate(owners):
        damaged = bytearray(STREAM)
        damaged[at] ^= 1 << at % 8
        assert raws(bytes(damaged)) == PACKETS[:owner] + PACKETS[owner + 1 :]


@given(st.lists(st.sampled_from([*PACKETS, b"\x89", b"\x89\xd0\x00\x7f", b"\x89TCS\x01\x50"]) | st.binary()))
def test_noise_between_packets_hides_none_whatever_the_chunks(pieces):
    data = b"".join([*pieces, PACKETS[0]])
    good = [piece for piece in pieces if piece in PACKETS] + PACKETS[:1]
    for chunk in None, 1, 13:
        parser = Parser()
        assert raws(data, chunk, parser) == good
        assert parser.bytes_skipped == len(data) - len(b"".join(good))


def test_a_parser_given_the_header_reads_messages_one_by_one():
    parser = Parser(PACKETS[0])
    assert raws(PACKETS[3][:-2], parser=parser) == []
    assert raws(PACKETS[2], parser=parser) == [PACKETS[2]]


def test_another_stream_with_the_same_description_is_skipped():
    other, parser = packets_of([wave(400, 1)], window=32), Parser()
    assert raws(b"".join(PACKETS[:3] + other + PACKETS[3:]), parser=parser) == PACKETS
    assert (parser.foreign_headers, parser.bytes_skipped) == (1, len(b"".join(other)))


def test_reserved_kinds_pass():
    assert split_packets(STREAM + forge(PACKETS[0], 0xD9, 5, b"later"))[1][-1].kind == Kind.OTHER


def header_with(count=1, vary=None, **changes):
    channel = vars(LEAD) | {"sensing": [0, 512, 128, 2, 0]} | changes
    return plain.write([channel | (vary(i) if vary else {}) for i in range(count)], [[]] * count)


REFUSED = {
    "it is empty": b"",
    "not a telecs stream": b"RIFF" * 100,
    "version 4; this": forge_header(b"anything", version=4),
    "version 4, or damaged": PACKETS[0][:4] + b"\4" + PACKETS[0][5:],
    "header is cut": PACKETS[0][:-1],
    "over 262144 bytes": forge_header(bytes(limits.MAX_HEADER_BYTES + 1)),
    "malformed": forge_header(b"\0\0\0\0\1\x7f"),
    "number of channels": forge_header(bytes(4) + varint(2**40)),
    "window must": header_with(sensing=[0, 2**30, 128, 2, 0]),
    "measurements must": header_with(sensing=[0, 512, 513, 2, 0]),
    "to 2048": header_with(sensing=[0, 4096, 2049, 2, 0]),
    "ones must": header_with(sensing=[0, 512, 2, 3, 0]),
    "matrix code": header_with(sensing=[6, 512, 128, 2, 0]),
    "fs must": header_with(fs=float("nan")),
    "gain": header_with(gain=0),
    "33 different": header_with(33, lambda i: {"fs": i + 1}),
    "5 different": header_with(5, lambda i: {"sensing": [1, 4096, 2048, 1, i]}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(message):
    with pytest.raises(TelecsError, match=message):
        parse_header(REFUSED[message])


def test_endless_foreign_bytes_are_refused_without_waiting_for_the_end():
    parser = Parser()
    parser.push(bytes(limits.MAX_LEAD_IN))
    with pytest.raises(TelecsError, match="not a telecs stream"):
        parser.push(bytes(4))
    assert raws(bytes(limits.MAX_LEAD_IN) + STREAM, 2**20 + 1) == PACKETS


@pytest.mark.parametrize("claim", [b"\x89\xd0\x00", b"\x89TCS\x01"])
def test_claims_of_long_packets_cost_linear_work(claim, monkeypatch):
    header = Header(Description(channels=(LEAD,) * 64), (Sensing("sparse", 512, 512),) * 64).to_bytes()
    last = forge(header, Kind.WINDOW, 0, bytes(100_000))
    data = header + (claim + varint(200_000)) * 3000 + bytes(200_000) + last
    summed = []

    class Counting:
        @staticmethod
        def crc32(data, seed=0):
            summed.append(len(data))
            return zlib.crc32(data, seed)

    monkeypatch.setattr(crc, "zlib", Counting)
    assert raws(data, 5000) == [header, last]
    assert sum(summed) < 3000 * 200_000 / 30


@given(st.lists(st.tuples(st.integers(0, 9000), st.integers(0, 60_000), st.integers(0, 2**32 - 1))))
def test_the_crc_of_a_stretch_is_zlibs(steps):
    buffer, rng = crc.CrcBuffer(), np.random.default_rng(0)
    for start, size, seed in steps:
        buffer.data += rng.bytes(max(start + size - len(buffer.data), 0))
        assert buffer.crc(start, start + size, seed) == zlib.crc32(buffer.data[start : start + size], seed)
        buffer.drop(start)


@pytest.mark.parametrize("number", range(8))
def test_mutations_under_good_crcs_keep_the_time_axis(number):
    stream, seed = list(fuzz_stream.seeds())[2 * number :][:2]
    assert len(fuzz_stream.read(fuzz_stream.sealed(seed), 7)) == len(fuzz_stream.read(stream, 7)) >= 3
    rng = np.random.default_rng(0)
    for _ in range(200):
        data = np.frombuffer(seed, np.uint8).copy()
        data[rng.integers(data.size, size=2)] = rng.integers(256, size=2)
        fuzz_stream.check(data.tobytes())
