"""The streams that a server shows. The page names one by a key, and never by a path."""

import hashlib
import os
import stat
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from telecs.api.reader import StreamReader, blocks, streams_under
from telecs.api.reference import Reference
from telecs.errors import TelecsError, file_errors
from telecs.receiver.settings import DecoderSettings
from telecs.records.strings import printable
from telecs.view.recordings.decoded import DecodedStream
from telecs.view.recordings.source import TraceSource, seconds_of, time_span
from telecs.view.recordings.stored import StoredRecord
from telecs.view.recordings.traces import Traces

_KEPT_OPEN = 8
_OPENING_SAMPLES = 2**14


@dataclass(frozen=True, kw_only=True)
class OpeningSettings:
    """How streams are opened.

    Attributes
    ----------
    decoder : DecoderSettings, optional
        With these, a stream is decoded even if a receiver's record of it is there.
    reference : str, optional
        The original, which `table` says how to read.
    """

    decoder: DecoderSettings | None = None
    jobs: int | None = None
    reference: str | None = None
    table: Mapping[str, Any] = field(default_factory=dict)


class UnknownRecordingError(TelecsError):
    """No stream has the key."""


def key_of(name: str) -> str:
    """Return the key of a stream's name within its folder."""
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:16]


def record_key(record: Path) -> str:
    """Return the key of a record in a receiver's folder."""
    return key_of(f"{record.name}.tcs")


class Catalogue:
    """One stream, or those in a folder and its subfolders. Used by one thread at a time."""

    def __init__(self, path: Path, settings: OpeningSettings) -> None:
        self.path, self._settings = path, settings
        self._streams: dict[str, tuple[str, Path]] = {}
        self._open: OrderedDict[str, Traces] = OrderedDict()

    def listing(self) -> list[dict[str, Any]]:
        """Look for the streams again, and describe each."""
        folder = self.path.is_dir()
        self._streams, entries = {}, []
        for path in streams_under(self.path) if folder else [self.path]:
            name = path.relative_to(self.path).as_posix() if folder else path.name
            with suppress(OSError):
                if stat.S_ISREG((found := path.stat()).st_mode):
                    key, shown = key_of(name), printable(name.removesuffix(".tcs"))
                    self._streams[key] = shown, path
                    entries.append({"key": key, "name": shown, "bytes": found.st_size, "written": found.st_mtime})
        return entries

    def traces(self, key: str, *, fresh: bool = False) -> Traces:
        """Return an open recording. With `fresh`, one whose file has changed is opened again."""
        if fresh and key in self._open and self._open[key].source.outdated:
            self._open.pop(key).close()
        if key not in self._open:
            self._open[key] = self._opened(key)
            if len(self._open) > _KEPT_OPEN:
                self._open.popitem(last=False)[1].close()
        self._open.move_to_end(key)
        return self._open[key]

    def read_openings(self) -> None:
        """Read the first seconds of the open recordings, which loads the solver while the browser starts."""
        for traces in self._open.values():
            start_s, end_s = time_span(traces.source)
            traces.source.read(start_s, min(start_s + seconds_of(traces.source.header, _OPENING_SAMPLES), end_s))

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def _opened(self, key: str) -> Traces:
        if key not in self._streams:
            self.listing()
        if key not in self._streams:
            raise UnknownRecordingError("there is no such recording")
        name, path = self._streams[key]
        return Traces(name, self._source(path), self._reference(path))

    def _source(self, path: Path) -> TraceSource:
        if self._settings.decoder is None:
            with suppress(TelecsError):
                return StoredRecord(path)
        return DecodedStream(path, self._settings.decoder or DecoderSettings(), self._settings.jobs)

    def _reference(self, path: Path) -> Reference | None:
        if self._settings.reference is None:
            return None
        with file_errors(path, "read"), path.open("rb") as file:
            stream = StreamReader(file, str(path), self._settings.decoder or DecoderSettings())
            reference = Reference(self._settings.reference, stream, self._settings.table)
            file.seek(0)
            reference.check(blocks(file, str(path)))
        return reference
