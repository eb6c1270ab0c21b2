"""Finding the files of a record."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

EDF, TABLES = (".edf", ".bdf", ".rec"), (".csv", ".tsv", ".txt", ".gz")
ONE_FILE = (*EDF, *TABLES, ".npy")
ISHNE, ISHNE_MAGIC = ".ecg", b"ISHNE1.0"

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


def is_ishne(path: Path) -> bool:
    """Whether a file begins as ISHNE does. Its name cannot tell, since 100.ecg may be annotations of a WFDB record."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(ISHNE_MAGIC)) == ISHNE_MAGIC
    return False


def is_text(path: Path) -> bool:
    """Whether a file begins with lines that hold digits and no control characters, as binary samples do not."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(2**16)
    return bool(re.search(rb"\d[ \t,;]*[\r\n]", start)) and not re.search(rb"[\x00-\x08\x0e-\x19]", start)


def is_one_file(path: Path) -> bool:
    """Whether a file is a recording that needs no header beside it."""
    return (path.suffix.lower() in ONE_FILE and path.is_file()) or is_ishne(path)


def full_path(path: Path) -> Path:
    """Return an absolute path without "..". A link keeps its name, and so its neighbours."""
    return Path(os.path.abspath(path))  # noqa: PTH100
