import csv
import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

import telecs
from telecs.stream import Kind, split_packets
from telecs.stream.packets import as_packet
from tests.cli.commands import DEMO
from tests.stream.streams import forge


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture
def ward(shell):
    """Three channels at two rates, with a hole and a start time, as the record "ward"."""
    x = telecs.read(DEMO).digital[0]
    ecg = telecs.Channel(fs=360, gain=200, baseline=1024, resolution=11)
    channels = replace(ecg, name="I"), replace(ecg, name="II"), replace(ecg, name="P", fs=90, units="mmHg", gain=8)
    digital = x[:21600], x[30000:51600].copy(), x[60000:81600:4]
    digital[1][9000:9700] = telecs.INVALID
    moment = {"start_date": dt.date(2020, 12, 31), "start_time": dt.time(23, 59, 50)}
    signals = telecs.Signals(telecs.Description(channels=channels, **moment), digital)
    telecs.write("ward", signals)
    return signals


def test_a_part_of_a_part_lines_up_with_the_whole_reference(shell, ward, monkeypatch):
    monkeypatch.setattr("telecs.records.recording.CHUNK", 1777)
    monkeypatch.setattr("telecs.api.reader.READ_BYTES", 500)
    shell.ok("compress", "ward", "--channels", "P,1", "--start", 7.1, "--end", 55, "--no-check")
    options = "--start", 10.4, "--end", 30.4, "--reference", "ward", "--json"
    said = shell.ok("reconstruct", "ward.tcs", "-o", "back", *options).json
    back = wfdb.rdrecord("back", smooth_frames=False)
    assert (back.sig_name, back.units) == (["P", "II"], ["mmHg", "mV"])
    assert back.base_datetime == dt.datetime(2021, 1, 1, 0, 0, 7, 500000)
    parts = ward.physical[2][1575:3375], ward.physical[1][6300:13500]
    for entry, x, got in zip(said["channels"], parts, back.e_p_signal, strict=True):
        assert_array_equal(np.isnan(got), np.isnan(x))
        assert entry["prd"] == pytest.approx(100 * np.sqrt(np.nansum((x - got) ** 2) / np.nansum(x**2)))
        assert entry["prd"] < 25


@pytest.mark.parametrize("copy", ["copy.edf", "copy.csv", "copy.npy", "copy.txt"])
def test_the_reference_may_be_a_copy_in_another_format(shell, stream, copy):
    ecg = telecs.read(DEMO, end=60)
    {".npy": np.save, ".txt": np.savetxt}.get(copy[-4:], lambda *_: telecs.write(copy, ecg))(copy, ecg.physical[0])
    said = [shell.ok("reconstruct", "a.tcs", "--reference", name, "--json").json for name in (DEMO, copy)]
    assert said[1]["channels"][0]["prd"] == pytest.approx(said[0]["channels"][0]["prd"], rel=1e-4)


@pytest.mark.parametrize("matrix", ["sparse", "gaussian", "block"])
def test_other_samples_under_the_same_description_are_refused(shell, matrix):
    Path("a.tcs").write_bytes(telecs.encode(DEMO, end=10, matrix=matrix))
    telecs.write("late", telecs.read(DEMO, start=0.01, end=20))
    assert "samples of MLII" in shell.refuses("reconstruct", "a.tcs", "-o", "back", "--reference", "late")
    shell.ok("reconstruct", "a.tcs", "--reference", DEMO, "--start", 2, "--max-iter", 1)


@pytest.mark.parametrize(
    ("change", "end", "words"),
    [({"fs": 250}, 99, "250 Hz"), ({"name": "V5"}, 99, "no MLII"), ({"units": "V"}, 99, "in V"), ({}, 30, "at 30 s")],
)
def test_another_description_is_refused(shell, stream, change, end, words):
    ecg = telecs.read(DEMO, end=end)
    channels = (replace(ecg.description.channels[0], **change),)
    telecs.write("other", replace(ecg, description=telecs.Description(channels=channels)))
    line = shell.refuses("reconstruct", "a.tcs", "-o", "back", "--reference", "other")
    assert "other: it does not match the stream" in line
    assert words in line


def test_the_estimate_needs_no_reference_and_names_its_stretches(shell, stream):
    said = shell.ok("reconstruct", "a.tcs", "--metrics", "m.csv", "--json").json
    table, stretches = rows("m.csv"), said["channels"][0]["doubtful"]["stretches"]
    assert {row["prd"] for row in table} == {""}
    doubtful = [row["suspect"] == "1" for row in table]
    middles = [float(row["start_s"]) + 0.1 for row in table]
    assert any(doubtful)
    assert doubtful == [any(s["start_s"] < t < s["end_s"] for s in stretches) for t in middles]
    worst = max(stretches, key=lambda stretch: stretch["relative_error"])
    assert f"0:{worst['start_s']:04.1f}-" in "".join(shell.ok("reconstruct", "a.tcs", "-o", "back").err)


