"""Arrays that grow in a temporary file, so that a long recording takes no more memory than a short one."""

import bisect
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

BLOCK = 2**16


class DiskArray:
    """A one-dimensional array that is read by slices. Many can share one file."""

    def __init__(self, file: IO[bytes], dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self._file = file
        self._edges = [0]
        self._offsets: list[int] = []

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: np.ndarray) -> None:
        self._offsets.append(self._file.seek(0, 2))
        self._edges.append(len(self) + len(values))
        self._file.write(np.ascontiguousarray(values, self.dtype).data)

    def __getitem__(self, part: slice | int) -> Any:
        if not isinstance(part, slice):
            return self[part : part + 1 or None][0]
        first, stop, _ = part.indices(len(self))
        out, size = np.empty(max(stop - first, 0), self.dtype), self.dtype.itemsize
        for piece in range(bisect.bisect_right(self._edges, first) - 1, len(self._offsets)):
            a, b = max(first, self._edges[piece]), min(stop, self._edges[piece + 1])
            if a >= stop:
                break
            self._file.seek(self._offsets[piece] + size * (a - self._edges[piece]))
            out[a - first : b - first] = np.frombuffer(self._file.read(size * (b - a)), self.dtype)
        return out

    def blocks(self, overlap: int = 0) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the place and the values of each block, with the first `overlap` of the next."""
        for first in range(0, len(self) - overlap, BLOCK):
            yield first, self[first : first + BLOCK + overlap]

    def like(self, dtype: DTypeLike = np.float64) -> "DiskArray":
        """Return an empty array in the same file."""
        return DiskArray(self._file, dtype)
