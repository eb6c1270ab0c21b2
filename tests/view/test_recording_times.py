"""A recording's clock, its events and its annotations."""

import datetime as dt
import shutil
from dataclasses import replace

import numpy as np
import pytest
import wfdb

import telecs
from telecs.annotations import Annotation, Annotator
from telecs.cli import run
from telecs.description import Description
from telecs.sensor import Encoder, EncoderSettings
from telecs.view.recordings import annotations, index, times
from telecs.view.recordings.annotations import Annotations, Mark, marks_of
from tests.live.support import DEMO, receive
from tests.stream.streams import LEAD, wave
from tests.view.recordings import NOON, Served, clock_packet, event_packet, exact, info, with_gap

BEATS = list("NLRBAaJSVrFejnE/fQ?")


def time_at(clock, seconds):
    """As the page reads a clock."""
    positions, moments = np.transpose(clock["points"])
    return seconds + np.interp(seconds, positions, moments - positions)


def shown(served, name, start_s, end_s):
    found = served.json(name, f"trace?start={start_s}&end={end_s}&points=9")["annotations"]
    return [(mark["time"], mark["kind"], mark["text"]) for mark in found]


@pytest.mark.parametrize("most", [512, 2])
def test_the_clock_dates_events_as_info_does(tmp_path, monkeypatch, most):
    monkeypatch.setattr(index, "FILE_HOLD", 2)
    monkeypatch.setattr(times, "_MOST_INTERVALS", most)
    packets = with_gap(exact(), 10, 40_000)
    # A crystal that is 100 ppm slow, and a clock that steps forward by an hour and back by ten minutes.
    told = {s: 1.0001 * s + 3600 * (s >= 15_000) - 600 * (s >= 25_000) for s in range(1000, 36_001, 1000)}
    packets += [clock_packet(packets, k, *pair) for k, pair in enumerate(told.items())]
    moments = [0, 700, 14_999, 15_001, 24_500, 25_001, 40_015]
    packets += [event_packet(packets, k, 360 * seconds, "button") for k, seconds in enumerate(moments)]
    (tmp_path / "a.tcs").write_bytes(b"".join(packets))
    with Served(tmp_path) as served:
        assert served.json("a", "description")["clock"] is None  # its packets are yet to be read
        clock, start = served.json("a", "overview?points=9")["clock"], served.listing()["a"]["start"]
    wanted = [dt.datetime.fromisoformat(event["time"]).timestamp() for event in info(tmp_path / "a.tcs")["events"]]
    np.testing.assert_allclose(time_at(clock, np.array(moments)), wanted, rtol=0, atol=1e-3)
    assert start == {"time": pytest.approx(wanted[0], abs=1e-3), "utc": True, "dated": True, "estimate": False}
    assert len(clock["points"]) <= 4 * most + 6 and clock.keys() - start.keys() == {"points"}


@pytest.mark.parametrize(
    ("date", "time", "wanted"),
    [
        (None, None, None),
        (None, dt.time(12), (12 * 3600, False, False)),
        (NOON.date(), dt.time(12), (NOON.timestamp(), False, True)),
        (NOON.date(), dt.time(14, tzinfo=dt.timezone(dt.timedelta(hours=2))), (NOON.timestamp(), True, True)),
    ],
)
def test_an_excerpt_has_its_place_and_its_time_of_day(tmp_path, date, time, wanted):
    original = telecs.read(DEMO, end=70)
    description = replace(original.description, start_date=date, start_time=time)
    telecs.write(tmp_path / "whole", replace(original, description=description))
    arguments = [str(tmp_path / "whole"), "-o", str(tmp_path / "a.tcs"), "--start", "1:00", "--lossless", "--quiet"]
    assert run(["compress", *arguments]) == 0
    with Served(tmp_path) as served:
        about = served.json("a", "description")
    clock = wanted and {"points": [[0, wanted[0] + 60]], "utc": wanted[1], "dated": wanted[2], "estimate": False}
    assert (about["excerpt"], about["clock"], about["sensor"], about["ended"]) == (60, clock, None, True)


def test_a_date_without_a_time_gives_no_clock(tmp_path):
    encoder = Encoder(Description(channels=(LEAD,), start_date=NOON.date()), EncoderSettings(lossless=True))
    (tmp_path / "a.tcs").write_bytes(encoder.push([wave(99)]) + encoder.close())
    with Served(tmp_path) as served:
        about = served.json("a", "description")
    assert (about["began"], about["clock"]) == ("2024-05-06", None)


def test_a_growing_record_gets_its_events_and_a_clock_in_place_of_its_estimate(ward):
    packets, name = exact(), "bed-0001"
    ward.send("bed", packets[:6])
    ward.status("bed", lambda status: status.windows == 5)
    with Served(ward.folder) as served:
        served.until(name, lambda answer: answer["clock"] and answer["clock"]["estimate"] and answer["clock"]["utc"])
        ward.send("bed", [clock_packet(packets, 0, 5, 0), event_packet(packets, 0, 900, "fall"), *packets[6:]])
        overview = served.until(name, lambda answer: answer["ended"])
        assert (time_at(overview["clock"], 5), overview["clock"]["estimate"]) == (NOON.timestamp(), False)
        assert overview["span"] == [0, 20]
        assert (overview["event_times"], shown(served, name, 0, 20)) == ([2.5], [(2.5, "event", "fall")])


