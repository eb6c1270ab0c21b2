"""Finding the files of a record."""

import os
from pathlib import Path


def beside(folder: Path, name: str) -> Path | None:
    """Find a file whatever its capitals, as the systems on which many records were made would."""
    if (folder / name).is_file():
        return folder / name
    found = folder.iterdir() if folder.is_dir() else ()
    return min((p for p in found if p.name.lower() == name.lower() and p.is_file()), default=None)


def full_path(path: Path) -> Path:
    """Return an absolute path without "..". A link keeps its name, and so its neighbours."""
    return Path(os.path.abspath(path))  # noqa: PTH100
