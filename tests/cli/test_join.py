"""`reconstruct --join`, on streams of days that have only a few windows."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wfdb

import telecs
from telecs import INVALID, Channel, Description, Encoder, EncoderSettings
from telecs.description import start_of
from telecs.records import open_record
from telecs.stream import limits
from tests.cli.commands import DEMO
from tests.stream.dated import NOON, PATCH, after, second, sparse_stream
from tests.stream.streams import wave

DAY = 86400


@pytest.fixture(autouse=True)
def gaps_are_long_sooner(monkeypatch):
    monkeypatch.setattr(limits, "GAP_SAMPLES", 1000)


def save(*streams):
    for number, packets in enumerate(streams):
        Path(f"s{number}.tcs").write_bytes(b"".join(packets))
    return [f"s{number}.tcs" for number in range(len(streams))]


def events_of(name):
    """Each event's text, its seconds after NOON, and the second of signal that follows it."""
    record = open_record(name)
    ((annotator,), fs) = record.annotations("events"), record.description.channels[0].fs
    start_s = (start_of(record.description) - NOON).total_seconds()
    found = {}
    for item in annotator.annotations:
        if item.code:
            first = round(item.time / annotator.fs * fs)
            found[item.note.decode()] = (
                start_s + item.time / annotator.fs,
                record.read([(first, first + 250)])[0].tolist(),
            )
    return found


def fortnight(ppms):
    """Four boots, whose time is set daily with some jitter, and the truth about each one's first and last window."""
    streams, truth, random = [], {}, np.random.default_rng(0)
    for number, (begins, ends) in enumerate([(0, 2.5), (2.5001, 6), (9.4, 9.9), (9.95, 14)], 1):
        period = 1 + ppms[number - 1] / 1e6
        last = int((ends - begins) * DAY / period) - 1
        told = [(day + 0.7) * DAY for day in range(14) if begins < day + 0.7 < ends]
        clocks = [((at - begins * DAY) / period, at + random.uniform(-0.02, 0.02)) for at in told]
        streams.append(sparse_stream(number, [0, last], clocks, [(at, f"{number} {at}") for at in (0, last)]))
        truth |= {f"{number} {at}": (begins * DAY + at * period, second(number, at).tolist()) for at in (0, last)}
    return streams, truth


@pytest.mark.parametrize(
    ("output", "ppms"),
    [("p.edf", [50] * 4), ("p.edf", [-50] * 4), ("p", [-50] * 4), ("p.edf", [-20, -20, -20, 3])],
)
def test_fourteen_days_keep_to_the_truth(shell, output, ppms):
    streams, truth = fortnight(ppms)
    names = save(*streams)
    shell("reconstruct", *names[2:], *names[1::-1], "--join", "-o", output)
    found = events_of(output)
    assert found.keys() == truth.keys()
    for text, (seconds, samples) in truth.items():
        # A stream with one clock packet cannot show that its crystal is another.
        tolerance = 0.5 if len(set(ppms)) > 1 and text.startswith("3") else 0.1
        assert found[text] == (pytest.approx(seconds, abs=tolerance), samples)


@pytest.mark.parametrize("output", ["p", "p.edf", "p.bdf", "p.ecg", "p.csv"])
def test_what_lies_between_is_invalid(shell, output):
    names = save(sparse_stream(2, [0, 1], [(1, 11.5)]), sparse_stream(1, [0, 1], [(0, 0)]))
    result = shell.ok("reconstruct", *names, "--join", "-o", output, "--json").json
    assert [(each["input"], each["start_s"]) for each in result["streams"]] == [("s1.tcs", 0), ("s0.tcs", 10.5)]
    wanted = np.r_[second(1, 0), second(1, 1), np.full(2125, INVALID), second(2, 0), second(2, 1)]
    found = telecs.read(output, **{"keep_empty_rows": True} if output == "p.csv" else {}).physical[0]
    np.testing.assert_allclose(found, PATCH.physical(wanted))


def test_several_rates_keep_in_step(shell):
    channels, streams = (Channel(fs=128, name="a"), Channel(fs=32, name="b")), []
    for number, seconds in enumerate([0, 7.01]):
        encoder = Encoder(Description(channels=channels), EncoderSettings(lossless=True, window=64))
        encoder.set_time(after(seconds))
        streams.append([encoder.push([wave(300, number), wave(75, number)]), encoder.close()])
    shell.ok("reconstruct", *save(*streams), "--join", "-o", "p.edf")
    fast, slow = telecs.read("p.edf").digital
    assert (fast[897:1197].tolist(), slow[224:299].tolist()) == (wave(300, 1).tolist(), wave(75, 1).tolist())
    assert set(fast[300:897]) == set(slow[75:224]) == {INVALID}


def test_headers_in_two_zones_and_their_annotations_are_joined(shell):
    telecs.write("r", telecs.read(DEMO, end=4))
    wfdb.wrann("r", "atr", np.array([3, 700]), ["N", "V"])
    for name, start in ("winter", "2026-03-29T01:59:50+01:00"), ("summer", "2026-03-29T03:00:00+02:00"):
        shell.ok("compress", "r", "--lossless", "--annotations", "atr", "--start-time", start, "-o", f"in/{name}.tcs")
    shell.ok("reconstruct", "in", "--join", "-o", "p")
    assert wfdb.rdheader("p").base_datetime == dt.datetime(2026, 3, 29, 1, 59, 50)
    assert wfdb.rdann("p", "atr").sample.tolist() == [3, 700, 3603, 4300]


