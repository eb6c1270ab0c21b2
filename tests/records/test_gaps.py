"""Records of many days: gaps, a drifting rate, and events, against wfdb, edfio and the EDF+ specification."""

import datetime as dt
import io
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from telecs.annotations import NOTE, Annotation, Annotator
from telecs.description import INVALID, Channel, Description
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import create_record, open_record
from tests.records.support import assert_checksums, contents, digital, interrupt_after_rename, write

DAY = 86400
ONE = Description(channels=(Channel(fs=250, name="I"),), start_time=dt.time(23, 59), start_date=dt.date(2031, 3, 4))


def scaled(description, factor):
    return replace(description, channels=tuple(replace(c, fs=c.fs * factor) for c in description.channels))


def events(fs, *pairs):
    annotations = tuple(Annotation(time, NOTE, note=text.encode()) for time, text in pairs)
    return Annotator(name="events", fs=fs, annotations=annotations, events=True)


def fill(writer, channel, parts):
    """Skip each number, and write each list."""
    for part in parts:
        if isinstance(part, int):
            writer.skip(channel, part)
        else:
            writer.write(channel, np.array(part, np.int32))


def write_parts(path, *parts, **options):
    with create_record(path, ONE, **options) as writer:
        fill(writer, 0, parts)
    return writer.files


def by_specification(path):
    """Read EDF+ or BDF+ as sections 2.1 and 2.2 of the specification say, in exact fractions."""
    raw = path.read_bytes()
    width, signals, records = 3 if raw[0] == 255 else 2, int(raw[252:256]), int(raw[236:244])
    counts = [int(raw[256 + 216 * signals + 8 * s :][:8]) for s in range(signals)]
    file = SimpleNamespace(duration=Fraction(raw[244:252].decode()), counts=counts[:-1], onsets=[], notes=[], data=[])
    file.record_bytes, file.is_continuous = width * sum(counts), raw[192:197].endswith(b"DF+C")
    assert raw[192:197].endswith((b"DF+C", b"DF+D"))
    assert len(raw) == 256 * (signals + 1) + records * file.record_bytes
    body = io.BytesIO(raw[256 * (signals + 1) :])
    for number in range(records):
        file.data.append([body.read(width * count) for count in counts[:-1]])
        lists = [tal.decode().split("\x14") for tal in body.read(width * counts[-1]).rstrip(b"\0").split(b"\0")]
        assert lists[0][1:] == ["", ""]
        file.onsets.append(Fraction(lists[0][0]))
        for times, text, end in lists[1:]:
            assert (times[0], end) == ("+", "")
            onset, _, duration = times.partition("\x15")
            file.notes.append((Fraction(onset), Fraction(duration or 0), text, number))
    steps = set(np.diff(file.onsets))
    assert 0 <= file.onsets[0] < 1 and all(step >= file.duration for step in steps)
    assert file.is_continuous == (steps <= {file.duration})

    def samples(signal, events=()):
        """Return the value of each sample that is not marked as invalid or as padding, under its number."""
        fs, found = counts[signal] / file.duration, {}
        for onset, data in zip(file.onsets, file.data, strict=True):
            first = (onset - file.onsets[0]) * fs
            assert abs(first - round(first)) < 1e-5
            values = (data[signal][width * k :][:width] for k in range(counts[signal]))
            found |= {k: int.from_bytes(v, "little", signed=True) for k, v in enumerate(values, round(first))}
        for onset, duration, text, _ in file.notes:
            first, stop = (round((time - file.onsets[0]) * fs) for time in (onset, onset + duration))
            if first in events:
                continue
            if text == f"Invalid samples in signal {signal}":
                found = {k: value for k, value in found.items() if not first <= k < stop}
            if text == f"End of signal {signal}":
                found = {k: value for k, value in found.items() if k < first}
        return found

    file.samples = samples
    return file


PARTS = st.lists(st.integers(0, 90) | st.lists(st.just(INVALID) | st.integers(-999, 999), max_size=30), max_size=5)


