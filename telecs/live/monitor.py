"""Each sensor's status, and the log of its silences. The decoding thread keeps them, and any thread may ask."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from telecs.live.limits import Limits
from telecs.live.log import log, shown
from telecs.live.status import SensorStatus
from telecs.live.store.backlog import Backlog
from telecs.live.store.record import Record
from telecs.live.store.spool import Spool
from telecs.quality.stretches import highest
from telecs.receiver.window import Window

_SILENT_S, _SILENT_WINDOWS = 30.0, 3
# After a start, the broker gets this long to hand over what it has kept.
_START_S = 10.0
_CHECK_EVERY_S = 1.0
_EXPECTED_S = 7 * 86400
_NOTE = "silent since "


class SensorMonitor:
    def __init__(self, spool: Spool, backlog: Backlog, limits: Limits) -> None:
        self._spool, self._backlog, self._most, self._lock = spool, backlog, limits.max_sensors, threading.Lock()
        self._statuses: OrderedDict[str, tuple[SensorStatus, float]] = OrderedDict()  # with when it turns silent
        # The spool keeps these, so that a return is logged after a restart too.
        self._silent_since = {topic: float(heard) for topic, heard in spool.notes(_NOTE).items()}
        self._logged: set[str] = set()
        self._check_at = time.monotonic() + _START_S

    def resume(self, subscribed: Callable[[str], bool]) -> None:
        """Expect the sensors that an earlier run heard within the last week, and whose streams have not ended."""
        for stream in self._spool.unended(latest=True):
            record = Record(self._spool, stream)
            heard = self._silent_since.get(stream.topic) or record.files.modified()
            if subscribed(stream.topic) and heard > time.time() - _EXPECTED_S:
                self._set(record, heard, 0.0, [])

    def statuses(self) -> list[SensorStatus]:
        with self._lock:
            entries, now = dict(self._statuses), time.time()
        found = {topic: status for topic, (status, _) in entries.items()}
        for status in _overdue(entries.values(), now):
            found[status.sensor] = replace(status, silent=True)
        for topic, (count, oldest) in self._backlog.depths().items():
            known = found.get(topic) or SensorStatus(sensor=topic, heard=oldest)
            found[topic] = replace(known, waiting=count, lag_s=max(0.0, now - oldest), silent=False)
        return [found[topic] for topic in sorted(found)]

    def update(self, record: Record, arrived: float, now: float, latest: Sequence[Window]) -> None:
        """Note that a packet has been stored. `latest` are the newest windows."""
        topic = record.stream.topic
        if arrived > self._silent_since.get(topic, arrived):
            log.info("%s: back after %.0f s of silence", shown(topic), arrived - self._silent_since.pop(topic))
            self._logged.discard(topic)
            self._spool.note(_NOTE + topic, "")
        self._set(record, arrived, max(0.0, now - arrived), latest)

    def recount(self, record: Record) -> None:
        """Take a record's counts again, if it is the one that its sensor's status tells of."""
        status, _ = self._statuses.get(record.stream.topic, (None, 0))
        if status and status.record == record.path:
            self._set(record, status.heard, status.lag_s, [])

    def log_silence(self) -> None:
        """Log each sensor that has fallen silent, once. Call it often."""
        if time.monotonic() < self._check_at:
            return
        self._check_at, now = time.monotonic() + _CHECK_EVERY_S, time.time()
        overdue = _overdue(self._statuses.values(), now)
        if silent := [s for s in overdue if s.sensor not in self._logged and not self._backlog.size(s.sensor)]:
            with self._spool.transaction():
                for status in silent:
                    self._spool.note(_NOTE + status.sensor, repr(status.heard))
        for status in silent:
            self._silent_since[status.sensor] = status.heard
            self._logged.add(status.sensor)
            log.warning("%s: silent for %.0f s", shown(status.sensor), now - status.heard)

    def _set(self, record: Record, heard: float, lag_s: float, latest: Sequence[Window]) -> None:
        topic, state = record.stream.topic, record.state
        known = self._statuses[topic][0] if topic in self._statuses else SensorStatus(sensor=topic)
        status = replace(
            known,
            record=record.path,
            windows=state.windows,
            lost=state.lost,
            bits_per_second=sum(b / s for b, s in zip(state.bits, state.seconds, strict=True) if s),
            lag_s=lag_s,
            heard=heard,
            ended=state.ended,
            bound=record.bound.text,
        )
        if latest:
            status = replace(
                status,
                prd_estimate=highest(w.prd_estimate for w in latest),
                relative_error=highest(w.relative_error for w in latest),
                suspect=any(w.suspect for w in latest),
            )
        with self._lock:
            self._statuses[topic] = status, heard + max(_SILENT_S, _SILENT_WINDOWS * record.axis.step / record.axis.fs)
            self._statuses.move_to_end(topic)
            if len(self._statuses) > self._most:
                self._statuses.popitem(last=False)


def _overdue(entries: Iterable[tuple[SensorStatus, float]], now: float) -> list[SensorStatus]:
    return [status for status, due in entries if now > due and not status.ended]
