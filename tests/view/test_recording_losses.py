"""A recording's length and losses, in the page and in the list, beside those of `telecs info`."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telecs
from telecs import Channel
from telecs.api import contents
from telecs.view.recordings import losses, scan, stored
from telecs.view.recordings.scan import StreamScan
from tests.live.support import receive
from tests.stream.streams import packets_of, wave
from tests.view.recordings import Served, exact, info, with_gap
from tests.view.support import unpacked

DAMAGES = {
    "whole": (lambda packets, data: data, []),
    "cut": (lambda packets, data: data[: len(data) // 2], ["cut off", "damaged bytes"]),
    "endless": (lambda packets, data: b"".join(packets[:-1]), ["cut off"]),
    "late": (
        lambda packets, data: b"".join([packets[5][3:], *packets[6:9], packets[0], *packets[9:]]),
        ["damaged bytes"],
    ),
    "damaged": (lambda packets, data: data[:2000] + bytes(500) + data[2500:], ["damaged bytes"]),
}


def lost_s(facts):
    """The time in which any channel is lost."""
    gaps, end, total = sorted((g["start_s"], g["end_s"]) for c in facts["channels"] for g in c["gaps"]), 0, 0
    for start, stop in gaps:
        total, end = total + max(stop - max(start, end), 0), max(end, stop)
    return total


def assert_agrees(served, folder, name):
    facts, overview, entry = info(folder / f"{name}.tcs"), served.overview(name), served.listing()[name]
    assert overview["span"][1] == entry["seconds"] == facts["duration_s"]
    assert overview["lost_s"] == pytest.approx(lost_s(facts))
    assert overview["faults"] == [fault for fault in facts["faults"] if "windows are lost" not in fault]
    assert [f for f in entry["faults"] if f.endswith(" s lost")] == [f"{lost_s(facts):.0f} s lost"] * bool(
        lost_s(facts)
    )
    return overview, entry


@pytest.mark.parametrize("known", [False, True])
def test_a_damaged_file_is_as_info_says(tmp_path, known):
    packets = exact(known=known)
    for name, (damage, _) in DAMAGES.items():
        (tmp_path / f"{name}.tcs").write_bytes(damage(packets, b"".join(packets)))
    with Served(tmp_path) as served:
        for name, (_, faults) in DAMAGES.items():
            overview, entry = assert_agrees(served, tmp_path, name)
            assert [fault for fault in entry["faults"] if "lost" not in fault] == faults
            assert (overview["ended"], overview["bound"]) == ("cut off" not in faults, "exact")


@settings(max_examples=25)
@given(st.booleans(), st.permutations(range(1, 15)), st.integers(1, 14))
def test_packets_in_any_order_are_lost_as_info_loses_them(tmp_path_factory, known, order, kept):
    channels = [Channel(fs=200), Channel(fs=200), Channel(fs=50)]
    packets = packets_of([wave(n, n) for n in (300, 140, 75)], channels, known=known, window=32, matrix="block")
    (path := tmp_path_factory.mktemp("order") / "a.tcs").write_bytes(b"".join(packets[k] for k in [0, *order[:kept]]))
    with pytest.MonkeyPatch.context() as patch, path.open("rb") as file:
        for module in (contents, losses):
            patch.setattr(module, "FILE_HOLD", 2)
        wanted, stream = contents.StreamContents(file, str(path)), StreamScan(path)
        list(stream.steps())
    rates = [channel.fs for channel in channels]
    gaps = [[{"start_s": a / fs, "end_s": b / fs} for a, b in own] for own, fs in zip(wanted.gaps, rates, strict=True)]
    assert stream.losses().seconds == max(np.divide(wanted.lengths, rates))
    assert stream.losses().lost_s(0) == pytest.approx(lost_s({"channels": [{"gaps": own} for own in gaps]}))


def test_a_receivers_record_is_cut_off_only_once_its_sensor_is_silent(ward):
    packets, path = exact(known=True), ward.folder / "bed-0001.tcs"
    ward.send("bed", packets[:4] + packets[5:11])
    ward.status("bed", lambda status: status.windows == 9)
    with Served(ward.folder) as served:
        overview = served.until("bed-0001", lambda answer: answer["span"] == [0, 10])
        assert (overview["faults"], overview["lost_s"], overview["ended"]) == ([], 1, False)
        assert [served.listing()["bed-0001"][name] for name in ("seconds", "faults")] == [10, ["1 s lost"]]

        os.utime(path, (0, path.stat().st_mtime - 60))
        overview, entry = assert_agrees(served, ward.folder, "bed-0001")
        assert (overview["channels"][0]["gaps"][-1], entry["faults"]) == ([10, 20], ["cut off", "11 s lost"])
        assert served.json("bed-0001", "trace?start=9&end=12&points=999")["channels"][0]["gaps"] == [[10, 12]]

        ward.send("bed", [packets[4], *packets[11:]])
        served.until("bed-0001", lambda answer: answer["ended"] and not answer["lost_s"])
        assert assert_agrees(served, ward.folder, "bed-0001")[0]["channels"][0]["gaps"] == []


def test_a_receivers_damaged_files(tmp_path, monkeypatch):
    for module, name in ((scan, "_BLOCK_BYTES"), (stored, "_OPENING_BYTES"), (stored, "_READ_BYTES")):
        monkeypatch.setattr(module, name, 1000)
    receive(tmp_path, exact())
    with (tmp_path / "stdin-0001.tcs").open("ab") as file:
        file.write(b"junk")
    with Served(tmp_path) as served:
        assert not served.json("stdin-0001", "description")["ended"]  # only its opening is read
        assert assert_agrees(served, tmp_path, "stdin-0001")[0]["ended"]
    metrics = tmp_path / "stdin-0001.csv"
    metrics.write_text("".join(metrics.read_text().splitlines(keepends=True)[:9]))
    with Served(tmp_path) as served:
        assert_agrees(served, tmp_path, "stdin-0001")


@pytest.mark.parametrize("has_end", [False, True])
def test_a_gap_of_80_hours_is_lost(tmp_path, has_end):
    gap_s = 80 * 3600
    (tmp_path / "a.tcs").write_bytes(b"".join(with_gap(exact(), 10, gap_s)[: None if has_end else -1]))
    with Served(tmp_path) as served:
        (channel,) = assert_agrees(served, tmp_path, "a")[0]["channels"]
        np.testing.assert_allclose([channel["lost"], channel["gaps"]], [[[10, 10 + gap_s]]] * 2, atol=channel["step"])
        (inside,) = served.json("a", "trace?start=5000&end=5010&points=999")["channels"]
        assert inside["gaps"] == inside["lost"] == [[5000, 5010]]
        (after,) = served.json("a", f"trace?start={gap_s + 8}&end={gap_s + 20}&points=4096")["channels"]
    wanted = np.r_[np.full(720, np.nan), telecs.decode(b"".join(exact())).physical[0][3600:]]
    np.testing.assert_array_equal(unpacked(after["series"]["rebuilt"][0]), wanted)


def test_a_long_gap_at_the_front_is_counted_though_not_shown(tmp_path):
    (tmp_path / "a.tcs").write_bytes(b"".join(with_gap(exact(), 0, 10**6)))
    with Served(tmp_path) as served:
        assert assert_agrees(served, tmp_path, "a")[0]["span"] == [10**6, 10**6 + 20]


@pytest.mark.parametrize(("fs", "windows"), [(360, 2**50), (1e9, 2**24), (1e-3, 2**20)])
def test_a_few_bytes_cannot_ask_for_any_gap(tmp_path, fs, windows):
    packets = packets_of([wave(720)], [Channel(fs=fs)], window=360, lossless=True)
    (tmp_path / "a.tcs").write_bytes(b"".join(with_gap(packets, 1, windows)))
    with Served(tmp_path) as served:
        assert "its gaps pass the limit" in served.get("a", "description").text
        assert (served.listing()["a"]["seconds"], served.listing()["a"]["faults"][-1]) == (
            None,
            "gaps too long to show",
        )
