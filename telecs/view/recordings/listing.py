"""What the list says of each stream. A thread reads the files while a page asks, and remembers what it found."""

import math
import os
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from telecs.view.recordings.entry import Entry
from telecs.view.recordings.pause import Pause

# The thread rests twice as long as it works, and ends once no page has asked for a while.
_WORK_S, _REST, _IDLE_S = 0.01, 2, 5.0
# A few short streams are read by the first answer.
_WAIT_S = 0.03
# The streams with least to read come first, and a long one makes way for the others after this time.
_TURN_S = 0.25


class Listing:
    """Used by one thread, besides its own."""

    def __init__(self) -> None:
        self._entries: dict[Path, Entry] = {}
        self._asked_at = -math.inf
        self._rested_at = 0.0
        self._lock, self.pause = threading.Lock(), Pause()
        self._thread: threading.Thread | None = None

    def facts(self, files: Mapping[Path, os.stat_result]) -> list[dict[str, Any]]:
        """Return what is known of each of these streams, and forget all others."""
        entries = {path: self._entries.get(path) or Entry(path) for path in files}
        for path, entry in entries.items():
            entry.look(files[path])
        with self._lock:
            self._entries, self._asked_at = entries, time.monotonic()
            if self._thread is None and any(entry.is_pending for entry in entries.values()):
                self._thread = threading.Thread(target=self._run, name="telecs-listing", daemon=True)
                self._thread.start()
        self._wait(_WAIT_S)
        return [entry.describe() for entry in entries.values()]

    def close(self) -> None:
        self._asked_at = -math.inf
        self._wait(_IDLE_S)

    @property
    def _is_wanted(self) -> bool:
        return time.monotonic() < self._asked_at + _IDLE_S

    def _wait(self, timeout: float) -> None:
        if thread := self._thread:
            thread.join(timeout)

    def _run(self) -> None:
        self._rested_at = time.monotonic()
        while pending := self._pending():
            # One long stream is read at a time, since each takes memory until it is done.
            for entry in pending:
                if not self._read(entry):
                    break

    def _pending(self) -> list[Entry]:
        """Return the streams to read, those that were never opened first, or let the thread end."""
        with self._lock:
            pending = [entry for entry in self._entries.values() if entry.is_pending] if self._is_wanted else []
            if not pending:
                self._thread = None
        return sorted(pending, key=lambda entry: entry.unread_bytes)

    def _read(self, entry: Entry) -> bool:
        """Give a stream its turn, and return whether to go on to the next."""
        stop_at = time.monotonic() + _TURN_S
        for _ in entry.steps():
            self._rest()
            if time.monotonic() > stop_at:
                return False
        self._rest()
        return self._is_wanted

    def _rest(self) -> None:
        if (worked_s := time.monotonic() - self._rested_at) > _WORK_S:
            time.sleep(min(_REST * worked_s, _TURN_S))
            self.pause.wait()
            self._rested_at = time.monotonic()
