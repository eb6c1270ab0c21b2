"""Tables laid out as devices write them. The samples are the demo record's."""

import csv
import gzip
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import disk_array, open_record, read_rows
from telecs.records.text import files
from tests.records.support import digital, physical

ECG = telecs.read(telecs.demo_record(), end=20).digital[0].astype(int) - 1024
N = 1460
A, B = ECG[:N], ECG[3000 : 3000 + N] + 40
EPOCH = 1_700_000_000


def rows(form, a=A, b=B):
    """Return a line for each sample. The form is an f-string of i, a and b."""
    code = compile(f"f'''{form}'''", "form", "eval")
    return [eval(code, {"i": i, "a": x, "b": y, "EPOCH": EPOCH}) for i, (x, y) in enumerate(zip(a, b, strict=True))]


def inserted(lines, extra, places=(100, 700, 1200)):
    lines = list(lines)
    for place in reversed(places):
        lines.insert(place, extra(place) if callable(extra) else extra)
    return lines


@pytest.fixture
def read(tmp_path):
    def read(above, lines, warning=None, **options):
        (tmp_path / "t.txt").write_text(above + "\n".join(lines) + "\n", encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            recording = open_record(tmp_path / "t.txt", **options)
        said = "\n".join(str(item.message) for item in caught)
        assert warning in said if warning else not said, said
        return recording

    return read


def check(recording, fs, headings, values):
    channels = recording.description.channels
    assert [c.name + f" [{c.units}]" * bool(c.units) for c in channels] == headings
    assert [c.fs for c in channels] == [fs] * len(headings)
    assert_allclose(physical(recording), values, rtol=1e-12)


WATCH = 'Name,A B\nBorn,"2 Feb 1980"\nVersion,1.90\nDevice,"Watch6,7"\n{}\n{}\n\n{}\n{}\n\n'


@pytest.mark.parametrize(
    ("lines", "fs", "heading"),
    [
        (("Sample Rate,512 hertz", ",", "Lead,Lead I", "Unit,µV"), 512, "Lead I [µV]"),
        (
            ("Fréquence d’échantillonnage,512\xa0hertz", "", "Dérivation,Dérivation I", "Unité,µV"),
            512,
            "Dérivation I [µV]",
        ),
        (
            ('Frecuencia de muestreo,"511,5 hercios"', "", "Derivación,Derivación I", "Unidad,µV"),
            511.5,
            "Derivación I [µV]",
        ),
        (("Messrate,513,25 Hertz", "", "Ableitung,Ableitung I", "Einheit,µV"), 513.25, "Ableitung I [µV]"),
        (("采样率,512赫兹", "", "导联,导联I", "单位,µV"), 512, "导联I [µV]"),
    ],
)
@pytest.mark.parametrize("form", ["{}", "{}|,", '"{}"|,', "{}|,−"])
def test_a_watch_in_any_language(read, lines, fs, heading, form):
    values = np.round(A * 5.013, 3)
    form, _, marks = form.partition("|")
    table = str.maketrans(".-"[: len(marks)], marks)
    check(
        read(WATCH.format(*lines), [form.format(f"{v:.7g}".translate(table)) for v in values]), fs, [heading], [values]
    )


def test_statements_are_no_heading_of_two_columns(read):
    lines = [f"{a * 5.013:.3f}".replace(".", ",") for a in A]
    check(read("Meetfrequentie,512 hertz\nAfleiding,I\nEenheid,µV\n", lines), 512, ["I [µV]"], [np.round(A * 5.013, 3)])


@pytest.mark.parametrize("mark", [";", "\t", '","', ", "])
def test_a_watchs_file_that_a_spreadsheet_has_split(read, mark):
    text = WATCH.format("Messrate,512 Hertz", "", "Ableitung,I", "Einheit,µV") + "\n".join(rows("{a},{b % 1000}"))
    with pytest.raises(TelecsError, match="split in two"):
        read(
            "",
            [
                '"' * ('"' in mark) + line.replace('"', "").replace(",", mark) + '"' * ('"' in mark)
                for line in text.split("\n")
            ],
        )


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("# Sampling Rate (Hz):= 1000.00", 1000),
        ("%Sample Rate = 250.0 Hz", 250),
        ("samplingrate,256.0", 256),
        ("Sample rate,250,250", 250),
        ("Sampling frequency [Hz];128", 128),
        ("sampling_rate_hz: 125", 125),
        ("Sample rate,499.348 Hz", 499.348),
        ("Fs: 360", 360),
        ("fs=1 kHz", 1000),
        ("Sample Rate: 1,000 Hz", 1000),
        ("Samples per second: 200", 200),
        ("Abtastrate: 256 Hz", 256),
        ("Frequenza di campionamento: 500 Hz", 500),
        ("Частота дискретизации: 500 Гц", 500),
        ("サンプリング周波数,1000", 1000),
        ("Sampling interval: 4 ms", 250),
        ("Sample period (ms),2.77778", 360),
        ("Interval=\t0.0025 s", 400),
        ("0.5 msec/sample", 2000),
        ("Intervall: 0,001 s", 1000),
        ("# ECG recorded at 130 Hz", 130),
        ("300 Hz", 300),
        ('# {"device": "x", "sampling rate": 100, "mode": 0}', 100),
        ("Heart rate: 72\nNotch frequency: 50 Hz\nSamples: 1460\nRate: 500", 500),
        ("Frequency: 50 Hz\nSampling rate: 500", 500),
    ],
)
def test_a_stated_rate(read, line, fs):
    check(read(line + "\na,b\n", rows("{a},{b}")), fs, ["a", "b"], [A, B])
    check(read(line + "\n", rows("{a}")), fs, [""], [A])


