"""The annotations of an open recording, gathered from its stream, its record and its reference."""

import itertools

from telecs.annotations import EVENTS
from telecs.api.reader import faults
from telecs.api.reference import Reference
from telecs.receiver.decoder import Status
from telecs.view.recordings.annotations import Annotations, marks_of, read_annotators
from telecs.view.recordings.scan import StreamScan
from telecs.view.recordings.source import TraceSource, time_span


class AnnotationReader:
    """Until all of a long stream has been read, it gives only the events so far, so that the first trace is quick."""

    def __init__(self, source: TraceSource, reference: Reference | None) -> None:
        self._source, self._reference = source, reference
        self._annotations = Annotations()
        self.is_read = False
        self._events_of: tuple[StreamScan, int] | None = None

    def current(self) -> Annotations:
        stream = self._source.stream
        if stream.is_read and stream.first_window and not self.is_read:
            self._annotations, self.is_read, self._events_of = self._read(), True, None
        if self._events_of != (stream, stream.timing_packets):
            self._annotations.set_events(list(marks_of(stream.timing.annotator(), kind="event")))
            self._events_of = stream, stream.timing_packets
        self._annotations.set_span(*time_span(self._source))
        return self._annotations

    def _read(self) -> Annotations:
        source = self._source
        annotators, lost = source.stream.annotators()
        marks, lines = list(map(marks_of, annotators)), faults(Status(0, 0, 0, 0, True), lost)
        # The receiver's own annotation file only repeats the stream's events.
        records = [(source.record, source.received.origin_s, EVENTS)] if source.record else []
        records += [(self._reference.recording, self._reference.start_s, "")] if self._reference else []
        for record, start_s, skipped in records:
            annotators, unread = read_annotators(record, skipped)
            marks += [marks_of(annotator, start_s) for annotator in annotators]
            lines += unread
        return Annotations(itertools.chain(*marks), lines)
