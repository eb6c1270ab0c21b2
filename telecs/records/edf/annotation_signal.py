"""The annotation signal of an EDF+ file: each data record's onset, the marks of invalid samples, and the events.

Every data record has the same room for it, and an annotation cannot go on in the next.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from telecs.annotations import Annotator
from telecs.records.disk_array import DiskArray
from telecs.records.edf.reader import END_TEXT, INVALID_TEXT, MARK
from telecs.records.edf.timing import NANOSECONDS, Timing
from telecs.records.strings import decode

# About the bytes of a mark, and of an event without its text.
_MARK_BYTES, _EVENT_BYTES = 60, 20


def _seconds(value: float) -> str:
    return f"{value:.9f}".rstrip("0").rstrip(".")


def likely_room(invalid_runs: Sequence[DiskArray], annotators: Sequence[Annotator]) -> int:
    """Return about the bytes that marks and events will take in each data record, if they are few."""
    events = (_EVENT_BYTES + len(event.note) for annotator in annotators for event in annotator.annotations)
    return _MARK_BYTES * any(map(len, invalid_runs)) + max(events, default=0)


class AnnotationSignal:
    """The annotations of channels that have `counts` samples in a frame, at `fs` frames a second.

    Attributes
    ----------
    is_empty : bool
        Whether there is nothing but onsets.
    room : int
        Its bytes in a data record.
    """

    def __init__(
        self,
        timing: Timing,
        fs: float,
        counts: Sequence[int],
        lengths: Sequence[int],
        invalid_runs: Sequence[DiskArray],
        annotators: Sequence[Annotator],
    ) -> None:
        self._timing, self._channels = timing, list(zip(counts, lengths, invalid_runs, strict=True))
        marks = longest_mark = 0
        for mark in self._marks():
            marks, longest_mark = marks + 1, max(longest_mark, len(mark))
        self._marks_a_record = -(-marks // timing.records)
        events = sorted(_events(annotators, timing, fs), key=lambda event: event[0])
        event_room = _event_room([len(text) for _, text in events], timing.records)
        self._events = _spread([(timing.record_at(frame), text) for frame, text in events], timing.records, event_room)
        digits = len(str(math.ceil(timing.runs[-1].stop * timing.duration / timing.size)))
        # An onset has six decimals at most, and nine after a gap.
        onset_room = digits + (15 if len(timing.runs) > 1 else 12)
        self.is_empty = not marks and not events
        # A multiple of 6 is a whole number of samples in both EDF and BDF.
        self.room = -(-(onset_room + self._marks_a_record * longest_mark + event_room) // 6) * 6

    def records(self) -> Iterator[bytes]:
        """Yield the signal's bytes in each data record."""
        marks = self._marks()
        for number, onset in enumerate(self._timing.onsets()):
            text = (b"+%d.%09d" % divmod(onset, NANOSECONDS)).rstrip(b"0").rstrip(b".") + b"\x14\x14\0"
            text += b"".join(itertools.islice(marks, self._marks_a_record))
            yield (text + self._events.get(number, b"")).ljust(self.room, b"\0")

    def _marks(self) -> Iterator[bytes]:
        """Yield an annotation for each run of invalid samples, and for the end of each padded signal."""
        timing, origin = self._timing, float(self._timing.origin)
        for c, (count, length, invalid_runs) in enumerate(self._channels):
            period = float(timing.duration) / (timing.size * count)
            for _, edges in invalid_runs.blocks():
                for first, stop in edges.reshape(-1, 2).tolist():
                    times = f"+{_seconds(origin + first * period)}\x15{_seconds((stop - first) * period)}"
                    yield f"{times}\x14{INVALID_TEXT} {c}\x14\0".encode()
            if length < timing.runs[-1].stop * count:
                yield f"+{_seconds(origin + length * period)}\x14{END_TEXT} {c}\x14\0".encode()


def _events(annotators: Iterable[Annotator], timing: Timing, fs: float) -> Iterator[tuple[int, bytes]]:
    """Yield each event's frame and its annotation, which is timed by the stated rate, as the samples are."""
    scale = float(timing.duration * Fraction(fs) / timing.size)
    for annotator in annotators:
        for event in annotator.annotations:
            seconds = event.time / annotator.fs
            onset = _seconds(float(timing.origin) + seconds * scale)
            duration = f"\x15{_seconds(event.duration / annotator.fs * scale)}" * bool(event.duration)
            # An annotation without a text would be read as none.
            text = re.sub("[\0\x14\x15]", " ", decode(event.note)) or " "
            annotation = f"+{onset}{duration}\x14{text}\x14\0".encode()
            if MARK.match(annotation):
                annotation = b"+0" + annotation[1:]
            yield max(0, round(seconds * fs)), annotation


def _event_room(sizes: Sequence[int], records: int) -> int:
    """Return bytes in a data record with which events of these sizes fit in order."""
    longest = max(sizes, default=0)
    return min(-(-len(sizes) // records) * longest, longest + sum(sizes) // records)


def _spread(events: Sequence[tuple[int, bytes]], records: int, room: int) -> dict[int, bytes]:
    """Put each event in the data record that is given with it, or as near as `room` and their order allow."""
    latest, number, used = [], records - 1, 0
    for _, text in reversed(events):
        if used + len(text) > room:
            number, used = number - 1, 0
        used += len(text)
        latest.append(number)
    placed: dict[int, bytes] = {}
    number = 0
    for (own, text), last in zip(events, reversed(latest), strict=True):
        number = max(number, min(own, last))
        if len(placed.get(number, b"")) + len(text) > room:
            number += 1
        placed[number] = placed.get(number, b"") + text
    return placed
