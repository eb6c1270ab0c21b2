"""A sensor's streams, one for each time that it started, to one record."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from telecs.annotations import Annotator
from telecs.api.dating.axis import TOLERANCE_S, Axis, fit_axis
from telecs.api.dating.remarks import axis_remarks, track_remarks
from telecs.api.dating.single import events_annotator
from telecs.api.dating.track import Stretch, Track, common_drift
from telecs.api.joining.streams import check_channels, check_order, check_times, date_streams, read_stream_file
from telecs.api.reader import StreamReader, faults, needs_every_digit
from telecs.description import Digital
from telecs.errors import TelecsError, TelecsWarning, file_errors
from telecs.receiver.decoder import Status
from telecs.receiver.settings import DecoderSettings
from telecs.records import RecordWriter
from telecs.records.recording import invalid

# Inside a stream a shorter loss is stored as invalid samples, so that a poor link does not cut a record into pieces.
_LEAST_GAP_S = 600.0


class Join:
    """Making one reads each file through, and refuses those that cannot be joined. `progress` is told the files read.

    Attributes
    ----------
    files : list of StreamFile
        Those that have windows, in the order of their times.
    description, needs_every_digit, max_errors
        For the record's writer. `plan` settles the start and the rate.
    axis, annotators
        After `plan`.
    lengths, faults, windows, windows_lost
        Of the record, after `write`.
    """

    def __init__(self, labels: Sequence[str], progress: Callable[[float], None] = lambda done: None) -> None:
        files = []
        for label in labels:
            files.append(read_stream_file(label))
            progress(len(files))
        if not any(file.stop for file in files):
            raise TelecsError(f"{labels[0]}: there is no window in it")
        for file in files:
            if not file.stop:
                _warn(file.label, "there is no window in it, so it is left out, with any events that it has")
        files = [file for file in files if file.stop]
        check_channels(files)
        date_streams(files)
        check_times(files)
        stretches = [Stretch(file.label, file.timing.clock, file.first, file.stop) for file in files]
        self._drift = common_drift(stretches)
        tracks = [Track(stretch, self._drift or 0.0, has_gaps=True) for stretch in stretches]
        pairs = sorted(zip(files, tracks, strict=True), key=lambda pair: pair[1].seconds(pair[1].first))
        self.files, self._tracks = [file for file, _ in pairs], [track for _, track in pairs]
        check_order(self._tracks, self._drift)
        headers = [file.header for file in self.files]
        channels = tuple(replace(channel, first_sample=0) for channel in headers[0].description.channels)
        self.description = replace(headers[0].description, channels=channels)
        self.needs_every_digit = any(map(needs_every_digit, headers))
        bounds = zip(*(header.max_errors for header in headers), strict=True)
        self.max_errors = tuple(None if None in each else max(each) for each in bounds)
        self._rates = [channel.fs for channel in channels]
        self.annotators: list[Annotator] = []
        self.lengths = [0] * len(channels)
        self.faults: list[str] = []
        self.windows = self.windows_lost = 0

    @property
    def seconds(self) -> float:
        """The signal that there is to decode."""
        return sum(file.stop - file.first for file in self.files)

    def plan(self, any_rate: bool) -> None:
        """Place the streams, for a format that can state any rate or only the streams' own."""
        self.axis = axis = fit_axis(
            self._tracks, self._drift or 0.0, max(self._rates), any_rate=any_rate, has_gaps=True
        )
        self._warn_of_times(axis, any_rate)
        self.description = axis.description(self.description)
        self.annotators = list(map(axis.annotator, self._annotators(axis)))

    def write(
        self, writer: RecordWriter, settings: DecoderSettings, jobs: int | None, progress: Callable[[float], None]
    ) -> None:
        """Decode the streams into a record. `progress` is told the seconds done."""
        done = 0.0
        for number, file in enumerate(self.files):
            with file_errors(file.label, "read"):
                stream = Path(file.label).open("rb")  # noqa: SIM115 (closed below)
            with stream:
                reader = StreamReader(stream, file.label, settings, jobs=jobs, start=file.first, end=file.stop)
                reader.skip_long_gaps()
                self._write_stream(writer, reader, _Places(self.axis, number, self._rates), done, progress)
            done += file.stop - file.first

    def _write_stream(
        self,
        writer: RecordWriter,
        reader: StreamReader,
        places: "_Places",
        done: float,
        progress: Callable[[float], None],
    ) -> None:
        for batch in reader.batches():
            for window in batch:
                if not window.lost:
                    c = window.channel_number
                    for first, samples, begins_run in places.pieces(c, window.first_sample, window.digital):
                        self._put(writer, c, first, samples, begins_run)
            progress(done + reader.lengths[0] / self._rates[0])
        status = reader.status
        self.windows += status.windows_good + status.windows_lost
        self.windows_lost += status.windows_lost
        # A reboot leaves a stream without its end, and often with half a packet.
        skipped = status.bytes_skipped if status.foreign_headers else 0
        found = faults(Status(status.windows_good, status.windows_lost, skipped, status.foreign_headers, True))
        self.faults += [f"{reader.label}: {fault}" for fault in found]

    def _put(self, writer: RecordWriter, channel: int, first: int, samples: Digital, begins_run: bool) -> None:
        if (missing := first - self.lengths[channel]) > 0:
            if begins_run or missing >= _LEAST_GAP_S * self._rates[channel]:
                writer.skip(channel, missing)
            else:
                writer.write(channel, invalid(missing))
        writer.write(channel, samples)
        self.lengths[channel] += max(missing, 0) + len(samples)

    def _annotators(self, axis: Axis) -> list[Annotator]:
        """Return each annotator's annotations from all the streams, and the events."""
        carried = [annotator for file in self.files for annotator in file.annotators]
        joined: dict[str, Annotator] = {}
        for number, file in enumerate(self.files):
            parts = [other for other in self.files if other.timing is file.timing]
            start = file.first if any(part.first < file.first for part in parts) else -math.inf
            stop = min((part.first for part in parts if part.first > file.first), default=math.inf)
            events = events_annotator(file.timing, carried)
            own = tuple(item for item in events.annotations if start <= item.time / events.fs < stop)
            for annotator in [*file.annotators, *[replace(events, annotations=own)] * bool(own)]:
                _add_annotations(joined, annotator, axis, number)
            if start == -math.inf and (lost := file.timing.events_lost):
                self.faults.append(f"{file.label}: {lost} of its events are lost")
        return list(joined.values())

    def _warn_of_times(self, axis: Axis, any_rate: bool) -> None:
        for before, track in zip([None, *self._tracks], self._tracks, strict=False):
            if track.line.is_estimate:
                _warn(track.label, "it was never told the time, so it is placed by an estimate from its arrivals")
            for remark in track_remarks(track, "a lasting step forward is a gap, and any other a correction"):
                _warn(track.label, remark)
            if before and (overlap := before.seconds(before.stop) - track.seconds(track.first)) > TOLERANCE_S:
                _warn(track.label, f"its clock overlaps that of {before.label} by {overlap:.2f} s, so it begins later")
        for remark in axis_remarks(axis, self._tracks, self._drift, any_rate):
            warnings.warn(remark, TelecsWarning, 2)


