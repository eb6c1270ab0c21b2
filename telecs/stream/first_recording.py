"""The first recording of bytes that may hold several, as files joined by `cat` do."""

from array import array
from collections.abc import Iterator

from telecs.errors import TelecsError
from telecs.stream.header import Header
from telecs.stream.limits import MAX_OPENING_BYTES
from telecs.stream.packets import Kind, Packet, as_packet
from telecs.stream.payload import max_payloads
from telecs.stream.restarts import KnownPackets, Match, Opening
from telecs.stream.scanner import Scanner

_BLOCK = 64
_ABSENT = -1


class _Checksums:
    """In blocks, which take a tenth of a dictionary's memory and still allow any address."""

    def __init__(self) -> None:
        self._blocks: dict[int, array[int]] = {}

    def get(self, address: int) -> int | None:
        block = self._blocks.get(address // _BLOCK)
        crc = block[address % _BLOCK] if block else _ABSENT
        return None if crc == _ABSENT else crc

    def __setitem__(self, address: int, crc: int) -> None:
        if address // _BLOCK not in self._blocks:
            self._blocks[address // _BLOCK] = array("q", [_ABSENT]) * _BLOCK
        self._blocks[address // _BLOCK][address % _BLOCK] = crc


class FirstRecording:
    """Finds the packets of the recording whose header is given. All that follows a restart is skipped.

    Attributes
    ----------
    foreign_headers : int
        Headers of other streams, and of later recordings with the same header.
    """

    def __init__(self, header: Header, header_bytes: bytes) -> None:
        self.foreign_headers = 0
        self._header_bytes = header_bytes
        self._scanner = Scanner({as_packet(header_bytes, 1).crc: max_payloads(header)})
        self._known, self._opening = KnownPackets(header, _Checksums()), Opening(header)
        self._held: list[Packet | bytes] = []
        self._held_bytes = 0
        self._has_restarted = self._after_header = self._holds_metadata = False

    def scan(self, data: bytes, *, final: bool) -> Iterator[Packet | bytes]:
        """Yield its packets and the skipped bytes, in their order. Those of a possible opening wait, until `final`."""
        for found in self._scanner.scan(data, final=final):
            yield from self._take(found if isinstance(found, bytes) else found[1])
        if final:
            yield from self._release()

    def _take(self, found: Packet | bytes) -> Iterator[Packet | bytes]:
        if isinstance(found, Packet) and found.kind == Kind.HEADER:
            if self._has_restarted or found.raw != self._header_bytes:
                self.foreign_headers += 1
                found = found.raw
            else:
                self._opening.note_header()
                self._after_header = any(self._known.reaches)
        elif isinstance(found, Packet) and found.kind == Kind.OTHER:
            # Between a repeated header and the next window, it may be the next recording's.
            self._holds_metadata |= self._after_header
        match = self._match(found)
        if isinstance(found, Packet) and match is not None:
            self._after_header = self._holds_metadata = False
            if self._opening.follow(found, match):
                yield from self._release()
            if match is Match.OTHER:
                self._has_restarted = True
                self.foreign_headers += 1
            else:
                self._known.add(found)
        self._held.append(found)
        # `Opening` bounds the windows that wait, but not what lies between them.
        if match is None:
            self._held_bytes += len(found if isinstance(found, bytes) else found.raw)
        is_settled = self._opening.first is None and not self._holds_metadata
        if self._has_restarted or is_settled or self._held_bytes > MAX_OPENING_BYTES:
            yield from self._release()

    def _match(self, found: Packet | bytes) -> Match | None:
        if self._has_restarted or isinstance(found, bytes) or found.kind not in (Kind.WINDOW, Kind.END):
            return None
        try:
            return self._known.match(found)
        except TelecsError:
            return None

    def _release(self) -> list[Packet | bytes]:
        held, self._held, self._held_bytes = self._held, [], 0
        if self._has_restarted:
            return [found if isinstance(found, bytes) else found.raw for found in held]
        return held
