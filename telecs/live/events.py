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

    def report(self, record: Record, packets: Sequence[tuple[int, Packet]]) -> list[LiveEvent]:
        """Tell of event packets that a record has stored, each after its id in the spool. Return those that are new."""
        key = f"{_NOTE}{record.stream.id}"
        last, begun = map(int, (self._spool.note(key) or "0 0").split())
        found = ((number, read_event(packet, record.times.clock)) for number, packet in packets if number > last)
        if not (events := [(number, event) for number, event in found if event]):
            return []
        # Telling and noting cannot be one step, so a line that a kill may have repeated says so.
        self._spool.note(key, f"{last} {max(begun, events[-1][0])}")
        told: list[tuple[int, LiveEvent]] = []
        try:
            for number, event in events:
                live = LiveEvent(**asdict(event), sensor=record.stream.topic, record=record.path)
                if self._on_event:
                    self._on_event(live)
                told.append((number, live))
        finally:
            with self._spool.transaction():
                self._spool.note(key, f"{told[-1][0] if told else last} {begun}")
                for number, live in told:
                    again = " (perhaps logged before)" * (number <= begun)
                    self._log(number, shown(live.sensor), f"event at {_time(live)}{again}", live.text)
        return [live for _, live in told]


def _time(event: LiveEvent) -> str:
    if event.start_time is None:
        return clock(event.start_s)
    return event.start_time.isoformat(timespec="milliseconds") + " (an estimate)" * event.start_is_estimate
