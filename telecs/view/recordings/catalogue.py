"""The streams that a server shows. The page names one by a key, and never by a path."""

import os
import stat
from collections import OrderedDict
from collections.abc import Callable, Mapping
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
from telecs.view.recordings.keys import key_of
from telecs.view.recordings.listing import Listing
from telecs.view.recordings.source import TraceSource, seconds_of, time_span
from telecs.view.recordings.stored import StoredRecord
from telecs.view.recordings.traces import Traces
from telecs.view.recordings.versions import ChangedError, Version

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


def record_key(record: Path) -> str:
    """Return the key of a record in a receiver's folder."""
    return key_of(f"{record.name}.tcs")


class Catalogue:
    """One stream, or those in a folder and its subfolders. Used by one thread at a time."""

    def __init__(self, path: Path, settings: OpeningSettings) -> None:
        self.path, self._settings = path, settings
        self._streams: dict[str, tuple[str, Path]] = {}
        self._open: OrderedDict[str, Traces] = OrderedDict()
        self._listing = Listing()

    def keys(self) -> list[str]:
        """Look for the streams again."""
        return list(self._look())

    def listing(self) -> list[dict[str, Any]]:
        """Look for the streams again, and describe each as far as it has been read."""
        with self._listing.pause:
            files = self._look()
        facts = self._listing.facts({self._streams[key][1]: found for key, found in files.items()})
        return [
            {"key": key, "name": self._streams[key][0], "bytes": found.st_size, "written": found.st_mtime} | known
            for (key, found), known in zip(files.items(), facts, strict=True)
        ]

    def describe(self, key: str) -> dict[str, Any]:
        """Describe a recording, which is opened again if its files have changed."""
        with self._listing.pause:
            if (old := self._open.get(key)) and (old.source.outdated or not old.version.holds):
                old.close()
                self._open[key] = self._opened(key)
            return self.traces(key).describe()

    def answer(self, key: str, version: str | None, work: Callable[[Traces], dict[str, Any]]) -> dict[str, Any]:
        """Ask a recording. Raise ChangedError unless its files are as they were opened, and as `version` says."""
        with self._listing.pause:
            try:
                traces = self.traces(key)
            except TelecsError:
                if version is None:
                    raise
                # The page has had it open.
                raise ChangedError(self._streams[key][1] if key in self._streams else None) from None
            traces.version.check(version)
            try:
                return work(traces)
            finally:
                traces.version.check()

    def traces(self, key: str) -> Traces:
        """Return an open recording."""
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
        self._listing.close()
        while self._open:
            self._open.popitem()[1].close()

    def _look(self) -> dict[str, os.stat_result]:
        folder = self.path.is_dir()
        self._streams, files = {}, {}
        for path in streams_under(self.path) if folder else [self.path]:
            name = path.relative_to(self.path).as_posix() if folder else path.name
            with suppress(OSError):
                if stat.S_ISREG((found := path.stat()).st_mode):
                    files[key := key_of(name)] = found
                    self._streams[key] = printable(name.removesuffix(".tcs")), path
        return files

    def _opened(self, key: str) -> Traces:
        if key not in self._streams:
            self._look()
        if key not in self._streams:
            raise UnknownRecordingError("there is no such recording")
        name, path = self._streams[key]
        source, reference = self._source(path), self._reference(path)
        with file_errors(self._settings.reference or path, "read"):
            return Traces(name, source, reference, Version(path, source.stamp, reference.files if reference else ()))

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
