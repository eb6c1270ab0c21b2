"""The frame around the header and around each packet, and the byte-level codes inside it."""

import zlib
from enum import IntEnum
from typing import NamedTuple

MAGIC = b"\x89TCS"
LATEST_VERSION = 3
CRC_BYTES = 4
MAX_VARINT_BYTES = 9


class Kind(IntEnum):
    """What a packet holds. The value is its second byte."""

    HEADER = 0x54
    WINDOW = 0xD0
    END = 0xD1
    #: Metadata, which is any of 0xD2 to 0xDF. `Packet.type` tells them apart.
    OTHER = 0xD2


class MetadataType(IntEnum):
    """The types of metadata that this release knows. The others are carried along, unread."""

    ANNOTATIONS = 0xD3
    CLOCK = 0xD4
    EVENT = 0xD5


_KINDS = {int(kind): kind for kind in Kind}


class Packet(NamedTuple):
    """A whole packet whose CRC is good.

    Attributes
    ----------
    group, number : int
        The rate group and the window number; 0 unless `kind` is WINDOW.
    raw : bytes
        Every byte of it.
    framing : int
        How many of those are not payload.
    """

    kind: Kind
    group: int
    number: int
    raw: bytes
    framing: int

    @property
    def type(self) -> int:
        """Its second byte, which for metadata is a `MetadataType` or one of a later release."""
        return self.raw[1]

    @property
    def payload(self) -> bytes:
        """The bytes inside the frame."""
        return self.raw[self.framing - CRC_BYTES : -CRC_BYTES]

    @property
    def crc(self) -> int:
        """Its checksum. A header's is the seed of its stream's other checksums."""
        return int.from_bytes(self.raw[-CRC_BYTES:], "little")


def varint(value: int) -> bytes:
    """Return 7 bits a byte, lowest first, with the top bit set on all but the last."""
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def read_varint(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """Return the value and the position after it. Raise IndexError if cut, OverflowError if too long."""
    value = 0
    for i in range(MAX_VARINT_BYTES):
        byte = data[at + i]
        value |= (byte & 0x7F) << 7 * i
        if byte < 0x80:
            return value, at + i + 1
    raise OverflowError


def with_crc(data: bytes, seed: int) -> bytes:
    """Return `data` followed by its CRC-32."""
    return data + zlib.crc32(data, seed).to_bytes(CRC_BYTES, "little")


def frame(kind: int, address: int, payload: bytes, seed: int) -> bytes:
    """Return a packet of the stream whose header has the CRC `seed`."""
    return with_crc(bytes((MAGIC[0], kind)) + varint(address) + varint(len(payload)) + payload, seed)


def read_frame(data: bytes | bytearray, start: int) -> tuple[Kind, int, int, int]:
    """Return the kind, the address, and the payload's start and size. Raise as `read_varint` does."""
    kind = _KINDS.get(data[start + 1], Kind.OTHER)
    address, at = (0, start + len(MAGIC) + 1) if kind == Kind.HEADER else read_varint(data, start + 2)
    size, at = read_varint(data, at)
    return kind, address, at, size


def as_packet(raw: bytes, groups: int) -> Packet:
    """Return bytes that are known to be one good packet of a stream with this many rate groups."""
    kind, address, _, size = read_frame(raw, 0)
    number, group = divmod(address, groups) if kind == Kind.WINDOW else (0, 0)
    return Packet(kind, group, number, raw, len(raw) - size)
