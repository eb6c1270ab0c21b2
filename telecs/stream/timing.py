"""A stream's clock and its events, from the packets that may stand anywhere among its windows."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from telecs.annotations import EVENTS, NOTE, Annotation, Annotator
from telecs.description import Description
from telecs.stream import limits
from telecs.stream.clock import Clock
from telecs.stream.crc import CrcBuffer
from telecs.stream.fields import Cursor, text
from telecs.stream.packets import MetadataType, Packet, read_frame, varint
from telecs.stream.scanner import Streams, examine

TIMING = frozenset({MetadataType.CLOCK, MetadataType.EVENT})

_SYNC = re.compile(b"\x89[%s]" % bytes(TIMING))
_LONGEST_PACKET = limits.MAX_OTHER_PAYLOAD + 32
# EDF+ has no event without a text.
_NO_TEXT = b"event"


@dataclass(frozen=True, slots=True)
class Event:
    """What a sensor marked, such as a press of its button.

    Attributes
    ----------
    sample : int
        Counted on the first channel, from the start of the stream.
    start_s : float
        That sample over its rate.
    text : str
        As the sensor sent it, with any control characters.
    start_time, start_is_estimate
        As in `Window`.
    """

    sample: int
    start_s: float
    text: str
    start_time: dt.datetime | None
    start_is_estimate: bool


class Timing:
    """Takes any packet, in any order and any number of times. A malformed one counts as lost."""

    def __init__(self, description: Description) -> None:
        self.clock = Clock(description)
        self._events: set[_Marked] = set()

    @property
    def events_lost(self) -> int:
        """Those that are missing before the last that came."""
        addresses = {event.address for event in self._events}
        return max(addresses, default=-1) + 1 - len(addresses)

    def add(self, packet: Packet) -> None:
        if packet.type == MetadataType.CLOCK:
            self.clock.add(packet)
        elif len(self._events) < limits.MAX_EVENTS and (marked := _marked(packet)):
            self._events.add(marked)

    def events(self) -> list[Event]:
        """Return them in order, dated by the clock as it stands."""
        return [marked.dated(self.clock) for marked in sorted(self._events)]

    def annotator(self, name: str = EVENTS) -> Annotator:
        """Return the events as notes."""
        notes = (Annotation(sample, NOTE, note=words.encode() or _NO_TEXT) for sample, _, words in sorted(self._events))
        return Annotator(name=name, fs=self.clock.fs, annotations=tuple(notes), events=True)


class _Marked(NamedTuple):
    sample: int
    address: int
    text: str

    def dated(self, clock: Clock) -> Event:
        position = self.sample / clock.fs
        line = clock.line(position)
        return Event(self.sample, position, self.text, line and line.moment(position), bool(line and line.is_estimate))


def _marked(packet: Packet) -> _Marked | None:
    if packet.type == MetadataType.EVENT:
        fields = Cursor(packet.payload)
        with suppress(IndexError, OverflowError):
            if (sample := fields.varint()) <= limits.MAX_ANNOTATION_TICKS:
                return _Marked(sample, read_frame(packet.raw, 0)[1], cut_text(fields.text()))
    return None


def read_event(packet: Packet, clock: Clock) -> Event | None:
    marked = _marked(packet)
    return marked and marked.dated(clock)


def sample_of(packet: Packet) -> int:
    """Return the sample of which a clock or event packet speaks, or 0 if it is malformed."""
    with suppress(IndexError, OverflowError):
        return Cursor(packet.payload).varint()
    return 0


def event_payload(sample: int, words: str) -> bytes:
    return varint(sample) + text(cut_text(words))


def cut_text(words: str) -> str:
    """Return as many whole characters as an event holds."""
    return words.encode(errors="replace")[: limits.MAX_EVENT_BYTES].decode(errors="ignore")


def find_timing(file: BinaryIO, seed: int) -> Iterator[Packet]:
    """Yield the clock and event packets in the rest of a file, some twice. It is far quicker than a `Scanner`."""
    streams: Streams = {seed: (0,)}  # no window is looked for
    data = b""
    while block := file.read(2**20):
        data = data[-_LONGEST_PACKET:] + block
        buffer = CrcBuffer(data)
        for match in _SYNC.finditer(data):
            found = examine(buffer, match.start(), streams)
            if isinstance(found, tuple):
                yield found[1]
