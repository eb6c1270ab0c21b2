"""Find the good packets in bytes that may be cut, damaged or hostile."""

import re

from telecs.errors import TelecsError
from telecs.stream.crc import CrcBuffer
from telecs.stream.header import Header, read_body
from telecs.stream.limits import MAX_HEADER_BYTES, MAX_LEAD_IN
from telecs.stream.packets import CRC_BYTES, MAGIC, VERSION, Kind, Packet, read_varint
from telecs.stream.payload import max_payload

_HEADER_SYNC = re.compile(re.escape(MAGIC))
_ANY_SYNC = re.compile(b"\x89(?:TCS|[\xd0-\xdf])")
_KINDS = {int(kind): kind for kind in Kind}
_MAX_END_PAYLOAD = 8192


class Parser:
    """Split a stream into packets. How the bytes are cut into chunks never changes the result.

    The first good header settles which stream this is. Packets before it are held until it comes.

    Parameters
    ----------
    header : bytes, optional
        The stream's header packet, if the bytes to come do not begin with it.

    Attributes
    ----------
    header : Header or None
        Known once a good one has come.
    bytes_skipped : int
        Bytes that were in no good packet of this stream.
    foreign_headers : int
        Good headers of other streams. They, and their packets, are skipped.
    """

    def __init__(self, header: bytes | None = None) -> None:
        self.header: Header | None = None
        self.bytes_skipped = 0
        self.foreign_headers = 0
        self._buffer = CrcBuffer()
        self._at = 0
        self._header_bytes = b""
        self._seed = 0
        self._max_payloads: list[int] = []
        if header is not None:
            self._buffer.data += header
            self._find_header(final=True)
            self._buffer = CrcBuffer()

    def push(self, data: bytes) -> list[Packet]:
        """Return the packets that `data` completes.

        Raises
        ------
        TelecsError
            If the stream is not ours, is of a later version, or has a header that passes the limits.
        """
        self._buffer.data += data
        return self._scan(final=False)

    def close(self) -> list[Packet]:
        """Stop waiting for bytes, and return the packets that a damaged length was hiding.

        The parser can go on afterwards, so where each message holds whole packets, call this after each.
        """
        return self._scan(final=True)

    def _scan(self, final: bool) -> list[Packet]:
        if self.header is None and not self._find_header(final):
            return []
        data, packets = self._buffer.data, []
        while True:
            packet, start = self._next(_ANY_SYNC, final, len(data))
            self.bytes_skipped += start - self._at
            self._at = start
            if packet is None:
                break
            self._at += len(packet.raw)
            if packet.kind == Kind.HEADER and packet.raw != self._header_bytes:
                self.foreign_headers += 1
                self.bytes_skipped += len(packet.raw)
            else:
                packets.append(packet)
        self._at -= self._buffer.drop(self._at)
        return packets

    def _find_header(self, final: bool) -> bool:
        packet, self._at = self._next(_HEADER_SYNC, final, MAX_LEAD_IN + len(MAGIC))
        if packet is None:
            if final or self._at > MAX_LEAD_IN:
                raise TelecsError(self._why_no_header())
            return False
        if (version := packet.raw[len(MAGIC)]) != VERSION:
            raise TelecsError(f"the stream is of format version {version}; this telecs reads {VERSION}")
        self.header = read_body(packet.payload)
        self._header_bytes = packet.raw
        self._seed = int.from_bytes(packet.raw[-CRC_BYTES:], "little")
        self._max_payloads = [max_payload(self.header, group) for group in range(len(self.header.groups))]
        self._at = 0
        return True

    def _why_no_header(self) -> str:
        data = self._buffer.data
        if not data:
            return "not a telecs stream: it is empty"
        if not data.startswith(MAGIC):
            return "not a telecs stream: it has no .tcs header"
        if len(data) > len(MAGIC) and (version := data[len(MAGIC)]) > VERSION:
            return f"the stream is of format version {version}, or damaged; this telecs reads {VERSION}"
        return f"the stream's header is cut, damaged or over {MAX_HEADER_BYTES} bytes, and is not repeated"

    def _next(self, sync: re.Pattern[bytes], final: bool, stop: int) -> tuple[Packet | None, int]:
        """Return the next good packet and where it starts, or None and where to look again."""
        data, at = self._buffer.data, self._at
        while match := sync.search(data, at, stop):
            at = match.start()
            try:
                if packet := self._packet_at(at):
                    return packet, at
            except OverflowError:
                pass
            except IndexError:
                if not final:
                    return None, at
            at += 1
        # The last bytes may be the start of a sync word.
        return None, len(data) if final else max(at, len(data) - len(MAGIC) + 1)

    def _packet_at(self, start: int) -> Packet | None:
        """Return the packet that starts here, if it is good. Raise IndexError if it is too soon to tell."""
        data = self._buffer.data
        kind = _KINDS.get(data[start + 1], Kind.OTHER)
        number = group = 0
        if kind == Kind.HEADER:
            at, seed, most = start + len(MAGIC) + 1, 0, MAX_HEADER_BYTES
        else:
            address, at = read_varint(data, start + 2)
            seed, most = self._seed, _MAX_END_PAYLOAD
            if kind == Kind.WINDOW:
                number, group = divmod(address, len(self._max_payloads))
                most = self._max_payloads[group]
        size, at = read_varint(data, at)
        if size > most:
            return None
        stop = at + size
        if stop + CRC_BYTES > len(data):
            raise IndexError
        if self._buffer.crc(start, stop, seed) != int.from_bytes(data[stop : stop + CRC_BYTES], "little"):
            return None
        return Packet(kind, group, number, bytes(data[start : stop + CRC_BYTES]), at - start + CRC_BYTES)


def split_packets(data: bytes) -> tuple[Header, list[Packet]]:
    """Return the header of a whole stream and its good packets, the header's among them, as they came."""
    parser = Parser()
    packets = parser.push(data) + parser.close()
    assert parser.header is not None
    return parser.header, packets


def parse_header(data: bytes) -> Header:
    """Return the first good header in `data`. Raise TelecsError if there is none."""
    header = Parser(data).header
    assert header is not None
    return header
