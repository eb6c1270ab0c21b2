"""The times in which the broker handed over what it had kept for the receiver.

MQTT does not mark such messages, and does not say when they were sent. The spool notes these times, since a later run
may be the one to decode them.
"""

import json
import math
import time
from collections.abc import Callable
from typing import NamedTuple

Note = Callable[..., str | None]

_HANDOVERS, _CONNECTED = "handovers", "connected at"
_MOST_KEPT = 32
_NOTE_EVERY_S = 60.0


class _Handover(NamedTuple):
    absent_since: float
    began: float
    ended: float


class Handovers:
    """One thread uses it, but any may call `absent_since`. `note` is `Spool.note`."""

    def __init__(self, note: Note) -> None:
        self._note, self._note_at = note, 0.0
        self._all = [_Handover(*times) for times in json.loads(note(_HANDOVERS) or "[]")]

    @property
    def is_open(self) -> bool:
        return bool(self._all) and self._all[-1].ended == math.inf

    def absent_since(self, arrived: float) -> float | None:
        """Return since when the receiver had been away, if a message that arrived then had waited at the broker."""
        for absent_since, began, ended in reversed(self._all):
            if arrived >= began:
                return absent_since if arrived < ended else None
        return None

    def begin(self, lost_at: float | None) -> None:
        """Call it on taking up a session again. One that was cut short goes on."""
        if not self.is_open:
            now = time.time()
            absent_since = lost_at or float(self._note(_CONNECTED) or now)
            self._save([*self._all, _Handover(absent_since, now, math.inf)])

    def end(self) -> None:
        if self.is_open:
            self._save([*self._all[:-1], self._all[-1]._replace(ended=time.time())])

    def note_connected(self, *, at_once: bool = False) -> None:
        """Call it often, so that the next run knows when its absence began."""
        if not self.is_open and (at_once or time.monotonic() >= self._note_at):
            self._note_at = time.monotonic() + _NOTE_EVERY_S
            self._note(_CONNECTED, repr(time.time()))

    def _save(self, handovers: list[_Handover]) -> None:
        self._all = handovers[-_MOST_KEPT:]
        self._note(_HANDOVERS, json.dumps(self._all))
