"""The choice of a reader or a writer by a file's first bytes or its name."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from telecs import signatures
from telecs.annotations import EVENTS, Annotator
from telecs.description import Description, Digital
from telecs.errors import TelecsError, TelecsWarning, file_errors
from telecs.records import resting
from telecs.records.annotation_files import annotation_file, list_annotators, read_annotator
from telecs.records.arrays import open_npy
from telecs.records.edf.reader import open_edf
from telecs.records.edf.writer import BdfWriter, EdfWriter
from telecs.records.ishne.reader import open_ishne
from telecs.records.ishne.writer import IshneWriter
from telecs.records.matlab.reader import open_mat
from telecs.records.paths import JSON, SUFFIXES, TABLES, bare_path, format_of, is_one_file, is_text
from telecs.records.physionet import PHYSIONET, fetch_annotations, fetch_record
from telecs.records.recording import Annotators, Recording, Source, Span, check_rate
from telecs.records.sound import open_sound
from telecs.records.tables.dataframes import read_parquet
from telecs.records.tables.lines import read_table
from telecs.records.tables.workbook import open_workbook
from telecs.records.tables.xdf import read_xdf
from telecs.records.text.options import TextOptions, names_among
from telecs.records.text.reader import table_source
from telecs.records.text.writer import CsvWriter, TsvWriter
from telecs.records.wfdb.header import record_files
from telecs.records.wfdb.reader import find_header, missing_header, open_wfdb
from telecs.records.wfdb.writer import WfdbWriter
from telecs.records.writer import RecordWriter
from telecs.signatures import Format

_WRITERS = {".edf": EdfWriter, ".bdf": BdfWriter, ".ecg": IshneWriter, ".csv": CsvWriter, ".tsv": TsvWriter}
_BY_SUFFIX = {suffix: known for known in signatures.FORMATS for suffix in known.suffixes}
_WITH_PARTS = (None, signatures.MATLAB, signatures.XLSX, signatures.XDF, signatures.PARQUET, signatures.JSON_LINES)
_ONLY_PARTS = "--variable is for a .mat file, a workbook, an XDF file or a table of several recordings"


def open_record(
    source: str | Path,
    *,
    channels: Sequence[int | str] | None = None,
    start: float | None = None,
    end: float | None = None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_rows: int = 0,
    time_column: int | str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    keep_empty_rows: bool = False,
    rows: str | None = None,
    variable: str | None = None,
    keep_sparse: bool = False,
) -> Recording:
    """Open a recording for reading in chunks.

    Parameters
    ----------
    source : str or Path
        A WFDB record (its bare name, header or signal file), a file in another format of ``docs/inputs.md``, or a
        name such as ``physionet:mitdb/100``.
    channels : sequence of int or str, optional
        Numbers from 0, or names, in the order wanted. By default, all but a table's sparse columns.
    start, end : float, optional
        Seconds from the beginning. The samples at `start` and later, and before `end`, are read.
    fs : float, optional
        The rate of an array or a table. It overrules a rate that lines above a table state, with a warning. Other
        files that have their own must agree with it.
    units : str, optional
        The units of an array, or of columns that state none.
    gain : float, optional
        Digital steps in one unit, for an array or a table. By default it is chosen to keep every decimal.
    delimiter, decimal : str, optional
        What stands between a table's cells, and its decimal mark.
    skip_rows : int
        Lines to ignore at the top of a table.
    time_column : int or str, optional
        The number or name of a table's column of times, or "none" to take its rows as evenly spaced.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
    date_order : {"dmy", "mdy"}, optional
    keep_empty_rows : bool
        Whether a table's empty rows are invalid samples. By default they are skipped.
    rows : {"samples", "packets", "channels"}, optional
        What a table's rows are. The values of packets follow each other in one signal.
    variable : str, optional
        The array of a .mat file, such as ``ecg`` or ``data.ecg``; a workbook's sheet; an XDF file's stream; or one
        of the several recordings in a table.
    keep_sparse : bool
        Whether the default channels include the sparse columns.

    Raises
    ------
    TelecsError
        If the source cannot be read, or is ambiguous.
    """
    options = TextOptions(
        fs=None if fs is None else check_rate(fs, "--fs"),
        units=units,
        gain=gain,
        delimiter=delimiter,
        decimal=decimal,
        skip_rows=skip_rows,
        time_column=time_column,
        time_unit=time_unit,
        date_order=date_order,
        keep_empty_rows=keep_empty_rows,
        rows=rows,
        variable=None if variable is None else str(variable),
        wanted=names_among(channels),
    )
    remote = str(source) if str(source).startswith(PHYSIONET) else None
    if remote:
        source = fetch_record(remote)
    with file_errors(source, "read"):
        whole = _open(Path(source), options)

    def read(spans: Sequence[Span]) -> list[Digital]:
        with file_errors(whole.label, "read"):
            return whole.read(spans)

    offered = replace(whole, read=read, annotators=_annotators(whole, remote))
    recording = Recording(replace(offered, sparse=()) if keep_sparse else offered, channels, start, end)
    # A table has settled its rate already, unless its headings give several.
    for channel in () if whole.reading and whole.reading.rate_from == "--fs" else recording.description.channels:
        if fs is not None and not math.isclose(channel.fs, fs, rel_tol=1e-6):
            raise TelecsError(f"{source}: it states a rate of {channel.fs:g} Hz, not the {fs:g} of --fs")
    return recording


def _annotators(whole: Source, remote: str | None) -> Annotators:
    """Return the annotations inside a recording, and those in files beside it or on PhysioNet."""
    record = whole.files[0]
    # Annotations count frames, and a frame may hold several samples of a channel.
    fs = whole.frame_fs or min(channel.fs for channel in whole.description.channels)

    def names() -> list[str]:
        with file_errors(whole.label, "read"):
            return list(dict.fromkeys(whole.annotators.names() + list_annotators(record, whole.files)))

    def read(name: str) -> Annotator | None:
        with file_errors(whole.label, "read"):
            path = fetch_annotations(remote, name) if remote and name != EVENTS else annotation_file(record, name)
            return whole.annotators.read(name) or (read_annotator(path, fs) if path and not format_of(path) else None)

    return Annotators(names, read)


def is_recording(name: str) -> bool:
    """Whether a name is that of a recording in some format, though perhaps of one that cannot be read."""
    path = Path(name)
    if name.startswith(PHYSIONET) or path.suffix.lower() in (*SUFFIXES, ".dat"):
        return True
    with suppress(OSError):
        return bool(format_of(path) or find_header(path) or is_text(path))
    return False


def header_of(path: Path) -> Path | None:
    """Return the WFDB header that `open_record` would read for `path`, if it would read one."""
    if path.suffix.lower() not in (".dat", ".hea") and (is_one_file(path) or _is_refused(format_of(path))):
        return None
    return find_header(path)


def _is_refused(found: Format | None) -> bool:
    return found is not None and bool(found.way_out)


def _open(path: Path, options: TextOptions) -> Source:
    header = header_of(path)
    if header and options.variable is None:
        whole = open_wfdb(header)
        # Whatever the user named counts as an input, even if the header does not.
        return replace(whole, files=tuple(dict.fromkeys([*whole.files, *filter(Path.is_file, [path])])))
    if path.is_dir():
        raise TelecsError(f"{path}: it is a folder; name a record in it")
    if not (header or path.exists()):
        raise TelecsError(f"{path}: there is no such file or WFDB record")
    kind = format_of(path)
    if header and not kind:
        raise TelecsError(f"{path}: {_ONLY_PARTS}")
    kind = kind or _unsigned_format(path)
    if kind and kind.way_out:
        raise TelecsError(f"{path}: it is {kind.name}; {kind.way_out}")
    if options.variable is not None and kind not in _WITH_PARTS:
        raise TelecsError(f"{path}: {_ONLY_PARTS}")
    return replace(_open_file(path, kind, options), name=bare_path(path).name, files=(path,))


def _unsigned_format(path: Path) -> Format | None:
    """Return the format of a file whose first bytes show none. None is a table of text."""
    suffix = path.suffix.lower()
    inner = _BY_SUFFIX.get(Path(path.stem).suffix.lower()) if suffix == ".gz" else None
    if inner not in (None, signatures.JSON_LINES) or path.name.lower().endswith((".dat.gz", ".hea.gz")):
        return signatures.ARCHIVE
    named = _BY_SUFFIX.get(suffix)
    # These readers say best what is wrong with a file of their name.
    if named in (signatures.EDF, signatures.NPY, signatures.MATLAB) and path.is_file():
        return named
    if (suffix in (*TABLES, *JSON, ".log") and path.is_file()) or is_text(path):
        return None
    if suffix == ".dat":
        raise missing_header(path)
    if _is_refused(named) and named not in (signatures.XML, signatures.STREAM):
        return named
    cause = f"it is not {named.name}" if named and suffix != ".xml" else "it is in no format that telecs knows"
    raise TelecsError(f"{path}: {cause}, and has no WFDB header {path.stem}.hea")


def _open_file(path: Path, kind: Format | None, options: TextOptions) -> Source:
    if kind is None or kind is signatures.JSON_LINES:
        return read_table(path.open("rb"), path, options)
    if kind in resting.PARSERS:
        return resting.open_resting(path, kind)
    match kind:
        case signatures.ISHNE:
            return open_ishne(path)
        case signatures.EDF:
            return open_edf(path)
        case signatures.NPY:
            return open_npy(path, options.fs, options.units, options.gain)
        case signatures.MATLAB:
            return open_mat(path, options.variable, options.fs, options.units, options.gain)
        case signatures.XLSX:
            return open_workbook(path, options)
        case signatures.PARQUET:
            return table_source(read_parquet(path, options), str(path), options)
        case signatures.XDF:
            return table_source(read_xdf(path, options), str(path), options)
    return open_sound(path, kind.name, options.units, options.gain)


def create_record(
    path: str | Path,
    description: Description,
    *,
    force: bool = False,
    protect: Iterable[Path] = (),
    annotators: Sequence[Annotator] = (),
    exact: bool = False,
    max_errors: Sequence[float | None] = (),
) -> RecordWriter:
    """Begin a record that appears, whole, when its ``with`` block ends without an exception.

    Parameters
    ----------
    path : str or Path
        The extension picks the format: .edf, .bdf, .ecg (ISHNE), .csv or .tsv, and WFDB for none. Any other gives
        WFDB too, with a warning. Missing folders are made.
    force : bool
        Whether existing files may be replaced. Their annotation files are renamed, with a warning.
    protect : iterable of Path
        Files that are never replaced, such as a `Recording`'s `files`.
    annotators : sequence of Annotator
        Each is written beside the record, but for events, which an .edf or .bdf file holds itself.
    exact : bool
        Whether a table has every digit of its values, even past a hundredth of a step.
    max_errors : sequence of float or None
        The bound that each channel's samples keep, in its units. A format that breaks one gives a warning.

    Raises
    ------
    TelecsError
        At once if the record may not or cannot be written there, and later if the disk is full.
    """
    if str(path).endswith(("/", "\\")):
        raise TelecsError(f"{path}: it is a folder, where the name of a record is needed")
    path = Path(path)
    if writer := _WRITERS.get(path.suffix.lower()):
        return writer([path], description, force, protect, annotators, exact, max_errors)
    data, header = record_files(path)
    # A number after a dot, as in a date, is part of a name.
    if header.stem == path.name and re.fullmatch(r"\.\d?[A-Za-z]\w*", path.suffix):
        cause = f"{path.suffix} is none of {', '.join(_WRITERS)}"
        warnings.warn(f"{path}: {cause}, so the output is the WFDB record {header.name}", TelecsWarning, 2)
    return WfdbWriter([data, header], description, force, protect, annotators, max_errors=max_errors)
