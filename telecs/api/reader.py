"""A stream to batches of windows, from a file or a pipe, and the account of what it lacked."""

import datetime as dt
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from telecs.annotations import Annotator
from telecs.api.dating.files import add_received_start, read_ahead
from telecs.api.dating.single import date_record, events_annotator
from telecs.api.dating.track import Stretch
from telecs.api.signals import part_of
from telecs.description import Description, Digital
from telecs.errors import TelecsError, TelecsWarning, file_errors, prefix_errors
from telecs.receiver.decoder import Decoder, Status, Window, sequencer_of
from telecs.receiver.sequencer import HOLD, NO_END, sample_spans
from telecs.receiver.settings import DecoderSettings
from telecs.stream import Header
from telecs.stream.codings import stream_coding

# The threads idle at the end of each read, so reads are long.
READ_BYTES = 2**19
# Nobody waits on a file's next window, so a late packet may be far later than on a pipe.
FILE_HOLD = 4096
_BATCH_SAMPLES = 2**17


def streams_under(folder: Path) -> list[Path]:
    """Return the .tcs files in a folder and its subfolders, but for hidden ones."""
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".tcs" and not path.name.startswith("."))


def blocks(file: BinaryIO, label: str) -> Iterator[bytes]:
    """Yield a file's bytes; from a pipe, those that have come, without waiting for more."""
    read = getattr(file, "read1", file.read)
    while True:
        with file_errors(label, "read"):
            data = read(READ_BYTES)
        if not data:
            return
        yield data


def batched(windows: Iterable[Window], channels: int) -> Iterator[list[Window]]:
    """Group windows, so that the work on them is done on whole arrays. A gap that is left out ends a group."""
    batch: list[Window] = []
    samples = 0
    indices: dict[int, int] = {}
    for window in windows:
        if batch and window.index > indices.get(window.channel_number, window.index) + 1:
            yield batch
            batch, samples = [], 0
        indices[window.channel_number] = window.index
        batch.append(window)
        samples += window.digital.size
        if samples >= _BATCH_SAMPLES and len(batch) >= 8 * channels:
            yield batch
            batch, samples = [], 0
    if batch:
        yield batch


def by_channel(windows: Sequence[Window]) -> dict[int, Digital]:
    """Join the samples of each channel's windows."""
    pieces: dict[int, list[Digital]] = {}
    for window in windows:
        pieces.setdefault(window.channel_number, []).append(window.digital)
    return {number: np.concatenate(arrays) for number, arrays in pieces.items()}


def needs_every_digit(header: Header) -> bool:
    """Return whether a stream has a bound, or its measurements are its samples, as those of a lossless one are."""
    return any(s.bound for s in header.sensings) or all(stream_coding(s).sends_samples for s in header.sensings)


def faults(status: Status, annotation_packets_lost: int = 0, events_lost: int = 0) -> list[str]:
    """Return a phrase for each thing that is wrong with a stream."""
    found = []
    if status.windows_lost:
        found.append(f"{status.windows_lost} of {status.windows_lost + status.windows_good} windows are lost")
    if annotation_packets_lost:
        found.append(f"{annotation_packets_lost} of its packets of annotations are lost")
    if events_lost:
        found.append(f"{events_lost} of its events are lost")
    if not status.ended:
        found.append("it is cut short, with no end packet")
    if status.foreign_headers:
        found.append(f"it holds a second stream, which is not decoded ({status.bytes_skipped} bytes skipped)")
    elif status.bytes_skipped:
        found.append(f"{status.bytes_skipped} bytes are in no good packet")
    return found