@pytest.mark.parametrize(
    ("text", "seconds"), [("0:41.7", 41.7), ("41.7", 41.7), ("0:00:41.7", 41.7), ("1:23.4", 83.4), ("2:05", 125)]
)
def test_a_time_is_taken_as_the_summary_prints_it(shell, text, seconds):
    shell.ok("compress", DEMO, "-o", "a.tcs", "--no-check", "--start", text, "--end", "2:10")
    assert Path("a.tcs").read_bytes() == telecs.encode(DEMO, start=seconds, end=130)
    assert shell.ok("reconstruct", "a.tcs", "--json", "--start", "0:01", "--end", "0:02.5").json["duration_s"] == 1.5


@pytest.mark.parametrize("text", ["1:60", "1:2:3:4", ":5", "1.5:00", "-1:00", "soon"])
def test_what_is_no_time_is_refused(shell, stream, text):
    assert "such as 83.4, 1:23.4" in shell.refuses("reconstruct", "a.tcs", "--json", "--end", text, status=2)


def test_neither_threads_nor_reads_change_the_files(shell, stream, monkeypatch):
    shell.ok("reconstruct", "a.tcs", "-o", "a/r", "--metrics", "a/m.csv", "--reference", DEMO, "--jobs", 2)
    monkeypatch.setattr("telecs.api.reader.READ_BYTES", 37)
    shell.ok("reconstruct", "a.tcs", "-o", "b/r", "--metrics", "b/m.csv", "--reference", DEMO, "--jobs", 1)
    files = shell.files()
    assert all(files[f"a/{name}"] == files[f"b/{name}"] for name in ("r.hea", "r.dat", "m.csv"))


def test_damage_costs_its_windows_and_has_its_own_status(shell, stream):
    packets = [packet.raw for packet in split_packets(stream)[1]]
    packets[4] = packets[4][:20] + b"?" + packets[4][20:]
    packets.insert(40, packets.pop(2))
    Path("bad.tcs").write_bytes(b"".join(packets[:-3]))
    told = shell("reconstruct", "bad.tcs", "-o", "back", "--reference", DEMO, "--metrics", "m.csv", "--plot", "p.png")
    assert told.status == 3
    assert "bad.tcs: 3 of 43 windows are lost; it is cut short" in told.err[-1]
    expected = telecs.decode(stream).physical[0]
    expected[3 * 512 : 4 * 512] = expected[41 * 512 :] = np.nan
    assert_array_equal(wfdb.rdrecord("back").p_signal[:, 0], expected)
    lost = [(row["window"], row["prd"], row["bits"]) for row in rows("m.csv") if row["lost"] == "1"]
    assert lost == [("3", "", "0"), ("41", "", "0"), ("42", "", "0")]

    checked = shell("info", "bad.tcs", "--json")
    assert (checked.status, checked.json["windows_lost"], checked.json["whole"]) == (3, 3, False)
    assert [round(gap["start_s"] * 360 / 512) for gap in checked.json["channels"][0]["gaps"]] == [3, 41]
    assert "lost from MLII: 0:04.3-0:05.7, 0:58.3-1:00.0" in shell("info", "bad.tcs").out
    shell.ok("reconstruct", "bad.tcs", "-o", "part", "--start", 10, "--end", 50)
    assert shell("reconstruct", "bad.tcs", "-o", "rest", "--start", 50).status == 3