def test_the_parts_of_one_stream_share_their_clock(shell):
    far = 80 * 3600
    header, first, late, clock, early_event, late_event = sparse_stream(1, [0, far], [(0, 0)], [(0, "a"), (far, "b")])
    names = save([header, late, early_event], [header, clock, first, late_event, early_event])
    shell.ok("reconstruct", *names, "--join", "-o", "p.edf")
    assert events_of("p.edf") == {"a": (0, second(1, 0).tolist()), "b": (far, second(1, far).tolist())}


@pytest.mark.parametrize(("step", "wanted"), [(3600, [0, 3602]), (-3600, [-3600, -3598])])
def test_a_step_forward_is_a_gap_and_one_back_a_correction(shell, step, wanted):
    names = save(sparse_stream(1, range(4), [(0, 0), (2, 2 + step)], [(0, "a"), (2, "b")]))
    assert "its clock steps" in shell.ok("reconstruct", *names, "--join", "-o", "p.edf").err[0]
    assert events_of("p.edf") == {"a": (wanted[0], second(1, 0).tolist()), "b": (wanted[1], second(1, 2).tolist())}


def test_a_small_overlap_is_told_and_loses_no_sample(shell):
    names = save(sparse_stream(1, [0], [(0, 0)]), sparse_stream(2, [0], [(0, 0.6)]))
    assert "overlaps that of s0.tcs by 0.40 s" in shell.ok("reconstruct", *names, "--join", "-o", "p").err[0]
    assert telecs.read("p").digital[0].tolist() == [*second(1, 0), *second(2, 0)]


def test_a_lost_window_is_a_fault_and_a_reboot_is_none(shell):
    names = save([*sparse_stream(1, [0], [(0, 0)]), b"\x89\xd0\1\x30half"], sparse_stream(2, [0, 2], [(0, 9)]))
    outcome = shell("reconstruct", *names, "--join", "-o", "p.edf", "--json")
    assert (outcome.status, outcome.json["faults"]) == (3, ["s1.tcs: 1 of 3 windows are lost"])


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"clocks": [(0, 2)]}, "s1.tcs: it begins 0:02.0 before s0.tcs ends, so they overlap"),
        ({}, "s1.tcs: no date and time"),
        ({"start_time": dt.time(13)}, "s1.tcs: no date and time"),
        ({"start_time": dt.time(13), "start_date": NOON.date()}, "s1.tcs: its start has no zone"),
        ({"clocks": [(0, 9)], "channel": replace(PATCH, name="II")}, "s1.tcs: it has other channels than s0.tcs: 'II'"),
        ({"clocks": [(0, 9)], "channel": replace(PATCH, gain=200)}, "gain 200/mV"),
        ({"clocks": [(0, 400 * DAY)]}, "s1.tcs: it ends 400 days after s0.tcs begins"),
    ],
)
def test_what_cannot_be_placed_is_named(shell, other, cause):
    names = save(sparse_stream(1, range(4), [(0, 0)]), sparse_stream(2, [0], **other))
    assert cause in shell.refuses("reconstruct", *names, "--join", "-o", "p.edf")


@pytest.mark.parametrize("arguments", [["-o", "-"], [], ["-o", "p", "--start", "0"], ["-o", "p", "--metrics", "m.csv"]])
def test_options_that_do_not_apply_are_refused(shell, arguments):
    assert "--join" in shell.refuses("reconstruct", *save([b""]), "--join", *arguments, status=2)


@pytest.mark.parametrize(
    ("clocks", "errors", "told"),
    [
        ([(0, -2), (300, 0)], [-2, 0], "steps forward by 2.0 s at 5:00.0"),
        ([(0, 2), (300, 0)], [0, 0], "steps back by 2.0 s at 5:00.0"),
        ([(0, 0.9), (3600, 0)], [0.9, 0.9], "too few or too close to show the drift"),
        ([(0, -300), (DAY, 0), (2 * DAY, 0)], [-300, 0], "steps forward by 300.0 s"),
        ([(0, 0), (DAY, 3600), (2 * DAY, 0), (2.9 * DAY, 0)], [0, 0], "and back by 3600.0 s"),
        ([(0, 0), (DAY, -3600), (2 * DAY, 0), (2.9 * DAY, 0)], [0, 0], "and forward by 3600.0 s"),
        ([(0, -NOON.timestamp()), (DAY, 0), (2 * DAY, 0)], [0, 0], "changed by over 30 days"),
        ([(0, 0)], [0, 0], "up to 13.0 s off"),
    ],
)
def test_a_wrong_time_is_told_and_spreads_no_further(shell, clocks, errors, told):
    """The crystal is perfect. Each clock packet has its error, and `errors` are those of the first and last window."""
    ends = 0, 3 * DAY
    names = save(sparse_stream(1, ends, [(at, at + error) for at, error in clocks], [(at, str(at)) for at in ends]))
    assert told in " ".join(shell("reconstruct", *names, "--join", "-o", "p").err)
    wanted = {
        str(at): (pytest.approx(at + e, abs=0.01), second(1, at).tolist()) for at, e in zip(ends, errors, strict=True)
    }
    assert (events_of("p"), wfdb.rdheader("p").fs) == (wanted, 250)


def test_an_oscillator_far_off_is_followed_if_it_keeps_to_that(shell):
    clocks = [(at, 1.005 * at) for at in range(0, 3000, 600)]
    names = save(sparse_stream(1, [0, 3000], clocks, [(3000, "end")]))
    assert "5000 ppm" in shell("reconstruct", *names, "--join", "-o", "p").err[0]
    assert events_of("p") == {"end": (pytest.approx(3015, abs=0.01), second(1, 3000).tolist())}
