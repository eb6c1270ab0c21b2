"""Arrays that grow in a temporary file, so that a long recording takes no more memory than a short one."""

import bisect
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

BLOCK = 2**16
_IN_MEMORY = 2**22
# /tmp is often in memory itself.
_LARGE_FILES = "/var/tmp"


class DiskArray:
    """A one-dimensional array that is read by slices. Many can share one file. What is skipped reads as `fill`."""

    def __init__(self, file: IO[bytes], dtype: DTypeLike, fill: int = 0) -> None:
        self.dtype = np.dtype(dtype)
        self._file, self._fill = file, fill
        self._edges = [0]
        self._offsets: list[int | None] = []

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: np.ndarray) -> None:
        self._offsets.append(self._file.seek(0, 2))
        self._edges.append(len(self) + len(values))
        self._file.write(np.ascontiguousarray(values, self.dtype).data)

    def skip(self, count: int) -> None:
        """Append values that take no room."""
        if not self._offsets or self._offsets[-1] is not None:
            self._offsets.append(None)
            self._edges.append(len(self))
        self._edges[-1] += count

    def pieces(self) -> list[tuple[int, int]]:
        """Return the first place and the stop of each array that was appended, but for empty ones."""
        pieces = zip(self._offsets, self._edges, self._edges[1:], strict=False)
        return [(first, stop) for offset, first, stop in pieces if offset is not None and first < stop]

    def __getitem__(self, part: slice | int) -> Any:
        if not isinstance(part, slice):
            return self[part : part + 1 or None][0]
        first, stop, _ = part.indices(len(self))
        out, size = np.empty(max(stop - first, 0), self.dtype), self.dtype.itemsize
        for piece in range(bisect.bisect_right(self._edges, first) - 1, len(self._offsets)):
            a, b = max(first, self._edges[piece]), min(stop, self._edges[piece + 1])
            if a >= stop:
                break
            offset = self._offsets[piece]
            if offset is None:
                out[a - first : b - first] = self._fill
                continue
            self._file.seek(offset + size * (a - self._edges[piece]))
            out[a - first : b - first] = np.frombuffer(self._file.read(size * (b - a)), self.dtype)
        return out

    def blocks(self, overlap: int = 0) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the place and the values of each block, with the first `overlap` of the next."""
        for first in range(0, len(self) - overlap, BLOCK):
            yield first, self[first : first + BLOCK + overlap]

    def like(self, dtype: DTypeLike = np.float64) -> "DiskArray":
        """Return an empty array in the same file."""
        return DiskArray(self._file, dtype)


@dataclass(frozen=True)
class FileColumn:
    """A channel that stays in its own file, and is read by slices. `read` takes a first place and a stop."""

    dtype: np.dtype
    length: int
    read: Callable[[int, int], np.ndarray]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> np.ndarray:
        first, stop, _ = part.indices(self.length)
        return self.read(first, stop) if first < stop else np.empty(0, self.dtype)


def large_files_folder() -> str | None:
    """Return the folder for large temporary files, or None for the usual one."""
    return _LARGE_FILES if "TMPDIR" not in os.environ and os.access(_LARGE_FILES, os.W_OK) else None


def temporary_file() -> Any:
    """Return a binary file that stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=large_files_folder())


def temporary_store() -> DiskArray:
    """Return an empty array. Its file, which those `like` it share, is closed when it is no longer held."""
    file = temporary_file()
    store = DiskArray(file, np.float64)
    weakref.finalize(store, file.close)
    return store