@pytest.mark.parametrize("seed", range(12))
def test_any_damage_leaves_the_rest_lined_up_and_info_agrees(shell, ward, seed):
    rng = np.random.default_rng(seed)
    encoder = telecs.Encoder(
        ward.description, telecs.EncoderSettings(window=64), lengths=[None, ward.lengths][seed % 2]
    )
    header, *packets = encoder.push_packets(list(ward.digital)) + encoder.close_packets()
    good = telecs.decode(header + b"".join(packets), max_iter=1).physical
    packets = [packets[i] for i in np.argsort(np.arange(len(packets)) + rng.normal(0, 30, len(packets)))]
    body = bytearray(b"".join(packet for packet in packets if rng.random() > 0.05))
    for place in rng.integers(len(body), size=20):
        body[place] ^= 16
    Path("bad.tcs").write_bytes(header + body[: [None, len(body) // 2, -1][seed % 3]])

    told = shell("reconstruct", "bad.tcs", "-o", "back", "--reference", "ward", "--max-iter", 1, "--json")
    checked = shell("info", "bad.tcs", "--json")
    assert (told.status, checked.status, told.json["faults"]) == (3, 3, checked.json["faults"])
    for entry, x, whole, got in zip(
        told.json["channels"], ward.physical, good, telecs.read("back").physical, strict=True
    ):
        assert entry["samples"] == got.size
        kept = np.flatnonzero(np.isfinite(got))
        assert_array_equal(got[kept], whole[kept])
        assert entry["prd"] == pytest.approx(telecs.prd(x[kept], got[kept]))


def test_info_counts_the_damage_behind_a_gap_that_is_refused(shell, stream, monkeypatch):
    monkeypatch.setattr("telecs.api.reader.READ_BYTES", 500)
    monkeypatch.setattr("telecs.api.contents.FILE_HOLD", 1)
    header, first, *_ = (packet.raw for packet in split_packets(stream)[1])
    far = [forge(header, Kind.WINDOW, 10**8 + number, as_packet(first, 1).payload) for number in range(20)]
    Path("far.tcs").write_bytes(b"".join([header, first, *far, bytes(77)]))
    facts = shell("info", "far.tcs", "--json").json
    assert "passes the limit" in facts["faults"][-1]
    assert "77 bytes are in no good packet" in facts["faults"]


def test_a_second_stream_is_reported(shell, stream):
    Path("two.tcs").write_bytes(stream + telecs.encode(DEMO, start=100, end=110))
    told, checked = shell("reconstruct", "two.tcs", "-o", "back", "--quiet"), shell("info", "two.tcs")
    assert (told.status, checked.status) == (3, 3)
    assert "second stream" in told.err[0]
    assert "second stream" in checked.out
    assert_array_equal(telecs.read("back").digital[0], telecs.decode(stream).digital[0])


def test_info_describes_a_whole_stream(shell, ward):
    shell.ok("compress", "ward", "--no-check")
    facts = shell.ok("info", "ward.tcs", "--json").json
    found = [(c["name"], c["fs"], c["samples"], c["invalid_samples"]) for c in facts["channels"]]
    assert found == [("I", 360, 21600, 0), ("II", 360, 21600, 700), ("P", 90, 5400, 0)]
    assert facts["cr"] == pytest.approx(48600 * 11 / 8 / Path("ward.tcs").stat().st_size)
    text = shell.ok("info", "ward.tcs").out
    assert "starts 2020-12-31 23:59:50" in text
    assert "whole: 97 windows" in text


@pytest.mark.parametrize("command", [["info"], ["reconstruct", "-o", "back"]])
def test_what_is_no_stream_of_ours_is_refused(shell, stream, command):
    cases = {"empty": b"", "not a telecs": b"hello", "header is cut": stream[:20], "version 9": b"\x89TCS\x09"}
    for words, data in cases.items():
        Path("x.tcs").write_bytes(data)
        line = shell.refuses(*command, "x.tcs")
        assert line.startswith("telecs: error: x.tcs: ")
        assert words in line
    assert "missing.tcs: cannot read" in shell.refuses(*command, "missing.tcs")
    Path("none").mkdir()
    assert "error: none: " in shell.refuses(*command, "none")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["-o", "ward"], 1, "--force"),
        (["-o", "ward", "--reference", DEMO, "--metrics", "a.tcs", "--force"], 1, "an input"),
        (["-o", "x.csv", "--metrics", "x.csv", "--force"], 1, "another output"),
        (["-o", "x", "--metrics", "x.dat"], 1, "another output"),
        (["-o", "x", "--start", 61], 1, "it lasts 60 s"),
        (["-o", "x", "--start", 5, "--end", 4], 1, "after the start"),
        (["-o", "x", "--domain", "wavelet", "--wavelet", "db0"], 1, "db0"),
        (["-o", "a.tcs/x"], 1, "cannot write"),
        (["-o", "x", "--fs", 100], 2, "--reference"),
        (["-o", "-", "--json"], 2, "--json"),
        ([], 2, "-o"),
    ],
)
def test_bad_input_gets_one_line(shell, stream, ward, arguments, status, words):
    assert words in shell.refuses("reconstruct", "a.tcs", *arguments, status=status)


def test_the_reference_is_never_replaced(shell, ward):
    shell.ok("compress", "ward", "--no-check")
    assert "an input" in shell.refuses("reconstruct", "ward.tcs", "-o", "ward", "--reference", "ward", "--force")


def test_the_demo_runs_twice_but_spares_other_files(shell):
    for _ in range(2):
        said = shell.ok("demo", "--json").json
    assert Path(said["plot"]).read_bytes().startswith(b"\x89PNG")
    assert said["channels"][0]["prd"] < 9
    assert wfdb.rdrecord(said["output"]).sig_len == 108000
    Path("metrics.csv").write_text("mine")
    assert "--force" in shell.refuses("demo", "-o", ".")


def test_an_unknown_extension_is_named(shell, stream):
    (line,) = shell.ok("reconstruct", "a.tcs", "-o", "y.xyz", "--end", 1, "-q").err
    assert line.startswith("telecs: warning: y.xyz:") and "WFDB record y.xyz.hea" in line
    assert telecs.read("y.xyz").lengths == (360,)
    for name in "z.xyz.hea", "w.dat", "2024.01.05":
        assert shell.ok("reconstruct", "a.tcs", "-o", name, "--end", 1, "-q").err == []
