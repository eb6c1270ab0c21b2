"""Damaged and hostile streams."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from telecs.description import INVALID, Description
from telecs.errors import TelecsError
from telecs.receiver.decoder import Decoder
from telecs.receiver.sequencer import HOLD
from telecs.stream import Header, Kind, Sensing, split_packets
from telecs.stream.packets import varint
from tests.receiver.support import decode, facts, joined
from tests.stream.streams import LEAD, encode, forge, packets_of, wave

LENGTHS = 700, 700, 350
CHANNELS = LEAD, LEAD, replace(LEAD, fs=180)
PACKETS = packets_of([wave(n, c) for c, n in enumerate(LENGTHS)], CHANNELS, window=64, known=True)
LONG = packets_of([np.arange(100).repeat(16)], window=16)


@cache
def clean():
    return {(w.channel_number, w.index): w for w in decode(b"".join(PACKETS))[0]}


def damage(pieces, edits):
    """Apply edits to a list of packets, or to a bytearray."""
    for kind, at, size in edits:
        at %= len(pieces) + 1
        part = pieces[at : at + size]
        if kind == "cut":
            del pieces[at:]
        elif kind == "drop":
            del pieces[at : at + size]
        elif kind == "repeat":
            pieces[at // 2 : at // 2] = part
        elif kind == "reorder":
            del pieces[at : at + size]
            pieces[at // 3 : at // 3] = part
        elif part and isinstance(pieces, bytearray):
            pieces[at] ^= 1 << size % 8
    return pieces


def edits(most):
    kinds = st.sampled_from(["flip", "drop", "repeat", "reorder"] * 3 + ["cut"])
    return st.lists(st.tuples(kinds, st.integers(0, 2000), st.integers(1, most)), max_size=5)


@settings(max_examples=200)
@given(edits(3), edits(60), st.integers(1, 300))
def test_intact_windows_survive_and_no_other_passes_as_good(of_packets, of_bytes, chunk):
    data = bytes(damage(bytearray(b"".join(damage(list(PACKETS), of_packets))), of_bytes))
    if PACKETS[0] not in data:
        with pytest.raises(TelecsError):
            decode(data, chunk)
        return
    header, packets = split_packets(b"".join(PACKETS))
    intact = {(c, p.number) for p in packets[1:-1] if p.raw in data for c in header.groups[p.group]}
    windows, status = decode(data, chunk)
    for c, length in enumerate(LENGTHS):
        assert [w.first_sample for w in windows if w.channel_number == c] == list(range(0, length, 64))
        assert joined(windows, c).size == length
    for w in windows:
        if (key := (w.channel_number, w.index)) in intact:
            whole = clean()[key]
            assert not w.lost and w.error_estimate == whole.error_estimate
            # A lost window is no part of the usual spread, so it can change the relative error of later ones.
            if any((w.channel_number, earlier) not in intact for earlier in range(w.index)):
                whole = replace(whole, relative_error=w.relative_error)
            assert facts([w]) == facts([whole])
        else:
            assert w.lost and (w.digital == INVALID).all() and w.prd_estimate is None
    assert (status.windows_good, status.windows_lost) == (len(intact), len(clean()) - len(intact))
    assert status.ended == (PACKETS[-1] in data)
    at_once, same_status = decode(data)
    assert facts(at_once) == facts(windows) and same_status == status


@pytest.mark.parametrize("delay, lost", [(HOLD, []), (HOLD + 1, [4])])
def test_a_hole_is_held_open_for_a_bounded_time(delay, lost):
    packets = list(LONG)
    packets.insert(5 + delay, packets.pop(5))
    windows = Decoder().push(b"".join(packets))
    assert [w.index for w in windows] == list(range(100))
    assert [w.index for w in windows if w.lost] == lost


def test_a_packet_far_too_early_costs_nothing():
    assert decode(b"".join([LONG[0], LONG[-1], LONG[90], *LONG[1:90], *LONG[91:-1]]))[1].whole


def test_a_repeated_header_makes_up_for_the_first():
    packets = packets_of([wave(640)], window=64, header_every=4)
    windows, status = decode(b"".join(packets)[3:], 50)
    assert facts(windows) == facts(decode(b"".join(packets))[0])
    assert (status.windows_lost, status.bytes_skipped, status.whole) == (0, len(packets[0]) - 3, False)


def test_a_cut_stream_of_unknown_length_stops_at_its_last_window():
    windows, status = decode(b"".join(LONG[:11]))
    assert len(windows) == 10 and not status.ended and not status.whole


def test_a_channel_that_ends_in_a_gap_keeps_its_length():
    packets = packets_of([wave(320), wave(100)], window=64, known=True)
    windows, _ = decode(b"".join(packets[:2] + packets[4:]))
    assert [joined(windows, c).size for c in (0, 1)] == [320, 100]


def flat_stream(numbers, channels=1, window=512, end=None, lengths=None):
    description = Description(channels=(LEAD,) * channels)
    header = Header(description, (Sensing("sparse", window, 4),) * channels, 0, lengths).to_bytes()
    payload = split_packets(encode([np.full(window, 1024)] * channels, window=window))[1][1].payload
    stream = header + b"".join(forge(header, Kind.WINDOW, number, payload) for number in numbers)
    return stream + (forge(header, Kind.END, 0, varint(end) * channels) if end else b"")


def test_a_day_long_dropout_on_two_leads_decodes():
    day, decoder = 24 * 3600 * 360 // 512, Decoder()
    assert len(decoder.push(flat_stream([0, day + 1], channels=2))) == 2
    assert sum(w.lost for w in decoder.iter_close()) == 2 * day
    assert decoder.status.windows_good == 4


def test_either_side_of_a_refused_gap_can_be_decoded():
    stream = flat_stream([0, 360 * 10**6])
    with pytest.raises(TelecsError, match="passes the limit on lost samples"):
        decode(stream)
    assert [w.lost for w in decode(stream, end=1)[0]] == [False]
    assert [w.lost for w in decode(stream, start=512 * 10**6)[0]] == [False]


def test_a_stream_cut_far_short_of_its_expected_length_keeps_what_it_has():
    assert len(decode(flat_stream([0, 1], lengths=(2**50,)))[0]) == 2


CAPPED = """
import resource, sys
from pathlib import Path
import telecs.stream.rice
from telecs.receiver.decoder import Decoder
from telecs.errors import TelecsError

used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    decoder = Decoder(jobs=1)
    try:
        sum(1 for _ in decoder.iter_push(Path(path).read_bytes()))
        sum(1 for _ in decoder.iter_close())
    except TelecsError as error:
        print(decoder.status.windows_lost, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc and setrlimit")
def test_forged_gaps_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    wide = flat_stream([], channels=512, window=4096)
    forged = {
        "far window": (512, flat_stream([0, 2**62])),
        "far end": (512, flat_stream([0], end=2**62)),
        "many channels": (4096, flat_stream([0, 1000], channels=512, window=4096)),
        "many gaps": (4096, flat_stream(range(0, 10**7, 10**4), window=4096)),
        "tiny windows": (256, flat_stream([0, 10**6], window=16)),
        "empty packets": (4096, wide + b"".join(forge(wide, Kind.WINDOW, i, b"") for i in range(1000))),
    }
    for name, (_, stream) in forged.items():
        (tmp_path / name).write_bytes(stream)
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *(tmp_path / name for name in forged)],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert run.returncode == 0, run.stderr
    for (window, _), line in zip(forged.values(), run.stdout.splitlines(), strict=True):
        lost, message = line.split(" ", 1)
        assert int(lost) * window <= 2**26 + 2**16 and "passes the limit" in message
