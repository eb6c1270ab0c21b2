"""The decoder, a live record and the page agree on a stream's length and losses, however it is cut."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs import Channel
from telecs.live import subscribe
from telecs.stream import limits
from telecs.view.recordings.index import PacketIndex
from tests.live.support import assert_holds, receive, rows, run_receive, samples
from tests.stream.streams import packets_of, wave

LENGTHS = (300, 140, 75)


def uneven(known):
    """Two channels of one rate that end apart, and a slower one."""
    channels = [Channel(fs=200), Channel(fs=200), Channel(fs=50)]
    return packets_of([wave(n, n) for n in LENGTHS], channels, known=known, window=32, matrix="block")


def views(packets, folder):
    """Return the decoder's signals, and the lengths that the page has."""
    (folder / "a.tcs").write_bytes(b"".join(packets))
    with warnings.catch_warnings(action="ignore"):
        decoded = telecs.decode(folder / "a.tcs")
    index = PacketIndex(folder / "a.tcs")
    index.finish()
    return decoded, tuple(stop for _, stop in index.extents())


@settings(max_examples=40)
@given(st.booleans(), st.sets(st.integers(2, 14)), st.integers(2, 15))
def test_they_agree(tmp_path_factory, known, lost, stop):
    folder = tmp_path_factory.mktemp("cut")
    packets = [packet for k, packet in enumerate(uneven(known)[:stop]) if k not in lost]
    decoded, shown = views(packets, folder)
    assert shown == decoded.lengths
    assert not known or decoded.lengths == LENGTHS
    with subscribe(io.BytesIO(b"".join(packets)), folder / "ward") as subscription:
        list(subscription)
    assert subscription.status()[0].lost == decoded.status.windows_lost
    found = sorted(
        (int(r["channel_number"]), int(r["window"]), r["lost"] == "1") for r in rows(folder / "ward/stdin-0001")
    )
    assert found == sorted((w.channel_number, w.index, w.lost) for w in decoded.windows)
    # A WFDB record has whole frames, so its channels are filled up to the longest.
    for stored, wanted in zip(samples(folder / "ward/stdin-0001"), decoded.digital, strict=True):
        np.testing.assert_array_equal(stored[: wanted.size], wanted)
        assert (stored[wanted.size :] == telecs.INVALID).all()


def test_a_stream_cut_far_short_of_its_header_ends_with_its_last_window(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GAP_SAMPLES", 1000)
    packets = packets_of([wave(10_000)], known=True, window=32)[:4]
    decoded, shown = views(packets, tmp_path)
    receive(tmp_path / "ward", packets)
    assert decoded.lengths == shown == (samples(tmp_path / "ward/stdin-0001")[0].size,) == (96,)


@pytest.mark.parametrize("best", [False, True])
def test_the_rest_of_a_cut_pipe_takes_its_place(tmp_path, monkeypatch, best):
    packets = packets_of([wave(1000)], known=True, window=64, best=best)
    assert run_receive(monkeypatch, b"".join(packets[:7]), tmp_path) == 3
    assert_holds(tmp_path / "stdin-0001", packets[:7])
    assert run_receive(monkeypatch, b"".join(packets[:1] + packets[7:]), tmp_path) == 0
    assert_holds(tmp_path / "stdin-0001", packets)
