"""The search for good packets in bytes that may be cut, damaged or hostile."""

import re
from collections.abc import Iterator

from telecs.stream.crc import CrcBuffer
from telecs.stream.limits import MAX_HEADER_BYTES, MAX_OTHER_PAYLOAD
from telecs.stream.packets import CRC_BYTES, MAGIC, Kind, Packet, as_packet, read_frame

SYNC = re.compile(b"\x89(?:TCS|[\xd0-\xdf])")
_HEADER_SYNC = re.compile(re.escape(MAGIC))


class Scanner:
    """Finds every good header, and the good packets of known streams, however the bytes are cut.

    Parameters
    ----------
    streams : dict
        Each stream's `max_payloads`, by its header's CRC, with the likeliest last. It may change during a scan.
    """

    def __init__(self, streams: dict[int, tuple[int, ...]]) -> None:
        self._streams, self._buffer, self._at = streams, CrcBuffer(), 0

    def scan(self, data: bytes, *, final: bool) -> Iterator[tuple[int, Packet] | bytes]:
        """Yield each packet after the seed of its CRC, and the bytes between packets. `final` waits for no more."""
        self._buffer.data += data
        while True:
            found, start = self._next(final)
            skipped = self._buffer.data[self._at : start]
            self._at = start + (len(found[1].raw) if found else 0)
            if skipped:
                yield bytes(skipped)
            if found is None:
                break
            yield found
        self._at -= self._buffer.drop(self._at)

    def _next(self, final: bool) -> tuple[tuple[int, Packet] | None, int]:
        """Return the next good packet and where it starts, or None and where to look again."""
        data, at = self._buffer.data, self._at
        sync = SYNC if self._streams else _HEADER_SYNC
        while match := sync.search(data, at):
            at = match.start()
            try:
                if found := self._packet_at(at):
                    return found, at
            except OverflowError:
                pass
            except IndexError:
                if not final:
                    return None, at
            at += 1
        # The last bytes may be the start of a sync word.
        return None, len(data) if final else max(at, len(data) - len(MAGIC) + 1)

    def _packet_at(self, start: int) -> tuple[int, Packet] | None:
        """Return the packet that starts here, if it is good. Raise IndexError if it is too soon to tell."""
        data = self._buffer.data
        kind, address, at, size = read_frame(data, start)
        stop = at + size
        streams: dict[int, tuple[int, ...]] = {0: (MAX_HEADER_BYTES,)} if kind == Kind.HEADER else self._streams
        for seed, most in reversed(streams.items()):
            if size > (most[address % len(most)] if kind in (Kind.WINDOW, Kind.HEADER) else MAX_OTHER_PAYLOAD):
                continue
            if stop + CRC_BYTES > len(data):
                raise IndexError
            if self._buffer.crc(start, stop, seed) == int.from_bytes(data[stop : stop + CRC_BYTES], "little"):
                return seed, as_packet(bytes(data[start : stop + CRC_BYTES]), len(most))
        return None
