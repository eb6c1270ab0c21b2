"""Each sensor's status. The decoding thread keeps them, and any thread may ask."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from telecs.live.limits import Limits
from telecs.live.silences import SilenceLog
from telecs.live.status import BEHIND_S, LiveEvent, SensorStatus, state_of
from telecs.live.store.arrivals import LATE_S
from telecs.live.store.backlog import Backlog, Depth
from telecs.live.store.record import Record
from telecs.live.store.spool import Spool, SpoolError, Stream
from telecs.live.succession import Candidate, candidate, replaces
from telecs.live.transport.source import ByteSource
from telecs.quality.stretches import highest
from telecs.receiver.window import Window

_SILENT_S, _SILENT_WINDOWS = 30.0, 3
# After a start or an outage, the broker gets this long to hand over what it has kept, and the sensors to connect.
_START_S = 10.0
_CHECK_EVERY_S = 1.0
_EXPECTED_S = 7 * 86400
_FRESH_EVENT_S = 60.0
_DISMISSED = "dismissed "


class FreshEvent(NamedTuple):
    text: str
    happened: float
    told: float


class _Sensor(NamedTuple):
    status: SensorStatus
    stream: Candidate
    silent_after_s: float


class SensorMonitor:
    def __init__(self, spool: Spool, backlog: Backlog, limits: Limits, source: ByteSource) -> None:
        self._spool, self._backlog, self._most, self.source = spool, backlog, limits.max_sensors, source
        self._lock = threading.RLock()
        self._sensors: OrderedDict[str, _Sensor] = OrderedDict()
        self._events: dict[str, FreshEvent] = {}
        self._dismissed = {topic: float(when) for topic, when in spool.notes(_DISMISSED).items()}
        self._silences = SilenceLog(spool)
        self._check_at = time.monotonic() + _START_S

    def resume(self) -> None:
        """Expect the sensors that an earlier run heard within the last week, and whose streams have not ended."""
        for stream in self._spool.unended(present=True):
            record = self._saved_record(stream)
            if self.source.covers(stream.topic) and record.arrivals.heard > time.time() - _EXPECTED_S:
                self._set(record, 0.0, [])

    def statuses(self, *, dismissed: bool = False) -> list[SensorStatus]:
        with self._lock:
            sensors, hidden = dict(self._sensors), set() if dismissed else set(self._dismissed)
        depths, now = self._backlog.depths(), time.time()
        topics = sorted((sensors.keys() | depths.keys()) - hidden)
        return [self._status(topic, sensors.get(topic), depths.get(topic), now) for topic in topics]

    def fresh_event(self, topic: str) -> FreshEvent | None:
        event = self._events.get(topic)
        return event if event and time.time() < event.told + _FRESH_EVENT_S else None

    def dismiss(self, topic: str) -> bool:
        """Leave out a sensor that is silent or has ended, until it sends again. Return whether it was such a one."""
        with self._lock:
            sensor, now = self._sensors.get(topic), time.time()
            if sensor is None or topic in self._dismissed:
                return False
            if state_of(self._status(topic, sensor, self._backlog.depths().get(topic), now)) not in ("silent", "ended"):
                return False
            self._dismissed[topic] = now
            with suppress(SpoolError):  # the page outlasts a receiver whose pipe has ended
                self._spool.note(_DISMISSED + topic, repr(now))
        return True

    def date(self, record: Record, arrived: float, position: float | None) -> float:
        """Take a stored packet's arrival, as in `Arrivals.add`, and return when its last sample was taken."""
        arrivals = record.arrivals
        if record.state.has_timing:
            arrivals.clock_start = record.times.start_by_packets(position or arrivals.position)
        if (absent_since := self.source.absent_since(arrived)) is None:
            return arrivals.add(arrived, position)
        sensor = self._sensors.get(record.stream.topic)
        return arrivals.add_queued(arrived, position, max(absent_since, sensor.status.heard if sensor else 0.0))

    def update(self, record: Record, arrived: float, latest: Sequence[Window], events: Sequence[LiveEvent]) -> bool:
        """Take a record whose packets have been dated, and its newest windows. Return whether it is the present one."""
        if not self._choose(record, arrived):
            return False
        topic, now = record.stream.topic, time.time()
        sensor = self._set(record, max(0.0, now - arrived), latest)
        if arrived <= sensor.status.heard + sensor.silent_after_s:
            self._silences.note_heard(topic, arrived)
        if sensor.status.heard > self._dismissed.get(topic, math.inf):
            with self._lock:
                del self._dismissed[topic]
                self._spool.note(_DISMISSED + topic, "")
        for event in events:
            happened, shown = min(record.arrivals.time_of(event.start_s), arrived), self.fresh_event(topic)
            if shown is None or happened >= shown.happened:
                self._events[topic] = FreshEvent(event.text, happened, now)
        return True

    def recount(self, record: Record) -> None:
        """Take a record's counts again, if it is the one that its sensor's status tells of."""
        sensor = self._sensors.get(record.stream.topic)
        if sensor and sensor.status.record == record.path:
            self._set(record, sensor.status.lag_s, [])

    def log_silence(self, busy: Container[str]) -> None:
        """Log each sensor that has fallen silent, once. Call it often, with those whose packets are being solved."""
        if self.source.lost_at is not None or self.source.absent_since(time.time()) is not None:
            self._check_at = time.monotonic() + _START_S
        elif time.monotonic() >= self._check_at:
            self._check_at, now = time.monotonic() + _CHECK_EVERY_S, time.time()
            overdue = (s.status for s in self._sensors.values() if now > s.status.heard + s.silent_after_s)
            quiet = (s for s in overdue if not (s.sensor in busy or self._backlog.size(s.sensor)))
            self._silences.note_silent(s for s in quiet if not (s.ended or s.sensor in self._dismissed))

    def _choose(self, record: Record, arrived: float) -> bool:
        present, is_piped = self._present(record.stream.topic), self.source.is_pipe
        if present and present.id == record.stream.id:
            record.arrivals.chosen = record.arrivals.chosen or arrived
            return True
        if present and not replaces(candidate(record), present, trust_clocks=not is_piped):
            return False
        # Later than the last choice, even if both packets came at once or the clock has been set back.
        record.arrivals.chosen = max(arrived, present.arrivals.chosen + 1e-3 if present else 0.0)
        return True

    def _present(self, topic: str) -> Candidate | None:
        if sensor := self._sensors.get(topic):
            return sensor.stream
        stream = None if self.source.is_pipe else self._spool.present(topic)
        return stream and candidate(self._saved_record(stream))

    def _saved_record(self, stream: Stream) -> Record:
        record = Record(self._spool, stream)
        if not (arrivals := record.arrivals).heard:  # an earlier release saved none
            arrivals.heard = arrivals.taken = self._silences.since(stream.topic) or record.files.modified()
            arrivals.position = (record.reach / record.axis.fs) if any(record.state.next) else 0.0
        return record

    def _status(self, topic: str, sensor: _Sensor | None, depth: Depth | None, now: float) -> SensorStatus:
        status = sensor.status if sensor else SensorStatus(sensor=topic)
        silent_after_s, is_unknown = sensor.silent_after_s if sensor else _SILENT_S, False
        if depth:
            status = replace(status, waiting=depth.packets, lag_s=max(0.0, now - depth.oldest))
            # For a moment they count for nothing, since only decoding tells whether they are news.
            if sensor is None or status.lag_s > BEHIND_S:
                absent_since = self.source.absent_since(depth.newest)
                status = replace(status, heard=max(status.heard, absent_since or depth.newest))
                is_unknown = absent_since is not None and status.lag_s > BEHIND_S
        due, lost_at = status.heard + silent_after_s, self.source.lost_at
        silent, unreachable = now > due and not is_unknown, lost_at is not None and lost_at <= due
        if status.ended or not (silent or unreachable):
            return status
        return replace(status, silent=silent, unreachable=unreachable)

    def _set(self, record: Record, lag_s: float, latest: Sequence[Window]) -> _Sensor:
        topic, state, stream = record.stream.topic, record.state, candidate(record)
        known = self._sensors[topic].status if topic in self._sensors else SensorStatus(sensor=topic)
        arrivals = record.arrivals
        delay_s = arrivals.heard - arrivals.taken if arrivals.position else 0.0
        status = SensorStatus(
            sensor=topic,
            record=record.path,
            windows=state.windows,
            lost=state.lost,
            bits_per_second=sum(b / s for b, s in zip(state.bits, state.seconds, strict=True) if s),
            lag_s=lag_s,
            heard=arrivals.heard,
            delay_s=delay_s if arrivals.is_old or delay_s > stream.window_s + LATE_S else 0.0,
            ended=state.ended,
            bound=record.bound.text,
            prd_estimate=highest(w.prd_estimate for w in latest) if latest else known.prd_estimate,
            relative_error=highest(w.relative_error for w in latest) if latest else known.relative_error,
            suspect=any(w.suspect for w in latest) if latest else known.suspect,
        )
        sensor = _Sensor(status, stream, max(_SILENT_S, _SILENT_WINDOWS * stream.window_s))
        with self._lock:
            self._sensors[topic] = sensor
            self._sensors.move_to_end(topic)
            if len(self._sensors) > self._most:
                self._events.pop(self._sensors.popitem(last=False)[0], None)
        return sensor
