"""One stream's time and events, through the commands."""

import csv
import datetime as dt
import io
from pathlib import Path

import edfio
import pytest
import wfdb

import telecs
from telecs.stream import limits
from tests.cli.commands import DEMO
from tests.stream.dated import NOON, after, second, sparse_stream

DAY = 86400
TEXTS = ["=1+1", "胸痛 <b>", "two\nlines\x1b[2J"]


def save(packets, name="a.tcs"):
    Path(name).write_bytes(b"".join(packets))


def wall(moment):
    return moment.replace(tzinfo=None)


def test_time_and_events_reach_every_output(shell):
    save(sparse_stream(1, range(4), [(3, 3)], list(zip([0, 1.5, 4], TEXTS, strict=True))))
    for output in "r", "e.edf":
        assert shell("reconstruct", "a.tcs", "-o", output, "--metrics", f"{output}.csv").status == 3
    assert wfdb.rdheader("r").base_datetime == wall(NOON)
    events = wfdb.rdann("r", "events")
    assert (events.sample.tolist(), [note.encode("latin-1").decode() for note in events.aux_note]) == (
        [0, 375, 1000],
        TEXTS,
    )
    edf = edfio.read_edf("e.edf")
    assert dt.datetime.combine(edf.startdate, edf.starttime) == wall(NOON)
    assert [(note.onset, note.text) for note in edf.annotations][:2] == [(0, TEXTS[0]), (1.5, TEXTS[1])]
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert [(row["start_time"], row["start_is_estimate"]) for row in rows] == [
        (after(k).isoformat(), "0") for k in range(4)
    ]
    facts = shell("info", "a.tcs", "--json").json
    assert (facts["start_date"], facts["start_time"], facts["unknown_packets"]) == (
        "2026-03-28",
        "12:00:00.250000+00:00",
        {},
    )
    assert [(event["time"], event["text"]) for event in facts["events"]][1] == (after(1.5).isoformat(), TEXTS[1])
    shown = shell("info", "a.tcs").out
    assert "two lines" in shown and "\x1b" not in shown


def test_a_pipe_gives_what_a_file_gives(shell, monkeypatch):
    packets = sparse_stream(1, range(3), [(2, 2)], [(1, "x")])
    save(packets)
    shell("reconstruct", "a.tcs", "-o", "file.edf")
    pipe = io.BufferedReader(io.BytesIO(b"".join(packets)))
    monkeypatch.setattr(pipe, "seekable", lambda: False)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(pipe))
    shell("reconstruct", "-", "-o", "pipe.edf")
    assert Path("pipe.edf").read_bytes() == Path("file.edf").read_bytes()


def test_a_part_has_its_own_start_and_events(shell):
    save(sparse_stream(1, range(9), [(8, 8)], [(1, "before"), (3, "inside"), (6, "after")]))
    shell.ok("reconstruct", "a.tcs", "--start", 2, "--end", 5, "-o", "r")
    events = wfdb.rdann("r", "events")
    assert (wfdb.rdheader("r").base_datetime, events.sample.tolist(), events.aux_note) == (
        wall(after(2)),
        [250],
        ["inside"],
    )


def test_a_lost_event_is_told(shell):
    *packets, _, last = sparse_stream(1, [0], events=[(0, "a"), (1, "b")])
    save([*packets, last])
    assert "1 of its events are lost" in shell("info", "a.tcs", "--json").json["faults"]


