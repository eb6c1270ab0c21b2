"""Recordings that have the same header: each gets a whole record of its own, and true repeats get none."""

import random
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from telecs.live import subscribe
from telecs.live.store.spool import FILE
from telecs.stream import Kind, split_packets
from tests.live.support import assert_holds, ended, gather, receive, spool_only
from tests.records.support import assert_checksums
from tests.stream.streams import LEAD, after_rail, forge, packets_of, wave

A, B, C = after_rail(3, 6, seed=1), after_rail(2, 7, seed=2), after_rail(5, 2, seed=3)


def assert_records(folder, recordings, stem="stdin"):
    assert len(list(folder.glob("*.tcs"))) == len(recordings)
    for number, packets in enumerate(recordings, 1):
        assert_holds(folder / f"{stem}-{number:04}", packets)


def without(packets, *windows):
    return [packet for window, packet in enumerate(packets, -1) if window not in windows]


@pytest.mark.parametrize("runs", ["one", "one each", "one for every three packets", "killed after each packet"])
@pytest.mark.parametrize("has_ends", [True, False])
def test_three_recordings_that_open_alike_are_three_whole_records(folder, runs, has_ends):
    assert A[:3] == B[:3] == C[:3] and A[-1] == B[-1]
    recordings = [packets if has_ends else packets[:-1] for packets in (A, B, C)]
    sent = [packet for packets in recordings for packet in packets]
    if runs == "killed after each packet":
        for packet in sent:
            spool_only(folder, [("stdin", packet)])
    pipes = {
        "one": [sent],
        "one each": recordings,
        "one for every three packets": [[A[0], *sent[i : i + 3]] for i in range(0, len(sent), 3)],
    }
    windows = [window for pipe in pipes.get(runs, [A[:1]]) for window in receive(folder, pipe)]
    assert_records(folder, recordings)
    assert [(w.record.name[-1], w.index) for w in windows if w.record.name[-1] == "3"] == [("3", k) for k in range(7)]
    assert len(windows) == 9 + 9 + 7


@pytest.mark.parametrize(
    "recordings",
    [
        pytest.param([after_rail(2, 0), A], id="longer than a flat one"),
        pytest.param([A[:-1], after_rail(2, 0)], id="ends within another's opening"),
        pytest.param([C, B[:4], after_rail(5, 3, seed=4)], id="opens like the last but one, past the last"),
        pytest.param([A, [*A[:5], B[5], *A[6:]]], id="differs in one window"),
        pytest.param([A, without(B, 0)], id="lost its first window"),
        pytest.param([A, without(B, 2, 3)], id="lost its first that differ"),
        pytest.param([without(B, 2), after_rail(2, 3, seed=4)], id="would fill a hole"),
        pytest.param([without(A, 0, 1, 2, 3, 4)[:-1], B], id="would fill all that came before the receiver"),
        pytest.param([without(A, 0, 1, 2, 3, 4), after_rail(1, 2, seed=4)], id="would lie wholly in a hole"),
    ],
)
@pytest.mark.parametrize("is_one_run", [True, False])
def test_a_second_recording_that(folder, recordings, is_one_run):
    for pipe in [[packet for packets in recordings for packet in packets]] if is_one_run else recordings:
        receive(folder, pipe)
    assert_records(folder, recordings)
    assert_checksums(folder / "stdin-0001")


@pytest.mark.parametrize("seed", range(8))
def test_what_a_broker_delivers_again_stays_a_repeat(folder, seed):
    rng, sent, delivered = random.Random(seed), [*A, *B, *C], []
    for count, packet in enumerate(sent, 1):
        delivered.append(packet)
        if rng.random() < 0.3:
            delivered += [*A[: rng.randrange(2)], *sent[max(count - rng.randint(1, 5), 0) : count]]
    receive(folder, delivered)
    assert_records(folder, [A, B, C])


def test_a_repeat_of_the_earlier_recording_that_would_be_next_in_the_later(folder):
    receive(folder, [*A, *B[:5], *A[5:], *B])
    assert_records(folder, [A, B])


def test_whole_recordings_that_come_again_are_repeats(folder):
    receive(folder, [*A, *A, *B[:5], *A, *B[5:], *A, *B])
    assert_records(folder, [A, B])


def test_two_rates(folder):
    def recording(seed):
        signals = [np.r_[np.full(16 * rate * 2, 2047), wave(16 * rate * 2, seed)] for rate in (1, 4)]
        return packets_of(signals, [replace(LEAD, fs=90), LEAD], window=16, stream_id=1, header_every=3)

    recordings = [recording(1), recording(2)]
    receive(folder, [*recordings[0], *recordings[1]])
    for number, (header, *packets) in enumerate(recordings, 1):
        assert (folder / f"stdin-000{number}.tcs").read_bytes() == header + b"".join(p for p in packets if p != header)


def test_over_mqtt(broker, publish, folder):
    with subscribe(f"{broker.url}/#", folder) as subscription:
        publish("bed", A[:1], retain=True)
        publish("bed", [*A[1:-1], *B[:3], *B[:1]])
        publish("other", C)
        gather(subscription, ended("other"))
    with subscribe(f"{broker.url}/#", folder) as subscription:
        publish("bed", [*B[2:], *C])
        gather(subscription, lambda found: ended("bed")(found) and found["bed"].record.name == "bed-0003")
    for path in folder.glob("other*"):
        path.unlink()
    assert_records(folder, [A[:-1], B, C], "bed")


@pytest.mark.parametrize("has_checksums", [True, False])
def test_the_first_record_has_been_moved_away(folder, has_checksums):
    receive(folder, A)
    for path in folder.glob("stdin*"):
        path.unlink()
    if not has_checksums:
        with closing(sqlite3.connect(folder / FILE)) as db:
            db.execute("DROP TABLE checksums")
    receive(folder, B)
    assert_holds(folder / "stdin-0002", B)


@pytest.mark.parametrize("version", [1, 2])
def test_a_record_of_an_earlier_release_is_compared_too(folder, version):
    shutil.copytree(Path(__file__).with_name(f"golden-v{version}"), folder)
    with closing(sqlite3.connect(folder / FILE)) as db:
        db.executescript((folder / "spool.sql").read_text())
        ((header,),) = db.execute("SELECT header FROM streams")
    receive(folder, [header])
    first = (folder / "stdin-0001.tcs").read_bytes()
    _, (_, opening, *_) = split_packets(first)
    second = [header, opening.raw, forge(header, Kind.WINDOW, 1, opening.payload)]
    receive(folder, [first, *second])
    assert (folder / "stdin-0001.tcs").read_bytes() == first
    assert_holds(folder / "stdin-0002", second)
