"""The log, which a noisy sensor must not be able to fill."""

import logging
import threading
import time
from collections.abc import Hashable

from telecs.records.strings import printable

log = logging.getLogger("telecs.live")

_PERIOD_S = 60.0
_LINES_A_PERIOD = 100
_TOPIC_SHOWN = 120


def shown(text: str) -> str:
    """Return a topic, or a broker's words, in a form that is safe to print."""
    return printable(text[:_TOPIC_SHOWN])


class LimitedLines:
    """Logs a line with one key once a minute, and at most `most` lines in all."""

    def __init__(self, level: int, most: int, subject: str) -> None:
        self._level, self._most, self._subject = level, most, subject
        self._lock = threading.Lock()
        self._logged: set[Hashable] = set()
        self._since = time.monotonic()

    def __call__(self, key: Hashable, *parts: str) -> None:
        with self._lock:
            if time.monotonic() > self._since + _PERIOD_S:
                self._logged, self._since = set(), time.monotonic()
            if key in self._logged or len(self._logged) >= self._most:
                return
            self._logged.add(key)
            last = len(self._logged) == self._most
        log.log(self._level, "%s", ": ".join(map(printable, parts)))
        if last:
            log.warning("further %s are left out for up to a minute", self._subject)


class SensorWarnings:
    """Logs a cause once a minute for each topic."""

    def __init__(self) -> None:
        self._lines = LimitedLines(logging.WARNING, _LINES_A_PERIOD, "warnings about sensors")

    def __call__(self, topic: str, cause: str) -> None:
        self._lines((topic, cause), topic[:_TOPIC_SHOWN], cause)
