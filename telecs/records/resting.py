"""Resting ECGs in, through ecgdatakit: DICOM, HL7 aECG, SCP-ECG, and GE MUSE and Philips XML. Each is held whole."""

import importlib
import re
import tempfile
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from telecs import signatures
from telecs.description import INVALID, starting_at
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import columns_source
from telecs.records.calibration import LARGEST
from telecs.records.libraries import check_size, library_errors, require
from telecs.records.recording import Source, check_gain
from telecs.records.source_comments import patient_comments
from telecs.records.strings import printable
from telecs.signatures import Format

PARSERS = {
    signatures.DICOM: ("dicom_waveform", "DICOMWaveformParser"),
    signatures.AECG: ("hl7_aecg", "HL7aECGParser"),
    signatures.SCP: ("scp_ecg", "SCPECGParser"),
    signatures.MUSE: ("ge_muse_xml", "GEMuseXMLParser"),
    signatures.PHILIPS: ("sierra_xml", "SierraXMLParser"),
}
MAX_BYTES = 2**25
_LONGEST_BEAT_S = 2
# The median beats are not read, and the exact rate is taken.
_IRRELEVANT = re.compile(r"median beats|representative beat|repbeats|rounded to")
# The preamble, DICM, and the element that gives the length of the rest of the meta group.
_DICOM_META_START = 144


def open_resting(path: Path, kind: Format) -> Source:
    """Open the rhythm strip of a file in one of the formats of `PARSERS`."""
    require(path, kind.name, "ecgdatakit", *["pydicom"] * (kind is signatures.DICOM))
    check_size(path, kind.name, path.stat().st_size, MAX_BYTES)
    with library_errors(path, kind.name), warnings.catch_warnings(record=True, action="always") as caught:
        record = _parse_dicom(path) if kind is signatures.DICOM else _parse(path, kind)
    for remark in dict.fromkeys(str(item.message) for item in caught if issubclass(item.category, UserWarning)):
        if not _IRRELEVANT.search(remark):
            warnings.warn(f"{path}: {printable(remark)[:200]}", TelecsWarning, 2)
    if not any(len(lead.samples) for lead in record.leads):
        raise TelecsError(f"{path}: it holds no rhythm strip" + ", but only a median beat" * bool(record.median_beats))
    source = _source(record, kind, str(path))
    patient = record.patient
    born = patient.birth_date and patient.birth_date.date()
    comments = patient_comments(patient.first_name, patient.last_name, patient.patient_id, born)
    description = replace(starting_at(source.description, record.recording.date), comments=comments)
    return replace(source, description=description)


def _parse(path: Path, kind: Format) -> Any:
    module, parser = PARSERS[kind]
    return getattr(importlib.import_module(f"ecgdatakit.parsing.parsers.{module}"), parser)().parse(path)


def _parse_dicom(path: Path) -> Any:
    """ecgdatakit takes the first group that is not labelled a median, but labels are optional. Give it the longest."""
    import pydicom

    meta = pydicom.filereader.read_file_meta_info(path)
    if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        packed = path.read_bytes()[_DICOM_META_START + meta.FileMetaInformationGroupLength :]
        unpacked = zlib.decompressobj(wbits=-15).decompress(packed, MAX_BYTES + 1)
        check_size(path, signatures.DICOM.name, len(unpacked), MAX_BYTES)
    dataset = pydicom.dcmread(path)
    groups = list(dataset.get("WaveformSequence") or ())
    if not groups:
        raise TelecsError(f"{path}: it is a DICOM file with no waveform, such as an image or a report")
    if len(groups) == 1:
        return _parse(path, signatures.DICOM)
    dataset.WaveformSequence = [max(groups, key=_seconds)]
    if (strips := sum(_seconds(group) > _LONGEST_BEAT_S for group in groups)) > 1:
        warnings.warn(f"it has {strips} strips, of which only the longest is read", TelecsWarning, 2)
    with tempfile.TemporaryDirectory() as folder:
        dataset.save_as(Path(folder, path.name))
        return _parse(Path(folder, path.name), signatures.DICOM)


def _seconds(group: Any) -> float:
    return int(group.NumberOfWaveformSamples) / float(group.SamplingFrequency)


def _rate(record: Any) -> float:
    """Return the rate that the file states. The library rounds it to a whole number."""
    whole, stated = record.leads[0].sampling_rate, record.raw_metadata
    if interval := stated.get("rhythm_sample_interval_us"):
        return whole if whole and round(1e6 / whole) == interval else 1e6 / interval
    if groups := stated.get("multiplex_groups"):
        return groups[0]["sampling_frequency"]
    exact = stated.get("rhythm_time", {}).get("sampling_rate_exact", whole)
    return whole if abs(exact - whole) < 1e-3 else exact


def _calibration(lead: Any, kind: Format) -> tuple[float, float, str]:
    """Return a lead's step, its offset, and their units."""
    if kind is signatures.SCP and lead.resolution_unit == "uV":
        # The file's nanovolts are no unit to read an ECG in.
        return lead.resolution / 1000, lead.offset / 1000, "mV"
    if lead.resolution_unit or not (lead.adc_resolution and lead.adc_resolution_unit):
        return lead.resolution, lead.offset, lead.resolution_unit
    # The library scales voltages alone, and a DICOM file may hold a pressure too.
    step = lead.adc_resolution * float(lead.annotations.get("sensitivity_correction_factor", 1))
    return step, float(lead.annotations.get("channel_baseline", 0)), lead.adc_resolution_unit


def _source(record: Any, kind: Format, label: str) -> Source:
    leads = record.leads
    length = max(len(lead.samples) for lead in leads)
    columns = [np.append(lead.samples, np.full(length - len(lead.samples), np.nan)) for lead in leads]
    steps, offsets, units = zip(*(_calibration(lead, kind) for lead in leads), strict=True)
    gains = [check_gain(step and 1 / step, label) for step in steps]
    baselines = [0.0 - offset * gain for offset, gain in zip(offsets, gains, strict=True)]
    if not np.isfinite(baselines).all():
        raise TelecsError(f"{label}: a lead's baseline is not a number")
    names, units = [printable(lead.label) for lead in leads], tuple(map(printable, units))
    if all(_are_counts(column[np.isfinite(column)]) for column in columns):
        digital = [np.where(np.isfinite(column), column, INVALID).astype(np.int32) for column in columns]
        return columns_source(digital, _rate(record), label, names=names, units=units, gain=gains, baseline=baselines)
    physical = [column * step + offset for column, step, offset in zip(columns, steps, offsets, strict=True)]
    return columns_source(physical, _rate(record), label, names=names, units=units)


def _are_counts(values: np.ndarray) -> bool:
    return not (values % 1).any() and bool((np.abs(values) <= LARGEST).all())
