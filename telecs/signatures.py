"""The formats that a file's first bytes can show, and the way out of those that are not read."""

import re
import zlib
from dataclasses import dataclass

FIRST_BYTES = 2**16
"""So many bytes are enough to tell a format."""


@dataclass(frozen=True)
class Format:
    """`name` completes "it is". `pattern` matches at the first byte. Only a format that is refused has a `way_out`."""

    name: str
    pattern: bytes
    suffixes: tuple[str, ...] = ()
    way_out: str = ""


def _xml(root: bytes) -> bytes:
    return rb"(?=<).*?<(\w+:)?(?i:" + root + rb")[\s>]"


_ZIP = rb"PK\x03\x04"
_EXTRACT = "extract (unzip) it, and name the CSV or other recording in it"
_SAVE_SHEET = "save the sheet as CSV or as .xlsx, with File > Save As"
_EXPORT = "export the samples from the device or its program, as CSV, EDF, DICOM or XML"

ISHNE = Format("an ISHNE file", rb"ISHNE1\.0", (".ecg",))
EDF = Format("an EDF file", rb"(0 {7}|\xffBIOSEMI).{160}[\d ]\d\D[\d ]\d\D\d{4}\D\d\d\D\d\d", (".edf", ".bdf", ".rec"))
NPY = Format("a NumPy array", rb"\x93NUMPY", (".npy",))
MATLAB = Format("a MATLAB file", rb"MATLAB .{117}(\0[\1\2]IM|[\1\2]\0MI)", (".mat",))
DICOM = Format("a DICOM file", rb".{128}DICM\x02\0", (".dcm", ".dicom"))
# Section 0 comes first, and its first pointer is to itself, at byte 7.
SCP = Format("an SCP-ECG file", rb".{8}\0\0.{12}\0\0.{4}\x07\0\0\0\x01\0", (".scp",))
AECG = Format("an HL7 aECG file", _xml(b"AnnotatedECG"), (".xml",))
PHILIPS = Format("a Philips XML file", _xml(b"restingecgdata"), (".xml",))
MUSE = Format("a GE MUSE XML file", _xml(b"RestingECG"), (".xml",))
WAV = Format("a WAV file", rb"(RIFF|RIFX|RF64).{4}WAVE", (".wav",))
FLAC = Format("a FLAC file", rb"fLaC[\0\x80]", (".flac",))
XDF = Format("an XDF file", rb"XDF:[\x01\x04\x08]", (".xdf",))
PARQUET = Format("a Parquet file", rb"PAR1\x15", (".parquet",))
XLSX = Format("an Excel workbook", _ZIP + rb"(.*?" + _ZIP + rb")?.{26}xl/", (".xlsx", ".xlsm"))
JSON_LINES = Format("a file of JSON lines", rb'([^\n]*\n){0,3}?([^\n{#]*\{ *"[^\n]*\}\s*\n){2}', (".jsonl", ".ndjson"))

STREAM = Format("a telecs stream", rb"\x89TCS", (".tcs",), "telecs reconstruct makes a recording of it")
KARDIA = Format("an AliveCor Kardia ATC file", rb"ALIVE\0", (".atc",), "save its leads as CSV with AliveCor's ATCpy")
VITAL = Format("a Vital Recorder file", rb"VITA.\0\0\0", (".vital",), "save it as CSV with the Python package vitaldb")
XML = Format("XML, but not HL7 aECG, GE MUSE or Philips", rb"<\?xml", (".xml",), _EXPORT)
OTHER_SHEET = Format("a spreadsheet, but not .xlsx", rb"\xd0\xcf\x11\xe0", (".xls", ".numbers"), _SAVE_SHEET)
ZIP = Format("a zip archive", _ZIP, (".zip",), _EXTRACT)
ARCHIVE = Format(
    "an archive",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY&SY|\xfd7zXZ\0|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]",
    (".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz", ".zst", ".xdfz"),
    _EXTRACT,
)

# The first that matches is the one.
FORMATS = (
    *(STREAM, ISHNE, EDF, NPY, MATLAB, DICOM, AECG, PHILIPS, MUSE, WAV, FLAC, XDF, PARQUET, XLSX, KARDIA, VITAL),
    Format("an OpenDocument spreadsheet", _ZIP + rb".{26}mimetype.{0,99}spreadsheet", (".ods",), _SAVE_SHEET),
    *(OTHER_SHEET, ZIP),
    Format("a PDF document", rb"%PDF-\d", (".pdf",), _EXPORT),
    Format("a picture", rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]", (".png", ".jpg", ".jpeg"), _EXPORT),
    Format("an MFER file", rb"@ MFR ", (".mwf",), _EXPORT),
    Format("an HDF5 file that is not MATLAB's", rb"\x89HDF\r\n", (".h5", ".hdf5"), "save its array as .npy with h5py"),
    *(ARCHIVE, XML, SCP, JSON_LINES),
)


def identify(start: bytes) -> Format | None:
    """Return the format of a file that begins so. A table of text has none.

    Examples
    --------
    >>> identify(b"%PDF-1.7").name, identify(b"time,ecg")
    ('a PDF document', None)
    """
    if start.startswith(b"\x1f\x8b"):
        return _gzipped(start)
    return _match(start) or _match(_as_text(start))


def _match(start: bytes) -> Format | None:
    return next((found for found in FORMATS if re.match(found.pattern, start, re.DOTALL)), None)


def _as_text(start: bytes) -> bytes:
    """Return text without its byte order mark, its leading space, and the zeros of UTF-16."""
    text = start.removeprefix(b"\xef\xbb\xbf")
    if re.match(rb"\xff\xfe|\xfe\xff|<\0|\0<", text):
        text = text.lstrip(b"\xff\xfe").replace(b"\0", b"")
    return text.lstrip()


def _gzipped(start: bytes) -> Format | None:
    """Only text is read through gzip. Vital Recorder always gzips its files."""
    try:
        inner = zlib.decompressobj(wbits=31).decompress(start, FIRST_BYTES)
    except zlib.error:
        return None
    found = _match(inner)
    return found if found in (None, VITAL, JSON_LINES) else ARCHIVE
