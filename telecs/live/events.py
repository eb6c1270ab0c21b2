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
        last = int(self._spool.note(key) or 0)
        told: list[tuple[int, LiveEvent]] = []
        try:
            for number, packet in packets:
                if number > last and (found := read_event(packet, record.times.clock)):
                    event = LiveEvent(**asdict(found), sensor=record.stream.topic, record=record.path)
                    if self._on_event:
                        self._on_event(event)
                    told.append((number, event))
        finally:
            if told:
                # With the spool's lock in hand, the note follows the lines within microseconds.
                with self._spool.transaction():
                    self._spool.note(key, str(told[-1][0]))
                    for number, event in told:
                        self._log(number, shown(event.sensor), f"event at {_time(event)}", event.text)


def _time(event: LiveEvent) -> str:
    if event.start_time is None:
        return clock(event.start_s)
    return event.start_time.isoformat(timespec="milliseconds") + " (an estimate)" * event.start_is_estimate
