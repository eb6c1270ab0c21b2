"""The log, which a noisy sensor must not be able to fill."""

import logging
import threading
import time

from telecs.records.strings import printable

log = logging.getLogger("telecs.live")

_PERIOD_S = 60.0
_LINES_A_PERIOD = 100


def shown(text: str) -> str:
    """Return a topic, or a broker's words, in a form that is safe to print."""
    return printable(text[:120])


class SensorWarnings:
    """Logs a cause once a minute for each topic, and a bounded number of lines in all."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._logged: set[tuple[str, str]] = set()
        self._since = time.monotonic()

    def __call__(self, topic: str, cause: str) -> None:
        with self._lock:
            if time.monotonic() > self._since + _PERIOD_S:
                self._logged, self._since = set(), time.monotonic()
            if (topic, cause) in self._logged or len(self._logged) >= _LINES_A_PERIOD:
                return
            self._logged.add((topic, cause))
            last = len(self._logged) == _LINES_A_PERIOD
        log.warning("%s: %s", shown(topic), printable(cause))
        if last:
            log.warning("further warnings about sensors are left out for up to a minute")
