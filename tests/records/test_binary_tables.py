"""WAV, FLAC, Parquet, workbooks, MATLAB 7.3 and XDF."""

import datetime as dt
import gc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import pyxdf
import scipy.io
import soundfile
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from telecs.errors import TelecsError
from telecs.records import libraries, open_record
from telecs.records.tables import dataframes, workbook
from tests.records.made_files import ECG, LEADS, mat73, opened, xdf, xdf_stream

A, B = LEADS[:2]
N = len(A)
KEPT = np.r_[:700, 1200:N]
WITH_GAP = np.where(np.isin(np.arange(N), KEPT), A, nan)


@pytest.mark.parametrize(
    ("form", "subtype", "bits"),
    [
        ("WAV", "PCM_U8", 8),
        ("WAV", "PCM_16", 16),
        ("WAVEX", "PCM_24", 24),
        ("RF64", "PCM_32", 32),
        ("FLAC", "PCM_24", 24),
    ],
)
def test_sound_keeps_its_integers(tmp_path, form, subtype, bits):
    top = 2 ** (bits - 1) - 1
    values = (np.resize(LEADS[:2].T, (70_000, 2)) * (top // 127)).clip(-top, top)
    soundfile.write(tmp_path / "a", (values << 32 - bits).astype(np.int32), 977, subtype, format=form)
    signals = telecs.read(tmp_path / "a", gain=200, units="mV")
    assert [(c.fs, c.gain, c.units) for c in signals.description.channels] == [(977, 200, "mV")] * 2
    assert_array_equal(signals.digital, values.T)
    assert_array_equal(telecs.read(tmp_path / "a", start=60, channels=[1]).digital[0], values[60 * 977 :, 1])


def test_sound_of_floats_and_cut_short(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, WITH_GAP / 200, 250, "FLOAT")
    assert_allclose(opened(path)[2], [WITH_GAP / 200])
    path.write_bytes(path.read_bytes()[:-400])
    assert_allclose(opened(path, "shorter")[2], [WITH_GAP[:-100] / 200])
    with pytest.raises(TelecsError, match="states a rate of 250 Hz"):
        opened(path, "shorter", fs=360)


def test_parquet_follows_the_rules_of_a_table(tmp_path, monkeypatch):
    monkeypatch.setattr(dataframes, "BLOCK", 300)
    moments = pd.date_range("2024-01-02 10:00", periods=N, freq="4ms")
    frame = pd.DataFrame({"n": np.arange(N) % 256, "I [mV]": np.float32(A / 200), "II": B, "note": "rest"}, moments)
    frame.iloc[KEPT].to_parquet(tmp_path / "a.parquet", row_group_size=250)
    headings, rates, values = opened(tmp_path / "a.parquet", "500 missing samples")
    assert (headings, rates) == (["I [mV]", "II"], {250})
    assert_allclose(values[0], WITH_GAP / 200, rtol=1e-12)
    with pytest.warns(telecs.TelecsWarning):
        assert open_record(tmp_path / "a.parquet").description.start_time == dt.time(10)


def test_parquet_with_lists(tmp_path):
    path = tmp_path / "a.parquet"
    pd.DataFrame({"time_ms": np.arange(0, 4 * N, 200), "ecg": list(A.reshape(-1, 50))}).to_parquet(path)
    assert opened(path)[:2] == (["ecg"], {250})
    assert_array_equal(opened(path)[2], [A])
    pd.DataFrame({"fs": 500, "signal": list(LEADS)}).to_parquet(path)
    with pytest.raises(TelecsError, match="3 separate recordings"):
        open_record(path)
    assert_array_equal(opened(path, variable="2")[2], [B])


def test_parquet_that_unpacks_to_far_more_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(libraries, "_HARMLESS_BYTES", 0)
    pd.DataFrame({"ecg": np.zeros(2**22, np.int8)}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(TelecsError, match="the limit for a Parquet file of its size"):
        open_record(tmp_path / "a.parquet", fs=250)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([cell.item() if isinstance(cell, np.generic) else cell for cell in row])
    book.save(path)
    return path


@pytest.mark.parametrize(
    "time",
    [
        lambda i: i / 250,
        lambda i: dt.datetime(2024, 1, 1, 23, 59, 59) + dt.timedelta(seconds=i / 250),
        lambda i: dt.timedelta(seconds=i / 250),
    ],
)
def test_a_sheet_is_read_as_its_text_would_be(tmp_path, time):
    rows = [[], [None, "At rest"], [None, "time", "I (mV)"], *([None, time(int(i)), A[i] / 200] for i in KEPT)]
    path = save_workbook(tmp_path / "a.xlsx", about=[["Made", 2024]], data=rows, empty=[])
    headings, rates, values = opened(path.rename(tmp_path / "a.csv"), "first at line 704")
    assert (headings, rates) == (["I [mV]"], {250})
    assert_allclose(values, [WITH_GAP / 200])


def test_several_sheets(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", rest=[["Fs", 125], ["a"], *zip(A)], stress=[["Fs", 360], ["b"], *zip(B)])
    for variable in None, "sleep":
        with pytest.raises(TelecsError, match="give --variable one of rest, stress"):
            open_record(path, variable=variable)
    headings, rates, values = opened(path, variable="stress")
    assert (headings, rates, values[0].tolist()) == (["b"], {360}, B.tolist())


def test_workbooks_past_the_limits(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(TelecsError, match="limit"):
        open_record(tmp_path / "a.xlsx")
    monkeypatch.setattr(workbook, "MAX_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**20))
    with pytest.raises(TelecsError, match="over 1 MiB, which is the limit for an Excel workbook"):
        open_record(tmp_path / "a.xlsx")


@pytest.mark.parametrize("length", [N, 50_000])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_matlab_73_reads_as_format_7_does(tmp_path, monkeypatch, length, turn):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    values = np.column_stack([np.resize(WITH_GAP, length), np.resize(ECG, length)]) / 200
    data = {"ecg": turn(values), "Fs": 128.5, "labels": ["I", "Ä2"], "units": ["mV", "mV"]}
    mat73(tmp_path / "new.mat", {"data": data, "t": np.arange(length) / 128.5})
    scipy.io.savemat(tmp_path / "old.mat", {"data": data})
    for name in "old.mat", "new.mat":
        headings, rates, found = opened(tmp_path / name)
        assert (headings, rates) == (["I [mV]", "Ä2 [mV]"], {128.5})
        assert_allclose(found, values.T)
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_file_that_matlab_itself_wrote():
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / "testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy has no test files")
    assert_allclose(opened(path, fs=10)[2], [np.arange(9) * np.pi / 4], atol=1e-6)


def test_matlab_73_reads_no_other_file_and_no_endless_array(tmp_path):
    A.astype("<i2").tofile(tmp_path / "other")

    def outside(file):
        file.create_dataset("ecg", (1, N), "<i2", external=[(str(tmp_path / "other"), 0, 2 * N)])

    with pytest.raises(TelecsError, match="no array"):
        open_record(mat73(tmp_path / "a.mat", {}, outside), fs=250)
    with pytest.raises(TelecsError, match="the limit"):
        open_record(
            mat73(tmp_path / "a.mat", {}, lambda file: file.create_dataset("ecg", (1, 2**40), "f8", chunks=True))
        )


@pytest.mark.parametrize("jitter", [0, 0.004])
def test_xdf_with_a_break_and_markers(tmp_path, jitter):
    times = 5e5 + np.arange(N) / 250 + np.random.default_rng(1).uniform(0, jitter, N)
    ecg = xdf_stream("Chest", LEADS[:2].T[KEPT] / 200, times[KEPT], 250, labels=["I", "II"], unit="millivolts")
    path = xdf(tmp_path / "a.xdf", xdf_stream("Keys", [["go"]], [5e5], 0, "Markers", form="string"), ecg)
    headings, rates, values = opened(path, "500 missing")
    assert (headings, rates) == (["I [millivolts]", "II [millivolts]"], {250})
    assert_allclose(values[0], WITH_GAP / 200, rtol=1e-12)
    assert_array_equal(np.float32(values)[:, KEPT], pyxdf.load_xdf(path)[0][1]["time_series"].T)


def test_xdf_with_several_streams(tmp_path):
    streams = [
        xdf_stream(name, x[:, None], np.arange(N) / fs, fs, kind, form="int16")
        for name, x, fs, kind in [("Head", A, 128, "EEG"), ("Chest", B, 130, "ECG"), ("Wrist", -A, 64, "PPG")]
    ]
    path = xdf(tmp_path / "a.xdf", *streams)
    assert_array_equal(opened(path)[2], [B])
    assert open_record(path).reading.left_out == ("the stream 'Head'", "the stream 'Wrist'")
    assert opened(path, variable="Wrist")[1] == opened(path, variable="3")[1] == {64}
    with pytest.raises(TelecsError, match="several streams; give --variable one of Head"):
        open_record(xdf(path, streams[0], streams[2]))


def test_xdf_that_is_cut_short_keeps_its_units_for_a_bound(tmp_path, capfd):
    path = xdf(tmp_path / "a.xdf", xdf_stream("Chest", A[:, None], np.arange(N) / 250, 250, labels=["ECG"]))
    assert telecs.decode(telecs.encode(path, max_error="0.01mV")).windows[0].max_error == 10
    path.write_bytes(path.read_bytes()[:-20])
    assert_array_equal(opened(path, "cut short")[2], [A[:-100]])
    assert capfd.readouterr().err == ""


def test_entities_in_an_xdf_header_are_refused(tmp_path):
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    header, *rest = xdf_stream("&e10;", A[:, None], np.arange(N) / 250, 250)
    with pytest.raises(TelecsError, match="cannot be read as an XDF file"):
        open_record(xdf(tmp_path / "a.xdf", (f'<!DOCTYPE a [<!ENTITY e0 "ecg">{entities}]>{header}', *rest)))
