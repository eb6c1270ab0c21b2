"""A live record's time and events."""

import datetime as dt
import io
import logging
import time
from contextlib import closing
from pathlib import Path

import pytest
import wfdb

import telecs
from telecs.cli import run
from telecs.description import start_of
from telecs.live import Limits, play, row_clock, subscribe
from telecs.live.log import SensorWarnings
from telecs.live.router import Router
from telecs.live.store.backlog import Backlog
from telecs.live.store.open_records import OpenRecords
from telecs.live.store.spool import Spool
from telecs.records import open_record, read_rows
from telecs.stream.packets import as_packet
from tests.live.support import receive, rows, visible
from tests.records.support import assert_checksums
from tests.stream.dated import NOON, after, clock_packet, event_packet, sparse_stream
from tests.stream.streams import forge


def arrive(folder, arrivals):
    """Receive packets at these seconds after NOON, and return the windows."""
    with closing(Spool(folder)) as spool:
        messages = [("stdin", after(seconds).timestamp(), packet) for seconds, packet in arrivals]
        Router(spool, Backlog(spool), Limits(), SensorWarnings()).store(messages)
    return receive(folder, [arrivals[0][1]])


def start(record):
    description = open_record(record).description
    return start_of(description), description.start_is_estimate


def times(record):
    return [(dt.datetime.fromisoformat(row["start_time"]), row["start_is_estimate"] == "1") for row in rows(record)]


def events_through(folder, packets):
    events = []
    with subscribe(io.BytesIO(b"".join(packets)), folder, on_event=events.append) as subscription:
        list(subscription)
    return events


def test_the_earliest_arrival_gives_an_estimate_and_a_clock_packet_corrects_it(folder, capsys):
    header, a, b, c, clock = sparse_stream(1, [0, 1, 3], [(9, -91)])
    windows, record = arrive(folder, [(0, header), (7.996, a), (2.496, b), (60, c)]), folder / "stdin-0001"
    assert [(w.start_time, w.start_is_estimate) for w in windows] == [(after(at), True) for at in (7, 1.5, 3.5)]
    assert start(record) == (after(0.5), True)
    assert times(record) == [(after(0.5 + k), True) for k in range(4)]
    assert "estimate" in " ".join(wfdb.rdheader(record).comments)
    assert Path(f"{record}.tcs").read_bytes() == header + a + b + c
    run(["info", f"{record}.tcs"])
    assert "starts 2026-03-28 12:00:00.750000+00:00 (an estimate)" in capsys.readouterr().out
    for name, join in ("alone.edf", []), ("joined.edf", ["--join"]):
        run(["reconstruct", f"{record}.tcs", "-o", str(folder.parent / name), *join])
        assert start(folder.parent / name) == (after(0.5), True)
    assert "placed by an estimate" in capsys.readouterr().err

    receive(folder, [header, clock])
    assert start(record) == (after(-100), False)
    assert times(record) == [(after(k - 100), False) for k in range(4)]
    assert_checksums(record)


def test_a_clock_packet_after_the_end_dates_the_record(folder):
    header, a, clock = sparse_stream(1, [0], [(0, 0)])
    receive(folder, [header, a, forge(header, 0xD1, 0, b"\xfa\1")])
    receive(folder, [header, clock])
    assert (start(folder / "stdin-0001"), times(folder / "stdin-0001")) == ((NOON, False), [(NOON, False)])
    assert wfdb.rdheader(folder / "stdin-0001").sig_len == 250


def test_a_first_time_of_1970_is_corrected(folder):
    header, a, b, wrong, right = sparse_stream(1, [0, 1], [(0, -NOON.timestamp()), (1, 1)])
    receive(folder, [header, wrong, a, right, b])
    assert times(folder / "stdin-0001") == [start(folder / "stdin-0001"), (after(1), False)]
    assert start(folder / "stdin-0001") == (NOON, False)


def test_a_headers_own_start_is_kept(folder):
    (window,) = receive(folder, sparse_stream(1, [0], start_time=dt.time(8)))
    header = wfdb.rdheader(folder / "stdin-0001")
    assert (window.start_time, header.base_time, header.base_date) == (None, dt.time(8), None)