class _Places:
    """Where a stream's samples go in the record."""

    def __init__(self, axis: Axis, track: int, rates: Sequence[float]) -> None:
        shifts = axis.shifts[track]
        self._firsts = [np.array([round(shift.position * fs) for shift in shifts]) for fs in rates]
        self._shifts = [[round(shift.seconds * fs) for shift in shifts] for fs in rates]
        self._runs = [-1] * len(rates)

    def pieces(self, channel: int, first: int, samples: Digital) -> list[tuple[int, Digital, bool]]:
        """Cut samples where their shift changes. Return each piece after its place, and whether it begins a run."""
        firsts, pieces = self._firsts[channel], []
        while samples.size:
            run = max(int(firsts.searchsorted(first, "right")) - 1, 0)
            size = int(firsts[run + 1]) - first if run + 1 < firsts.size else samples.size
            pieces.append((first + self._shifts[channel][run], samples[:size], run != self._runs[channel]))
            self._runs[channel] = run
            first, samples = first + size, samples[size:]
        return pieces


def _add_annotations(joined: dict[str, Annotator], annotator: Annotator, axis: Axis, track: int) -> None:
    """Move a stream's annotations to their places in the record. Only the first stream's definitions are kept."""
    definitions = tuple(item for item in annotator.annotations if not item.code)
    whole = joined.get(annotator.name) or replace(annotator, annotations=definitions)
    moved = (
        item._replace(
            time=max(round(axis.position(track, item.time / annotator.fs) * whole.fs), 0),
            duration=round(item.duration * whole.fs / annotator.fs),
        )
        for item in annotator.annotations
        if item.code
    )
    joined[annotator.name] = replace(whole, annotations=(*whole.annotations, *moved))


def _warn(label: str, cause: str) -> None:
    warnings.warn(f"{label}: {cause}", TelecsWarning, 3)
