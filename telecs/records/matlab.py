"""MATLAB's .mat files in, through SciPy. The variables are held in memory."""

import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from telecs.description import INVALID
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import array_source
from telecs.records.recording import Reading, Source
from telecs.records.strings import printable
from telecs.records.text.headings import Heading
from telecs.records.text.preamble import stated_rate

_SHORTEST = 16
_HDF5 = 73
# SciPy's reader can crash its process on a damaged file, so it gets one of its own.
_LOADER = f"""
import pickle, sys, scipy.io
with open(sys.argv[1], "rb") as file:
    try:
        variables = scipy.io.loadmat(file, simplify_cells=True)
    except NotImplementedError:
        sys.exit({_HDF5})
pickle.dump(variables, sys.stdout.buffer, protocol=5)
"""


def _load(path: Path) -> dict[str, Any]:
    command = [sys.executable, "-P", "-c", _LOADER, str(path)]
    child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if child.returncode == _HDF5:
        raise TelecsError(f"{path}: it is in MATLAB's format 7.3, which is HDF5; save it again with -v7")
    if child.returncode:
        cause = "it is too large for the memory" if b"MemoryError" in child.stderr else "it is not a whole MATLAB file"
        raise TelecsError(f"{path}: {cause}, and has no WFDB header {path.stem}.hea")
    return dict(_flatten(pickle.loads(child.stdout)))


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the variables, and the fields of structures under names such as ``data.ecg``."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _is_times(name: str, values: np.ndarray) -> bool:
    heading = Heading(_field(name))
    return (
        (heading.is_time or heading.may_be_time or heading.name == "tm")
        and values.ndim == 1
        and bool((np.diff(values) > 0).all())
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
        if re.fullmatch(pattern, _field(name), re.IGNORECASE) and isinstance(value, str | list | np.ndarray):
            texts = [value] if isinstance(value, str) else list(value)
            if len(texts) == count and all(isinstance(text, str) for text in texts):
                return [printable(text) for text in texts]
    return None


def open_mat(path: Path, variable: str | None, fs: float | None, units: str | None, gain: float | None) -> Source:
    """Open one array of a .mat file. Its longer side is time."""
    variables = _load(path)
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2) and value.size > 1
    }
    name = _choose(arrays, variable, path)
    values = arrays[name].T if arrays[name].shape[0] < arrays[name].shape[-1] else arrays[name]
    if name == "val" and values.dtype == np.int16:
        # PhysioNet's converter writes this name, and this code for an invalid sample.
        values = np.where(values == -(2**15), np.int32(INVALID), values)
    scalars = ((key, value) for key, value in variables.items() if isinstance(value, int | float) and 0 < value < 1e9)
    rates = {found[0]: key for key, value in scalars if (found := stated_rate(_field(key), f"{value:.9f}"))}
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
    source = array_source(
        values, fs, str(path), names=names, units=_texts(variables, "units?", count) or units, gain=gain
    )
    others = tuple(f"the variable {other}" for other in arrays if other != name)
    reading = Reading(rate_from=origin, left_out=others[:10], form=f"the variable {name}")
    return replace(source, name=path.stem, files=(path,), reading=reading)
