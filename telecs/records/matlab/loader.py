"""A program that writes a .mat file's variables to standard output, pickled.

SciPy and HDF5 can both crash on a damaged file, so they get a process of their own. It imports nothing of telecs.
"""

import math
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np

NEEDS_H5PY, TOO_LARGE = 73, 74
_IN_MEMORY, _BLOCK = 2**16, 2**21


class Hdf5Variables:
    """Format 7.3. A long array is copied in blocks to a .npy file in `folder`, and its path stands in its place."""

    def __init__(self, file: Any, folder: Path, room: int) -> None:
        self._file, self._folder, self._room = file, folder, room
        self._copies = 0
        self.found: dict[str, Any] = {}
        # This follows no link to another file.
        file.visititems(self._add)

    def _add(self, name: str, item: Any) -> None:
        if not name.startswith("#") and _is_plain(item):
            self.found[name.replace("/", ".")] = self._value(item)

    def _value(self, item: Any) -> Any:
        kind, is_small = _matlab_class(item), item.size <= _IN_MEMORY
        if kind == "cell" and is_small:
            return [_text(self._file[reference]) for reference in item[()].ravel()]
        if kind == "char":
            return _text(item)
        if kind == "logical" or item.dtype.kind not in "iuf" or "MATLAB_object_decode" in item.attrs:
            return None
        self._room -= item.size * item.dtype.itemsize
        if self._room < 0:
            sys.exit(TOO_LARGE)
        if not is_small:
            return self._copy(item) if item.ndim <= 2 else None
        # HDF5 has MATLAB's dimensions in reverse.
        values = np.squeeze(np.transpose(item[()]))
        return values if values.ndim else values.item()

    def _copy(self, item: Any) -> Path:
        """Save an array with its longer side as the rows."""
        self._copies += 1
        path, axis = self._folder / f"{self._copies}.npy", int(np.argmax(item.shape))
        length = item.shape[axis]
        width = item.size // length
        shape = (length, width) if width > 1 else (length,)
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": item.dtype.str, "fortran_order": False, "shape": shape}
            )
            for first in range(0, length, step := math.ceil(_BLOCK / width)):
                file.write((item[:, first : first + step].T if axis else item[first : first + step]).tobytes())
        return path


def _is_plain(item: Any) -> bool:
    """Whether an item is an array that has values, and has them in this file."""
    return bool(getattr(item, "shape", None) and not (item.external or item.is_virtual or "MATLAB_empty" in item.attrs))


def _matlab_class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _text(item: Any) -> str | list[str] | None:
    """Return an array of characters as a text, or as one for each row."""
    if not _is_plain(item) or _matlab_class(item) != "char" or item.size > _IN_MEMORY:
        return None
    rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(item[()].T)]
    return rows[0] if len(rows) == 1 else rows


def _load(path: str, folder: str, room: str) -> dict[str, Any]:
    import scipy.io

    with Path(path).open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] < 2:
            return scipy.io.loadmat(file, simplify_cells=True)
    try:
        import h5py
    except ImportError:
        sys.exit(NEEDS_H5PY)
    with h5py.File(path, "r", locking=False) as file:
        return Hdf5Variables(file, Path(folder), int(room)).found


if __name__ == "__main__":
    pickle.dump(_load(*sys.argv[1:]), sys.stdout.buffer, protocol=5)
