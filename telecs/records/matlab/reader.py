"""MATLAB's .mat files in, through SciPy or h5py. Up to format 7 the variables are held in memory."""

import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from telecs.description import INVALID
from telecs.errors import TelecsError, TelecsWarning
from telecs.npy import map_npy
from telecs.records.arrays import check_shape, columns_source
from telecs.records.calibration import Values
from telecs.records.disk_array import BLOCK, FileColumn, large_files_folder
from telecs.records.libraries import missing, most_unpacked, too_large
from telecs.records.matlab import loader
from telecs.records.recording import Reading, Source
from telecs.records.strings import printable
from telecs.records.text.headings import Heading, leaf
from telecs.records.text.preamble import stated_rate

_SHORTEST = 16


def _load(path: Path, folder: str) -> dict[str, Any]:
    command = [sys.executable, "-P", loader.__file__, str(path), folder, str(room := most_unpacked(path))]
    child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if child.returncode == loader.NEEDS_H5PY:
        raise missing(path, "in MATLAB's format 7.3", "h5py")
    if child.returncode == loader.TOO_LARGE:
        raise too_large(path, "a MATLAB file of its size", room)
    if b"No space left" in child.stderr:
        raise TelecsError(f"{path}: there is no room to unpack it in {Path(folder).parent}")
    if child.returncode:
        cause = "it is too large for the memory" if b"MemoryError" in child.stderr else "it is not a whole MATLAB file"
        raise TelecsError(f"{path}: {cause}, and has no WFDB header {path.stem}.hea")
    variables = _flatten(pickle.loads(child.stdout))
    return {name: map_npy(value) if isinstance(value, Path) else value for name, value in variables}


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the variables, and the fields of structures under names such as ``data.ecg``."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _is_times(name: str, values: np.ndarray) -> bool:
    heading = Heading(leaf(name))
    return (
        (heading.is_time or heading.may_be_time or heading.name == "tm")
        and values.ndim == 1
        and bool((np.diff(values[:BLOCK]) > 0).all())
    )


def _choose(arrays: dict[str, np.ndarray], wanted: str | None, path: Path) -> str:
    signals = [
        name for name, values in arrays.items() if max(values.shape) >= _SHORTEST and not _is_times(name, values)
    ]
    if wanted in arrays or (wanted is None and len(signals or arrays) == 1):
        return wanted or next(iter(signals or arrays))
    if not arrays:
        raise TelecsError(f"{path}: it holds no array of real numbers in one or two dimensions")
    listing = ", ".join(
        f"{printable(name)} ({'×'.join(map(str, arrays[name].shape))})" for name in (signals or list(arrays))[:20]
    )
    cause = "it holds several arrays" if wanted is None else f"it has no array {wanted!r}"
    raise TelecsError(f"{path}: {cause}; give --variable one of {listing}")


def _texts(variables: dict[str, Any], pattern: str, count: int) -> list[str] | None:
    """Return the first variable with such a name that has a text for each channel."""
    for name, value in variables.items():
        if re.fullmatch(pattern, leaf(name), re.IGNORECASE) and isinstance(value, str | list | np.ndarray):
            texts = [value] if isinstance(value, str) else list(value)
            if len(texts) == count and all(isinstance(text, str) for text in texts):
                return [printable(text) for text in texts]
    return None


def open_mat(path: Path, variable: str | None, fs: float | None, units: str | None, gain: float | None) -> Source:
    """Open one array of a .mat file. Its longer side is time."""
    folder = tempfile.mkdtemp(dir=large_files_folder())
    remove = partial(shutil.rmtree, folder, ignore_errors=True)
    try:
        source = _open(path, _load(path, folder), variable, fs, units, gain)
    except BaseException:
        remove()
        raise
    weakref.finalize(source.read, remove)
    return source


def _columns(values: np.ndarray, name: str) -> list[Values]:
    """Return each channel. An array that was copied to a file is mapped anew for each read, so no page of it stays."""
    copy = Path(str(values.filename)) if isinstance(values, np.memmap) else None
    # PhysioNet's converter writes this name, and this code for an invalid sample.
    is_coded = name == "val" and values.dtype == np.int16
    length, held = len(values), None if copy else values

    def read(channel: int, first: int, stop: int) -> np.ndarray:
        whole: Any = map_npy(copy) if copy else held
        part = np.array(whole.reshape(length, -1)[first:stop, channel])
        return np.where(part == -(2**15), np.int32(INVALID), part) if is_coded else part

    dtype = np.dtype(np.int32) if is_coded else values.dtype
    return [FileColumn(dtype, length, partial(read, channel)) for channel in range(values.size // length)]


def _open(
    path: Path, variables: dict[str, Any], variable: str | None, fs: float | None, units: str | None, gain: float | None
) -> Source:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2) and value.size > 1
    }
    name = _choose(arrays, variable, path)
    values = arrays[name].T if arrays[name].shape[0] < arrays[name].shape[-1] else arrays[name]
    scalars = ((key, value) for key, value in variables.items() if isinstance(value, int | float) and 0 < value < 1e9)
    rates = {found[0]: key for key, value in scalars if (found := stated_rate(leaf(key), f"{value:.9f}"))}
    origin = "--fs"
    if fs is None and len(rates) != 1:
        raise TelecsError(
            f"{path}: no single variable or WFDB header {path.stem}.hea gives its rate; give it with --fs"
        )
    if fs is None:
        fs, origin = next((rate, f"the variable {key}") for rate, key in rates.items())
    elif rates and fs not in rates:
        rate, key = next(iter(rates.items()))
        warnings.warn(f"{path}: --fs {fs:g} overrules the {rate:g} Hz of the variable {key}", TelecsWarning, 2)
    count = values.size // len(values)
    names = _texts(variables, r"labels?|(channel|sig(nal)?|lead)s?_?(names?|labels?)?", count) or (
        name if count == 1 else None
    )
    check_shape(values, str(path))
    stated_units = _texts(variables, "units?", count)
    source = columns_source(_columns(values, name), fs, str(path), names=names, units=stated_units or units, gain=gain)
    others = tuple(f"the variable {other}" for other in arrays if other != name)
    reading = Reading(rate_from=origin, left_out=others[:10], form=f"the variable {name}")
    return replace(source, reading=reading)
