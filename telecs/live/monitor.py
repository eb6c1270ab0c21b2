"""Each sensor's status. The decoding thread keeps it, and any thread may ask for it."""

import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

from telecs.live.limits import Limits
from telecs.live.status import SensorStatus
from telecs.live.store.backlog import Backlog
from telecs.live.store.record import Record
from telecs.receiver.window import Window


class SensorMonitor:
    def __init__(self, backlog: Backlog, limits: Limits) -> None:
        self._backlog, self._most_statuses, self._lock = backlog, limits.max_sensors, threading.Lock()
        self._statuses: OrderedDict[str, SensorStatus] = OrderedDict()

    def statuses(self) -> list[SensorStatus]:
        with self._lock:
            statuses, now = dict(self._statuses), time.time()
        for topic, (count, oldest) in self._backlog.depths().items():
            known = statuses.get(topic) or SensorStatus(sensor=topic, heard=oldest)
            statuses[topic] = replace(known, waiting=count, lag_s=max(0.0, now - oldest))
        return [statuses[topic] for topic in sorted(statuses)]

    def update(self, record: Record, arrived: float, now: float, latest: Sequence[Window]) -> None:
        topic, state = record.stream.topic, record.state
        with self._lock:
            before = self._statuses.pop(topic, None)
            estimate = max((w.prd_estimate for w in latest if w.prd_estimate is not None), default=None)
            self._statuses[topic] = SensorStatus(
                sensor=topic,
                record=record.path,
                windows=state.windows,
                lost=state.lost,
                bits_per_second=sum(b / s for b, s in zip(state.bits, state.seconds, strict=True) if s),
                prd_estimate=before.prd_estimate if before and not latest else estimate,
                lag_s=max(0.0, now - arrived),
                heard=arrived,
                ended=state.ended,
            )
            if len(self._statuses) > self._most_statuses:
                self._statuses.popitem(last=False)
