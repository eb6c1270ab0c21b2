"""The log of each sensor's silences. The spool keeps them, so that a return is logged after a restart too."""

import time
from collections.abc import Iterable

from telecs.live.log import log, shown
from telecs.live.status import SensorStatus
from telecs.live.store.spool import Spool

_NOTE = "silent since "


class SilenceLog:
    """Used by the decoding thread."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._since = {topic: float(heard) for topic, heard in spool.notes(_NOTE).items()}
        self._logged: set[str] = set()

    def since(self, topic: str) -> float | None:
        return self._since.get(topic)

    def note_silent(self, sensors: Iterable[SensorStatus]) -> None:
        """Log each of them, once."""
        if silent := [status for status in sensors if status.sensor not in self._logged]:
            with self._spool.transaction():
                for status in silent:
                    self._spool.note(_NOTE + status.sensor, repr(status.heard))
        for status in silent:
            self._since[status.sensor] = status.heard
            self._logged.add(status.sensor)
            log.warning("%s: silent for %.0f s", shown(status.sensor), time.time() - status.heard)

    def note_heard(self, topic: str, arrived: float) -> None:
        """Take the arrival of a packet that shows a sensor to be sending."""
        if arrived > self._since.get(topic, arrived):
            log.info("%s: back after %.0f s of silence", shown(topic), arrived - self._since.pop(topic))
            self._logged.discard(topic)
            self._spool.note(_NOTE + topic, "")
