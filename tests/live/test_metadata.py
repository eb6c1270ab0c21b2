"""Packets that hold no samples reach the record's .tcs, each once, whether or not their type is known."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs.annotations import Annotation, Annotator
from telecs.cli import run
from telecs.live import Sender, play, subscribe
from telecs.stream import annotations, limits, split_packets
from telecs.stream.packets import as_packet
from tests.live.support import DEMO, assert_holds, ended, gather, receive, run_receive, spool_only, stream, visible
from tests.stream.streams import after_rail, forge


def noted(header, text):
    annotator = Annotator(name="atr", fs=360, annotations=(Annotation(5, 22, note=text),))
    return annotations.pack([annotator], as_packet(header, 1).crc)[0]


def with_metadata(packets, text=b"a"):
    """Annotations, and unknown kinds before the windows, among them, with no payload, and with one address twice."""
    header, first, *others, end = packets
    unknown = [forge(header, kind, 0, data) for kind, data in ((0xD9, text), (0xD9, text * 2), (0xDF, b""))]
    return [header, noted(header, text), unknown[0], first, unknown[1], *others, unknown[2], end]


@pytest.fixture
def annotated(tmp_path):
    telecs.write(tmp_path / "r", telecs.read(DEMO, end=20))
    wfdb.wrann("r", "atr", np.array([3, 700, 7000]), ["N", "V", "N"], write_dir=str(tmp_path))
    return tmp_path / "r"


def assert_annotations_come_back(record):
    assert run(["reconstruct", f"{record}.tcs", "-o", f"{record}_back", "-q"]) == 0
    back = wfdb.rdann(f"{record}_back", "atr")
    assert (back.sample.tolist(), back.symbol) == ([3, 700, 7000], ["N", "V", "N"])


def test_annotations_survive_send_and_receive(annotated, folder, monkeypatch, capsysbinary):
    assert run(["send", str(annotated), "--to", "-", "--speed", "0", "--annotations", "atr"]) == 0
    sent = capsysbinary.readouterr().out
    assert run_receive(monkeypatch, sent, folder) == 0
    assert (folder / "stdin-0001.tcs").read_bytes() == sent
    assert_annotations_come_back(folder / "stdin-0001")


def test_annotations_survive_a_broker(annotated, folder, broker):
    with subscribe(f"{broker.url}/ward/#", folder) as subscription:
        with Sender(f"{broker.url}/ward/bed1") as sender:
            for packet in play(annotated, speed=0, annotations="atr"):
                sender.send(packet)
        gather(subscription, ended("ward/bed1"))
    assert_annotations_come_back(folder / "ward_bed1-0001")


def test_rows_from_a_pipe_have_no_annotations(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1\n2\n" * 300)))
    assert run(["send", "-", "--fs", "100", "--to", "-", "--annotations", "atr"]) == 1
    assert "annotations need a file" in capsys.readouterr().err


@pytest.mark.parametrize("split", range(1, 11))
def test_they_are_kept_once_and_in_their_places_across_a_restart(folder, split):
    packets = with_metadata(stream(4))
    receive(folder, [packet for packet in packets[:split] for _ in range(2)])
    receive(folder, packets)
    assert_holds(folder / "stdin-0001", packets)
    assert len(visible(folder)) == 4


@pytest.mark.parametrize("split", range(1, 11))
def test_they_wait_in_the_spool_of_a_killed_receiver(folder, split):
    packets = with_metadata(stream(4))
    spool_only(folder, [("stdin", packet) for packet in packets[:split]])
    receive(folder, packets[:1] + packets[split - 1 :])
    assert_holds(folder / "stdin-0001", packets)


@settings(max_examples=15)
@given(st.permutations(range(1, 10)))
def test_in_any_order_the_annotations_come_before_the_first_window(tmp_path_factory, order):
    packets, folder = with_metadata(stream(4, window=32)), tmp_path_factory.mktemp("ward")
    receive(folder, [packets[0], *(packets[k] for k in order)])
    stored = (folder / "stdin-0001.tcs").read_bytes()
    assert sorted(packet.raw for packet in split_packets(stored)[1]) == sorted(packets)
    assert telecs.decode(stored).annotations["atr"].aux_note == ["a"]


def test_a_crash_after_a_merge_stores_none_twice(folder, monkeypatch):
    def crash(*arguments):
        raise RuntimeError("crash")

    packets = with_metadata(stream(4))
    with monkeypatch.context() as patch:
        # The merge's own state is saved with the old cursor, so the same packets are decoded again.
        patch.setattr("telecs.live.store.late.LatePackets.clear", crash)
        with pytest.raises(RuntimeError, match="crash"):
            receive(folder, [packets[0], *packets[2:], packets[1]])
    receive(folder, packets[:1])
    assert_holds(folder / "stdin-0001", packets)


@pytest.mark.parametrize("text", [b"a", b"b"])
@pytest.mark.parametrize("flat", [0, 2])
@pytest.mark.parametrize("split", [0, 2, 4])
def test_each_recording_with_one_id_keeps_its_own(folder, text, flat, split):
    first, second = with_metadata(after_rail(2, 3)), with_metadata(after_rail(2, 3, seed=1), text)
    if not flat:
        first, second = (with_metadata(stream(3, skip=k, stream_id=1), t) for k, t in ((0, b"a"), (900, text)))
    receive(folder, first + second[:split])
    receive(folder, second[: bool(split)] + second[split:])
    assert_holds(folder / "stdin-0001", first)
    stored = (folder / "stdin-0002.tcs").read_bytes()
    assert sorted(packet.raw for packet in split_packets(stored)[1]) == sorted(second)
    assert telecs.decode(stored).annotations["atr"].aux_note == [text.decode()]


def test_metadata_alone_begins_no_record_and_waits_within_a_limit(folder, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OPENING_BYTES", 1000)
    header, *packets = stream(2)
    flood = [forge(header, 0xD9, k, bytes(100)) for k in range(10)]
    assert spool_only(folder, [("stdin", packet) for packet in (header, *flood)]).dropped == 6
    receive(folder, [header])
    assert visible(folder) == []
    receive(folder, [header, *packets])
    assert_holds(folder / "stdin-0001", [header, *flood[:4], *packets])


def test_info_names_the_unknown_kinds(tmp_path, capsys):
    Path(path := tmp_path / "a.tcs").write_bytes(b"".join(with_metadata(stream(4))))
    assert run(["info", str(path)]) == 0
    assert "2 packets of the unknown kind D9\n  1 packet of the unknown kind DF" in capsys.readouterr().out
    run(["info", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["unknown_packets"] == {"D9": 2, "DF": 1}


def test_an_earlier_recording_that_comes_again_adds_nothing_to_the_latest(folder):
    first, second = (with_metadata(stream(3, skip=k, stream_id=1), text) for k, text in ((0, b"a"), (900, b"b")))
    receive(folder, first + second + first)
    assert_holds(folder / "stdin-0001", first)
    assert_holds(folder / "stdin-0002", second)