@settings(max_examples=25)
@pytest.mark.parametrize("name", ["r", "r.edf", "r.bdf"])
@given(PARTS, PARTS, st.sampled_from([1, 1.00005, 0.9999871]))
@example([80, [1, 2, 3], 40, 40, [4], 2, [5], 90], [21, [6], 20, [7], 30], 1.00005)
@example([99], [], 1)
def test_gaps_anywhere_at_two_rates(tmp_path_factory, name, fast, slow, factor):
    path, fast = tmp_path_factory.mktemp("g") / name, [*fast, 1]
    channels = (Channel(fs=16, name="é"), Channel(fs=4, name="e"))
    description = replace(ONE, channels=channels, start_time=dt.time(1, 2, 3, 456789))
    with create_record(path, description) as writer:
        fill(writer, 0, fast)
        fill(writer, 1, slow)
        writer.amend(scaled(description, factor), [])
    assert set(writer.files) == set(path.parent.iterdir())
    ours = open_record(path)
    assert [c.fs for c in ours.description.channels] == pytest.approx([16 * factor, 4 * factor], rel=1e-8)
    assert ours.description.start_time == description.start_time
    theirs = by_specification(path) if path.suffix else wfdb.rdrecord(path, smooth_frames=False)
    for c, (parts, got) in enumerate(zip((fast, slow), digital(ours), strict=True)):
        expected = [value for part in parts for value in ([INVALID] * part if isinstance(part, int) else part)]
        assert got.tolist() == expected
        found = theirs.samples(c) if path.suffix else {k: v for k, v in enumerate(theirs.e_p_signal[c]) if v == v}
        assert found == {k: value for k, value in enumerate(expected) if value != INVALID}
    assert path.suffix or [c.name for c in ours.description.channels] == ["é", "e"]


def test_a_run_begins_a_data_record_unless_the_gap_is_within_the_padding(tmp_path):
    (path,) = write_parts(tmp_path / "r.edf", [1] * 200, 49, [2] * 300, 201, [3] * 250, 80 * 3600 * 250, [4])
    assert by_specification(path).onsets == [0, 1, 2, 3, 4 + 80 * 3600]
    (path,) = write_parts(tmp_path / "s.edf", [1] * 200, 51, [2])
    assert by_specification(path).onsets == [0, Fraction(251, 250)]
    (path,) = write_parts(tmp_path / "t.edf", [1] * 200, 50, [2])
    assert edfio.read_edf(path).reserved == "EDF+C"


TEXTS = {0: "## at the start", 7: "End of signal 0", 9: "=1+1\t<b>", DAY * 250: "in a gap: " + "é" * 122 + "!"}
TEXTS |= {14 * DAY * 250 + 3: "Invalid samples in signal 0", 15 * DAY * 250: "after the end ♥"}


@pytest.mark.parametrize("name", ["r", "r.edf"])
def test_fourteen_days_with_drift_and_events_that_come_last(tmp_path, name):
    path, fs, last = tmp_path / name, 250.012513, 14 * DAY * 250
    tracemalloc.start()
    with create_record(path, ONE) as writer:
        fill(writer, 0, [range(600), last - 600, range(700)])
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 10**4
        assert tracemalloc.get_traced_memory()[1] < 10**6
        tracemalloc.stop()
        writer.amend(scaled(ONE, fs / 250), [events(fs, *TEXTS.items())])
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 10**4
    ours = open_record(path)
    stated = ours.description.channels[0].fs
    assert ours.lengths == (last + 700,) and last / stated == pytest.approx(last / fs, abs=0.01)
    assert ours.read([(last - 2, last + 999)])[0].tolist() == [INVALID, INVALID, *range(700)]
    assert ours.read([(598, 602)])[0].tolist() == [598, 599, INVALID, INVALID]
    (found,) = ours.annotations("events")
    assert {round(item.time / found.fs * stated): item.note.decode() for item in found.annotations} == TEXTS
    if path.suffix:
        file, edf = by_specification(path), edfio.read_edf(path)
        assert file.samples(0, set(TEXTS)) == dict(enumerate(range(600))) | dict(enumerate(range(700), last))
        assert (edf.reserved, edf.signals[0].sampling_frequency) == ("EDF+D", pytest.approx(stated, rel=1e-12))
        points = {item.onset * stated: item.text for item in edf.annotations if not item.duration}
        assert [points[next(t for t in points if abs(t - sample) < 1e-3)] for sample in TEXTS] == list(TEXTS.values())
    else:
        record, notes = wfdb.rdrecord(path, last - 2, last + 700), wfdb.rdann(str(path), "events")
        assert_array_equal(record.p_signal[:, 0], [np.nan, np.nan, *range(700)])
        assert np.isnan(wfdb.rdrecord(path, 10**6, 10**6 + 9).p_signal).all()
        assert record.fs == notes.fs == pytest.approx(fs, rel=1e-14)
        assert dict(zip(notes.sample, (n.encode("latin-1").decode() for n in notes.aux_note), strict=True)) == TEXTS
        segment = wfdb.rdrecord(tmp_path / "r_0002", physical=False)
        assert abs((segment.base_datetime - dt.datetime(2031, 3, 4, 23, 59)).total_seconds() - last / fs) < 1e-5
        assert_checksums(tmp_path / "r_0002")


