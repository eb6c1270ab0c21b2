"""Each event to the log and to the subscription's user, once."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict

from telecs.live.log import LimitedLines, shown
from telecs.live.status import LiveEvent
from telecs.live.store.record import Record
from telecs.live.store.spool import Spool
from telecs.records.strings import clock
from telecs.stream import Packet
from telecs.stream.timing import read_event

_NOTE = "last event of "
_LINES_A_MINUTE = 1000


class EventReporter:
    """Used by the decoding thread. The spool notes what has been told, since a crash has packets decoded again."""

    def __init__(self, spool: Spool, on_event: Callable[[LiveEvent], object] | None) -> None:
        self._spool, self._on_event = spool, on_event
        self._log = LimitedLines(logging.INFO, _LINES_A_MINUTE, "events")

    def report(self, record: Record, packets: Sequence[tuple[int, Packet]]) -> None:
        """Tell of event packets that a record has stored, each after its id in the spool."""
        key = f"{_NOTE}{record.stream.id}"
        told = int(self._spool.note(key) or 0)
        try:
            for number, packet in packets:
                if number > told and (event := read_event(packet, record.times.clock)):
                    self._tell(LiveEvent(**asdict(event), sensor=record.stream.topic, record=record.path), packet.crc)
                    told = number
        finally:
            self._spool.note(key, str(told))

    def _tell(self, event: LiveEvent, crc: int) -> None:
        time = event.start_time.isoformat(timespec="milliseconds") if event.start_time else clock(event.start_s)
        estimate = " (an estimate)" * event.start_is_estimate
        self._log((event.record, crc), shown(event.sensor), f"event at {time}{estimate}", event.text)
        if self._on_event:
            self._on_event(event)
