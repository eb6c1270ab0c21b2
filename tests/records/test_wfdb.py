import datetime as dt
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from telecs.description import INVALID, Channel, Description
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import GrowingRecord, create_record, open_record
from tests.records.support import assert_checksums, comments, digital, physical, write

HEADER = "r 2 250 4 10:11:12.5 03/02/2001\nr.dat 16 200(5)/µV 12 0 0 0 0 Ableitung ä\nr.dat 16\n# note\n"
TWO = Description(channels=(Channel(fs=500, name="I", gain=200), Channel(fs=125, name="P", units="mmHg")))


def record(folder, header=HEADER, encoding="utf-8", samples=8):
    (folder / "r.hea").write_bytes(header.encode(encoding))
    np.arange(samples, dtype="<i2").tofile(folder / "r.dat")
    return folder / "r"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("length", [" 4 ", " 0 "])
def test_headers_as_people_save_them(tmp_path, encoding, newline, length):
    recording = open_record(record(tmp_path, HEADER.replace("\n", newline).replace(" 4 ", length), encoding))
    assert recording.description == Description(
        channels=(
            Channel(fs=250, name="Ableitung ä", units="µV", gain=200, baseline=5, resolution=12, source=0),
            Channel(fs=250, gain=200, source=1),
        ),
        start_time=dt.time(10, 11, 12, 500000),
        start_date=dt.date(2001, 2, 3),
        comments=("note",),
    )
    assert_array_equal(digital(recording), [[0, 2, 4, 6], [1, 3, 5, 7]])


def test_malformed_date_and_short_file(tmp_path):
    with pytest.warns(TelecsWarning, match="start date"):
        assert open_record(record(tmp_path, HEADER.replace("03/02", "33/13"))).description.start_date is None
    with pytest.warns(TelecsWarning, match="after 3 of the 4"):
        assert_array_equal(digital(open_record(record(tmp_path, samples=7))), [[0, 2, 4], [1, 3, 5]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("r.dat 16\n", "", "lists 1"),
        ("r.dat 16\n", "gone.dat 16\n", "'gone.dat' is missing"),
        (" 16", " 17", "not a WFDB sample format"),
        ("200(5)", "200,5", "line 2"),
        (" 250 ", " 0 ", "rate of 0"),
        ("16\n", "16x99999999\n", "a frame has"),
        (HEADER, "", "empty"),
    ],
)
def test_bad_headers(tmp_path, old, new, cause):
    with pytest.raises(TelecsError, match=cause):
        open_record(record(tmp_path, HEADER.replace(old, new)))


@pytest.mark.filterwarnings("ignore::telecs.TelecsWarning")
@given(st.integers(0, len(HEADER)), st.integers(0, 4), st.text("0129 -+.x:/()\n#~e", max_size=12))
def test_a_changed_header_is_read_or_refused(tmp_path_factory, place, cut, text):
    path = record(tmp_path_factory.mktemp("h"), HEADER[:place] + text + HEADER[place + cut :])
    try:
        recording = open_record(path)
    except TelecsError as error:
        assert "\n" not in str(error)
    else:
        assert tuple(map(len, digital(recording))) == recording.lengths


def test_mat_file_in_an_awkward_path(tmp_path):
    folder = tmp_path / "é v1.2"
    folder.mkdir()
    values = np.array([[1, -2, 3], [40, 50, -32768]], dtype=np.int16)
    scipy.io.savemat(folder / "A 1.x.MAT", {"val": values}, format="4", appendmat=False)
    (folder / "a.MAT").write_bytes((folder / "A 1.x.MAT").read_bytes())
    (folder / "A 1.x.HEA").write_text("a 2 300 3\n" + "a.mat 16+24 1000/mV 16 0 0 0 0 ECG\n" * 2)
    for name in ("A 1.x", "A 1.x.HEA", "A 1.x.MAT"):
        recording = open_record(folder / name)
        assert_array_equal(digital(recording), [[1, -2, 3], [40, 50, INVALID]])
        assert (recording.name, folder / "a.MAT" in recording.files) == ("A 1.x", True)
    with pytest.raises(TelecsError, match="all named 'ECG'"):
        open_record(folder / "A 1.x", channels=["ECG"])


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_formats_that_wfdb_writes(tmp_path, fmt, monkeypatch):
    monkeypatch.setattr("telecs.records.recording.CHUNK", 101)
    top = 2 ** ({"80": 8, "212": 12}.get(fmt, int(fmt) % 100) - 1)
    values = np.random.default_rng(0).integers(1 - top, top, (333, 3))
    values[7] = -top
    each = {"fmt": [fmt] * 3, "adc_gain": [200] * 3, "baseline": [0] * 3, "write_dir": str(tmp_path)}
    wfdb.wrsamp("r", 100, ["mV"] * 3, list("abc"), d_signal=values, **each)
    assert_array_equal(physical(open_record(tmp_path / "r", start=0.07)), wfdb.rdsamp(tmp_path / "r")[0][7:].T)


