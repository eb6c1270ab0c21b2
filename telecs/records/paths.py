"""Finding the files of a record."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from telecs import signatures
from telecs.records.strings import decode
from telecs.signatures import Format

TABLES, JSON = (".csv", ".tsv", ".txt", ".gz"), (".json", *signatures.JSON_LINES.suffixes)
ONE_FILE = (*signatures.EDF.suffixes, *TABLES, *JSON, ".npy")
SUFFIXES = {*ONE_FILE, ".log", ".hea", *(suffix for known in signatures.FORMATS for suffix in known.suffixes)}
"""The extensions that are no part of a record's name."""

# A folder's names, under their stems in lower case.
_Listing = dict[str, list[str]]

_listings: ContextVar[dict[Path, _Listing] | None] = ContextVar("listings", default=None)


@contextmanager
def listing_folders_once() -> Iterator[None]:
    """In this block a folder is listed once, not for each of its records. Later files are found only by exact name."""
    token = _listings.set({})
    try:
        yield
    finally:
        _listings.reset(token)


def _listing(folder: Path) -> _Listing:
    known = _listings.get()
    if known is not None and folder in known:
        return known[folder]
    listing: _Listing = {}
    for path in folder.iterdir() if folder.is_dir() else ():
        listing.setdefault(path.stem.lower(), []).append(path.name)
    if known is not None:
        known[folder] = listing
    return listing


def with_stem(folder: Path, stem: str) -> list[Path]:
    """Return a folder's files that have this stem, whatever its capitals."""
    paths = (folder / name for name in sorted(_listing(folder).get(stem.lower(), ())))
    return [path for path in paths if path.is_file()]


def with_suffix(folder: Path, suffix: str) -> Iterator[Path]:
    """Yield what a folder has with this suffix."""
    return (folder / name for names in _listing(folder).values() for name in names if name.endswith(suffix))


def beside(folder: Path, name: str) -> Path | None:
    """Find a file whatever its capitals, as the systems on which many records were made would."""
    if (folder / name).is_file():
        return folder / name
    return next((path for path in with_stem(folder, Path(name).stem) if path.name.lower() == name.lower()), None)


def format_of(path: Path) -> Format | None:
    """Return the format that a file's first bytes show. Its name cannot tell: 100.ecg may be WFDB annotations."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                found = signatures.identify(file.read(signatures.FIRST_BYTES))
            suffix = path.suffix.lower()
            # A workbook is a zip archive, whose first members need not show it.
            sheets = (known for known in (signatures.XLSX, signatures.OTHER_SHEET) if suffix in known.suffixes)
            found = next(sheets, found) if found is signatures.ZIP else found
            # A table may have some XML above it.
            return None if found is signatures.XML and suffix in TABLES else found
    return None


def is_text(path: Path) -> bool:
    """Whether a file begins with lines that hold digits and no control characters, as binary samples do not."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(2**16)
    return bool(re.search(rb"\d[ \t,;]*[\r\n]", start)) and not re.search(rb"[\x00-\x08\x0e-\x19]", start)


def is_one_file(path: Path) -> bool:
    """Whether a file is a recording that needs no header beside it."""
    if path.suffix.lower() in ONE_FILE:
        return path.is_file()
    found = format_of(path)
    # A header may take an ISHNE, WAV or MATLAB file for its signal file, with a byte offset.
    return found is signatures.ISHNE or (found is not None and not found.way_out and not _is_signal_file(path))


def _is_signal_file(path: Path) -> bool:
    header = beside(path.parent, path.stem + ".hea") or beside(path.parent, path.name + ".hea")
    return header is not None and header_names(header, path)


def header_names(header: Path, path: Path) -> bool:
    """Whether a WFDB header has `path` as a signal file."""
    with suppress(OSError), header.open("rb") as file:
        text = decode(file.read(signatures.FIRST_BYTES))
        return bool(re.search(rf"(?im)(^|[\r/\\])[ \t]*{re.escape(path.name)}[ \t]+\d", text))
    return False


def bare_path(path: Path) -> Path:
    """Return a path without .gz, and without an extension. A number after a dot, as in a DICOM file's name, stays."""
    path = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return path if path.suffix[1:].isdecimal() else path.with_suffix("")


def full_path(path: Path) -> Path:
    """Return an absolute path without "..". A link keeps its name, and so its neighbours."""
    return Path(os.path.abspath(path))  # noqa: PTH100
