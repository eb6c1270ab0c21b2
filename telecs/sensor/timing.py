"""A stream's clock and event packets, which need its header's CRC and so may have to wait for that."""

import datetime as dt
import warnings
from collections import Counter

from telecs.errors import TelecsError, TelecsWarning
from telecs.stream.clock import clock_payload
from telecs.stream.limits import MAX_EVENT_BYTES
from telecs.stream.packets import MetadataType, frame
from telecs.stream.timing import cut_text, event_payload


class TimingPackets:
    """`clock` and `event` return a packet, or before `begin` no bytes."""

    def __init__(self) -> None:
        self._addresses: Counter[int] = Counter()
        self._waiting: list[tuple[int, int, bytes]] = []  # each packet's type, address and payload
        self._seed: int | None = None

    def begin(self, seed: int) -> list[bytes]:
        """Return the packets that have waited for the header whose CRC is `seed`."""
        self._seed = seed
        return [frame(*waiting, seed) for waiting in self._waiting]

    def clock(self, sample: int, time: dt.datetime) -> bytes:
        return self._packet(MetadataType.CLOCK, clock_payload(sample, time))

    def event(self, sample: int, text: str) -> bytes:
        if not isinstance(text, str):
            raise TelecsError(f"an event's text must be a str, not {type(text).__name__}")
        if len(cut_text(text)) < len(text):
            warnings.warn(f"an event's text is cut to {MAX_EVENT_BYTES} bytes", TelecsWarning, stacklevel=3)
        return self._packet(MetadataType.EVENT, event_payload(sample, text))

    def _packet(self, kind: MetadataType, payload: bytes) -> bytes:
        address = self._addresses[kind]
        self._addresses[kind] += 1
        if self._seed is not None:
            return frame(kind, address, payload, self._seed)
        self._waiting.append((kind, address, payload))
        return b""
