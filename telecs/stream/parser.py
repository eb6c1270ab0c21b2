"""One stream's header and packets, from its bytes."""

from telecs.errors import TelecsError
from telecs.signatures import FIRST_BYTES, identify
from telecs.stream.first_recording import FirstRecording
from telecs.stream.header import Header, read_body
from telecs.stream.limits import MAX_HEADER_BYTES, MAX_LEAD_IN
from telecs.stream.packets import LATEST_VERSION, MAGIC, Packet
from telecs.stream.scanner import Scanner


class Parser:
    """Split a stream into packets. How the bytes are cut into chunks never changes the result.

    The first good header decides which stream this is. Packets before it are held until it comes. So are those
    that may open a second recording with the same header, until a later packet or `close` decides.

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
        Good headers of other streams, and of later recordings with the same header. They, and their packets, are
        skipped.
    """

    def __init__(self, header: bytes | None = None) -> None:
        self.header: Header | None = None
        self.header_bytes = b""
        self.bytes_skipped = self.foreign_headers = 0
        self._scanner, self._lead_in = Scanner({}), bytearray()
        self._recording: FirstRecording | None = None
        if header is not None:
            self._find_header(header, final=True)

    def push(self, data: bytes) -> list[Packet]:
        """Return the packets that `data` completes.

        Raises
        ------
        TelecsError
            If the stream is not ours, is of a later version, or has a header that passes the limits.
        """
        return self._scan(data, final=False)

    def close(self) -> list[Packet]:
        """Stop waiting for bytes, and return the packets that a damaged length was hiding.

        The parser can go on afterwards, so where each message holds whole packets, call this after each.
        """
        return self._scan(b"", final=True)

    def push_or_close(self, data: bytes | None) -> list[Packet]:
        """Do as `push`, or as `close` if there is no more data."""
        return self.close() if data is None else self.push(data)

    def _scan(self, data: bytes, final: bool) -> list[Packet]:
        if self.header is None:
            data = self._find_header(data, final)
        if self._recording is None:
            return []
        packets = []
        for found in self._recording.scan(data, final=final):
            if isinstance(found, bytes):
                self.bytes_skipped += len(found)
            else:
                packets.append(found)
        self.foreign_headers = self._recording.foreign_headers
        return packets

    def _find_header(self, data: bytes, final: bool) -> bytes:
        """Return nothing until the header has come, and then all bytes so far, to be scanned with it."""
        self._lead_in += data
        for found in self._scanner.scan(data, final=final):
            if not isinstance(found, bytes):
                return self._begin(found[1])
            self.bytes_skipped += len(found)
            if self.bytes_skipped > MAX_LEAD_IN:
                break
        if final or self.bytes_skipped > MAX_LEAD_IN:
            raise TelecsError(self._why_no_header())
        return b""

    def _begin(self, packet: Packet) -> bytes:
        if not 1 <= (version := packet.raw[len(MAGIC)]) <= LATEST_VERSION:
            raise TelecsError(f"the stream is of format version {version}; this telecs reads up to {LATEST_VERSION}")
        header = read_body(packet.payload)
        if header.version != version:
            raise TelecsError(f"the stream says format version {version}, but its matrices are of {header.version}")
        self.header, self.header_bytes = header, packet.raw
        self._scanner, self._recording = Scanner({}), FirstRecording(header, packet.raw)
        data, self._lead_in, self.bytes_skipped = bytes(self._lead_in), bytearray(), 0
        return data

    def _why_no_header(self) -> str:
        data = self._lead_in
        if not data:
            return "not a telecs stream: it is empty"
        if not data.startswith(MAGIC):
            if found := identify(bytes(data[:FIRST_BYTES])):
                advice = found.way_out or "telecs compress makes a stream of it"
                return f"not a telecs stream: it is {found.name}; {advice}"
            return "not a telecs stream: it has no .tcs header"
        if len(data) > len(MAGIC) and (version := data[len(MAGIC)]) > LATEST_VERSION:
            return f"the stream is of format version {version}, or damaged; this telecs reads up to {LATEST_VERSION}"
        return f"the stream's header is cut, damaged or over {MAX_HEADER_BYTES} bytes, and is not repeated"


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
