"""One pass over the packets of a .tcs file, which may stop anywhere, and go on when the file has grown."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from telecs.annotations import Annotator
from telecs.api.dating.files import set_received_start
from telecs.api.reader import faults
from telecs.errors import TelecsError, file_errors, prefix_errors
from telecs.receiver.decoder import Status
from telecs.stream import Kind, Packet, Parser, unpack_end
from telecs.stream.clock import Clock
from telecs.stream.first_recording import FirstRecording
from telecs.stream.metadata import Metadata
from telecs.stream.timing import TIMING, Timing
from telecs.view.recordings.losses import Arrivals, Losses, find_losses, window_seconds
from telecs.view.recordings.received import Received
from telecs.view.recordings.versions import ChangedError, FileStamp

_BLOCK_BYTES = 2**15


class StreamScan:
    """Making one reads only the header. Nothing is solved, and the file is not kept open.

    Attributes
    ----------
    stamp : FileStamp
        The file as far as it is to be read.
    durations : list of float
        The seconds in a window of each rate group.
    is_read : bool
        Whether all of that has been read.
    is_growing : bool
        Set it while the file is being written, so that neither a part of a packet nor the lack of an end is a fault.
    place, skipped, timing_packets : int
        The bytes so far, those of them that are in no good packet, and the clock and event packets.
    first_window : bytes
    end : Packet or None
    """

    def __init__(self, path: Path) -> None:
        parser = Parser()
        with file_errors(path, "read"), path.open("rb") as file, prefix_errors(str(path)):
            self.path, self.stamp = path, FileStamp.of(path)
            while parser.header is None:
                parser.push_or_close(file.read(_BLOCK_BYTES) or None)
        self.header, self.header_bytes = parser.header, parser.header_bytes
        self.durations = window_seconds(self.header)
        self.groups = [Arrivals() for _ in self.header.groups]
        self.timing, self._metadata = Timing(self.header.description), Metadata()
        self.is_read = self.is_growing = self._is_closed = self._has_cut_packet = False
        self.place = self.skipped = self.timing_packets = self._window_bytes = self._read_bytes = 0
        self.first_window = b""
        self.end: Packet | None = None
        self._lengths: tuple[int, ...] | None = None
        self._recording = FirstRecording(self.header, self.header_bytes)
        self._found: Iterator[Packet | bytes] = iter(())

    @property
    def status(self) -> Status:
        """Without the windows. A stream that may yet get its end packet counts as ended."""
        ended = self.end is not None or self.is_growing or not self.is_read
        return Status(0, 0, self.skipped, self._recording.foreign_headers, ended)

    @property
    def reach_s(self) -> float:
        """The time up to which every rate group has come."""
        pairs = zip(self.groups, self.durations, strict=True)
        return min((group.last.number + 1) * seconds if group.last else 0.0 for group, seconds in pairs)

    def extended(self) -> "StreamScan":
        """Return a scan of the file as it is now: this one if it has only grown, and else a new one."""
        with file_errors(self.path, "read"):
            stamp = FileStamp.of(self.path)
            if stamp == self.stamp:
                return self
            if self._has_cut_packet or not self.stamp.holds(self.path):
                return StreamScan(self.path)
        self.stamp, self.is_read, self._is_closed = stamp, False, False
        return self

    def steps(self) -> Iterator[Packet | None]:
        """Go on reading. Yield each window packet, which ends at `place`, and None between blocks of bytes."""
        while True:
            for found in self._found:
                if window := self._take(found):
                    yield window
            if self._read_bytes < self.stamp.size:
                yield None
                self._found = self._recording.scan(self._next_block(), final=False)
            elif not self._is_closed and (self.end or not self.is_growing):
                self._is_closed = True
                rest = list(self._recording.scan(b"", final=True))
                self._has_cut_packet = any(isinstance(found, bytes) for found in rest)
                self._found = iter(rest)
            else:
                self.is_read = True
                return

    def losses(self) -> Losses:
        return find_losses(self.header, self.groups, self._window_bytes, self._lengths, is_cut=not self.status.ended)

    def faults(self) -> list[str]:
        """Return what is wrong with the file, but for lost windows and annotations, once all of it is read."""
        return faults(self.status, 0, self.timing.events_lost) if self.is_read else []

    def clock(self, received: Received) -> Clock:
        """Return the clock by the packets so far, or else by the header, or else by a receiver's estimate."""
        if self.timing.clock.line(0) is not None or received.description is None:
            return self.timing.clock
        clock = Clock(self.header.description)
        set_received_start(received.description, clock)
        return clock

    def annotators(self) -> tuple[list[Annotator], int]:
        """Return the annotators, and how many of their packets are lost. A long recording's take seconds."""
        return self._metadata.annotations.unpack()

    def _next_block(self) -> bytes:
        with file_errors(self.path, "read"), self.path.open("rb") as file:
            file.seek(self._read_bytes)
            data = file.read(min(_BLOCK_BYTES, self.stamp.size - self._read_bytes))
        if not data:
            raise ChangedError(self.path)
        self._read_bytes += len(data)
        return data

    def _take(self, found: Packet | bytes) -> Packet | None:
        """Return a window packet."""
        if isinstance(found, bytes):
            self.skipped += len(found)
            self.place += len(found)
            return None
        self.place += len(found.raw)
        self._metadata.add(found)
        if found.kind == Kind.WINDOW:
            self.first_window = self.first_window or found.raw
            self._window_bytes += len(found.raw)
            self.groups[found.group].add(found)
            return found
        if found.kind == Kind.END and self.end is None:
            with suppress(TelecsError):
                self._lengths, self.end = unpack_end(self.header, found), found
        elif found.type in TIMING:
            self.timing_packets += 1
            self.timing.add(found)
        return None
