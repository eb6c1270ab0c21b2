"""The receiver behind its transport: forged packets, changed files, and crashes at the worst moments."""

import io
import itertools
import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs.errors import TelecsError
from telecs.live import Limits, limits, subscribe
from telecs.live.store.names import stem_of
from telecs.live.store.spool import FILE, VERSION, Spool
from telecs.receiver.pool import SolverPool
from telecs.stream import Kind, split_packets
from telecs.stream import limits as stream_limits
from telecs.stream.packets import varint
from tests.live.support import (
    assert_holds,
    assert_same,
    decoded,
    query,
    receive,
    renumbered,
    rows,
    samples,
    spool_only,
    stream,
    visible,
)
from tests.records.support import assert_checksums
from tests.stream.streams import LEAD, forge, packets_of, wave


@settings(max_examples=8)
@given(st.data())
def test_any_order_over_any_number_of_runs_gives_the_files_record(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("ward")
    channels = [replace(LEAD, name='a,"b"'), LEAD, replace(LEAD, fs=90)]
    header, *packets = packets_of([wave(1300), wave(1300, 1), wave(325, 2)], channels, window=32, stream_id=1)
    missing = data.draw(st.sets(st.sampled_from(packets[:-1]), max_size=5))
    kept = [packet for packet in packets if packet not in missing]
    mixed = data.draw(st.permutations(kept + kept[::5]))
    windows = [w for run in (mixed[:9], mixed[9:30], mixed[30:]) for w in receive(folder, [header, *run])]

    record, wanted = folder / "stdin-0001", decoded(b"".join([header, *kept]))
    assert_same(samples(record), wanted)
    assert_same(decoded(Path(f"{record}.tcs").read_bytes(), hold=0), wanted)
    listed = [(int(row["channel_number"]), int(row["window"]), row["lost"]) for row in rows(record)]
    for c, count in enumerate([41, 41, 11]):
        assert [k for channel, k, _ in listed if channel == c] == list(range(count))
    assert sorted((w.channel_number, w.index) for w in windows) == sorted(r[:2] for r in listed if r[2] == "0")
    assert query(folder, "SELECT * FROM packets") == []


def test_late_packets_while_the_receiver_keeps_saving(folder, monkeypatch):
    monkeypatch.setattr("telecs.live.store.open_records._SAVE_EVERY_S", 0)
    monkeypatch.setattr("telecs.live.store.record._MOST_LATE_ROWS", 0)
    monkeypatch.setattr("telecs.live.scheduler._ROUND_WORK", 2)
    packets = stream(40)
    late = [35, 12, 36, 2, 20]
    order = [k for k in range(42) if k not in late]
    order[15:15] = [late.pop(1)]
    receive(folder, [packets[k] for k in order + late])
    assert_holds(folder / "stdin-0001", packets)


@pytest.mark.parametrize(
    "step", ["telecs.live.store.record.merge_rows", "telecs.live.store.spool.Spool.save", "second rename"]
)
def test_a_crash_while_late_packets_are_put_in_place(folder, monkeypatch, step):
    def crash(*arguments):
        raise RuntimeError("crash")

    packets, rename = stream(6), Path.replace
    receive(folder, packets[:2] + packets[3:])
    with monkeypatch.context() as patch:
        if step == "second rename":
            patch.setattr(Path, "replace", lambda a, b: crash() if b.suffix == ".csv" else rename(a, b))
        else:
            patch.setattr(step, crash)
        with pytest.raises(RuntimeError, match="crash"):
            receive(folder, [packets[0], packets[2]])
    receive(folder, packets[:1])
    assert_holds(folder / "stdin-0001", packets)
    assert not list(folder.glob(".*.part"))


def test_a_forged_window_number_makes_no_huge_record(folder, caplog):
    header, *packets = stream(6)
    forged = [renumbered(header, packets[0], number) for number in (10**6, 2**62)]
    end = forge(header, Kind.END, 0, varint(2**39))
    receive(folder, [header, *packets[:3], *forged, end, *packets[3:]])
    assert_holds(folder / "stdin-0001", [header, *packets])
    # It may as well be a sensor that is back after sixteen days, so it is kept, in a record that begins there.
    start = 10**6 * 512 / 360
    assert_same(samples(folder / "stdin-0002"), decoded(header + forged[0], start=start, end=start + 512 / 360))
    assert sum(path.stat().st_size for path in folder.iterdir()) < 10**6
    assert "a gap of 1422219 s is too long to fill, so a new record begins 1422222 s into" in caplog.text


@pytest.mark.parametrize(("lost", "records"), [(128, 1), (160, 2)])
def test_a_gap_is_filled_where_the_decoder_of_files_fills_it(folder, monkeypatch, lost, records):
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES", 2**16)
    header, packet, *_ = stream(2)
    packets = [header, *(renumbered(header, packet, number) for number in (0, lost + 1))]
    receive(folder, packets)
    assert len(list(folder.glob("*.tcs"))) == records
    if records == 1:
        assert_holds(folder / "stdin-0001", packets)
    else:
        with pytest.raises(TelecsError, match="passes the limit"):
            decoded(b"".join(packets))


def test_a_record_that_a_killed_receiver_left_gets_its_checksums(folder):
    for _ in range(2):
        receive(folder, stream(4)[:3])
    left, edited = folder / "stdin-0001.hea", folder / "stdin-0002.hea"
    for header in left, edited:
        header.write_text(re.sub(r"-?\d+ -?\d+ 0 MLII", "0 0 0 MLII", header.read_text()))
    edited.write_text(text := edited.read_text() + "# a note of the user's\n")
    receive(folder, stream(1))
    assert_checksums(folder / "stdin-0001")
    assert edited.read_text() == text


def test_many_gaps_share_one_allowance(folder, monkeypatch):
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES", 2**16)
    header, packet, _ = stream(1)
    receive(folder, [header, *(renumbered(header, packet, 100 * k) for k in range(1, 21))])
    paid = stream_limits.GAP_SAMPLES_A_BYTE * len(packet) + 512
    assert sum(path.stat().st_size for path in folder.glob("*.dat")) <= 4 * (2**16 + 20 * paid)
    assert sum(row["lost"] == "0" for path in folder.glob("*.csv") for row in rows(path.with_suffix(""))) == 20


def test_malformed_packets_are_lost_and_lead_nowhere(folder, monkeypatch):
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES", 2**16)
    header, *packets = stream(3)
    ladder = [forge(header, Kind.WINDOW, 50 * k + 1, bytes(2000)) for k in range(20)]
    receive(folder, [header, packets[0], *ladder, renumbered(header, packets[0], 1000), *packets[2:]])
    assert_holds(folder / "stdin-0001", [header, packets[0], *packets[2:]])


def test_a_window_that_cannot_be_solved_costs_only_itself(folder, monkeypatch):
    solve = SolverPool.solve
    monkeypatch.setattr(SolverPool, "solve", lambda s, m, g: 1 / 0 if any(w.number == 1 for w in m) else solve(s, m, g))
    packets = stream(3)
    assert [window.lost for window in receive(folder, packets)] == [False, True, False]
    assert (folder / "stdin-0001.tcs").read_bytes() == b"".join(packets)


def test_a_restart_without_a_fresh_id_begins_a_new_record(folder):
    first, second = stream(4, stream_id=5), stream(3, stream_id=5, skip=999)
    receive(folder, first)
    receive(folder, second)
    assert_holds(folder / "stdin-0001", first)
    assert_holds(folder / "stdin-0002", second)


def test_restarts_strays_and_topics_are_bounded(folder, monkeypatch):
    monkeypatch.setattr("telecs.live.store.unmatched.UNMATCHED_BYTES_A_TOPIC", 10_000)
    monkeypatch.setattr("telecs.live.store.unmatched.UNMATCHED_BYTES", 25_000)
    monkeypatch.setattr(limits, "SPARE_TOPICS", 20)
    monkeypatch.setattr(limits, "RESTART_EVERY_S", 1e6)
    header, packet, _ = stream(1)
    restarts = [("restless", b"".join(packets_of([np.zeros(1, int)], window=16, stream_id=i))) for i in range(80)]
    headers = [(f"header/{i}", header) for i in range(100)]
    strays = [(f"stray/{i}", packet) for i in range(5) for _ in range(100)]
    spool_only(folder, restarts + headers + strays, Limits(max_sensors=2))
    assert query(folder, "SELECT count(*) FROM streams") == [(limits.RESTART_BURST,)]
    assert query(folder, "SELECT count(DISTINCT topic) FROM headers") == [(1 + 22 - 5,)]
    sizes = [size for (size,) in query(folder, "SELECT sum(length(raw) + 128) FROM strays GROUP BY topic")]
    assert 9000 < max(sizes) <= 10_000
    assert 20_000 < sum(sizes) <= 25_000


def test_a_silent_sensor_gives_up_its_place(folder, monkeypatch):
    monkeypatch.setattr(limits, "SILENCE_S", 0)
    assert spool_only(folder, [(topic, b"".join(stream(1))) for topic in "aba"], Limits(max_sensors=1)).dropped == 0


def test_packets_that_came_before_their_header_outlast_a_restart(folder):
    header, *packets = stream(50)
    spool_only(folder, [("stdin", packets[0]), ("stdin", b"".join(packets[1:]))])
    receive(folder, [header])
    assert_holds(folder / "stdin-0001", [header, *packets])


@pytest.mark.parametrize("suffix", [".tcs", ".csv", ".dat", ".hea"])
@pytest.mark.parametrize("running", [False, True])
def test_links_are_not_followed(folder, tmp_path, monkeypatch, suffix, running):
    packets, outside, ours = stream(6), tmp_path / "outside", folder / f"stdin-0002{suffix}"
    folder.mkdir(parents=True)
    (folder / f"stdin-0001{suffix}").symlink_to(tmp_path / "nowhere")
    receive(folder, packets[:3])
    before = []

    def swap():
        ours.rename(outside)
        ours.symlink_to(outside)
        before.append(outside.read_bytes())

    if running:
        solve = SolverPool.solve
        monkeypatch.setattr("telecs.live.scheduler._ROUND_WORK", 1)
        monkeypatch.setattr(SolverPool, "solve", lambda s, m, g: (m and m[0].number == 4 and swap()) or solve(s, m, g))
    else:
        swap()
    assert [window.index for window in receive(folder, packets)] == [2, 3, 4, 5]
    assert [outside.read_bytes()] == before
    assert not (tmp_path / "nowhere").exists()


def test_a_record_that_is_moved_away_goes_on_in_a_new_one(folder, caplog):
    packets = stream(6)
    receive(folder, packets[:4])
    for path in folder.glob("stdin*"):
        path.unlink()
    receive(folder, packets)
    assert visible(folder) == [f"stdin-0002.{suffix}" for suffix in ("csv", "dat", "hea", "tcs")]
    assert_same(samples(folder / "stdin-0002"), [decoded(b"".join(packets))[0][3 * 512 :]])
    assert "has been moved or changed" in caplog.text


def test_one_receiver_to_a_folder_and_a_spool_that_is_not_ours(folder, tmp_path):
    with closing(Spool(folder)), pytest.raises(TelecsError, match="another receiver is using this folder"):
        receive(folder, stream(1))
    query(folder, f"PRAGMA user_version = {VERSION + 1}")
    with pytest.raises(TelecsError, match="a later telecs wrote it"):
        receive(folder, stream(1))
    (folder / FILE).write_bytes(b"not a database" * 100)
    with pytest.raises(TelecsError, match="not a database"):
        receive(folder, stream(1))
    (folder / FILE).unlink()
    (folder / FILE).symlink_to(tmp_path / "nowhere")
    with pytest.raises(TelecsError, match="it is a link"):
        receive(folder, stream(1))


@pytest.mark.parametrize(
    ("version", "wanted", "last_column"),
    [
        (1, np.repeat([1000, 1001, 1002, 1003], 16), "lost"),
        (2, 1000 + np.outer([1, 2, 3, 4], np.arange(16)).ravel(), "suspect"),
        (3, 1000 + np.outer([1, 2, 3, 4], np.arange(16)).ravel(), "suspect"),
    ],
)
def test_a_folder_of_each_version_is_continued(folder, version, wanted, last_column):
    """It holds a record of windows 0 and 2, and in the spool window 1, window 3 and the end.

    From version 3 on, the record has annotations, and the spool a packet of an unknown kind.
    """
    shutil.copytree(Path(__file__).with_name(f"golden-v{version}"), folder)
    with closing(sqlite3.connect(folder / FILE)) as db:
        db.executescript((folder / "spool.sql").read_text())
        ((header,),) = db.execute("SELECT header FROM streams")
    assert [window.index for window in receive(folder, [header])] == [1, 3]
    assert samples(folder / "stdin-0001")[0].tolist() == wanted.tolist()
    found = [(row["lost"], list(row)[-1], None in row.values()) for row in rows(folder / "stdin-0001")]
    assert found == [("0", last_column, False)] * 4
    assert query(folder, "PRAGMA user_version") == [(VERSION,)]
    types = [packet.type for packet in split_packets((folder / "stdin-0001.tcs").read_bytes())[1][1:]]
    assert bytes(types).hex() == ("d3d0d0d0d0d9d1" if version == 3 else "d0d0d0d0d1")


def test_the_usual_spread_outlasts_a_restart(folder):
    x = np.r_[wave(2048), 1024 + 30 * (wave(1024, 1) - 1024)]
    packets = packets_of([x], measurements=96)
    live = receive(folder, packets[:5]) + receive(folder, packets[:1] + packets[5:])
    whole = telecs.decode(b"".join(packets)).windows
    assert [(w.relative_error, w.suspect) for w in live] == [(w.relative_error, w.suspect) for w in whole]
    assert [row["suspect"] for row in rows(folder / "stdin-0001")] == list("000011")
    written = [float(row["error_estimate"]) for row in rows(folder / "stdin-0001")]
    assert written == pytest.approx([w.error_estimate for w in whole], rel=1e-3)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 300), min_size=1, max_size=9))
def test_a_pipe_follows_new_headers_however_it_is_cut(tmp_path_factory, sizes):
    a, b, c = (packets_of([wave(64, i)], window=16, stream_id=i) for i in range(3))
    data = b"junk" + a[1] + b"".join(a[:4]) + a[4][:9] + b"".join([*b[1:3], b[0], *b[3:], *c, *a[4:]])
    folder, file, cuts = tmp_path_factory.mktemp("ward"), io.BytesIO(data), itertools.cycle(sizes)
    with subscribe(SimpleNamespace(read=lambda most: file.read(next(cuts))), folder) as subscription:
        assert len(list(subscription)) == 12
    for number, packets in enumerate((a, b, c), 1):
        assert_holds(folder / f"stdin-000{number}", packets)


@given(st.lists(st.text("aA_/-. \\é0", min_size=1, max_size=5) | st.text(min_size=1), unique=True, max_size=30))
def test_names_are_plain_and_distinct(topics):
    names = [stem_of(topic) for topic in topics]
    assert len(set(names)) == len(topics)
    assert all(set(name) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-") and name[0].isalnum() for name in names)
    assert all(len(name) <= 40 for name in names)