@pytest.mark.parametrize(
    "line",
    [
        "Heart rate,72",
        "Herzfrequenz: 61",
        "Low-pass filter: 40 Hz",
        "Number of samples: 1460",
        "Sample ID: 7",
        "Rate: 70 bpm",
    ],
)
def test_what_is_no_rate(read, line):
    with pytest.raises(TelecsError, match="--fs"):
        read(line + "\na,b\n", rows("{a},{b}"))


def test_rates_that_disagree(read):
    check(read("Fs: 250\ntime,a\n", rows("{EPOCH + i // 240},{a}")), 250, ["a"], [A])
    assert read("Fs: 360\n", rows("{a}"), "overrules the 360 Hz that line 1", fs=250).description.channels[0].fs == 250
    with pytest.raises(TelecsError, match="512 and 32 Hz"):
        read("ECG sample rate: 512\nACC sample rate: 32\n", rows("{a}"))
    check(read("Fs: 360\ntime,a\n", rows("{i / 250},{a}"), "not the 360 of line 1"), 250, ["a"], [A])


ACQ = "a.acq\nRecording on: 2024-01-02 10:00:00.000\n2 msec/sample\n2 channels\nECG (.5 - 35 Hz)\nmV\nPulse\nVolts\n"
CHART = "Interval=\t0.002 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tLead II\tPulse\nRange=\t10.000 mV\t2.000 V\n"
ACQ_NAMES = ["ECG (.5 - 35 Hz) [mV]", "Pulse [Volts]"]


