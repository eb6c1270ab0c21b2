"""JSON lines, name:value lines, and lists of samples in cells."""

import gzip
import io
import json
import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from telecs.errors import TelecsError, TelecsWarning
from telecs.records import open_record, read_rows
from telecs.records.tables import fields
from tests.records.made_files import ECG, LEADS, opened
from tests.records.support import physical

A, B = (lead.tolist() for lead in LEADS[:2])
N, MS = len(A), 1_700_000_000_000


@pytest.fixture
def read(tmp_path):
    def read(lines, warning=None, **options):
        text = "".join((line if isinstance(line, str) else json.dumps(line)) + "\n" for line in lines)
        (tmp_path / "a.log").write_text(text, encoding="utf-8")
        headings, rates, values = opened(tmp_path / "a.log", warning, **options)
        return headings, *rates, np.where(np.isnan(values), None, values).tolist()

    return read


def samples():
    return [{"ts": MS + 4 * i, "ecg": a} for i, a in enumerate(A)]


def packets(make, size=20):
    return [make(i, A[i : i + size], B[i : i + size]) for i in range(0, N, size)]


def without(values, first, stop):
    return [None if first <= i < stop else value for i, value in enumerate(values)]


@pytest.mark.parametrize("block", [fields.BLOCK, 300])
@pytest.mark.parametrize(
    "line",
    [
        json.dumps,
        repr,
        lambda row: f"ward/bed1 {json.dumps(row)}",
        lambda row: f"b'{json.dumps(row)}'",
        lambda row: json.dumps({"device": "x1", "ecg": str(row["ecg"]), "timestamp": row["ts"] / 1000}),
        lambda row: f"{np.datetime64(row['ts'], 'ms')} ward/bed1 {json.dumps({'ecg': row['ecg']})}",
    ],
)
def test_a_sample_in_each_line(read, monkeypatch, line, block):
    monkeypatch.setattr(fields, "BLOCK", block)
    assert read(map(line, samples())) == read(map(line, samples()), fs=250) == (["ecg"], 250, [A])


def test_lines_that_are_no_samples(read):
    lines = samples()
    lines[500] = '{"ts": 17000'
    lines[900:900] = ["reconnected", {"battery": 80}, ""]
    header = {"sensor": "x1", "sample_rate": 250, "unit": "uV"}
    assert read([header, *lines], "garbled, and taken as invalid: 1 line, first at line 502") == (
        ["ecg [uV]"],
        250,
        [without(A, 500, 501)],
    )


@pytest.mark.parametrize(
    ("make", "headings", "values"),
    [
        (lambda i, a, b: {"ts": MS + 4 * i, "ecg": a}, ["ecg"], [A]),
        (lambda i, a, b: {"fs": 250, "seq": i // 20, "I": a, "II": b}, ["I", "II"], [A, B]),
        (lambda i, a, b: {"t_ms": 4 * i, "data": {"ecg": a}}, ["data.ecg"], [A]),
        (lambda i, a, b: {"ts": MS + 4 * i, "ecg": list(zip(a, b, strict=True))}, ["ecg[0]", "ecg[1]"], [A, B]),
        (
            lambda i, a, b: {
                "phoneTimestamp": MS + 4 * i + i % 37,
                "data": [{"voltage": x, "timeStamp": 6 * 10**17 + 4_000_000 * (i + k)} for k, x in enumerate(a)],
            },
            ["voltage"],
            [A],
        ),
    ],
)
def test_a_packet_in_each_line(read, make, headings, values):
    lines = packets(make)
    assert read(lines) == (headings, 250, values)
    assert read(lines[:30] + lines[32:], "40 missing") == (headings, 250, [without(x, 600, 640) for x in values])


def test_what_stands_beside_a_packet_is_no_channel(read):
    lines = packets(lambda i, a, b: {"ts": MS + 4 * i, "battery": 90, "rr": [800] * (i % 3), "ecg": a})
    assert read(lines, "left out: 'battery'") == read(lines, "left out: 'rr'") == (["ecg"], 250, [A])


def test_packets_of_unequal_lengths(read):
    edges = [0, *np.cumsum(np.resize([40, 45, 55, 60], 40)).tolist()]
    lines = [{"ts": MS + 4 * a, "ecg": A[a:b]} for a, b in pairwise(edges)]
    assert read(lines, fs=250) == (["ecg"], 250, [A])
    with pytest.raises(TelecsError, match="--fs"):
        read(lines)


def test_a_short_list_may_be_a_sample_of_each_channel(read):
    lines = [{"ts": MS + 4 * i, "ch": row} for i, row in enumerate(LEADS.T.tolist())]
    expected = (["ch[0]", "ch[1]", "ch[2]"], 250, LEADS.tolist())
    assert read(lines, "a sample of each channel") == read(lines, rows="samples") == expected
    assert read(lines, rows="packets") == (["ch"], 750, [LEADS.T.ravel().tolist()])


@pytest.mark.parametrize(("field", "names"), [("deviceId", [7, 8]), ("topic", ["a/1", "a/2"]), ("id", ["x", "y"])])
def test_two_sensors_in_one_log_are_never_run_together(read, field, names):
    first, second = (packets(lambda i, *leads, k=k: {field: names[k], "fs": 250, "ecg": leads[k]}) for k in (0, 1))
    for lines in first + second, [line for pair in zip(first, second, strict=True) for line in pair]:
        with pytest.raises(TelecsError, match=f"several recordings.*--variable one of {names[0]}, {names[1]}"):
            read(lines)
        assert read(lines, variable=str(names[1])) == (["ecg"], 250, [B])
    with pytest.raises(TelecsError, match="no recording 'z'"):
        read(lines, variable="z")


def test_a_rate_that_changes_is_refused(read):
    with pytest.raises(TelecsError, match="'fs' changes at line 1501"):
        read([{"fs": 250 if i < 1500 else 500, "ecg": a} for i, a in enumerate(A)])


def test_json_that_is_not_in_lines_and_json_in_a_cell(read, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"I": A, "II": B}, indent=1))
    with pytest.raises(TelecsError, match="jq -c"):
        open_record(tmp_path / "a.json", fs=250)
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(json.dumps({"I": A, "II": B}).encode()))
    assert_array_equal(opened(tmp_path / "a.json.gz", fs=250)[2], [A, B])
    rows = [f'{i / 250}\t{a}\t{{"lead":"on"}}' for i, a in enumerate(A)]
    assert read(["time\tecg\tstate", *rows], "columns of text") == (["ecg"], 250, [A])