def test_cut_flac_is_read_as_far_as_it_goes(tmp_path):
    values = np.random.default_rng(0).integers(-999, 999, (40000, 1))
    each = {"fmt": ["516"], "adc_gain": [1], "baseline": [0], "write_dir": str(tmp_path)}
    wfdb.wrsamp("r", 100, ["mV"], ["a"], d_signal=values, **each)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:30000])
    with pytest.warns(TelecsWarning, match="as far as it goes"):
        (got,) = digital(open_record(tmp_path / "r"))
    assert len(got) > 15000
    assert_array_equal(got, values[: len(got), 0])


def test_choosing_channels_and_times(tmp_path):
    path = record(tmp_path, HEADER.replace("10:11:12.5", "23:59:59.999"))
    part = open_record(path, channels=["1", "ableitung Ä"], start=0.004, end=0.012)
    assert_array_equal(digital(part), [[3, 5], [2, 4]])
    assert [(c.source, c.first_sample) for c in part.description.channels] == [(1, 1), (0, 1)]
    assert part.description.start_time == dt.time(0, 0, 0, 3000)
    assert part.description.start_date == dt.date(2001, 2, 4)
    for bad in ({"start": 9}, {"start": -1}, {"end": np.nan}, {"channels": [2]}, {"channels": [0, 0]}, {"fs": 9}):
        with pytest.raises(TelecsError):
            open_record(path, **bad)


@pytest.mark.parametrize("peak", [2047, 32767, 32768, 2**23, 2**31 - 1])
def test_overshoot_neither_wraps_nor_turns_invalid(tmp_path, peak):
    write(tmp_path / "r", Description(channels=(Channel(fs=1, resolution=12),)), [[peak, -peak, INVALID]])
    assert_array_equal(wfdb.rdrecord(tmp_path / "r").p_signal[:, 0], [peak, -peak, np.nan])


def test_what_a_header_cannot_hold_comes_back(tmp_path):
    channels = (
        Channel(fs=500, name="a\nevil.dat 16 é", units="µV", gain=32.7675, baseline=-0.5, source=0),
        Channel(fs=125, name="", units="", gain=-1e-5, source=1),
    )
    write(tmp_path / "my é.v2", Description(channels=channels, comments=("x\ny 1",)), [range(9), range(2)])
    theirs = wfdb.rdrecord(tmp_path / "my é.v2", smooth_frames=False)
    assert (theirs.sig_name, theirs.units) == (["a evil.dat 16 e", None], ["uV", "NU"])
    assert (theirs.adc_gain, comments(theirs)[0]) == ([32.7675, -1e-5], "x y 1")
    ours = open_record(tmp_path / "my é.v2")
    assert (ours.description.channels, ours.lengths) == (channels, (9, 2))


def test_a_stored_note_is_read(tmp_path):
    note = '# telecs signal 1: {"name": "\\u00e9", "units": "", "baseline": 0.25, "short": 0}\n'
    header = f"r 2 250 4\nr.dat 16\nr.dat 16 1(0)/NU 16 0 0 0 0 e\n{note}"
    channel = open_record(record(tmp_path, header)).description.channels[1]
    assert (channel.name, channel.units, channel.baseline) == ("é", "", 0.25)
    assert open_record(record(tmp_path, header.replace(" e\n", " V5\n"))).description.channels[1].name == "V5"


