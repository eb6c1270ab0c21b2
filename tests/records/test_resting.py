"""DICOM, HL7 aECG, SCP-ECG, GE MUSE and Philips files."""

import datetime as dt
from pathlib import Path

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from telecs.errors import TelecsError
from telecs.records import resting
from tests.records import made_files
from tests.records.made_files import FIRST_NAME, LAST_NAME, LEADS, MEDIAN, NAMES, dicom, dicom_group, opened

WRITERS = [made_files.dicom, made_files.aecg, made_files.muse, made_files.philips, made_files.scp]


@pytest.mark.parametrize("write", WRITERS)
def test_the_rhythm_strip_is_read_whatever_the_extension(tmp_path, write):
    signals = telecs.read(write(tmp_path / "a.csv"), channels=NAMES)
    description, units = signals.description, "mV" if write is made_files.scp else "uV"
    assert [(c.name, c.units, c.fs) for c in description.channels] == [(name, units, 500) for name in NAMES]
    assert_array_equal(signals.digital, LEADS)
    assert_allclose(signals.physical, LEADS * {"uV": 2.5, "mV": 0.0025}[units])
    assert (description.start_date, description.start_time) == (dt.date(2024, 1, 2), dt.time(10))


@pytest.mark.parametrize("write", WRITERS)
def test_the_patient_travels_only_with_comments(tmp_path, write):
    path = write(tmp_path / "a")
    for detail in (FIRST_NAME, LAST_NAME, "1961-02-03"):
        assert detail.encode() in telecs.encode(path, lossless=True, comments=True)
        assert detail.encode() not in telecs.encode(path, lossless=True)


def test_a_real_dicom_file_reads_as_pydicom_reads_it():
    path = Path(pydicom.__file__).parent / "data" / "test_files" / "waveform_ecg.dcm"
    headings, rates, values = opened(path)
    assert (headings[3], len(headings), rates) == ("aVR [uV]", 12, {1000})
    assert_allclose(values, pydicom.dcmread(path).waveform_array(0).T)


@pytest.mark.parametrize("units", ["uV", "mV", "mm[Hg]"])
@pytest.mark.parametrize("syntax", [pydicom.uid.ImplicitVRLittleEndian, pydicom.uid.DeflatedExplicitVRLittleEndian])
def test_a_dicom_calibration_and_rate(tmp_path, units, syntax):
    groups = [dicom_group(MEDIAN), dicom_group(LEADS, fs=249.89, units=units, baseline=7, correction=1.02)]
    headings, rates, values = opened(dicom(tmp_path / "a.dcm", groups, syntax))
    assert (headings[0], rates) == (f"I [{units}]", {249.89})
    assert_allclose(values, pydicom.dcmread(tmp_path / "a.dcm").waveform_array(1).T, atol=1e-9)


def test_dicom_padding_is_invalid(tmp_path):
    group = dicom_group(np.where(np.arange(2000) < 1900, LEADS, -32768))
    group.add_new("WaveformPaddingValue", "OW", b"\0\x80")
    assert_allclose(
        opened(dicom(tmp_path / "a.dcm", [group]))[2], np.where(np.arange(2000) < 1900, LEADS * 2.5, np.nan)
    )


def test_a_second_dicom_strip_is_warned_of(tmp_path):
    path = dicom(tmp_path / "a.dcm", [dicom_group(LEADS[:, :1250]), dicom_group(LEADS)])
    assert_allclose(opened(path, "2 strips")[2], LEADS * 2.5)


def test_rates_that_are_not_whole(tmp_path):
    assert opened(made_files.aecg(tmp_path / "a.xml", interval=0.003))[1].pop() == pytest.approx(1000 / 3)
    assert opened(made_files.scp(tmp_path / "a.scp", 3000))[1].pop() == pytest.approx(1000 / 3)
    assert opened(made_files.scp(tmp_path / "a.scp", 2778))[1] == {360}


def test_xml_as_other_programs_save_it(tmp_path):
    for options in {"encoding": "utf-16"}, {"prologue": f"\n<!-- {'licence ' * 2000} -->\n"}:
        assert_allclose(opened(made_files.aecg(tmp_path / "a.xml", **options))[2], LEADS * 2.5)


def test_a_wrong_crc_is_warned_of(tmp_path):
    path = made_files.scp(tmp_path / "a.scp")
    path.write_bytes(path.read_bytes()[:-2] + b"\1\1")
    opened(path, "CRC")


def test_files_without_a_strip(tmp_path):
    for path, cause in [
        (dicom(tmp_path / "image.dcm", []), "no waveform"),
        (dicom(tmp_path / "beat.dcm", [dicom_group(MEDIAN, "MEDIAN BEAT")]), "only a median beat"),
        (made_files.muse(tmp_path / "beat.xml", [("Median", MEDIAN)]), "(?i)rhythm"),
    ]:
        with pytest.raises(TelecsError, match=cause):
            telecs.read(path)


def test_entities_are_refused(tmp_path):
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    for write in made_files.aecg, made_files.muse, made_files.philips:
        path = write(tmp_path / "a.xml")
        text = path.read_text("utf-16" if write is made_files.philips else "utf-8").partition("?>")[2]
        text = text.replace('<!DOCTYPE RestingECG SYSTEM "restecg.dtd">', "").replace(LAST_NAME, "&e10;")
        path.write_text(f'<!DOCTYPE a [<!ENTITY e0 "ecg">{entities}]>{text}')
        with pytest.raises(TelecsError, match=r"(?i)a\.xml: .*entit"):
            telecs.read(path)


def test_the_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(resting, "MAX_BYTES", 2**20)
    for syntax in pydicom.uid.ExplicitVRLittleEndian, pydicom.uid.DeflatedExplicitVRLittleEndian:
        with pytest.raises(TelecsError, match="over 1 MiB, which is the limit for a DICOM file"):
            telecs.read(dicom(tmp_path / "a.dcm", [dicom_group(np.zeros((3, 2**18)))], syntax))
