"""Where in a .tcs file the packets of each stretch of time lie, in whatever order they came."""

import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from telecs.api.contents import StreamContents
from telecs.api.reader import FILE_HOLD, blocks, faults
from telecs.errors import TelecsError, file_errors, prefix_errors
from telecs.receiver.decoder import Status
from telecs.receiver.timeline import Gap, GapAllowance, Timeline, lost_window_cost
from telecs.stream import Kind, Measured, Packet, Parser, limits, unpack, unpack_end
from telecs.stream.first_recording import FirstRecording
from telecs.view.recordings.source import seconds_of

_PART_BYTES = 2**14


@dataclass(slots=True)
class _Part:
    """Bytes that begin and end with a packet, and the times of the windows in them."""

    start: int
    stop: int
    earliest_s: float = math.inf
    latest_s: float = 0.0


def read_header(path: Path) -> Parser:
    """Return a parser that has found a file's header."""
    parser = Parser()
    with file_errors(path, "read"), path.open("rb") as file, prefix_errors(str(path)):
        while parser.header is None:
            parser.push_or_close(file.read(_PART_BYTES) or None)
    return parser


class PacketIndex:
    """At first only the file's opening is read, so that a long one opens as soon as a short one.

    Attributes
    ----------
    header : Header
    durations : list of float
        The seconds in a window of each rate group.
    settled_s : float
        No packet that is yet to be read can change the samples before this time.
    """

    def __init__(self, path: Path) -> None:
        self._path, parser = path, read_header(path)
        assert parser.header is not None
        self.header, self._header_bytes = parser.header, parser.header_bytes
        self._windows = [self.header.sensings[group[0]].window for group in self.header.groups]
        self.durations = [self._window_s(group[0]) for group in self.header.groups]
        self._parts: list[_Part] = []
        self._counts, self._window_bytes = [0] * len(self._windows), 0
        self._lasts: list[Packet | None] = [None] * len(self._windows)
        self._end: Packet | None = None
        self._lengths: tuple[int, ...] | None = None
        self._recording, self._skipped = FirstRecording(self.header, self._header_bytes), 0
        self._lock, self._scan = threading.Lock(), self._add_packets()
        self._stamp = self._current_stamp()
        self.settled_s = 0.0
        self._read(FILE_HOLD)
        reached_s = min((last.number + 1) * self.durations[last.group] if last else 0 for last in self._lasts)
        self._read(FILE_HOLD)
        self.settled_s = max(self.settled_s, reached_s)
        if not any(self._counts):
            raise TelecsError(f"{path}: there is no window in it")

    @property
    def outdated(self) -> bool:
        """Whether the file has changed since it was opened."""
        return self._current_stamp() != self._stamp

    def finish(self) -> None:
        """Read the rest of the file."""
        self._read(math.inf)

    def extents(self) -> list[tuple[int, int]]:
        """Return each channel's samples so far: from 0, unless the gap before the first packet is too long to fill."""
        start_s = min(part.earliest_s for part in self._parts)
        if start_s < seconds_of(self.header, limits.GAP_SAMPLES // 2):
            start_s = 0.0
        firsts = [math.floor(start_s / seconds + 1e-6) for seconds in self.durations]
        starts, sizes = [0] * len(self.header.sensings), [0] * len(self.header.sensings)
        timeline, allowance = Timeline(self.header, firsts, [0] * len(firsts), sizes), GapAllowance()
        timeline.lengths = self._lengths
        allowance.earn(self._window_bytes)
        gaps: list[Gap] = []
        is_ragged = False
        # Only each group's last packet is unpacked. The others seem lost, so their cost is given back.
        for g, (channels, n, last) in enumerate(zip(self.header.groups, self._windows, self._lasts, strict=True)):
            for c in channels:
                starts[c] = firsts[g] * n
            if last:
                found = self._windows_in(last)
                gaps += timeline.advance(last, found)[0]
                allowance.left += len(channels) * (self._counts[g] - 1) * lost_window_cost(n)
                is_ragged |= len(found) < len(channels)
        is_read = self.settled_s == math.inf
        is_allowed = allowance.pay(self.header, gaps)
        tails = timeline.finish(partial(allowance.covers, self.header)) if self._lengths or is_read else []
        if not (is_allowed and allowance.covers(self.header, tails)):
            raise TelecsError(f"{self._path}: its gaps pass the limit on lost samples; see `telecs info`")
        if is_read and is_ragged and not (self._lengths or self.header.lengths or start_s):
            # A channel has ended before the others of its group, and only its own last packet tells where.
            with file_errors(self._path, "read"), self._path.open("rb") as file:
                sizes = StreamContents(file, str(self._path)).lengths
        return [(start, start + size) for start, size in zip(starts, sizes, strict=True)]

    def faults(self) -> list[str]:
        """Return what is wrong with the file, but for lost windows, once all of it is read."""
        if self.settled_s < math.inf:
            return []
        return faults(Status(0, 0, self._skipped, self._recording.foreign_headers, self._end is not None))

    def bytes_between(self, start_s: float, end_s: float) -> Iterator[bytes]:
        """Yield a stream that holds every window between two moments, and a few others."""
        yield self._header_bytes + (self._end.raw if self._end else b"")
        parts = [part for part in self._parts if part.earliest_s < end_s and part.latest_s > start_s]
        with file_errors(self._path, "read"), self._path.open("rb") as file:
            for part in parts:
                file.seek(part.start)
                yield file.read(part.stop - part.start)

    def _current_stamp(self) -> tuple[int, int]:
        with file_errors(self._path, "read"):
            found = self._path.stat()
        return found.st_size, found.st_mtime_ns

    def _windows_in(self, packet: Packet) -> list[Measured]:
        with suppress(TelecsError):
            return unpack(self.header, packet)
        return []

    def _window_s(self, channel: int) -> float:
        return self.header.sensings[channel].window / self.header.description.channels[channel].fs

    def _read(self, packets: float) -> None:
        with self._lock:
            for count, _ in enumerate(self._scan, 1):
                if count >= packets:
                    return
            self.settled_s = math.inf

    def _add_packets(self) -> Iterator[None]:
        """Go through the file, and yield after each window packet."""
        place = 0
        for found in self._scanned():
            if isinstance(found, bytes):
                self._skipped += len(found)
                place += len(found)
                continue
            place += len(found.raw)
            if found.kind == Kind.WINDOW:
                self._add_window(found, place)
                yield
            elif found.kind == Kind.END and self._end is None:
                with suppress(TelecsError):
                    self._lengths, self._end = unpack_end(self.header, found), found

    def _scanned(self) -> Iterator[Packet | bytes]:
        with file_errors(self._path, "read"), self._path.open("rb") as file:
            for data in blocks(file, str(self._path)):
                yield from self._recording.scan(data, final=False)
        yield from self._recording.scan(b"", final=True)

    def _add_window(self, packet: Packet, stop: int) -> None:
        if not self._parts or stop - self._parts[-1].start > _PART_BYTES:
            self._parts.append(_Part(stop - len(packet.raw), stop))
        part, group, seconds = self._parts[-1], packet.group, self.durations[packet.group]
        part.stop = stop
        part.earliest_s = min(part.earliest_s, packet.number * seconds)
        part.latest_s = max(part.latest_s, (packet.number + 1) * seconds)
        self._counts[group] += 1
        self._window_bytes += len(packet.raw)
        if (last := self._lasts[group]) is None or packet.number > last.number:
            self._lasts[group] = packet