def from_pipe(lines, size=2**16):
    class Pipe(io.BytesIO):
        def read1(self, most):
            return self.read(min(most, size))

    recording = read_rows(Pipe("".join(line + "\r\n" for line in lines).encode()), 250)
    return [c.name for c in recording.description.channels], physical(recording)


@pytest.mark.parametrize(
    "form",
    [
        "ECG:{},Lead II:{}",
        "ECG: {}\tLead II: {}",
        "ECG:{} Lead II:{} ",
        "ECG={}, Lead II={}",
        "10:00:01.250 -> ECG:{},Lead II:{}",
        ">ECG:{}\n>Lead II:{}",
    ],
)
@pytest.mark.parametrize("above", [[], ["Starting", "Gain: 6"], ["d II:-59"]])
def test_labelled_lines_in_a_file_and_on_a_pipe(read, form, above):
    lines = above + [line for pair in zip(A, B, strict=True) for line in form.format(*pair).split("\n")]
    assert read(lines, fs=250) == (["ECG", "Lead II"], 250, [A, B])
    for size in 7, 2**16:
        names, values = from_pipe(lines, size)
        assert names == ["ECG", "Lead II"]
        assert_array_equal(values, [A, B])


def test_labelled_lines_from_a_noisy_line(read):
    lines = [f"ECG:{a},Resp:{b}" for a, b in zip(A, B, strict=True)]
    lines[2:4], lines[700] = ["!", "!"], "ECG:3\x7f7,Re"
    lines[900:900] = ["BPM:72", "Button"]
    expected = [without(without(x, 2, 4), 700, 701) for x in (A, B)]
    assert read(["59", *lines], "garbled", fs=250) == (["ECG", "Resp"], 250, expected)
    with pytest.warns(TelecsWarning, match="left out"), pytest.warns(TelecsWarning, match="garbled"):
        assert_array_equal(from_pipe(["59", *lines])[1], np.array(expected, float))


def test_labelled_lines_with_a_time_and_a_rare_name(read):
    lines = [f"millis:{4 * i},ECG:{a / 200}" + ",BPM:72" * (i % 200 == 9) for i, a in enumerate(A)]
    assert read(lines, "left out: 'BPM'") == (["ECG"], 250, [[a / 200 for a in A]])


def test_statements_above_plain_rows_are_no_labelled_lines():
    assert_array_equal(from_pipe(["Fs: 250", "Gain: 6", "ECG", *map(str, A)])[1], [A])


def test_what_a_pipe_cannot_take_is_named():
    for lines, name in ([json.dumps(row) for row in samples()], "JSON lines"), (["%PDF-1.4"], "PDF"):
        with pytest.raises(TelecsError, match=f"standard input: it is .*{name}"):
            from_pipe(lines)


