"""One stream in the list: its topic, its length, its start and its faults."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from telecs.errors import TelecsError
from telecs.records.strings import count
from telecs.view.recordings.received import Received, is_recent
from telecs.view.recordings.scan import StreamScan
from telecs.view.recordings.times import describe_start

# The first turn reads only this much, so that every topic is known before any long stream is read.
_OPENING_BYTES = 2**15
# An unended stream may go on, so the place in it is kept for this long after it was written.
_KEPT_S = 86400.0


class _State(NamedTuple):
    """All on which the facts depend."""

    inode: int
    size: int
    written: float
    header_written: float
    is_growing: bool


class Entry:
    """One thread calls `look` and `describe`, and another `steps`."""

    def __init__(self, path: Path) -> None:
        self._path, self._header = path, path.with_suffix(".hea")
        self._seen = _State(0, 0, 0.0, 0.0, False)
        self._read: _State | None = None  # that of the facts
        self._facts: dict[str, Any] = {"topic": "", "sensor": None, "seconds": None, "start": None, "faults": []}
        self._scan: StreamScan | None = None
        self._received, self._window_s = Received(), 0.0
        self._is_new, self._has_grown, self._has_ended = True, False, False

    @property
    def is_pending(self) -> bool:
        """Once the end packet has come, it is of no account whether the file is still written."""
        seen, read = self._seen, self._read
        return read is None or (seen[:-1] != read[:-1] if self._has_ended else seen != read)

    @property
    def unread_bytes(self) -> int:
        """What its next turn has to read, as far as is known. A stream that was never opened counts as none."""
        scan = self._scan
        return 0 if self._is_new else self._seen.size - (scan.place if scan else 0)

    def look(self, found: os.stat_result) -> None:
        """Take the file's present state."""
        header_written = 0.0
        with suppress(OSError):
            header_written = self._header.stat().st_mtime
        is_growing = self._is_growing(found.st_mtime)
        self._seen = _State(found.st_ino, found.st_size, found.st_mtime, header_written, is_growing)
        if not self.is_pending and time.time() > found.st_mtime + _KEPT_S:
            self._scan = None

    def describe(self) -> dict[str, Any]:
        """While it is pending, the facts are those of an earlier state of the file, or are missing."""
        is_pending = self.is_pending
        return self._facts | {"pending": is_pending}

    def steps(self) -> Iterator[None]:
        """Go on reading, and yield after each block of bytes."""
        seen, is_new, self._is_new = self._seen, self._is_new, False
        try:
            scan = self._opened(seen)
            for packet in scan.steps():
                if packet is None and is_new and scan.place >= _OPENING_BYTES:
                    return
                if packet is None:
                    yield
            self._facts = self._facts | self._contents(scan)
            self._scan, self._has_ended = None if scan.end else scan, scan.end is not None
        except TelecsError as error:
            fault = "not a stream" if "not a telecs stream" in str(error) else "cannot be read"
            self._facts, self._scan = self._facts | {"seconds": None, "start": None, "faults": [fault]}, None
        self._read = seen

    def _opened(self, seen: _State) -> StreamScan:
        self._received = Received.of(self._path)
        self._facts = self._facts | {"topic": self._received.topic, "sensor": self._received.sensor}
        before = self._scan and self._scan.stamp
        self._scan = scan = self._scan.extended() if self._scan else StreamScan(self._path)
        if before and before != scan.stamp:
            with suppress(OSError):
                self._has_grown = before.holds(self._path)
        self._window_s = min(scan.durations)
        scan.is_growing = self._is_growing(seen.written)
        return scan

    def _is_growing(self, written: float) -> bool:
        """A file that is no receiver's must have been seen to grow."""
        if not is_recent(written, self._window_s):
            return False
        return self._received.is_written(self._path, self._window_s) if self._received.description else self._has_grown

    def _contents(self, scan: StreamScan) -> dict[str, Any]:
        losses, status, events_lost = scan.losses(), scan.status, scan.timing.events_lost
        lost_s = losses.lost_s(self._received.origin_s)
        faults = {
            "cut off": not status.ended,
            "a second stream": status.foreign_headers,
            "damaged bytes": status.bytes_skipped and not status.foreign_headers,
            f"{lost_s:{'.0f' if lost_s >= 10 else '.2g'}} s lost": lost_s,
            f"{count(events_lost, 'event')} lost": events_lost,
            "gaps too long to show": not losses.is_bounded,
        }
        return {
            "seconds": losses.seconds if losses.is_bounded else None,
            "start": describe_start(scan.clock(self._received), scan.header.description),
            "faults": [text for text, applies in faults.items() if applies],
        }
