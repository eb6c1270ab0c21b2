"""A stream to batches of windows, from a file or a pipe, and the account of what it lacked."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np

from telecs.api.signals import part_of
from telecs.description import Digital
from telecs.errors import TelecsError, file_errors, prefix_errors
from telecs.receiver.decoder import Decoder, Status, Window
from telecs.receiver.ordering import HOLD, NO_END, Sequencer
from telecs.receiver.settings import DecoderSettings

# The threads idle at the end of each read, so reads are long.
READ_BYTES = 2**19
# Nobody waits on a file's next window, so a late packet may be far later than on a pipe.
FILE_HOLD = 4096
_BATCH_SAMPLES = 2**17


def blocks(file: BinaryIO, label: str) -> Iterator[bytes]:
    """Yield a file's bytes; from a pipe, those that have come, without waiting for more."""
    read = getattr(file, "read1", file.read)
    while True:
        with file_errors(label, "read"):
            data = read(READ_BYTES)
        if not data:
            return
        yield data


def by_channel(windows: Sequence[Window]) -> dict[int, Digital]:
    """Join the samples of each channel's windows."""
    pieces: dict[int, list[Digital]] = {}
    for window in windows:
        pieces.setdefault(window.channel_number, []).append(window.digital)
    return {number: np.concatenate(own) for number, own in pieces.items()}


def faults(status: Status) -> list[str]:
    """Return a phrase for each thing that is wrong with a stream."""
    found = []
    if status.windows_lost:
        found.append(f"{status.windows_lost} of {status.windows_lost + status.windows_good} windows are lost")
    if not status.ended:
        found.append("it is cut short, with no end packet")
    if status.foreign_headers:
        found.append(f"it holds a second stream, which is not decoded ({status.bytes_skipped} bytes skipped)")
    elif status.bytes_skipped:
        found.append(f"{status.bytes_skipped} bytes are in no good packet")
    return found


class Rebuilder:
    """Decodes what is fed to it, in batches of windows, so that the work on them is done on whole arrays.

    Attributes
    ----------
    decoder : Decoder
    size : int
        Bytes so far.
    """

    def __init__(self, label: str, decoder: Decoder) -> None:
        self.label, self.decoder, self.size = label, decoder, 0

    def push(self, data: bytes | None) -> Iterator[list[Window]]:
        """Take bytes, or None at their end. The header is up to date on return; the solving waits for the caller."""
        self.size += len(data or b"")
        with prefix_errors(self.label):
            return self._batches(self.decoder.iter_close() if data is None else self.decoder.iter_push(data))

    def _batches(self, windows: Iterable[Window]) -> Iterator[list[Window]]:
        batch: list[Window] = []
        samples, fewest = 0, 8 * len(self.decoder.header.sensings if self.decoder.header else ())
        with prefix_errors(self.label):
            for window in windows:
                batch.append(window)
                samples += window.digital.size
                if samples >= _BATCH_SAMPLES and len(batch) >= fewest:
                    yield batch
                    batch, samples = [], 0
        if batch:
            yield batch


class StreamReader:
    """A stream that is open for decoding. Making one reads as far as the header, and solves nothing.

    Attributes
    ----------
    header : Header
    description : Description
        Of the part between `start` and `end`.
    spans : list of (int, int)
        That part, in samples of the stream.
    expected : tuple of int, or None
        Its lengths, if the header tells.
    lengths : list of int
        The samples handed out so far.
    """

    def __init__(
        self,
        file: BinaryIO,
        label: str,
        settings: DecoderSettings,
        *,
        jobs: int | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> None:
        self.label, self.start, self.end = label, start, end
        self.hold = FILE_HOLD if file.seekable() else HOLD
        self._rebuilder = Rebuilder(label, Decoder(settings, jobs=jobs, start=start, end=end, hold=self.hold))
        self._blocks = itertools.chain(blocks(file, label), [None])
        self._opening: list[bytes | None] = []
        while (header := self._rebuilder.decoder.header) is None:
            self._opening.append(next(self._blocks))
            self._first_batches = self._rebuilder.push(self._opening[-1])
        self.header = header
        self.spans = Sequencer(header, start=start, end=end).spans
        self.lengths = [0] * len(self.spans)
        part = part_of(label, header.description, header.lengths or [NO_END] * len(self.spans), start=start, end=end)
        self.description, self.expected = part.description, header.lengths and part.lengths

    @property
    def size(self) -> int:
        """Bytes read so far."""
        return self._rebuilder.size

    @property
    def status(self) -> Status:
        return self._rebuilder.decoder.status

    def batches(self, inspect: Callable[[bytes | None], None] = lambda data: None) -> Iterator[list[Window]]:
        """Yield the windows, none of them later than its packet allows. `inspect` sees the bytes first."""
        for data in self._opening:
            inspect(data)
        self._opening.clear()
        yield from self._counted(self._first_batches)
        # A live stream may never end, and the rest of a long file is of no use.
        while not self._complete() and (data := next(self._blocks, b"")) != b"":
            inspect(data)
            yield from self._counted(self._rebuilder.push(data))
        if not any(self.lengths):
            where = "between the start and the end" if self.start or self.end else "in it"
            raise TelecsError(f"{self.label}: there is no window {where}")

    def faults(self) -> list[str]:
        """Return a phrase for each thing that is wrong, once all is read. Damage outside of a part is not."""
        status = self.status
        if self._complete() or (self.start and status.ended and not status.foreign_headers):
            return faults(Status(status.windows_good, status.windows_lost, 0, 0, True))
        return faults(status)

    def _complete(self) -> bool:
        return all(first + length >= stop for (first, stop), length in zip(self.spans, self.lengths, strict=True))

    def _counted(self, batches: Iterable[list[Window]]) -> Iterator[list[Window]]:
        for batch in batches:
            for window in batch:
                self.lengths[window.channel_number] += window.digital.size
            yield batch