@pytest.mark.parametrize(
    ("delimiter", "form", "mark"),
    [
        (",", '"[{}]"', ", "),
        (",", "[{}]", ","),
        (",", '"{}"', ","),
        (",", "[ {} ]", "  "),
        (";", "[{}]", ", "),
        ("\t", '"{}"', ";"),
        (";", "{}", ","),
    ],
)
def test_a_packet_in_a_cell(read, delimiter, form, mark):
    def make(i, a, b):
        return delimiter.join([str(i // 20), "ECG", str(50_000 + 4 * i), form.format(mark.join(map(str, a)))])

    lines = ["Exported", delimiter.join(["chunk", "group", "TIMESTAMP", "SAMPLES"]), *packets(make)]
    assert read(lines, "milliseconds") == read(lines, time_unit="ms") == (["SAMPLES"], 250, [A])
    assert read(lines[:32] + lines[33:], "20 missing", fs=250) == (["SAMPLES"], 250, [without(A, 600, 620)])


@pytest.mark.parametrize("length", [100, 200_000])
@pytest.mark.parametrize(
    "dates",
    [("2024-01-03 10:00:00", "2024-01-02 10:00:00"), ("Tue Jan 02 09:59:00 UTC 2024", "Tue Jan 02 10:00:00 UTC 2024")],
)
def test_a_recording_in_each_row(read, tmp_path, dates, length):
    values = np.resize(ECG, (2, length)) * [[1], [-1]]
    rows = [f'{date},{fs},"{",".join(map(str, x))}"' for date, fs, x in zip(dates, (500, 300), values, strict=True)]
    lines = ["date,frequency,signal", *rows]
    assert read(lines[:2]) == (["signal"], 500, [values[0].tolist()])
    for options in {}, {"fs": 300}, {"variable": "3"}:
        with pytest.raises(TelecsError, match="2 separate recordings; give --variable a number from 1 to 2"):
            read(lines, **options)
    assert read(lines, variable="2") == (["signal"], 300, [values[1].tolist()])
    description = open_record(tmp_path / "a.log", variable="2").description
    assert f"{description.start_date} {description.start_time}" == "2024-01-02 10:00:00"


def test_a_remark_of_two_lines_and_a_total_beside_a_recording(read):
    lines = ["reading_id,remark,hr,fs,ecg", 'a1,"sinus', f'rhythm",70,2.5E+02,"{A}"', "Total,,70,2.5E+02,"]
    assert read(lines, "left out: 'hr'") == (["ecg"], 250, [A])


def test_long_lists_without_times_are_joined_only_on_request(read):
    lines = ["label,ecg", f'rest,"{A}"', f'rest,"{B}"']
    with pytest.raises(TelecsError, match="--rows packets"):
        read(lines, fs=250)
    assert read(lines, "columns of text", fs=250, rows="packets")[2] == [A + B]


def test_a_list_that_is_not_whole(read):
    lines = ["time_ms,ecg", *packets(lambda i, a, b: f'{4 * i},"{a}"')]
    assert read([*lines[:-1], lines[-1][:-9]], "line 101, is not whole") == (["ecg"], 250, [A[:-20]])
    for fault, cause in (
        (lines[9][:-9], "line 10 has a list that does not end"),
        (lines[9].replace(", ", ", x", 1), "line 10: '"),
    ):
        with pytest.raises(TelecsError, match=cause):
            read([*lines[:9], fault, *lines[10:]])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.one_of(st.none(), st.integers(-(2**23), 2**23)), min_size=200, max_size=200), st.integers(33, 70))
def test_any_samples_come_back_from_packets(tmp_path_factory, values, size):
    path, values = tmp_path_factory.getbasetemp() / "packets.jsonl", [1, -1, *values]
    path.write_text("".join(json.dumps({"ecg [uV]": values[i : i + size]}) + "\n" for i in range(0, 202, size)))
    assert_allclose(opened(path, fs=977)[2], [[nan if value is None else value for value in values]])


KEYS = st.sampled_from(["ts", "ecg", "fs", "id", "unit", "time", "data", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "x", "1", "10:00:00"]),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=4), min_size=1, max_size=5), st.sampled_from([None, 250]))
def test_any_json_is_read_or_refused_in_one_line(tmp_path_factory, rows, fs):
    path = tmp_path_factory.getbasetemp() / "any.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    try:
        with warnings.catch_warnings(action="ignore", category=TelecsWarning):
            assert min(telecs.read(path, fs=fs, end=10).lengths) > 0
    except TelecsError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