def test_a_text_is_cut_between_characters_and_an_empty_one_is_kept(tmp_path):
    with pytest.warns(TelecsWarning, match="over 255 bytes"):
        write(tmp_path / "r", ONE, [[1]], annotators=[events(250, (1, "a" + "♥" * 99))])
    assert wfdb.rdann(str(tmp_path / "r"), "events").aux_note[0].encode("latin-1").decode() == "a" + "♥" * 84
    write(tmp_path / "r.edf", ONE, [range(250)], annotators=[events(250, (125, ""))])
    assert [item.onset for item in edfio.read_edf(tmp_path / "r.edf").annotations] == [0.5]


@pytest.mark.parametrize("rates", [[250], [360] * 3, [1000, 125, 1], [500] * 12])
@pytest.mark.parametrize(("ppm", "seconds"), [(50, 0.01), (-49.987, 0.013), (3.21, 0.013), (0.05, 0.073)])
def test_a_drifting_rate_is_stated_closely_in_usual_data_records(tmp_path, rates, ppm, seconds):
    description = Description(channels=tuple(Channel(fs=fs) for fs in rates))
    with create_record(tmp_path / "r.edf", description) as writer:
        writer.amend(scaled(description, 1 + ppm * 1e-6), [])
    file = by_specification(tmp_path / "r.edf")
    for fs, count in zip(rates, file.counts, strict=True):
        assert abs(count / file.duration / (fs * (1 + ppm * 1e-6)) - 1) * 14 * DAY < seconds
    assert file.record_bytes <= 61440


def test_annotations_add_little_to_a_long_file(tmp_path):
    # Only data records of 5 samples would need no padding.
    samples = np.zeros(1_100_005, np.int32)
    samples[::20_000] = INVALID
    marks = events(250, (500_000, "x" * 255), *((time, "button") for time in range(7, len(samples), 9000)))
    with create_record(tmp_path / "r.edf", ONE, annotators=[marks]) as writer:
        writer.write(0, samples)
    assert (tmp_path / "r.edf").stat().st_size < 1.05 * 2 * len(samples)
    assert_array_equal(digital(open_record(tmp_path / "r.edf"))[0], samples)
    file = by_specification(tmp_path / "r.edf")
    distances = [onset // file.duration - number for onset, _, text, number in file.notes if text[0] in "xb"]
    assert len(distances) == marks.count and max(map(abs, distances)) <= 1


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 2000), st.sampled_from(["a", "bc" * 9, "d" * 255])), min_size=1, max_size=30))
def test_crowded_events_all_find_room(tmp_path_factory, pairs):
    (path,) = write(tmp_path_factory.mktemp("e") / "r.edf", ONE, [range(1000)], annotators=[events(250, *pairs)])
    assert sorted((onset * 250, text) for onset, _, text, _ in by_specification(path).notes) == sorted(pairs)


