"""The search for good packets in bytes that may be cut, damaged or hostile."""

import re
from collections.abc import Iterator

from telecs.stream.crc import CrcBuffer
from telecs.stream.limits import MAX_HEADER_BYTES, MAX_OTHER_PAYLOAD
from telecs.stream.packets import CRC_BYTES, MAGIC, Kind, Packet, as_packet, read_frame

SYNC = re.compile(b"\x89(?:TCS|[\xd0-\xdf])")
# A sync word, or as much of one as there is room for.
POSSIBLE_SYNC = re.compile(SYNC.pattern + b"|\x89(?:TC?)?\\Z")
_HEADER_SYNC = re.compile(re.escape(MAGIC))

Streams = dict[int, tuple[int, ...]]
"""Each stream's `max_payloads`, by its header's CRC, with the likeliest last."""
Found = tuple[int, Packet]
"""A good packet, after the seed of its CRC."""

_HEADERS: Streams = {0: (MAX_HEADER_BYTES,)}


class Scanner:
    """Finds every good header, and the good packets of known streams, however the bytes are cut.

    `streams` may change during a scan.
    """

    def __init__(self, streams: Streams) -> None:
        self._streams, self._buffer, self._at = streams, CrcBuffer(), 0

    def scan(self, data: bytes, *, final: bool) -> Iterator[Found | bytes]:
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

    def _next(self, final: bool) -> tuple[Found | None, int]:
        """Return the next good packet and where it starts, or None and where to look again."""
        data, at = self._buffer.data, self._at
        sync = SYNC if self._streams else _HEADER_SYNC
        while match := sync.search(data, at):
            at = match.start()
            found = examine(self._buffer, at, self._streams)
            if isinstance(found, tuple):
                return found, at
            if found and not final:
                return None, at
            at += 1
        # The last bytes may be the start of a sync word.
        return None, len(data) if final else max(at, len(data) - len(MAGIC) + 1)


def examine(buffer: CrcBuffer, start: int, streams: Streams) -> Found | int | None:
    """Return the good packet that starts here; or the length at which to look again; or None if there is none."""
    data = buffer.data
    if not POSSIBLE_SYNC.match(data, start):
        return None
    try:
        kind, address, at, size = read_frame(data, start)
    except OverflowError:
        return None
    except IndexError:
        return len(data) - start + 1
    stop = at + size
    for seed, most in reversed((_HEADERS if kind == Kind.HEADER else streams).items()):
        if size > (most[address % len(most)] if kind in (Kind.WINDOW, Kind.HEADER) else MAX_OTHER_PAYLOAD):
            continue
        if stop + CRC_BYTES > len(data):
            return stop + CRC_BYTES - start
        if buffer.crc(start, stop, seed) == int.from_bytes(data[stop : stop + CRC_BYTES], "little"):
            return seed, as_packet(bytes(data[start : stop + CRC_BYTES]), len(most))
    return None
