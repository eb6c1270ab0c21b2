"""Where in a .tcs file the packets of each stretch of time lie, in whatever order they came."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from telecs.api.contents import StreamContents
from telecs.api.reader import FILE_HOLD
from telecs.errors import TelecsError, file_errors
from telecs.stream import Packet
from telecs.view.recordings.losses import Losses
from telecs.view.recordings.received import Received
from telecs.view.recordings.scan import StreamScan

_PART_BYTES = 2**14


@dataclass(slots=True)
class _Part:
    """Bytes that begin and end with a packet, and the times of the windows in them."""

    start: int
    stop: int
    earliest_s: float = math.inf
    latest_s: float = 0.0


class PacketIndex:
    """At first only the file's opening is read, so that a long one opens as soon as a short one.

    Attributes
    ----------
    stream : StreamScan
    received : Received
    losses : Losses
        As far as the file is read.
    settled_s : float
        No packet that is yet to be read can change the samples before this time.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.stream, self.received = path, StreamScan(path), Received.of(path)
        self.stream.is_growing = self.received.is_written(path, min(self.stream.durations))
        self._parts: list[_Part] = []
        self._read(FILE_HOLD)
        reach_s = self.stream.reach_s
        self._read(FILE_HOLD)
        self.settled_s = math.inf if self.stream.is_read else reach_s
        if not self._parts:
            raise TelecsError(f"{path}: there is no window in it")
        self.losses = self._losses()

    def finish(self) -> None:
        """Read the rest of the file."""
        if self.settled_s < math.inf:
            self._read(math.inf)
            self.losses, self.settled_s = self._losses(), math.inf

    def extents(self) -> list[tuple[int, int]]:
        return self.losses.extents

    def faults(self) -> list[str]:
        return self.stream.faults()

    def bytes_between(self, start_s: float, end_s: float) -> Iterator[bytes]:
        """Yield a stream that holds every window between two moments, and a few others."""
        yield self.stream.header_bytes + (self.stream.end.raw if self.stream.end else b"")
        parts = [part for part in self._parts if part.earliest_s < end_s and part.latest_s > start_s]
        with file_errors(self._path, "read"), self._path.open("rb") as file:
            for part in parts:
                file.seek(part.start)
                yield file.read(part.stop - part.start)

    def _losses(self) -> Losses:
        losses = self.stream.losses()
        if not losses.is_bounded:
            raise TelecsError(f"{self._path}: its gaps pass the limit on lost samples; see `telecs info`")
        if self.stream.is_read and losses.is_ragged and not losses.extents[0][0]:
            # Only the channel's own last packet tells where it has ended.
            with file_errors(self._path, "read"), self._path.open("rb") as file:
                sizes = StreamContents(file, str(self._path)).lengths
            extents = [(0, min(size, stop)) for size, (_, stop) in zip(sizes, losses.extents, strict=True)]
            return losses._replace(extents=extents)
        return losses

    def _read(self, packets: float) -> None:
        for count, packet in enumerate(filter(None, self.stream.steps()), 1):
            self._add_window(packet, self.stream.place)
            if count >= packets:
                return

    def _add_window(self, packet: Packet, stop: int) -> None:
        if not self._parts or stop - self._parts[-1].start > _PART_BYTES:
            self._parts.append(_Part(stop - len(packet.raw), stop))
        part, seconds = self._parts[-1], self.stream.durations[packet.group]
        part.stop = stop
        part.earliest_s = min(part.earliest_s, packet.number * seconds)
        part.latest_s = max(part.latest_s, (packet.number + 1) * seconds)