@pytest.mark.parametrize("is_received", [False, True])
def test_events_are_there_once_and_are_walked_through(tmp_path, is_received):
    encoder = Encoder(Description(channels=(LEAD,)), EncoderSettings(lossless=True))
    packets = []
    for texts in (["dizzy", "a\nb"], [], ["病"], [""]):
        packets += encoder.push_packets([wave(720)]) + 2 * [encoder.mark(text) for text in texts]
    packets += encoder.close_packets()
    receive(tmp_path, packets) if is_received else (tmp_path / "stdin-0001.tcs").write_bytes(b"".join(packets))
    name = "stdin-0001"
    with Served(tmp_path) as served:
        assert shown(served, name, 0, 6) == [(2, "event", "dizzy"), (2, "event", "a b"), (6, "event", "病")]
        assert [served.overview(name, 2)[field] for field in ("events", "event_times")] == [4, [2, 6]]
        found = [served.json(name, f"event?{query}") for query in ("after=-1", "after=6", "before=6", "after=8")]
    assert [(each["event"] and each["event"]["text"], each["number"], each["count"]) for each in found] == [
        ("dizzy; a b", 1, 3),
        ("event", 3, 3),
        ("dizzy; a b", 1, 3),
        (None, 4, 3),
    ]


@pytest.mark.parametrize(("is_carried", "has_reference"), [(True, False), (False, True), (True, True)])
def test_an_excerpts_annotations_are_those_that_wfdb_wrote(tmp_path, is_carried, has_reference):
    telecs.write(tmp_path / "whole", telecs.read(DEMO, end=30))
    samples, notes = np.array([900, 3700, 4000, 4400, 5000, 9000]), ["", "", "(AFIB\0", "", "", ""]
    wfdb.wrann("whole", "atr", samples, list("NV+~/N"), aux_note=notes, write_dir=str(tmp_path))
    options = ["--start", "10", "--end", "20", "--lossless", "--quiet", *["--annotations", "atr"] * is_carried]
    assert run(["compress", str(tmp_path / "whole"), "-o", str(tmp_path / "a.tcs"), *options]) == 0
    with Served(tmp_path, reference=str(tmp_path / "whole") if has_reference else None) as served:
        seconds, *rest = zip(*shown(served, "a", 0, 99), strict=True)
        assert rest == [("beat", "note", "note", "beat"), ("V", "(AFIB", "~", "/")]
        np.testing.assert_allclose(seconds, samples[1:-1] / 360 - 10, atol=1e-6)
        assert served.overview("a")["events"] == served.json("a", "event?after=0")["count"] == 2


def test_an_event_after_the_last_window_of_a_cut_stream_is_kept(tmp_path):
    packets = exact(3)
    (tmp_path / "a.tcs").write_bytes(b"".join([*packets[:-1], event_packet(packets, 1, 1260, "fall")]))
    with Served(tmp_path) as served:
        overview = served.overview("a")
        assert (overview["event_times"], shown(served, "a", 0, 9)) == ([3.5], [(3.5, "event", "fall")])
        assert (overview["faults"][0], served.listing()["a"]["faults"]) == (
            "1 of its events are lost",
            ["cut off", "1 event lost"],
        )


def test_a_bad_annotation_file_stops_nothing(tmp_path):
    receive(tmp_path, exact())
    wfdb.wrann("stdin-0001", "qrs", np.array([720]), ["N"], write_dir=str(tmp_path))
    shutil.copy(tmp_path / "stdin-0001.hea", tmp_path / "stdin-0001.atr")
    with Served(tmp_path) as served:
        (fault,) = served.overview("stdin-0001")["faults"]
        assert "stdin-0001.atr: it is cut short" in fault and shown(served, "stdin-0001", 0, 9) == [(2, "beat", "N")]


def test_each_code_has_the_symbol_that_wfdb_gives_it():
    table = wfdb.io.annotation.ann_label_table[1:]
    annotator = Annotator(name="atr", fs=1, annotations=tuple(Annotation(0, code) for code in table["label_store"]))
    assert [mark[1:] for mark in marks_of(annotator)] == [
        ("beat" if s in [*BEATS, *"|ptu!x()^"] else "note", s) for s in table["symbol"]
    ]


def test_too_many_annotations_lose_their_beats_and_are_then_thinned_out(monkeypatch):
    monkeypatch.setattr(annotations, "MOST_ANNOTATIONS", 10)
    many = Annotations([Mark(k / 2, "beat" if k % 2 else "note", "N") for k in range(200)])
    assert [len(many.between(0, end_s)) for end_s in (4, 6)] == [9, 7]
    assert [mark["time"] for mark in many.between(0, 100)] == list(range(0, 100, 10))