@pytest.mark.parametrize(
    ("above", "form", "headings"),
    [
        (ACQ + "CH1\tCH2\t\n1460\t1460\t\n", "{a}\t{b}\t", ACQ_NAMES),
        (ACQ + "min\tCH1\tCH40\t\n\t1460\t1460\t\n", "{i / 30000:.6g}\t{a}\t{b}\t", ACQ_NAMES),
        (ACQ + "milliSec,CH1,CH2,\n,1460 samples,1460 samples,\n", "{2 * i},{a},{b},", ACQ_NAMES),
        (CHART, "{i / 500}\t{a}\t{b}", ["Lead II [mV]", "Pulse [V]"]),
        (CHART, "{a}\t{b}", ["Lead II [mV]", "Pulse [V]"]),
        (CHART + "UnitName=\tmV\tmmHg\nTopValue=\t5\t200\n", "{i / 500}\t{a}\t{b}", ["Lead II [mV]", "Pulse [mmHg]"]),
        (f"{EPOCH}.000000, {EPOCH}.000000\n500.000000, 500.000000\n", "{a},{b}", ["", ""]),
        ("# Sampling Rate (Hz):= 500\n# Labels:= ECG\tPPG\n# Units:= mV\tV\n", "{a}\t{b}", ["ECG [mV]", "PPG [V]"]),
        (
            "---\nFs: 500\nChannels:\n- name: I\n  unit: mV\n- name: II\n  unit: uV\n---\n",
            "{a} {b}",
            ["I [mV]", "II [uV]"],
        ),
        ('# {"x": {"column": ["nSeq", "A1", "A2"], "sampling rate": 500}}\n', "{i % 16}\t{a}\t{b}\t", ["A1", "A2"]),
        ("title:t, sampling:500, labels:COUNTER AF3 T7, chan:3, units:emotiv\n", "{i % 129}, {a}, {b}", ["AF3", "T7"]),
        (
            "title:t, sampling rate:eeg_500;mot_64\nEEG.Counter,EEG.AF3,EEG.T7\n",
            "{i % 128},{a},{b}",
            ["EEG.AF3", "EEG.T7"],
        ),
        ("S,S,S\nTimestamp,LA,RA\nCAL,CAL,CAL\nmSecs,mV,no_units\n", "{2 * i + 77},{a},{b}", ["LA [mV]", "RA"]),
        ("Name: A B\nFs: 500\nUnits: mV\nI;II\n-----\n# started\n", "{a};{b}", ["I [mV]", "II [mV]"]),
        ("Fs: 500\nI,II\nRecording started\n", "{a},{b}", ["I", "II"]),
        ('Fs: 500\n"I" "II"\n', '"{i + 1}" {a} {b}', ["I", "II"]),
        ("Fs: 500\ntime,1,2\n", "{i / 500},{a},{b}", ["1", "2"]),
        (
            "Phone timestamp;sensor timestamp [ns];I;II\n",
            "2024-01-02T10:00:{i // 73:02}.500;{6 * 10**17 + i * 2 * 10**6};{a};{b}",
            ["I", "II"],
        ),
    ],
)
def test_names_and_units_from_above(read, above, form, headings):
    check(read(above, rows(form)), 500, headings, [A, B])


@pytest.mark.parametrize(
    "count",
    [
        "i",
        "i + 1",
        "i + 52000",
        "i % 16",
        "i % 4",
        "(i + 200) % 256",
        "(2 * i + 1) % 256",
        "i % 100 + 1",
        "i // 10",
        "i // 5 % 256",
        "(i + 32000 + 32768) % 65536 - 32768",
        "round(i / 0.36)",
        "i / 360",
        "EPOCH * 1000 + i // 12 * 33",
    ],
)
@pytest.mark.parametrize(("above", "form"), [("", "{%s},{a},{b}"), ("a,b,zähler\n", "{a},{b},{%s}")])
def test_counters_and_clocks_are_no_channels(read, count, above, form):
    recording = read(above, rows(form % count), "'zähler' rises" if above and "EPOCH" not in count else None, fs=360)
    assert_array_equal(physical(recording), [A, B])
    assert any(part.startswith("column") for part in recording.reading.left_out)


def test_a_ramp_can_be_a_signal(read):
    assert len(read("", rows("{a},{i % 100 * 0.37:.2f},{i % 200 * 5}"), fs=360).lengths) == 3
    assert len(read("", rows("{a},{i}"), fs=360, rows="samples").lengths) == 2
    assert len(read("a,ramp [V]\n", rows("{a},{i % 100}"), fs=360).lengths) == 2
    assert_array_equal(physical(read("a,ramp\n", rows("{a},{i}"), fs=360, channels=["ramp"])), [np.arange(N)])
    assert_array_equal(physical(read("", rows("{i},{i % 50}"), fs=360)), [np.arange(N) % 50])
    assert_array_equal(physical(read("", rows("{i}"), fs=360)), [np.arange(N)])


