"""A record's four files. None of them stays open, and none is reached through a link.

The .tcs and the metrics only grow, or are replaced by whole copies. After a crash they are cut back to their saved
sizes, and the spool's packets are decoded again, so each row is there once.
"""

import os
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from telecs.description import Description
from telecs.errors import TelecsError
from telecs.live.store.names import SUFFIXES
from telecs.live.store.state import RecordState
from telecs.quality.metrics_file import heading
from telecs.records.output import sync
from telecs.records.wfdb.growing import GrowingRecord, add_checksums
from telecs.stream import Kind, Packet, parse_header
from telecs.stream.packets import as_packet
from telecs.stream.payload import max_payloads
from telecs.stream.scanner import Scanner

_FLAGS = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))
_CHUNK = 2**16


class RecordFiles:
    """Methods raise TelecsError or OSError if the files are not as they were left. `samples` is None until `open`."""

    def __init__(self, path: Path, state: RecordState, header: bytes, description: Description) -> None:
        self._path, self._state, self._description = path, state, description
        self._paths = [path.parent / (path.name + suffix) for suffix in SUFFIXES[:4]]
        self._starts = header, heading(state.columns).encode()
        self.samples: GrowingRecord | None = None
        if state.merges:
            with suppress(OSError):  # the first write finds out
                self.adopt_copies()

    def open(self) -> GrowingRecord:
        """Return the WFDB record, which would follow a link. Make or repair the files on first use."""
        if self.samples is None:
            self._repair()
            self.samples = GrowingRecord(self._path, self._description, any_start=True)
        if not stat.S_ISREG(os.lstat(self._paths[2]).st_mode):
            raise TelecsError(f"{self._paths[2]}: it has been replaced")
        return self.samples

    def append(self, packets: bytes, rows: bytes) -> None:
        for i, data in enumerate((packets, rows)):
            descriptor = os.open(self._paths[i], os.O_WRONLY | _FLAGS)
            try:
                if os.lseek(descriptor, 0, os.SEEK_END) != self._state.sizes[i]:
                    raise TelecsError(f"{self._paths[i]}: it has been changed")
                self._state.sizes[i] += len(data)
                while data:
                    data = data[os.write(descriptor, data) :]
            finally:
                os.close(descriptor)

    def write_copies(self, kept: Sequence[int] | None, *rewrites: Callable[[BinaryIO, BinaryIO], None]) -> None:
        """Copy the first `kept` bytes of the .tcs and of the metrics to hidden files, and let `rewrites` go on."""
        self.append(b"", b"")  # checks that both files are still ours
        self._state.merges += 1
        for i, size in enumerate(kept or map(len, self._starts)):
            copy = self._copy(i, self._state.merges)
            copy.unlink(missing_ok=True)
            with self._paths[i].open("rb") as old, copy.open("xb") as new:
                new.writelines(old.read(min(_CHUNK, size - done)) for done in range(0, size, _CHUNK))
                rewrites[i](old, new)
                self._state.sizes[i] = new.tell()
            sync(copy)
        self.sync()
        sync_folder(self._path.parent)

    def adopt_copies(self) -> None:
        """Put the copies in place, once the state that names them is saved."""
        for i in range(2):
            with suppress(FileNotFoundError):
                self._copy(i, self._state.merges).replace(self._paths[i])

    def add_checksums(self) -> None:
        if all(stat.S_ISREG(path.lstat().st_mode) for path in self._paths[2:]):
            add_checksums(self._path, self._description, any_start=True)

    def modified(self) -> float:
        """Return when a packet was last added, or 0 if the files are gone."""
        with suppress(OSError):
            return self._paths[0].lstat().st_mtime
        return 0.0

    def sync(self) -> None:
        """Wait until the files are on the disk. Any thread may call this."""
        for path in self._paths:
            # A file that the user has taken away is found out by the next write.
            with suppress(FileNotFoundError, PermissionError):
                if not path.is_symlink():
                    _sync(path, os.O_RDWR | _FLAGS)

    def _copy(self, which: int, merges: int) -> Path:
        return self._path.with_name(f".{self._paths[which].name}.{merges}.part")

    def _repair(self) -> None:
        state = self._state
        if link := next((path for path in self._paths if path.is_symlink()), None):
            raise TelecsError(f"{link}: it is a link")
        if state.sizes:
            sizes = [path.lstat().st_size for path in self._paths]  # raises if any is gone
            for i, size in enumerate(state.sizes):
                self._copy(i, state.merges + 1).unlink(missing_ok=True)
                if sizes[i] > size:
                    os.truncate(self._paths[i], size)
            return
        for path in self._paths:  # from a run that died before its first save
            path.unlink(missing_ok=True)
        for path, start in zip(self._paths, self._starts, strict=False):
            with path.open("xb") as file:
                state.sizes.append(file.write(start))


def read_packets(header: bytes, file: BinaryIO) -> Iterator[Packet]:
    """Yield the packets, but for headers, in the rest of a record's .tcs."""
    scanner = Scanner({as_packet(header, 1).crc: max_payloads(parse_header(header))})
    while data := file.read(_CHUNK):
        for found in scanner.scan(data, final=False):
            if not isinstance(found, bytes) and found[1].kind != Kind.HEADER:
                yield found[1]


def open_stream_file(path: Path) -> BinaryIO:
    """Open the .tcs of the record at `path` for reading."""
    return os.fdopen(os.open(f"{path}{SUFFIXES[0]}", os.O_RDONLY | _FLAGS), "rb")


def sync_folder(folder: Path) -> None:
    """Wait until a folder's names are on the disk, where the system has a way to."""
    with suppress(OSError):
        _sync(folder, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