def test_each_event_comes_once_though_late_and_repeated(folder, caplog):
    caplog.set_level(logging.INFO, "telecs.live")
    header, a, b, clock, first, same, last = sparse_stream(1, [0, 1], [(0, 0)], [(0, "x"), (0, "x"), (1, "=a\n%s")])
    events = events_through(folder, [header, clock, last, a, last, b, first, header, first])
    events += events_through(folder, [header, last, same, first])
    assert [(e.sensor, e.text, e.start_time) for e in events] == [
        ("stdin", "=a\n%s", after(1)),
        *[("stdin", "x", NOON)] * 2,
    ]
    logged = [message for message in caplog.messages if "event at" in message]
    assert (len(logged), logged[0]) == (3, "stdin: event at 2026-03-28T12:00:01.250+00:00: =a %s")
    stored = wfdb.rdann(str(folder / "stdin-0001"), "events")
    assert (stored.sample.tolist(), stored.aux_note) == ([0, 0, 250], ["x", "x", "=a\n%s"])


def test_a_crash_neither_repeats_an_event_nor_loses_one(folder, monkeypatch):
    packets = sparse_stream(1, [0], [(0, 0)], [(0, "a"), (1, "b")])
    told = []

    def fail_at_b(event):
        if event.text == "b":
            raise RuntimeError
        told.append(event.text)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(OpenRecords, "_save", lambda *details: None)
        with subscribe(io.BytesIO(b"".join(packets)), folder, on_event=fail_at_b) as subscription:
            list(subscription)
    told += [event.text for event in events_through(folder, packets[:1])]
    assert told == wfdb.rdann(str(folder / "stdin-0001"), "events").aux_note == ["a", "b"]
    assert (folder / "stdin-0001.tcs").read_bytes() == b"".join(packets)


def test_a_line_that_a_kill_may_have_repeated_says_so(folder, caplog):
    caplog.set_level(logging.INFO, "telecs.live")
    packets = sparse_stream(1, [0], [(0, 0)], [(0, "a"), (1, "b")])
    with closing(Spool(folder)) as spool:
        Router(spool, Backlog(spool), Limits(), SensorWarnings()).store([("stdin", 0.0, b"".join(packets))])
        spool.note("last event of 1", "0 3")  # it had begun to tell of the third packet
    receive(folder, packets[:1])
    logged = [message.partition("+00:00")[2] for message in caplog.messages if "event at" in message]
    assert logged == [" (perhaps logged before): a", ": b"]


def test_a_restart_with_the_same_id_takes_its_time_and_events_along(folder):
    header, a, b, clock = sparse_stream(1, [0, 1], [(1, 1)])
    again = [clock_packet(header, 0, 0, after(50)), event_packet(header, 0, 5, "x")]
    receive(folder, [header, a, clock, b, header, *again, forge(header, 0xD0, 0, as_packet(b, 1).payload)])
    assert [start(folder / f"stdin-000{k}") for k in (1, 2)] == [(NOON, False), (after(50), False)]
    assert times(folder / "stdin-0001") == [(NOON, False), (after(1), False)]
    assert [name for name in visible(folder) if name.endswith("events")] == ["stdin-0002.events"]


def test_a_stream_that_is_split_by_a_gap_of_days_is_joined_again(folder):
    far = 80 * 3600
    header, a, b, clock, early, late = sparse_stream(1, [0, far], [(0, 0)], [(0.5, "early"), (far + 0.5, "late")])
    receive(folder, [header, clock, a, b, late, early])
    assert [wfdb.rdann(str(folder / f"stdin-000{k}"), "events").aux_note for k in (1, 2)] == [["early"], ["late"]]
    assert times(folder / "stdin-0002") == [start(folder / "stdin-0002")] == [(after(far), False)]
    assert run(["reconstruct", str(folder), "--join", "-q", "-o", str(folder.parent / "p")]) == 0
    assert start(folder.parent / "p") == (NOON, False)
    assert wfdb.rdann(str(folder.parent / "p"), "events").sample.tolist() == [125, 250 * far + 125]


def test_live_rows_get_the_computers_time():
    began = time.time()
    data = b"".join(play(read_rows(io.BytesIO(b"1\n2\n" * 50), 100), telecs.EncoderSettings(lossless=True)))
    assert began - 1 <= start_of(telecs.decode(data).description).timestamp() <= time.time() - 0.98


def test_the_row_that_waited_least_tells_the_time(monkeypatch):
    now = [1002.0]
    monkeypatch.setattr(row_clock.time, "time", lambda: now[0])
    clock, sent = row_clock.RowClock(100), {}
    # The rows began 2 s before the program read the first, and each tenth has not waited.
    for rows_so_far in [1, *range(201, 15001, 50)]:
        now[0] = max(1002, 1000 + (rows_so_far - 1) / 100 + 0.3 * bool((rows_so_far - 201) % 500))
        if reading := clock(rows_so_far):
            sent[reading[0]] = reading[1].timestamp()
    assert len(sent) == 3
    assert sent == {row: pytest.approx(1000 + row / 100) for row in sent}
