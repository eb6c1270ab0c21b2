"""Finished results on disk, under keys that cover the samples, the settings and the code."""

import hashlib
import json
import platform
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.records import atomic_output

FOLDER = ".resume"
OUTPUTS = SUMMARY, BASELINE_TABLE, WINDOWS, RUN, REPORT = (
    "summary.csv",
    "baselines.csv",
    "windows.csv.gz",
    "run.json",
    "report.html",
)
MEASURES = "measures.csv"
_MEASURES_START = b"record,channel,matrix,solver,domain,cr_target,"
_LIBRARIES = ("telecs", "numpy", "scipy", "numba", "pywavelets", "sleepecg", "wfdb", "edfio", "neurokit2")
_PACKAGE = Path(__file__).resolve().parents[1]


class TrialResult(NamedTuple):
    """One trial on one channel.

    Attributes
    ----------
    row : dict
        Its row in the summary, without the record's name.
    windows : array
        The numbers of the per-window table. Empty for a baseline, as is `worst`.
    worst : array
        The worst window's original and rebuilt values, 2×N.
    measures : sequence of dict
        A row for each measure, if they were asked for.
    """

    row: dict[str, Any]
    windows: NDArray[np.float64]
    worst: NDArray[np.float64]
    measures: Sequence[dict[str, Any]] = ()


def rate_of(row: dict[str, Any]) -> float | str:
    """Return the bound, the ratio or the number of measurements that a result's row was asked for."""
    rate: float | str = row.get("max_error_target") or row["cr_target"] or row["measurements"]
    return rate


def digest(*parts: object) -> str:
    """Return a hash of arrays, bytes, and the text of anything else."""
    whole = hashlib.sha256()
    for part in parts:
        data = np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else ascii(part).encode()
        whole.update(hashlib.sha256(part if isinstance(part, bytes) else data).digest())
    return whole.hexdigest()[:24]


def source_digest(package: Path) -> str:
    """Return a hash of the sources on which a result can depend."""
    names = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    used = [name for name in names if not name.startswith(("cli/", "live/"))]
    return digest(used, *((package / name).read_bytes().replace(b"\r\n", b"\n") for name in used))


@cache
def versions() -> dict[str, str]:
    """Return what this process runs. A version number alone would miss an edited or unreleased telecs."""
    found = {"telecs_sources": source_digest(_PACKAGE), "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


class Store:
    """A file for each task. A key is "input/trial", where the first hash covers the code as well."""

    def __init__(self, output: Path) -> None:
        self._folder = output / FOLDER

    def load(self, name: str) -> dict[str, TrialResult]:
        """Return a task's results by key, or none if their file is missing or damaged."""
        try:
            with (self._folder / f"{name}.npz").open("rb") as file, np.load(file) as stored:
                rows = json.loads(stored["rows"].tobytes()).items()
                measures = json.loads(stored["measures"].tobytes()) if "measures" in stored else {}
                return {
                    key: TrialResult(row, stored[f"w{i}"], stored[f"x{i}"], measures.get(key, ()))
                    for i, (key, row) in enumerate(rows)
                }
        except (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile):
            return {}

    def add(self, name: str, fresh: dict[str, TrialResult], current: Iterable[str]) -> None:
        """Store results, and drop those of another input or other code than any of the keys `current`."""
        inputs = {key.partition("/")[0] for key in current}
        kept = {key: result for key, result in self.load(name).items() if key.partition("/")[0] in inputs} | fresh
        arrays: dict[str, Any] = {
            "rows": _json_bytes({key: result.row for key, result in kept.items()}),
            "measures": _json_bytes({key: result.measures for key, result in kept.items()}),
        }
        for i, result in enumerate(kept.values()):
            arrays |= {f"w{i}": result.windows, f"x{i}": result.worst}
        with atomic_output(self._folder / f"{name}.npz", force=True) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)


def _json_bytes(value: object) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def wrote_measures(folder: Path) -> bool:
    """Return whether the folder's measures.csv is an evaluation's. Only some runs write one, so it may be a user's."""
    with suppress(OSError), (folder / MEASURES).open("rb") as file:
        return file.read(len(_MEASURES_START)) == _MEASURES_START
    return False


def earlier_outputs(folder: Path) -> tuple[str, ...]:
    """Return the names of the results that an evaluation has left in a folder, which are no records."""
    return (*OUTPUTS, *[MEASURES] * wrote_measures(folder)) if (folder / FOLDER).is_dir() else ()
