"""Packets that take an earlier one back from a record, since it has turned out to be another recording's.

A window's has no payload. That of metadata is the packet again, with a zero for its first byte.
"""

from telecs.stream import Header, Kind, Packet
from telecs.stream.packets import frame
from telecs.stream.restarts import address_of


def withdrawal(header: Header, seed: int, packet: Packet) -> bytes:
    if packet.kind == Kind.OTHER:
        return b"\0" + packet.raw[1:]
    return frame(Kind.WINDOW, address_of(header, packet), b"", seed)


def is_withdrawal(packet: Packet) -> bool:
    return not packet.raw[0] if packet.kind == Kind.OTHER else not packet.payload