def test_amend_changes_the_files_but_not_the_channels(tmp_path):
    (tmp_path / "r.atr").write_text("theirs")
    with create_record(tmp_path / "r", ONE, annotators=[replace(events(250), name="qrs")]) as writer:
        with pytest.raises(ValueError, match="must stay the same"):
            writer.amend(replace(ONE, channels=ONE.channels * 2), [])
        with pytest.raises(TelecsError, match=r"r\.atr: it exists"):
            writer.amend(ONE, [replace(events(250), name="atr")])
        writer.amend(ONE, [events(250, (0, "a"))])
        assert [file.name for file in writer.files] == ["r.events", "r.dat", "r.hea"]
    assert set(contents(tmp_path)) == {"r.atr", "r.events", "r.dat", "r.hea"}


def test_tables_fill_gaps_up_to_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("telecs.records.text.writer.CHUNK", 7)
    two = Description(channels=(Channel(fs=4), Channel(fs=2)))
    write(tmp_path / "a.csv", two, [[*[INVALID] * 30, 1, 2], [3, *[INVALID] * 20]])
    with create_record(tmp_path / "b.csv", two) as writer:
        fill(writer, 0, [10, 20, [1, 2]])
        fill(writer, 1, [[3], 20])
    text = (tmp_path / "b.csv").read_text()
    assert text == (tmp_path / "a.csv").read_text() and text.count("NaN") == 50
    with pytest.raises(TelecsError, match=r"c\.csv: this format has no gaps"):  # noqa: SIM117
        with create_record(tmp_path / "c.csv", replace(ONE, channels=ONE.channels * 3)) as writer:
            for skips, channel in enumerate([0, 1, 2, 0]):  # noqa: B007
                writer.skip(channel, 14 * DAY * 250)
    assert skips == 3 and set(contents(tmp_path)) == {"a.csv", "b.csv"}


def test_a_gap_of_centuries_is_refused(tmp_path):
    with pytest.raises(TelecsError, match="gaps of 367 days"):
        write_parts(tmp_path / "r", 200 * DAY * 250, [1], 167 * DAY * 250)
    gap = 300 * DAY * 250
    for name, old, new in ("r.hea", b"~ %d" % gap, b"~ %d000" % gap), ("r.edf", b"+25920000.004", b"+25920000000."):
        path = write_parts(tmp_path / name, [1], gap, [2])[-1]
        assert open_record(path).read([(gap, gap + 2)])[0].tolist() == [INVALID, 2]
        path.write_bytes(path.read_bytes().replace(old, new))
        with pytest.raises(TelecsError, match="gaps of 300000 days"):
            open_record(path)


def test_a_segmented_record_is_replaced_whole_and_alone(tmp_path):
    def replaced_by(*parts, **options):
        files = write_parts(tmp_path / "r", *parts, force=True, **options)
        assert digital(open_record(tmp_path / "r"))[0][0] == parts[0][0]
        assert all(file.exists() for file in files)
        return {name: data for name, data in contents(tmp_path).items() if tmp_path / name not in files}

    write_parts(tmp_path / "r", [1])
    assert not replaced_by([2], 9, [2], 9, [2])
    assert not replaced_by([3], 9, [3])
    theirs = {file.name: file.read_bytes() for file in write_parts(tmp_path / "r_0003", [7])}
    assert replaced_by([4], 9, [4], 9, [4]) == theirs
    assert replaced_by([5]) == theirs
    (tmp_path / "r.hea").write_text("r/1 1 250 1\nmine 1\n")
    theirs |= {file.name: file.read_bytes() for file in write_parts(tmp_path / "mine", [8])}
    (tmp_path / "r.dat").unlink()
    assert replaced_by([6], 9, [6]) == theirs
    segment = open_record(tmp_path / "r_0001").files
    theirs |= {file.name: file.read_bytes() for file in segment}
    assert replaced_by([7], 9, [7], protect=segment) == theirs


@pytest.mark.parametrize("step", range(14))
def test_an_interrupt_between_renames_restores_the_old_segments(tmp_path, monkeypatch, step):
    write_parts(tmp_path / "r", [1], 9, [2], 9, [3])
    before = contents(tmp_path)
    interrupt_after_rename(monkeypatch, step)
    with pytest.raises(KeyboardInterrupt):
        write_parts(tmp_path / "r", [4], 9, [5], force=True)
    assert contents(tmp_path) == before
