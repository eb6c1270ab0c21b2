"""Small files in the formats of other programs, written from their specifications. The samples are the demo's."""

import base64
import binascii
import struct
import warnings

import h5py
import numpy as np
import pydicom

import telecs
from telecs.records import open_record
from tests.records.support import physical

ECG = telecs.read(telecs.demo_record(), end=60).digital[0].astype(int) - 1024
LEADS = np.array([ECG[:2000], ECG[5000:7000], ECG[9000:11000]])
NAMES = ["I", "II", "V1"]
MEDIAN = LEADS[:, 300:600] // 2
FIRST_NAME, LAST_NAME = "Forename", "Surname"


def opened(path, warning=None, **options):
    """Return each channel's heading, the rates and the values. There must be this warning, or none."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = open_record(path, **options)
    said = "\n".join(str(item.message) for item in caught)
    assert warning in said if warning else not said, said
    channels = recording.description.channels
    return [c.name + f" [{c.units}]" * bool(c.units) for c in channels], {c.fs for c in channels}, physical(recording)


def _dataset(**elements):
    dataset = pydicom.Dataset()
    dataset.update(elements)
    return dataset


def _code(value, meaning, scheme):
    return [_dataset(CodeValue=value, CodeMeaning=meaning, CodingSchemeDesignator=scheme)]


def dicom_group(leads, label=None, fs=500, units="uV", baseline=0, correction=1, **more):
    channels = [
        _dataset(
            ChannelSourceSequence=_code(f"5.6.3-9-{number}", f"Lead {name}", "SCPECG"),
            ChannelSensitivity=2.5,
            ChannelSensitivityUnitsSequence=_code(units, units, "UCUM"),
            ChannelSensitivityCorrectionFactor=correction,
            ChannelBaseline=baseline,
        )
        for number, name in enumerate(NAMES, 1)
    ]
    group = _dataset(
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=leads.shape[1],
        SamplingFrequency=fs,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        **more | ({"MultiplexGroupLabel": label} if label else {}),
    )
    group.add_new("WaveformData", "OW", leads.T.astype("<i2").tobytes())
    return group


def dicom(path, groups=None, syntax=pydicom.uid.ExplicitVRLittleEndian):
    dataset = _dataset(
        SOPClassUID=pydicom.uid.GeneralECGWaveformStorage,
        SOPInstanceUID="2.25.1",
        PatientName=f"{LAST_NAME}^{FIRST_NAME}",
        PatientBirthDate="19610203",
        AcquisitionDateTime="20240102100000",
        WaveformSequence=[dicom_group(MEDIAN, "MEDIAN BEAT"), dicom_group(LEADS, "RHYTHM")]
        if groups is None
        else groups,
    )
    dataset.file_meta = pydicom.dataset.FileMetaDataset(_dataset(TransferSyntaxUID=syntax))
    dataset.save_as(path, enforce_file_format=True)
    return path


def _numbers(values):
    return " ".join(map(str, np.ravel(values)))


def aecg(path, leads=LEADS, interval=0.002, prologue="", encoding="utf-8"):
    def series(tag, code, values):
        times = f'<value><head value="20240102100000"/><increment value="{interval}" unit="s"/></value>'
        sequences = [f'<code code="TIME_ABSOLUTE"/>{times}'] + [
            f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0" unit="uV"/><scale value="2.5" unit="uV"/>'
            f"<digits>{_numbers(lead)}</digits></value>"
            for name, lead in zip(NAMES, values, strict=True)
        ]
        inner = "".join(f"<component><sequence>{sequence}</sequence></component>" for sequence in sequences)
        head = f'<code code="{code}"/><effectiveTime><low value="20240102100000"/></effectiveTime>'
        return f"<component><{tag}>{head}<component><sequenceSet>{inner}</sequenceSet></component></{tag}></component>"

    person = f"<name><given>{FIRST_NAME}</given><family>{LAST_NAME}</family></name><birthTime value='19610203'/>"
    path_to_person = ["componentOf", "timepointEvent", "componentOf", "subjectAssignment", "subject", "trialSubject"]
    for tag in reversed([*path_to_person, "subjectDemographicPerson"]):
        person = f"<{tag}>{person}</{tag}>"
    body = person + series("series", "REPRESENTATIVE_BEAT", MEDIAN) + series("series", "RHYTHM", leads)
    root = f'<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>'
    path.write_text(f'<?xml version="1.0" encoding="{encoding}"?>{prologue}{root}', encoding)
    return path


def muse(path, kinds=(("Median", MEDIAN), ("Rhythm", LEADS))):
    def waveform(kind, values):
        leads = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(lead)}</LeadSampleCountTotal><LeadID>{name}</LeadID>"
            "<LeadAmplitudeUnitsPerBit>2.5</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<WaveFormData>{base64.b64encode(lead.astype('<i2').tobytes()).decode()}</WaveFormData></LeadData>"
            for name, lead in zip(NAMES, values, strict=True)
        )
        return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>{leads}</Waveform>"

    path.write_text(
        f'<?xml version="1.0"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG><PatientDemographics>'
        f"<DateofBirth>02-03-1961</DateofBirth><PatientLastName>{LAST_NAME}</PatientLastName>"
        f"<PatientFirstName>{FIRST_NAME}</PatientFirstName></PatientDemographics><TestDemographics>"
        "<AcquisitionTime>10:00:00</AcquisitionTime><AcquisitionDate>01-02-2024</AcquisitionDate></TestDemographics>"
        f"{''.join(waveform(*kind) for kind in kinds)}</RestingECG>"
    )
    return path


def philips(path):
    path.write_text(
        '<?xml version="1.0" encoding="UTF-16"?><restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype>'
        "<documentversion>1.04</documentversion></documentinfo><patient><generalpatientdata>"
        f"<name><lastname>{LAST_NAME}</lastname><firstname>{FIRST_NAME}</firstname></name>"
        "<age><dateofbirth>1961-02-03</dateofbirth></age></generalpatientdata></patient>"
        '<dataacquisition date="2024-01-02" time="10:00:00"/><waveforms><parsedwaveforms dataencoding="Plain" '
        f'numberofleads="3" leadlabels="{" ".join(NAMES)}" durationperchannel="4000" samplespersecond="500" '
        f'resolution="2.5">{_numbers(LEADS)}</parsedwaveforms></waveforms></restingecgdata>',
        "utf-16",
    )
    return path


def scp(path, interval=2000):
    def with_crc(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        body += bytes(len(body) % 2)
        reserved = bytes(6) if number else b"SCPECG"
        return with_crc(struct.pack("<HIBB", number, 16 + len(body), 20, 20) + reserved + body)

    tags = {0: LAST_NAME.encode() + b"\0", 1: FIRST_NAME.encode() + b"\0", 5: struct.pack("<HBB", 1961, 2, 3)}
    tags |= {25: struct.pack("<HBB", 2024, 1, 2), 26: bytes([10, 0, 0]), 255: b""}
    length = LEADS.shape[1]
    sections = {
        1: section(1, b"".join(struct.pack("<BH", tag, len(data)) + data for tag, data in tags.items())),
        3: section(3, bytes([3, 0x1C]) + b"".join(struct.pack("<IIB", 1, length, lead) for lead in (1, 2, 3))),
        6: section(6, struct.pack("<HHBB3H", 2500, interval, 0, 0, *[2 * length] * 3) + LEADS.astype("<i2").tobytes()),
    }
    pointers, at = struct.pack("<HII", 0, 136, 7), 7 + 136
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers += struct.pack("<HII", number, size, at if size else 0)
        at += size
    body = section(0, pointers) + b"".join(sections.values())
    path.write_bytes(with_crc(struct.pack("<I", 6 + len(body)) + body))
    return path


def xdf_stream(name, values, times, fs, kind="ECG", labels=(), unit="microvolts", form="float32"):
    described = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{np.shape(values)[1]}</channel_count>"
        f"<nominal_srate>{fs}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    return header, values, times, {"float32": "<f4", "int16": "<i2"}.get(form)


def xdf(path, *streams):
    def chunk(tag, data):
        return b"\4" + struct.pack("<IH", len(data) + 2, tag) + data

    def sample(time, row, dtype):
        values = np.array(row, dtype).tobytes() if dtype else bytes([1, len(row[0])]) + row[0].encode()
        return struct.pack("<Bd", 8, time) + values

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    parts += [chunk(2, struct.pack("<I", number) + stream[0].encode()) for number, stream in enumerate(streams, 1)]
    for first in range(0, max(len(stream[1]) for stream in streams), 100):
        for number, (_, values, times, dtype) in enumerate(streams, 1):
            pairs = list(zip(times[first : first + 100], values[first : first + 100], strict=True))
            samples = b"".join(sample(time, row, dtype) for time, row in pairs)
            parts += [chunk(3, struct.pack("<IBB", number, 1, len(pairs)) + samples)] * bool(pairs)
    path.write_bytes(b"".join(parts))
    return path


def mat73(path, variables, then=lambda file: None):
    def add(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field in value:
                add(item, field, value[field])
        elif isinstance(value, list):
            hidden = group.file.require_group("#refs#")
            references = [[add(hidden, str(len(hidden)), entry).ref] for entry in value]
            item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]),
                "char",
            )
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
            kind = {"float64": "double", "float32": "single"}.get(item.dtype.name, item.dtype.name)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
        then(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")
    return path