def arrival(i):
    return EPOCH + (i // 12 * 12 + 12) / 250 + (i // 12 * 7919 % 31) / 1000 + i % 12 // 6 / 1000


@pytest.mark.parametrize(
    ("time", "first", "stop"),
    [
        (lambda i: i % 256, 250, 270),
        (lambda i: EPOCH * 1000 + i // 73 * 292, 146, 219),
        (lambda i: EPOCH * 1000 + (i + 30) // 73 * 292, 116, 262),
        (lambda i: "" if i % 20 else i / 250, 200, 240),
        (lambda i: (i * 131 + 60000) % 65536, 300, 310),
    ],
)
def test_lost_rows_keep_their_places(read, time, first, stop):
    lines = [f"{time(i)},{a}" for i, a in enumerate(A)]
    check(read("timestamp,a\n", lines, fs=250), 250, ["a"], [A])
    recording = read("timestamp,a\n", lines[:first] + lines[stop:], f"the {stop - first} missing", fs=250)
    assert_array_equal(physical(recording)[0], [nan if first <= i < stop else a for i, a in enumerate(A)])


def test_times_of_arrival(read):
    lines = [f"{arrival(i):.3f},{a}" for i, a in enumerate(A)]
    check(read("time,a\n", lines, fs=250), 250, ["a"], [A])
    with pytest.raises(TelecsError, match="--fs"):
        read("time,a\n", lines)
    read("time,a\n", lines, "the rate is wrong", fs=500)
    (dropout,) = physical(read("time,a\n", lines[:240] + lines[960:], "missing", fs=250))
    assert abs(len(dropout) - N) <= 8
    assert_array_equal(dropout[np.isfinite(dropout)], np.delete(A, range(240, 960)))
    stalled = [f"{max(arrival(i), arrival(960) * (i >= 240)):.3f},{a}" for i, a in enumerate(A)]
    check(read("time,a\n", stalled, fs=250), 250, ["a"], [A])
    jitter = np.random.default_rng(0).uniform(-0.4, 0.4, N)
    check(read("time,a\n", [f"{(i + jitter[i]) / 250},{a}" for i, a in enumerate(A)], fs=250), 250, ["a"], [A])
    check(read("time,a\n", [f"{(i + 9 * jitter[i]) / 250},{a}" for i, a in enumerate(A)], fs=250), 250, ["a"], [A])
    check(read("time,a\n", rows("10:00:{i // 250:02},{a}"), fs=250), 250, ["a"], [A])


@pytest.mark.parametrize(
    ("form", "extra", "warning"),
    [
        ("{a},{b}", "# moved, 1, 2", None),
        ("{a},{b}", "// moved", None),
        ("{a},{b}", "Button pressed", "3 marker or event rows, first at line 102"),
        ("{a},{b}", "Marker,3", "first at line 102"),
        ("{a},{b}", "HR=72", "first at line 102"),
        ("{a},{b}", "*** M1 ***", "first at line 102"),
        ("{a},{b}", ",,cough", "first at line 102"),
        ("{a},{b}", "a,b", "first at line 102"),
        ("{a} {b}", "Event 3 at rest", "first at line 102"),
        ("{a}\t{b}", "10:00:01 stood up", "first at line 102"),
        ("{i / 250},{a},{b}", lambda i: f"{(i - 0.5) / 250},stood up", "first at line 102"),
        ("{i / 250},{a},{b}", lambda i: f"{(i - 0.5) / 250},EVENT,4", "first at line 102"),
        ("{i / 250},{a},{b}", "START,1,2", "first at line 102"),
        ("{2 * i} {a} {b}", lambda i: f"{2 * i - 1} 2048 2048 TRIGGER", "first at line 102"),
    ],
)
def test_rows_that_are_no_samples(read, form, extra, warning):
    above = form.replace("{i / 250}", "time").replace("{2 * i}", "time").replace("{", "").replace("}", "")
    recording = read(above + "\n", inserted(rows(form), extra), warning, fs=250)
    check(recording, 250, ["a", "b"], [A, B])
    assert "line 102" in recording.reading.left_out[-1]


def test_remarks_beside_samples(read):
    for remark, warning in ("\t#* stood up", None), ("\t7", "one more number"):
        lines = [line + remark * (i % 400 == 9) for i, line in enumerate(rows("{a}\t{b}"))]
        check(read("a\tb\n", lines, warning, fs=250), 250, ["a", "b"], [A, B])
    lines = rows("{i / 250},{a}")
    recording = read("time,a\n", lines[:12] + [line + ",0" for line in lines[12:]])
    check(recording, 250, ["a", ""], [A, [nan] * 12 + [0] * (N - 12)])
    lines = inserted(rows("{i / 250},{a},"), lambda i: f"{(i - 0.5) / 250},,3")
    check(read("time,a,marker\n", lines, "line 102"), 250, ["a"], [A])
    check(read("", inserted(rows("{a}"), "MARK"), "line 101", fs=250), 250, [""], [A])


@pytest.mark.parametrize("first", [0, 500, N - 60])
@pytest.mark.parametrize(
    ("form", "mark", "warning"),
    [
        ("{a}", "!", None),
        ("{a}", "Leads off!", None),
        ("{a}", "ERR", "'ERR'"),
        ("{a},{b}", "!", None),
        ("{i * 4},{a}", "!", None),
        ("{i * 4},{a}", "{i * 4},!", None),
    ],
)
def test_a_lead_off_mark_is_an_invalid_sample(read, tmp_path, first, form, mark, warning):
    lines = rows(form)
    lines[first : first + 60] = rows(mark)[first : first + 60]
    expected = [nan if first <= i < first + 60 else a for i, a in enumerate(A)]
    recording = read("", lines, warning, fs=250)
    assert recording.description.channels[0].name == ""
    assert_array_equal(physical(recording)[0], expected)
    if "i" not in form and not warning:
        with (tmp_path / "t.txt").open("rb") as pipe:
            assert_array_equal(physical(read_rows(pipe, 250))[0], expected)


def test_a_long_lead_off_at_the_start(read):
    recording = read("ecg\n", ["!"] * 5000 + rows("{a}"), fs=250)
    check(recording, 250, ["ecg"], [[nan] * 5000 + list(A)])


@pytest.mark.parametrize(
    ("above", "form", "slip"),
    [
        ("time,a,b\n", "{i / 250},{a},{b}", slip)
        for slip in ("x{i / 250},{a},{b}", "{i / 250},{a},1O", "{i / 250},abc,{b}")
    ]
    + [
        ("", "{a}.5,{b}.5", "{a}.5,{b}..5"),
        ("", "{a / 200}", "x-0.145"),
        ("a\n", "{a}", "4g97"),
        ("a,b\n", "{a},{b}", "abc,{b}"),
    ],
)
@pytest.mark.parametrize("place", [0, 1, 900])
def test_a_slip_is_refused_by_its_line(read, above, form, slip, place):
    lines = rows(form)
    lines[place] = rows(slip)[place]
    with pytest.raises(TelecsError, match=f"line {place + 1 + bool(above)}:"):
        read(above, lines, fs=250)


def test_a_word_in_place_of_a_timed_sample_is_a_slip(read):
    lines = rows("{i / 250},{a}")
    lines[50] = "0.2,oops"
    with pytest.raises(TelecsError, match="line 52: 'oops'"):
        read("time,a\n", lines)


def test_numbers_in_an_accountants_style_are_not_left_out_as_text(read):
    with pytest.raises(TelecsError, match=r"'\(49\)' is not a number"):
        read("n,a\n", rows("{i},({abs(a)})"), fs=9)


def test_the_last_rows_do_not_decide_what_a_column_is(read, monkeypatch):
    lines = rows("{a},{b}") + [f"{i},7" for i in range(5)]
    monkeypatch.setattr(files, "_BLOCK", len("\n".join(lines[:N])) + 1)
    assert read("", lines, fs=1000).lengths == (N + 5,) * 2


def test_doubtful_first_rows_are_named(read):
    check(read("1,2\nTitle,,\n", rows("{a},{b},{a}"), "line 1 looks like a sample", fs=9), 9, [""] * 3, [A, B, A])
    check(read("2024\nx\n", rows("{a}"), "line 1 looks like a sample", fs=9), 9, ["x"], [A])
    check(read("fs,gain\n360,200\na,b\n", rows("{a},{b}"), "line 2 looks like a sample", fs=9), 9, ["a", "b"], [A, B])
    assert read("36000\n", rows("{a}"), "--skip-rows 1", fs=9).lengths == (N + 1,)
    assert read("7\n", rows("{a},{b}"), "--skip-rows 1", fs=9).lengths == (N + 1,) * 2


def packets(size, form="{}", values=ECG[:3200]):
    return [
        form.format(",".join(map(str, row)), i=i, ms=EPOCH * 1000 + 8 * size * i)
        for i, row in enumerate(values.reshape(-1, size))
    ]


def test_rows_that_are_packets(read):
    names = ",".join(f"ecg_{k}" for k in range(1, 17))
    check(read(f"time,{names}\n", packets(16, "{ms},{}"), "packet of 16"), 125, ["ecg"], [ECG[:3200]])
    indexed = ",".join(f"ecg[{k}]" for k in range(25))
    check(read(f"time,{indexed}\n", packets(25, "{ms},{}", A[:300]), "packet of 25"), 125, ["ecg"], [A[:300]])
    check(read("time,ecg\n", packets(16, "{ms},{}"), "packet of 16", fs=125), 125, ["ecg"], [ECG[:3200]])
    check(read("", packets(4, "{i},{}"), "packet of 4", fs=125), 125, [""], [ECG[:3200]])
    lines = packets(16, "{ms},{},61")
    recording = read(f"time,{names},hr\n", lines[:5] + lines[7:], "32 missing")
    assert [c.fs for c in recording.description.channels] == [125, 125 / 16]
    assert_array_equal(physical(recording)[0], [nan if 80 <= i < 112 else a for i, a in enumerate(ECG[:3200])])
    assert len(read("", packets(16), fs=125, rows="samples").lengths) == 16


def test_leads_that_are_alike_are_no_packets(read):
    hum = 300 * np.sin(np.arange(N) * 1.2)
    for count in (3, 8, 64):
        leads = np.rint(hum[:, None] + A[:, None] * np.random.default_rng(0).uniform(0.5, 1, count))
        assert_array_equal(physical(read("", packets(count, values=leads), fs=250)), leads.T)


def test_rows_that_cannot_be_read_name_the_cause(read):
    beats = np.array([ECG[first : first + 180] for first in range(0, 6000, 301)])
    with pytest.raises(TelecsError, match=r"beat.*--rows"):
        read("", packets(180, values=beats), fs=360)
    assert_array_equal(physical(read("", packets(180, values=beats), fs=360, rows="packets")), [beats.ravel()])
    assert_array_equal(physical(read("", packets(180, values=beats), fs=360, rows="channels")), beats)
    with pytest.raises(TelecsError, match="beat"):
        read("", packets(180, "{i},{}", beats), fs=360)
    with pytest.raises(TelecsError, match="packet with a list"):
        read("time samples\n", packets(8, "{ms} [{}]"), fs=125)
    with pytest.raises(TelecsError, match="unequal lengths"):
        read("", [line.rsplit(",", i % 3)[0] for i, line in enumerate(packets(16, "{ms},{}"))], fs=125)
    with pytest.raises(TelecsError, match="take turns"):
        read("", rows("{i // 2} ECG{i % 2 + 1} {a}"), fs=125)


@pytest.mark.parametrize("count", [40, 7000])
@pytest.mark.parametrize(("form", "mark"), [("{}", " "), ("{},", ","), ("[{}]", ", "), ("{}", "\t"), ("{}", ";")])
def test_one_long_row(read, monkeypatch, count, form, mark):
    monkeypatch.setattr(files, "_BLOCK", 9001)
    check(read("Fs: 360\n", [form.format(mark.join(map(str, ECG[:count] / 200)))]), 360, [""], [ECG[:count] / 200])


def test_a_row_for_each_channel(read):
    lines = [",".join(map(str, [name, *values])) for name, values in (("I", A), ("II", B))]
    with pytest.raises(TelecsError, match="--rows channels"):
        read("", lines, fs=360)
    check(read("", lines, fs=360, rows="channels"), 360, ["I", "II"], [A, B])


@pytest.mark.parametrize(
    ("above", "form"),
    [
        ("Elapsed Time,ECG,RIP,Event,\n", "00:00:{i / 250:06.3f},{a / 200:.4f}|,{b / 200:.4f}|,0,"),
        ("ECG,RIP\n", "{a / 200:.3f}|,{b / 200:.3f}|"),
        ("time,ECG\n", "{4 * i},{512 + a / 10:.1f}|"),
        ("time,ECG,Event\n", "{4 * i},{512 + a / 10:.1f}|,0"),
        ("time,a,b\n", "{i / 250},{a},{a + b},{b}"),
        ("time;a\n", "{i / 250};{b};{a}"),
    ],
)
def test_rows_with_more_cells_than_names_are_refused(read, above, form):
    lines = [re.sub(r"\.(\d+)\|", r",\1", line) for line in rows(form)]
    with pytest.raises(TelecsError, match=r"t\.txt: .*more cells than (the|its) heading has names"):
        read(above, lines, fs=250)


def test_columns_without_names_are_read_on_request(read):
    check(read("time,a\n", rows("{i / 250},{a},{b}"), rows="samples"), 250, ["a", ""], [A, B])
    check(read("time,\n", rows("{i / 250},{a}")), 250, [""], [A])


@pytest.mark.parametrize("added", [",checked", ",1"])
@pytest.mark.parametrize("everywhere", [False, True])
def test_a_watchs_file_with_a_column_added(read, added, everywhere):
    above = WATCH.format("Messrate,512 Hertz", "", "Ableitung,I", "Einheit,µV")
    above = re.sub(r"(?<=\S)\n", added + "\n", above) if everywhere else above
    lines = [f"{a * 5.013:.3f}".replace(".", ",") + added for a in A]
    with pytest.raises(TelecsError, match=r"split in two|both the decimal mark and the delimiter"):
        read(above, lines)


@pytest.mark.parametrize(("mark", "first"), [(";", 0), (";", 1200), ("\t", 0)])
def test_a_point_that_may_set_thousands_apart(read, mark, first):
    values = np.where(np.arange(N) < first, 500, A + 1010)
    lines = [f"{4 * i % 1000}{mark}{value:,}".replace(",", ".") for i, value in enumerate(values)]
    with pytest.raises(TelecsError, match=r"point in '1\.\d{3}' .* give --decimal"):
        read(f"ms{mark}a\n", lines, fs=250)
    check(read(f"ms{mark}a\n", lines, fs=250, decimal=","), 250, ["a"], [values])


def test_points_between_semicolons_that_must_be_decimal(read):
    check(read("t;a\n", rows("{i / 250:.3f};{2 + a / 1000:.3f}")), 250, ["a"], [2 + A / 1000])


def test_sparse_columns_are_read_only_on_request(read):
    lines = [line + ",71" * (i % 200 == 50) for i, line in enumerate(rows("{i / 250},{a}"))]
    recording = read("time,ecg,hr,marker\n", lines, "few values are left out: 'hr', 'marker'; --channels")
    check(recording, 250, ["ecg"], [A])
    assert "column 'hr' (few values)" in recording.reading.left_out
    rate = [71 if i % 200 == 50 else nan for i in range(N)]
    for wanted in ("hr", 1):
        check(read("time,ecg,hr,marker\n", lines, channels=[wanted]), 250, ["hr"], [rate])


def test_a_lead_that_was_mostly_off_is_not_sparse(read):
    lines = rows("{i / 250},{a},{b if 700 <= i < 720 else str()},")
    off = [b if 700 <= i < 720 else nan for i, b in enumerate(B)]
    check(read("time,I,II,III [mV]\n", lines), 250, ["I", "II", "III [mV]"], [A, off, [nan] * N])


def test_the_names_of_two_devices(read):
    device = '"{0}": {{"sensor": ["ECG"], "column": ["nSeq", "I1", "{0}"], "sampling rate": 100, "label": ["{0}"]}}'
    above = f"# OpenSignals\n# {{{device.format('A1')}, {device.format('A3')}}}\n# EndOfHeader\n"
    recording = read(above, rows("{i % 16}\t0\t{a}\t{(i + 5) % 16}\t1\t{b}\t"), "nSeq", channels=["A1", "A3"])
    check(recording, 100, ["A1", "A3"], [A, B])


def test_gzip(tmp_path):
    data = gzip.compress("\n".join(["time,a", *rows("{i / 250},{a}")]).encode("utf-16"))
    (tmp_path / "t.csv.gz").write_bytes(data)
    recording = open_record(tmp_path / "t.csv.gz")
    check(recording, 250, ["a"], [A])
    assert recording.name == "t"
    for damaged in (data[:-100], data[:30] + bytes(50) + data[80:]):
        (tmp_path / "t.csv.gz").write_bytes(damaged)
        with pytest.raises(TelecsError, match=r"t\.csv\.gz: .*(gzip|not text)"):
            open_record(tmp_path / "t.csv.gz")


def test_the_size_of_a_block_changes_nothing(read, monkeypatch):
    lines = inserted(rows("2024-01-02 10:00:{i / 250:06.3f},{i % 16},{a},{b}"), "stood up")
    del lines[300:340], lines[900:903]
    whole = digital(read("time,n,a,b\n", lines, "43 missing"))
    monkeypatch.setattr(files, "_BLOCK", 2000)
    monkeypatch.setattr(disk_array, "BLOCK", 97)
    assert_array_equal(digital(read("time,n,a,b\n", lines, "43 missing")), whole)
    assert_array_equal(digital(read("time,n,a,b\n", lines, "43 missing", start=1.3, end=4))[0], whole[0][325:1000])


def test_memory_does_not_grow_with_the_table(tmp_path):
    def peak(count):
        values = np.resize(ECG, count).tolist()
        with (tmp_path / "t.csv").open("w") as file:
            file.writelines(f"{4 * i},{a}\n" for i, a in enumerate(values))
        tracemalloc.start()
        try:
            assert open_record(tmp_path / "t.csv", fs=250).lengths == (count,)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)  # imports pandas
    assert peak(2_400_000) < 1.1 * peak(1_200_000)


def test_the_shared_exports(shared):
    folder = shared / "data" / "exports"
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        entries = list(csv.DictReader(file))
    assert len(entries) > 30
    for entry in entries:
        needs_rate = entry["what must happen"].startswith(("read with --fs", "a refusal")) or "offset" in entry["file"]
        with warnings.catch_warnings(action="ignore", category=TelecsWarning):
            try:
                signals = telecs.read(folder / entry["file"], fs=float(entry["fs"]) if needs_rate else None)
            except TelecsError:
                assert not entry["samples"], entry["file"]
                continue
        assert {c.fs for c in signals.description.channels} == {float(entry["fs"])}, entry["file"]
        assert set(signals.lengths) == {int(entry["samples"])}, entry["file"]
        opening = [float(value) for value in entry["first values"].split()[:3]]
        assert any(np.allclose(x[np.isfinite(x)][:3], opening, atol=1e-6) for x in signals.physical), entry["file"]


def test_a_full_trigger_channel_keeps_its_samples_where_the_others_are_invalid(read):
    lines = rows("{i / 250},{a if i > 9 else str()},{i // 50 % 2}")
    check(read("time,a,trigger\n", lines), 250, ["a", "trigger"], [[nan] * 10 + list(A[10:]), np.arange(N) // 50 % 2])