def test_memory_is_flat(tmp_path):
    def peak(chunks):
        tracemalloc.start()
        with create_record(tmp_path / "r", TWO, force=True) as writer:
            for _ in range(chunks):
                writer.write(0, np.ones(2**18, np.int32))
                writer.write(1, np.ones(2**16, np.int32))
        assert sum(int(c[0].sum()) for c in open_record(tmp_path / "r").chunks()) == chunks * 2**18
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(40) < 1.2 * peak(10)


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 40), st.integers(0, 9), st.booleans()), max_size=9))
def test_growing_in_any_order(tmp_path_factory, puts):
    path = tmp_path_factory.mktemp("g") / "new" / "r"
    growing, expected = GrowingRecord(path, TWO), np.full((2, 50), INVALID)
    for n, (c, first, size, reopen) in enumerate(puts):
        expected[c, first : first + size] = samples = np.arange(size, dtype=np.int32) + 100 * n
        growing.put(c, first, samples)
        growing = GrowingRecord(path, TWO) if reopen else growing
    growing.finish([45, 12])
    for got, row, length in zip(digital(open_record(path)), expected, (45, 12), strict=True):
        assert_array_equal(got, row[:length])


def test_growing_opens_in_wfdb_and_outlives_a_kill(tmp_path):
    code = f"""
import os, numpy as np
from telecs.records import *
record = GrowingRecord({str(tmp_path / "r")!r}, Description(channels=(Channel(fs=9),)))
record.put(0, 1, np.array([5])); record.flush(); record.put(0, 3, np.array([2**40]))
os.kill(os.getpid(), 9)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    assert_array_equal(wfdb.rdrecord(tmp_path / "r").p_signal[:, 0], [np.nan, 5])
    description = Description(channels=(Channel(fs=9),))
    growing = GrowingRecord(tmp_path / "r", description)
    with pytest.raises(TelecsError, match="gap"):
        growing.put(0, 2**40, np.array([1]))
    growing.finish([5])
    assert_array_equal(wfdb.rdrecord(tmp_path / "r").p_signal[:, 0], [np.nan, 5, np.nan, 2**31 - 1, np.nan])
    assert_checksums(tmp_path / "r")
    with pytest.raises(TelecsError, match="another record"):
        GrowingRecord(tmp_path / "r", replace(description, start_time=dt.time(1)))


@pytest.mark.parametrize("growing", [False, True])
@pytest.mark.parametrize(("baseline", "steps"), [(2**31, 1), (-3e9 - 0.25, 1), (4.2e9, 1), (-1e10, 3), (1e12, 233)])
def test_a_baseline_past_32_bits_is_stored_as_one_within_them(tmp_path, recwarn, growing, baseline, steps):
    channel, samples = Channel(fs=9, gain=200, baseline=baseline), np.array([-30000, INVALID, 7, 30000], np.int32)
    if growing:
        record = GrowingRecord(tmp_path / "r", Description(channels=(channel,)))
        record.put(0, 0, samples)
        record.finish()
    else:
        write(tmp_path / "r", Description(channels=(channel,)), [samples])
    theirs, ours = wfdb.rdrecord(tmp_path / "r"), open_record(tmp_path / "r")
    assert max(abs(theirs.baseline[0]), abs(theirs.adc_zero[0])) < 2**31
    for values in theirs.p_signal[:, 0], physical(ours)[0]:
        np.testing.assert_allclose(values, channel.physical(samples), rtol=0, atol=0.51 * steps / 200)
    told = [str(warning.message) for warning in recwarn if warning.category is TelecsWarning]
    if steps == 1:
        assert_array_equal(digital(ours), [samples])
        assert (ours.description.channels[0].baseline, told) == (baseline, [])
    else:
        assert f"its steps are {steps} times as large" in told[0]


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 30), st.integers(-(2**31), 2**31 - 1)), max_size=8))
def test_a_growing_records_checksums_are_right_at_each_flush(tmp_path_factory, puts):
    path = tmp_path_factory.mktemp("g") / "r"
    growing = GrowingRecord(path, TWO)
    for channel, first, value in puts:
        growing.put(channel, first, np.full(5, value, np.int32))
        growing.flush()
        assert_checksums(path)


@pytest.mark.parametrize("name", ["medians/r", "medians/001"])
def test_a_folder_in_the_headers_names(tmp_path, name):
    (tmp_path / "r.hea").write_text(f"{name} 1 500 3\nmedians/r.dat 16\n")
    np.array([4, 5, 6], "<i2").tofile(tmp_path / "r.dat")
    assert_array_equal(digital(open_record(tmp_path / "r")), [[4, 5, 6]])