class StreamReader:
    """A stream that is open for decoding. Making one reads as far as the first window, and solves nothing.

    `start_time` overrules what the stream says of the time of its first sample.

    Attributes
    ----------
    header : Header
    timing : Timing
        A file's is whole from the beginning, and a pipe's grows.
    description : Description
        Of the part between `start` and `end`.
    annotators : list of Annotator
        Of that part. `annotation_bytes` are those of the whole stream's.
    spans : list of (int, int)
        That part, in samples of the stream.
    expected : tuple of int, or None
        Its lengths, if the header tells.
    lengths, size
        The samples handed out or left out so far, and the bytes read.
    """

    def __init__(
        self,
        source: BinaryIO | Generator[bytes, None, None],
        label: str,
        settings: DecoderSettings,
        *,
        jobs: int | None = None,
        start: float | None = None,
        end: float | None = None,
        start_time: dt.datetime | None = None,
    ) -> None:
        self.label, self.settings, self.start, self.end, self.size = label, settings, start, end, 0
        file = None if isinstance(source, Generator) or not source.seekable() else source
        self.hold, begin = (FILE_HOLD, file.tell()) if file else (HOLD, 0)
        self._decoder = Decoder(settings, jobs=jobs, start=start, end=end, hold=self.hold)
        self._blocks = itertools.chain(source if isinstance(source, Generator) else blocks(source, label), [None])
        self._opening: list[bytes | None] = []
        self._sequencer = sequencer_of(self._decoder)
        packets = self._sequencer.metadata.annotations
        while (header := self._decoder.header) is None or not packets.complete:
            self._opening.append(next(self._blocks))
            self._first_windows = self._push(self._opening[-1])
        self.header, self.spans = header, sample_spans(header, start, end)
        self.timing = self._sequencer.timing
        if start_time is not None:
            self.timing.clock.overrule(start_time)
        if file:
            with file_errors(label, "read"):
                read_ahead(file, begin, self._sequencer.parser.header_bytes, self.timing)
            add_received_start(Path(label), self.timing.clock)
        self.lengths = [0] * len(self.spans)
        self.annotation_bytes = packets.size
        annotators, self._annotation_packets_lost = packets.unpack()
        lengths = header.lengths or [NO_END] * len(self.spans)
        part = part_of(label, header.description, lengths, annotators=annotators, start=start, end=end)
        self.annotators = part.annotations("all")
        self.description, self.expected = part.description, header.lengths and part.lengths

    @property
    def status(self) -> Status:
        return self._decoder.status

    @property
    def solver(self) -> str | None:
        return self._decoder.solver

    @property
    def needs_every_digit(self) -> bool:
        return needs_every_digit(self.header)

    @property
    def skipped(self) -> Counter[int]:
        """The lost windows of each channel that were not handed out."""
        return self._sequencer.skipped

    def skip_long_gaps(self) -> None:
        """Hand out only the last window of a gap that would pass the limit on lost samples."""
        self._sequencer.skips_long_gaps = True

    def dated(self, *, any_rate: bool = True) -> tuple[Description, list[Annotator]]:
        """Return the part's description and annotators with its time and its events, once all is read."""
        rates = [channel.fs for channel in self.description.channels]
        fs, (first, _), length = max(zip(rates, self.spans, self.lengths, strict=True))
        events = events_annotator(self.timing, self.annotators).between(first / fs, self.end or math.inf)
        annotators = [*self.annotators, *[events] * bool(events.count)]
        stretch = Stretch(self.label, self.timing.clock, first / fs, (first + max(length, 1)) / fs)
        description, annotators, remarks = date_record(stretch, self.description, annotators, any_rate)
        for remark in remarks:
            warnings.warn(f"{self.label}: {remark}", TelecsWarning, 3)
        return description, annotators

    def batches(self, inspect: Callable[[bytes | None], None] = lambda data: None) -> Iterator[list[Window]]:
        """Yield the windows, none of them later than its packet allows. `inspect` sees the bytes first."""
        for data in self._opening:
            inspect(data)
        self._opening.clear()
        yield from self._batched(self._first_windows)
        # A live stream may never end, and the rest of a long file is of no use.
        for data in () if self._complete() else self._blocks:
            inspect(data)
            yield from self._batched(self._push(data))
            if self._complete():
                break
        if not any(self.lengths):
            where = "between the start and the end" if self.start or self.end else "in it"
            raise TelecsError(f"{self.label}: there is no window {where}")

    def warn_of_unused_matrix(self) -> None:
        if self.settings.matrix and not any(sensing.own for sensing in self.header.sensings):
            name = self.settings.matrix.path or "the matrix given"
            warnings.warn(f"{self.label}: its matrix is a built-in one, so {name} is not used", TelecsWarning, 3)

    def faults(self) -> list[str]:
        """Return a phrase for each thing that is wrong, once all is read. Damage outside of a part is not."""
        status = self.status
        if self._complete() or (self.start and status.ended and not status.foreign_headers):
            status = Status(status.windows_good, status.windows_lost, 0, 0, True)
        return faults(status, self._annotation_packets_lost, 0 if self.start or self.end else self.timing.events_lost)

    def _complete(self) -> bool:
        return all(first + length >= stop for (first, stop), length in zip(self.spans, self.lengths, strict=True))

    def _push(self, data: bytes | None) -> Iterator[Window]:
        self.size += len(data or b"")
        with prefix_errors(self.label):
            return self._decoder.iter_close() if data is None else self._decoder.iter_push(data)

    def _batched(self, windows: Iterable[Window]) -> Iterator[list[Window]]:
        with prefix_errors(self.label):
            for batch in batched(windows, len(self.lengths)):
                for window in batch:
                    c = window.channel_number
                    self.lengths[c] = window.first_sample + window.digital.size - self.spans[c][0]
                yield batch
