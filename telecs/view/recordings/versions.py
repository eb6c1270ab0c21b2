"""Whether a recording's files are still those that were opened, or have only grown."""

import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from telecs.errors import TelecsError

_EDGE_BYTES = 2**12
# The last bytes of a packet, which hold its checksum and thereby that of its stream's header.
_MARK_BYTES = 8
_SEARCH_BYTES = 2**16


class ChangedError(TelecsError):
    """What was opened at a path is no longer there."""

    def __init__(self, path: Path | None) -> None:
        super().__init__("this file has changed" if path and os.path.lexists(path) else "this file is gone")


class FileStamp(NamedTuple):
    """A file as it was at one moment. `crc` is that of its first and last bytes."""

    size: int
    written_ns: int
    crc: int

    @classmethod
    def of(cls, path: Path) -> "FileStamp":
        with path.open("rb") as file:
            found = os.fstat(file.fileno())
            return cls(found.st_size, _unsigned(found.st_mtime_ns), _crc_of_edges(file, found.st_size))

    def holds(self, path: Path) -> bool:
        """Return whether the file is as it was, or has only grown."""
        with path.open("rb") as file:
            found = os.fstat(file.fileno())
            is_untouched = (found.st_size, _unsigned(found.st_mtime_ns)) == (self.size, self.written_ns)
            return (is_untouched or found.st_size > self.size) and _crc_of_edges(file, self.size) == self.crc


class RecordStamp(NamedTuple):
    """A receiver's record as it was at one moment.

    The receiver replaces the .tcs to put late packets in their places, so it is known by two marks that can only move
    on: the ends of its first window and of its last packet. The signal file is never replaced.
    """

    size: int
    first_mark: int
    last_mark: int
    signal_inode: int
    signal_size: int

    @classmethod
    def of(cls, path: Path, first_window: bytes) -> "RecordStamp":
        signal = path.with_suffix(".dat").stat()
        with path.open("rb") as file:
            size = file.seek(-_MARK_BYTES, os.SEEK_END) + _MARK_BYTES
            last = file.read(_MARK_BYTES)
        first = first_window[-_MARK_BYTES:] or last
        return cls(size, int.from_bytes(first), int.from_bytes(last), signal.st_ino, signal.st_size)

    def holds(self, path: Path) -> bool:
        """Return whether the record still has all that it had."""
        signal = path.with_suffix(".dat").stat()
        is_whole = path.with_suffix(".hea").is_file() and path.with_suffix(".csv").is_file()
        if not (is_whole and signal.st_ino == self.signal_inode and signal.st_size >= self.signal_size):
            return False
        with path.open("rb") as file:
            return _has(file, self.first_mark, 0) and _has(file, self.last_mark, self.size - _MARK_BYTES)


class Version:
    """A recording's files as they were opened. Any thread may use it.

    `text` holds all that is needed to check them, so it outlasts the server. The `reference` files may not even grow.
    """

    def __init__(self, path: Path, stamp: FileStamp | RecordStamp, reference: Sequence[Path]) -> None:
        self._path, self._kind, self._reference = path, type(stamp), reference
        self.text = "-".join(f"{number:x}" for number in (*stamp, self._crc_of_reference()))
        self._has_changed = False

    @property
    def holds(self) -> bool:
        self._has_changed = self._has_changed or not self._holds(self.text)
        return not self._has_changed

    def check(self, text: str | None = None) -> None:
        """Raise ChangedError unless this version holds, and also the one that a page names."""
        if not self.holds or (text not in (None, self.text) and not self._holds(text or "")):
            raise ChangedError(next((file for file in self._reference if not file.exists()), self._path))

    def _holds(self, text: str) -> bool:
        with suppress(OSError, OverflowError, TypeError, ValueError):
            *stamp, crc = (int(number, 16) for number in text.split("-"))
            return crc == self._crc_of_reference() and self._kind._make(stamp).holds(self._path)
        return False

    def _crc_of_reference(self) -> int:
        found = map(Path.stat, self._reference)
        return zlib.crc32(repr([(each.st_ino, each.st_size, each.st_mtime_ns) for each in found]).encode())


def _unsigned(number: int) -> int:
    return number % 2**64


def _crc_of_edges(file: BinaryIO, size: int) -> int:
    length = min(size, _EDGE_BYTES)
    head = file.read(length)
    file.seek(size - length)
    return zlib.crc32(head + file.read(length))


def _has(file: BinaryIO, mark: int, start: int) -> bool:
    """Return whether a mark stands in a file at or after a place."""
    wanted, data = mark.to_bytes(_MARK_BYTES), b""
    file.seek(start)
    while wanted not in data and (block := file.read(_SEARCH_BYTES)):
        data = data[-_MARK_BYTES:] + block
    return wanted in data