@pytest.mark.parametrize("ppm", [50, -50])
def test_fourteen_days_of_drift_go_into_the_rate(shell, monkeypatch, ppm):
    monkeypatch.setattr(limits, "GAP_SAMPLES", 1000)
    period, last = 1 + ppm / 1e6, 14 * DAY
    clocks = [(at, at * period) for at in range(DAY // 2, last, DAY)]
    save(sparse_stream(1, [0, last], clocks, [(last, "end")]))
    shell("reconstruct", "a.tcs", "-o", "r")
    record, events = wfdb.rdrecord("r", sampfrom=250 * last, physical=False), wfdb.rdann("r", "events")
    assert record.d_signal[:, 0].tolist() == second(1, last).tolist()
    assert abs(wfdb.rdheader("r").base_datetime - wall(NOON)) < dt.timedelta(milliseconds=1)
    assert (events.sample[0], events.sample[0] / events.fs) == (250 * last, pytest.approx(last * period, abs=0.01))
    assert shell("info", "a.tcs", "--json").json["drift_ppm"] == pytest.approx(-ppm, abs=0.01)


def test_a_gap_of_80_hours_is_left_out_or_refused_with_the_way_out(shell):
    save(sparse_stream(1, [0, 80 * 3600], [(0, 0)]))
    result = shell("reconstruct", "a.tcs", "-o", "r.edf", "--json").json
    assert (result["windows_lost"], result["duration_s"]) == (80 * 3600 - 1, 80 * 3600 + 1)
    assert result["channels"][0]["windows_lost"] == result["windows_lost"]
    assert Path("r.edf").stat().st_size < 10_000
    assert telecs.read("r.edf", start=80 * 3600).digital[0].tolist() == second(1, 80 * 3600).tolist()
    assert "as EDF or WFDB" in shell.refuses("reconstruct", "a.tcs", "-o", "r.csv")


def test_a_step_is_named_and_moves_no_sample(shell):
    save(sparse_stream(1, range(4), [(0, 0), (2, 3602)]))
    outcome = shell("reconstruct", "a.tcs", "-o", "r")
    assert any("steps forward by 3600.0 s at 0:02.0" in line for line in outcome.err)
    header = wfdb.rdheader("r")
    assert (header.fs, header.sig_len, header.base_datetime) == (250, 1000, wall(NOON))


def test_start_time_dates_a_stream_and_overrules_one(shell):
    shell.ok(
        "compress",
        DEMO,
        "--start",
        10,
        "--end",
        12,
        "--start-time",
        "2026-03-29 01:59:55+01:00",
        "--lossless",
        "-o",
        "a.tcs",
    )
    shell.ok("reconstruct", "a.tcs", "-o", "given")
    shell.ok("reconstruct", "a.tcs", "-o", "summer", "--zone", "Europe/Berlin")
    starts = [wfdb.rdheader(name).base_datetime.isoformat() for name in ("given", "summer")]
    assert starts == ["2026-03-29T02:00:05", "2026-03-29T03:00:05"]
    save(sparse_stream(1, range(3), [(0, 0), (1, 9999)]), "b.tcs")
    shell("reconstruct", "b.tcs", "-o", "other", "--start", 2, "--start-time", "2030-01-01T00:00")
    assert wfdb.rdheader("other").base_datetime == dt.datetime(2030, 1, 1, 0, 0, 2)


@pytest.mark.parametrize("option", [("--start-time", "08:30"), ("--start-time", "2026-03-01"), ("--zone", "Mars/Base")])
def test_a_bad_time_or_zone_is_refused(shell, stream, option):
    assert option[1] in shell.refuses("reconstruct", "a.tcs", "-o", "r", *option, status=2)


def test_a_zone_is_not_guessed(shell):
    save(sparse_stream(1, [0]))
    assert "--zone needs" in shell.refuses("reconstruct", "a.tcs", "-o", "r", "--zone", "UTC")


def test_an_event_keeps_its_sample_beside_a_slow_channel(shell):
    encoder = telecs.Encoder(telecs.Description(channels=(telecs.Channel(fs=250), telecs.Channel(fs=1))))
    save([encoder.push([[0] * 2610, [0] * 10]), encoder.mark("x"), encoder.push([[0] * 140, [0]]), encoder.close()])
    shell.ok("reconstruct", "a.tcs", "-o", "r")
    events = wfdb.rdann("r", "events")
    assert events.sample[0] / events.fs == 10.44
