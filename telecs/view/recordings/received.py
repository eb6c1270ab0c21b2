"""What the WFDB header beside a receiver's stream tells of it."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from telecs.description import Description
from telecs.errors import TelecsError
from telecs.live.store.names import stem_of
from telecs.live.store.spool import FILE
from telecs.records.source_comments import read_source
from telecs.records.wfdb.header import read_header
from telecs.view.recordings.keys import key_of

# As long as the ward waits before it calls a sensor silent.
_SILENT_S, _SILENT_WINDOWS = 30.0, 3
_LONGEST_HEADER = 2**20


class Received(NamedTuple):
    """`origin_s` is where in its stream the record begins. All are empty for a stream that is no receiver's."""

    topic: str = ""
    sensor: str | None = None
    origin_s: float = 0.0
    description: Description | None = None

    @classmethod
    def of(cls, path: Path) -> "Received":
        header = path.with_suffix(".hea")
        with suppress(OSError, TelecsError):
            # Another's header is not parsed, since that may give warnings.
            if header.is_file() and header.stat().st_size < _LONGEST_HEADER and b"# topic:" in header.read_bytes():
                description = read_header(header).description
                if source := read_source(description.comments):
                    return cls(source[0], _sensor(source[0], path), source[1], description)
        return cls()

    def is_written(self, path: Path, window_s: float) -> bool:
        """Return whether a receiver is at work in the folder, and has just added to the stream."""
        # The spool itself is never opened: closing it would drop the lock of a receiver in this process.
        with suppress(OSError):
            if self.description and is_recent(path.stat().st_mtime, window_s):
                return path.with_name(f"{FILE}-wal").exists()
        return False


def is_recent(written: float, window_s: float) -> bool:
    """Return whether a sensor that last sent at a POSIX time is still expected to go on."""
    return time.time() < written + max(_SILENT_S, _SILENT_WINDOWS * window_s)


def _sensor(topic: str, path: Path) -> str | None:
    """A header cuts a long topic and drops control characters. The hash in the file's name then differs."""
    return None if "__" in path.name and not path.name.startswith(stem_of(topic)) else key_of(topic)
