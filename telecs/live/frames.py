"""Packets as the receiver sees them before it knows their stream: frames, and their place in time."""

import math
import zlib
from typing import NamedTuple

from telecs.errors import TelecsError
from telecs.records.writer import Frame as TimeFrame
from telecs.stream import Header, Kind, Packet
from telecs.stream.limits import GAP_WINDOW_FLOOR
from telecs.stream.packets import CRC_BYTES, MAGIC, read_varint
from telecs.stream.payload import max_payload

_WIDEST_WINDOW = 2**24


class Frame(NamedTuple):
    """Bytes that have the shape of a packet. `kind` is their second byte, and the CRC is not yet checked."""

    kind: int
    address: int
    raw: bytes
    framing: int

    @property
    def crc(self) -> int:
        return int.from_bytes(self.raw[-CRC_BYTES:], "little")

    def fits(self, seed: int) -> bool:
        """Return whether it belongs to the stream whose header has the CRC `seed`; a header's own seed is 0."""
        return zlib.crc32(self.raw[:-CRC_BYTES], seed) == self.crc

    def packet(self, groups: int) -> Packet:
        """Return a window or end frame as a packet of a stream with this many rate groups."""
        number, group = divmod(self.address, groups) if self.kind == Kind.WINDOW else (0, 0)
        return Packet(Kind(self.kind), group, number, self.raw, self.framing)


def frame_at(data: bytes | bytearray, start: int = 0) -> Frame | None:
    """Return the frame that begins at `start`, or None if no whole one does."""
    try:
        if data.startswith(MAGIC, start):
            address, at = 0, start + len(MAGIC) + 1
        elif data[start] == MAGIC[0] and data[start + 1] >> 4 == Kind.WINDOW >> 4:
            address, at = read_varint(data, start + 2)
        else:
            return None
        size, at = read_varint(data, at)
    except (IndexError, OverflowError):
        return None
    stop = at + size + CRC_BYTES
    if stop > len(data):
        return None
    return Frame(data[start + 1], address, bytes(data[start:stop]), at - start + CRC_BYTES)


class Axis:
    """A stream's time axis, in ticks: the shortest time in which every channel has whole samples.

    It is all that is kept of a header until a packet is decoded, so it stays small.

    Attributes
    ----------
    fs : float
        Ticks a second.
    windows, counts : list of int
        Each rate group's samples in a window, and in a tick.
    weight : float
        What a lost tick costs, in samples over all channels. A tiny window counts as a larger one.
    stride : int
        A record may begin at any multiple of this many ticks, where every group begins a window.
    step : int
        Ticks by which an unbroken stream may advance from one packet to the next.
    """

    __slots__ = ("_group_of", "_payloads", "counts", "fs", "step", "stride", "weight", "windows")

    def __init__(self, header: Header) -> None:
        frame = TimeFrame(header.description, "no WFDB record can hold it")
        self.fs = frame.fs
        self.windows = [header.sensings[group[0]].window for group in header.groups]
        self.counts = [frame.counts[group[0]] for group in header.groups]
        self._payloads = [max_payload(header, group) for group in range(len(header.groups))]
        places = {c: g for g, group in enumerate(header.groups) for c in group}
        self._group_of = bytes(places[c] for c in range(len(places)))
        self.weight = sum(self.counts[g] * max(1, GAP_WINDOW_FLOOR / self.windows[g]) for g in self._group_of)
        self.stride = math.lcm(*(n // math.gcd(n, count) for n, count in zip(self.windows, self.counts, strict=True)))
        ticks = [-(-n // count) for n, count in zip(self.windows, self.counts, strict=True)]
        self.step = min(ticks)
        if max(ticks) * sum(frame.counts) > _WIDEST_WINDOW:
            raise TelecsError("its channels' rates differ too much for one record")

    def tick(self, packet: Packet) -> int:
        """Return where a window begins or the stream ends. Raise TelecsError if the packet breaks the format."""
        if packet.kind == Kind.WINDOW:
            if len(packet.raw) - packet.framing > self._payloads[packet.group]:
                raise TelecsError("they are too long for their stream")
            return packet.number * self.windows[packet.group] // self.counts[packet.group]
        payload, at, ticks = packet.payload, 0, 0
        try:
            for group in self._group_of:
                length, at = read_varint(payload, at)
                ticks = max(ticks, length // self.counts[group])
        except (IndexError, OverflowError):
            raise TelecsError("the end packet is malformed") from None
        return ticks
