"""A recording's events, notes and beats, in seconds of its stream."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from telecs.annotations import DEFINITION, Annotator
from telecs.errors import TelecsError
from telecs.quality.metrics import Floats
from telecs.records import Recording
from telecs.records.strings import decode, printable

MOST_ANNOTATIONS = 1000
# WFDB's symbol for each of its codes, and those of beats and single waves, which are too many to step through.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_BEATS = "NLRaVFJASEj/QB?enfr" + "|ptu!x()^"
_LONGEST_TEXT = 255
# Times are rounded, so that the same annotation from two sources is known as one.
_DECIMALS = 6


class Mark(NamedTuple):
    time: float
    kind: str
    text: str


class Marks:
    """Marks in the order of their times."""

    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        ordered = sorted(marks, key=lambda mark: mark.time)
        self.times = np.array([mark.time for mark in ordered], float)
        self._kinds, self._texts = [mark.kind for mark in ordered], [mark.text for mark in ordered]

    def places(self, start_s: float, end_s: float) -> range:
        """Return the places of those between two moments, or at either."""
        return range(np.searchsorted(self.times, start_s, "left"), np.searchsorted(self.times, end_s, "right"))

    def at(self, places: Iterable[int]) -> list[Mark]:
        return [Mark(float(self.times[k]), self._kinds[k], self._texts[k]) for k in places]


class Annotations:
    """What several sources say alike is there once. `faults` has a line for each source that could not be read."""

    def __init__(self, marks: Iterable[Mark] = (), faults: Iterable[str] = ()) -> None:
        distinct = dict.fromkeys(marks)
        self.faults = list(dict.fromkeys(faults))
        self._notes = [mark for mark in distinct if mark.kind != "beat"]
        self._beats = Marks(mark for mark in distinct if mark.kind == "beat")
        self.set_events([])
        self.set_span(0.0, math.inf)

    def set_events(self, events: list[Mark]) -> None:
        """Take all of the stream's events. A reference that was rebuilt from the stream has them as notes."""
        self._last_event_s = max((event.time for event in events), default=0.0)
        repeats = {event._replace(kind="note") for event in events}
        self._events = Marks([*events, *(note for note in self._notes if note not in repeats)])

    def set_span(self, start_s: float, end_s: float) -> None:
        """Leave out what lies beside the recording. An event may lie past the last window that has come."""
        self._start_s, self._end_s = round(start_s, _DECIMALS), max(round(end_s, _DECIMALS), self._last_event_s)

    def between(self, start_s: float, end_s: float) -> list[dict[str, Any]]:
        """Return those between two moments. If they are too many, the beats go first, and the rest are thinned out."""
        start_s, end_s = max(round(start_s, _DECIMALS), self._start_s), min(round(end_s, _DECIMALS), self._end_s)
        events, beats = self._events.places(start_s, end_s), self._beats.places(start_s, end_s)
        if len(events) + len(beats) > MOST_ANNOTATIONS:
            events, beats = events[:: math.ceil(len(events) / MOST_ANNOTATIONS) or 1], range(0)
        marks = sorted(self._events.at(events) + self._beats.at(beats), key=lambda mark: mark.time)
        return [mark._asdict() for mark in marks]

    def overview(self, points: int) -> dict[str, Any]:
        """Return how many events and notes there are, and the first one's time for each point."""
        times = self._times()
        shares = (times - self._start_s) / ((self._end_s - self._start_s) or 1)
        _, firsts = np.unique(np.minimum(np.floor(shares * points), points - 1), return_index=True)
        return {"events": times.size, "event_times": times[firsts].tolist()}

    def nearest(self, seconds: float, *, backwards: bool) -> dict[str, Any]:
        """Return the nearest event or note after a moment or before it, joined with all others of its time."""
        times = np.unique(self._times())
        place = int(np.searchsorted(times, seconds, "left" if backwards else "right")) - backwards
        event = None
        if 0 <= place < times.size:
            marks = self._events.at(self._events.places(times[place], times[place])[:MOST_ANNOTATIONS])
            event = marks[0]._replace(text="; ".join(mark.text for mark in marks))._asdict()
        return {"event": event, "number": place + 1, "count": times.size}

    def _times(self) -> Floats:
        places = self._events.places(self._start_s, self._end_s)
        return self._events.times[places.start : places.stop]


def marks_of(annotator: Annotator, shift_s: float = 0.0, *, kind: str = "note") -> Iterator[Mark]:
    """Yield an annotator's beats, and its other annotations as marks of a `kind`. Its time 0 is at `shift_s`."""
    for item in annotator.annotations:
        if item.code != DEFINITION:
            time = round(item.time / annotator.fs + shift_s, _DECIMALS)
            symbol = _SYMBOLS[item.code : item.code + 1].strip() or f"[{item.code}]"
            yield Mark(time, "beat", symbol) if symbol in _BEATS else Mark(time, kind, _text(item.note) or symbol)


def read_annotators(recording: Recording, skipped: str = "") -> tuple[list[Annotator], list[str]]:
    """Return a recording's annotators, but for one that is `skipped`, and a line for each that cannot be read."""
    with suppress(TelecsError):
        return [annotator for annotator in recording.annotations("all") if annotator.name != skipped], []
    annotators, faults = [], []
    with suppress(TelecsError):
        for name in recording.annotator_names():
            try:
                annotators += [] if name == skipped else recording.annotations([name])
            except TelecsError as error:
                faults.append(printable(str(error)))
    return annotators, faults


@lru_cache(maxsize=1024)
def _text(note: bytes) -> str:
    return printable(decode(note))[:_LONGEST_TEXT]
