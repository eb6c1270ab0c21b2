import csv
import datetime as dt
import io
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from telecs.description import INVALID, Channel, Description
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import RowWriter, open_record, read_rows
from tests.records.support import digital, physical, write

pytestmark = pytest.mark.filterwarnings("error::telecs.TelecsWarning")

HEAD = "time,I (µV),II [mV]\n"
BODY = "0.000,-0.145,1.5\n0.004,0.12,\n0.008,1.005,-2\n0.012,0,3.25\n"
VALUES = [[-0.145, 0.12, 1.005, 0], [1.5, nan, -2, 3.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return open_record(tmp_path / "t.csv", **options)

    return read


def timed(name, stamp):
    rows = [line.split(",", 1)[1] for line in BODY.splitlines()]
    return HEAD.replace("time", name) + "".join(f"{stamp(4 * i)},{row}\n" for i, row in enumerate(rows))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((HEAD + BODY, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(
            (text, "utf-8")
            for text in (
                (HEAD + BODY).replace(",", ";").replace(".", ","),
                (HEAD + BODY).replace(",", "\t").replace(".", ",").replace("\n", "\r\n"),
                (HEAD + BODY).replace("\n", ",\n"),
                (HEAD + BODY).replace("\n", "\n\n,,\n"),
                "Device,Strap 2\nAge,45\nRecorded,2024-01-02 10:00:00\n\n" + HEAD + BODY,
                "time,I,II\ns,µV,mV\n" + BODY,
                "'Elapsed time','I','II'\n'm:ss.mmm','µV','mV'\n"
                + timed("", lambda t: f"'0:00.{t:03}'").split("\n", 1)[1],
                "# " + HEAD + BODY,
                timed("time_ms", str),
                timed("time", lambda t: f"04-Mar-2024 10:00:00.{t:03}"),
                (HEAD + BODY).replace("0.12,", "0.12,#DIV/0!"),
                HEAD + "-,-,-\n" + BODY,
                timed("timestamp", lambda t: 1700000000000 + t),
                timed("sensor timestamp [ns]", lambda t: 599616000000000000 + t * 10**6),
                timed("when", lambda t: f"2024-03-01T10:00:00.{t:03}+01:00"),
                timed("clock", lambda t: f"00:00:00.{t - 4:03}" if t else "23:59:59.996"),
                timed(",t", lambda t: f"{t // 4},{t / 1000}"),
            )
        ),
    ],
)
def test_forms_of_one_table(read, text, encoding):
    recording = read(text, encoding)
    described = [(c.name, c.units, c.fs) for c in recording.description.channels]
    assert described == [("I", "µV", 250), ("II", "mV", 250)]
    assert_array_equal(physical(recording), VALUES)


def test_no_header(read):
    for options in ({}, {"fs": 250}):
        assert_array_equal(physical(read(BODY, **options)), VALUES)
    assert_array_equal(physical(read("1 2\n-3  4\n", fs=9)), [[1, -3], [2, 4]])
    assert_array_equal(physical(read('""\n1.5\n""\nNaN\n2\n\n', fs=9)), [[nan, 1.5, nan, nan, 2]])


@pytest.mark.parametrize("mark", ".,")
def test_a_watchs_export(read, mark):
    text = 'Name,A\nVersion,1.90\nDevice,"Watch5,2"\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n'
    text += "-12.345\n7.05\n100\n0.5\n".replace(".", mark)
    recording = read(text)
    assert [(c.name, c.units, c.fs) for c in recording.description.channels] == [("Lead I", "µV", 512)]
    assert_array_equal(physical(recording), [[-12.345, 7.05, 100, 0.5]])


@pytest.mark.parametrize("fs", [128, 130, 256, 360, 400, 512, 600, 800, 1000])
def test_rounded_times_give_the_rate_and_the_gaps(read, fs):
    rows = [f"{i / fs:.3f},{i % 7}\n" for i in range(5000)]
    assert read("time,x\n" + "".join(rows)).description.channels[0].fs == fs
    with pytest.warns(TelecsWarning, match="jumps, first at line 1002"):
        recording = read("time,x\n" + "".join(rows[:1000] + rows[1200:]))
    assert recording.description.channels[0].fs == fs
    assert_array_equal(digital(recording)[0], [INVALID if 1000 <= i < 1200 else i % 7 for i in range(5000)])


def test_dates(read):
    text = timed("time", lambda t: f"01/02/2024 1:00:00.{t:03} PM")
    with pytest.warns(TelecsWarning, match="--date-order"):
        assert read(text).description.start_date is None
    start = read(text, date_order="mdy").description
    assert (start.start_date, start.start_time) == (dt.date(2024, 1, 2), dt.time(13))


@pytest.mark.parametrize(
    ("text", "given", "option", "settled", "values"),
    [
        ("x\n1\n2\n", {}, "--fs", {"fs": 9}, [[1, 2]]),
        ("time,x\n0,1\n4,2\n8,1\n", {}, "--time-unit", {"time_unit": "ms"}, [[1, 2, 1]]),
        ("time,x\n45000,1\n45000.00001,2\n", {}, "--time-unit", {"time_unit": "d"}, [[1, 2]]),
        ("1,25\n0,75\n", {"fs": 9}, "--decimal", {"decimal": ","}, [[1.25, 0.75]]),
        ("1,25\n0,75\n", {"fs": 9}, "--delimiter", {"delimiter": ","}, [[1, 0], [25, 75]]),
        ("a\tb\n1,250\t2\n", {"fs": 9}, "--decimal", {"decimal": "."}, [[1250], [2]]),
        ("time,x\n1,1\n0,2\n", {"fs": 9}, "--time-column", {"time_column": "none"}, [[1, 2]]),
        ("time,x\n0,1\n.004,2\n", {"fs": 9}, "250 Hz", {"time_column": "none"}, [[1, 2]]),
        ("2024\n2O25\n1\n2\n3\n", {"fs": 9}, "line 2.*--skip-rows", {"skip_rows": 2}, [[1, 2, 3]]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, given, option, settled, values):
    with pytest.raises(TelecsError, match=option):
        read(text, **given)
    assert_array_equal(physical(read(text, **given, **settled)), values)


def test_what_is_left_out_is_said(read):
    with pytest.warns(TelecsWarning, match="--keep-empty-rows"):
        assert_array_equal(physical(read("x\n1\n\n2\n", fs=9)), [[1, 2]])
    assert_array_equal(physical(read("x\n1\n\n2\n", fs=9, keep_empty_rows=True)), [[1, nan, 2]])
    with pytest.warns(TelecsWarning, match="line 6 on"):
        assert_array_equal(physical(read(HEAD + BODY + "Total,1,2\n")), VALUES)
    with pytest.warns(TelecsWarning, match="'label'"):
        assert_array_equal(physical(read("label,x\nN,1\nV,2\n", fs=9)), [[1, 2]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.12", "O.12", "line 3"),
        ("-0.145", "x", "line 2"),
        ("0.012", "9e9", "jumps by"),
        ("-2", "-2,7", "line 4"),
        (BODY, "", "no rows"),
        (BODY, "0,1,2\n1,(1),2\n2,(1),2\n3,1,2\n4,(1),2\n", "line 3"),
    ],
)
def test_faults_are_named(read, old, new, cause):
    with pytest.raises(TelecsError, match=cause):
        read((HEAD + BODY).replace(old, new))


@given(
    st.lists(st.one_of(st.just(INVALID), st.integers(-(2**15), 2**15)), min_size=2, max_size=30),
    st.sampled_from(["=1+1", "a,b", 'say "x"', "time", "x (mV)", "", "é;ü", "1"]),
    st.sampled_from(["r.csv", "r.tsv"]),
    st.sampled_from([1, 2]),
)
def test_round_trip(tmp_path_factory, values, name, file, ratio):
    channels = (Channel(fs=250, name=name, gain=200, baseline=3), Channel(fs=250 * ratio, name="b", units=""))
    signals = [values, values * ratio]
    (path,) = write(tmp_path_factory.mktemp("t") / file, Description(channels=channels), signals)
    back = open_record(path)
    for old, new, samples, got in zip(channels, back.description.channels, signals, physical(back), strict=True):
        assert (new.name, new.units, new.fs) == (old.name, old.units, old.fs)
        assert_allclose(got, old.physical(np.array(samples)), rtol=1e-12)


def test_rows_are_printed_once_complete():
    out = io.StringIO()
    with RowWriter(out, Description(channels=(Channel(fs=2, name="=a", gain=4), Channel(fs=1, name="b")))) as rows:
        rows.write(0, np.array([1, INVALID, 3]))
        assert out.getvalue().count("\n") == 1
        rows.write(1, np.array([7]))
        assert out.getvalue().count("\n") == 3
    assert list(csv.reader(out.getvalue().splitlines())) == [
        ["time [s]", "'=a [mV] @ 2 Hz", "b [mV] @ 1 Hz"],
        ["0.000000", "0.25", "7"],
        ["0.500000", "NaN", ""],
        ["1.000000", "0.75", ""],
    ]


def test_rows_are_read_as_they_arrive():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as stream, os.fdopen(writing, "wb", buffering=0) as port:
        port.write(b"booting\r\ntime,I [mV],II\r\n0,0.5,1\r\n4,0.1")
        rows = read_rows(stream, 250, channels=["I"])
        chunks, (channel,) = rows.chunks(), rows.description.channels
        assert (channel.units, channel.physical(next(chunks)[0]).tolist()) == ("mV", [0.5])
        port.write(b"25,2\r\n")
        assert channel.physical(next(chunks)[0]).tolist() == [0.125]


def test_rows_lose_nothing_silently():
    chunks = read_rows(io.BytesIO(b"1\n2\n2.5\n"), 9).chunks()
    assert_array_equal(next(chunks), [[1, 2]])
    with pytest.raises(TelecsError, match=r"row 3.*--gain"):
        next(chunks)
    with pytest.warns(TelecsWarning, match="rounded"):
        assert_array_equal(digital(read_rows(io.BytesIO(b"1\n2.26"), 9, gain=10)), [[10, 23]])
    with pytest.warns(TelecsWarning, match="row 2"):
        assert_array_equal(digital(read_rows(io.BytesIO(b"1 2\n\xff3\n4 5\n"), 9)), [[1, INVALID, 4], [2, INVALID, 5]])
    with pytest.raises(TelecsError, match="too large"):
        digital(read_rows(io.BytesIO(b"1\n99999999999\n"), 9))


def test_tables_whose_first_lines_mislead(read):
    assert_array_equal(physical(read(",0\n0,1.5\n1,2.5\n2,0.5\n", fs=9)), [[1.5, 2.5, 0.5]])
    assert [c.name for c in read("Age,45\n\n0,1.5\n0.01,2\n0.02,1\n").description.channels] == [""]
    assert_array_equal(physical(read("a\n" + "NaN\n" * 1700 + "1.5\n", fs=9)), [[nan] * 1700 + [1.5]])
    assert read("".join(f"{900 + i % 7},{1001 + i % 9}\n" for i in range(60)), fs=9).lengths == (60, 60)
    with pytest.warns(TelecsWarning, match="'event'"):
        assert read("a,event\n" + "1.5,\n" * 1200 + "2,R\n", fs=9).lengths == (1201,)
    with pytest.raises(TelecsError, match="line 1202"):
        read("a,b\n" + "1.5,\n" * 1200 + "2,R\n3,4\n", fs=9)


@pytest.mark.parametrize("text", ["*h\xff2024]',2\ntz\n\n-\n\n-1,2tz\n\n-\n1tz]\n-\n\n-1,2tz\n\n-\n1,05\n;,5\n"])
def test_what_the_fuzzer_found_is_refused(read, text):
    with pytest.raises(TelecsError):
        read(text, "latin-1", time_unit="ms", date_order="dmy", time_column=0, gain=200)


def test_what_mutated_exports_tripped(read):
    with pytest.raises(TelecsError, match="time"):
        read("timestamp,x\n1577959200000,1\n1999999999999999999999,2\n1577959200000,3\n", fs=250)
    with pytest.warns(TelecsWarning, match="text are left out: 'time'"):
        assert read("x,time\n" + "1.5,\n" * 9 + "2,late\n", fs=9).lengths == (10,)
    # pandas parts cells at a tab, and the csv module only at the delimiter.
    with pytest.raises(TelecsError, match="line 2"):
        read('1 2\n3\t"4x"\n5 6\n7 8\n', fs=9, delimiter="space")
