"""Every command knows a format by its first bytes."""

import gzip
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from tests.records import made_files
from tests.records.made_files import LEADS

A = LEADS[0]
TIMES = np.arange(len(A)) / 500


def write_all(folder):
    """Write the same lead in each format, and return the files."""
    folder.mkdir()
    made_files.dicom(folder / "1.2.840.7")
    made_files.aecg(folder / "aecg.xml")
    made_files.xdf(folder / "lsl.xdf", made_files.xdf_stream("Chest", A[:, None], TIMES, 500))
    soundfile.write(folder / "sound.flac", A.astype(np.int16), 500)
    pd.DataFrame({"time": TIMES, "ecg": A}).to_parquet(folder / "frame.parquet")
    rows = (json.dumps({"t_ms": 2 * i, "ecg": int(a)}) + "\n" for i, a in enumerate(A))
    (folder / "mqtt.log").write_text("".join(rows))
    return sorted(folder.iterdir())


def test_a_folder_of_other_formats(shell):
    files = write_all(Path("in"))
    Path("in/sidecar.json").write_text('{"SamplingFrequency": 500}\n')
    Path("in/phone.atc").write_bytes(b"ALIVE\0\0\0")
    names = ["1.2.840.7", "aecg", "frame", "lsl", "mqtt", "sound"]
    outcome = shell.ok("compress", "in", "--lossless", "-o", "out")
    assert any("phone.atc is an AliveCor Kardia ATC file" in line for line in outcome.err)
    assert sorted(path.stem for path in Path("out").iterdir()) == names
    for name, file in zip(names, files, strict=True):
        assert_array_equal(telecs.decode(f"out/{name}.tcs").digital[0], A)
        checked = shell.ok("reconstruct", f"out/{name}.tcs", "-o", f"back/{name}.edf", "--reference", file, "--json")
        assert checked.json["channels"][0]["prd"] == 0
    shell.ok("evaluate", "in", "--max-error", 3, "--channels", 0, "--baselines", "none", "--jobs", 1, "-o", "results")
    assert sorted(set(pd.read_csv("results/summary.csv").record)) == names


def test_a_file_is_not_mistaken_for_the_record_that_was_rebuilt_beside_it(shell):
    soundfile.write("a.wav", A.astype(np.int16), 500)
    shell.ok("compress", "a.wav")
    shell.ok("reconstruct", "a.tcs", "-o", "a")
    assert_array_equal(telecs.read("a.wav").digital[0], A)
    assert "it is a telecs stream" in shell.refuses("compress", "a.tcs", "-o", "b.tcs")
    Path("a.hea").write_text(f"a 1 500 {len(A)}\na.wav 16+44 200/mV 16 0 0 0 0 PCG\n")
    assert telecs.read("a.wav").description.channels[0].name == "PCG"


def test_a_reference_has_its_sparse_columns(shell):
    Path("a.csv").write_text(
        "time,hr,ecg\n" + "".join(f"{i / 500},{'70' * (i % 400 == 0)},{a}\n" for i, a in enumerate(A))
    )
    for chosen in (), ("--channels", "0,1"):
        shell.ok("compress", "a.csv", "--lossless", "--force", *chosen)
        outcome = shell.ok("reconstruct", "a.tcs", "-o", "b.csv", "--force", "--reference", "a.csv", "--json")
        assert [(c["name"], c["prd"]) for c in outcome.json["channels"]] == [("hr", 0)] * bool(chosen) + [("ecg", 0)]


@pytest.mark.parametrize("name", ["a", "a.csv", "a.dat"])
@pytest.mark.parametrize("written", ["x.edf", "x.bdf", "x.npy"])
def test_the_older_formats_under_any_name(shell, name, written):
    np.save("x.npy", A)
    for output in "x.edf", "x.bdf":
        telecs.write(output, telecs.read(A, fs=500))
    Path(written).rename(name)
    assert shell.ok("info", name, "--fs", 500, "--json").json["channels"][0]["first_values"] == A[:5].tolist()


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"ALIVE\0\0\0\2\0\0\0info", "Kardia ATC file; save"),
        (gzip.compress(b"VITA\3\0\0\0", mtime=0), "Vital Recorder file; save"),
        (b"%PDF-1.7\n", "PDF document; export"),
        (b"PK\3\4" + bytes(26) + b"a.csv", "zip archive; extract"),
        (gzip.compress(b"\x93NUMPY", mtime=0), "archive; extract"),
        (b"\xd0\xcf\x11\xe0", "save the sheet as CSV"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_the_way_out(shell, start, words):
    for name in "a.bin", "a.csv":
        Path(name).write_bytes(start + bytes(99))
        for command in ["info"], ["compress"], ["reconstruct", "-o", "b"]:
            line = shell.refuses(*command, name)
            assert f"{name}: " in line and words in line


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.edf.gz", b"\x1f\x8b", "extract"),
        ("a.xlsx", b"PK\3\4", "cannot be read as an Excel workbook"),
        ("a.dcm", bytes(200), "not a DICOM file"),
        ("a.xml", b'<?xml version="1.0"?><ClinicalDocument/>', "XML, but not HL7 aECG"),
    ],
)
def test_a_file_that_is_not_what_its_name_says(shell, name, data, words):
    Path(name).write_bytes(data)
    assert words in shell.refuses("info", name)


def test_a_recording_is_named_where_a_stream_is_needed(shell):
    made_files.dicom(Path("a.tcs"))
    for arguments in ("info", "a.tcs"), ("reconstruct", "a.tcs", "-o", "b"), ("view", "a.tcs", "--port", 0):
        assert "it is a DICOM file; telecs compress makes a stream of it" in shell.refuses(*arguments)


def test_a_missing_extra_gets_one_line(shell, monkeypatch):
    write_all(Path("in"))
    Path("in/a.xlsx").write_bytes(b"PK\3\4")
    for module in "ecgdatakit", "pyxdf", "pyarrow", "python_calamine":
        monkeypatch.setitem(sys.modules, module, None)
    for name in "1.2.840.7", "aecg.xml", "lsl.xdf", "frame.parquet", "a.xlsx":
        assert shell.refuses("compress", f"in/{name}").endswith("pip install 'telecs[formats]' adds it")
    made_files.mat73(Path("a.mat"), {"ecg": A})
    Path("h5py.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    assert "needs h5py; pip install 'telecs[formats]'" in shell.refuses("compress", "a.mat")


def test_the_shared_devices(shell, shared):
    folder = shared / "data" / "devices"
    entries = json.loads((folder / "expected.json").read_text())
    assert len(entries) == 20
    for name, entry in entries.items():
        if words := entry.get("or_refusal_must_name") or entry.get("refusal_must_name"):
            line = shell.refuses("info", folder / name)
            assert all(part in line for part in words.split(": "))
            continue
        with warnings.catch_warnings(action="ignore", category=telecs.TelecsWarning):
            signals = telecs.read(folder / name, fs=entry["fs"] if "args" in entry else None)
        found = {c.name or None: (c, x) for c, x in zip(signals.description.channels, signals.physical, strict=True)}
        assert [key for key in found if key not in ("I1", "I2", "O1", "O2")] == entry["channels"], name
        for key, units, first in zip(entry["channels"], entry["units"], entry["first5"], strict=True):
            channel, values = found[key]
            assert (channel.fs, channel.units, len(values)) == (entry["fs"], units, entry["samples"]), name
            assert_allclose(values[:5], first, err_msg=name)
