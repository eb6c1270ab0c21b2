"""The texts and numbers of the header and of annotation packets."""

import struct

from telecs.stream.packets import read_varint, varint


class Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self.data):
            raise IndexError
        return self.data[self.at - size : self.at]

    def varint(self) -> int:
        value, self.at = read_varint(self.data, self.at)
        return value

    def text(self) -> str:
        return self.take(self.varint()).decode(errors="replace")

    def real(self) -> float:
        code = self.varint()
        return float(unfold(code - 1)) if code else struct.unpack("<d", self.take(8))[0]


def fold(value: int) -> int:
    return 2 * value - 1 if value > 0 else -2 * value


def unfold(code: int) -> int:
    return (code + 1) // 2 if code & 1 else -(code // 2)


def varints(*values: int) -> bytes:
    return b"".join(varint(int(value)) for value in values)


def text(value: str) -> bytes:
    data = value.encode(errors="replace")
    return varint(len(data)) + data


def real(value: float) -> bytes:
    if value == int(value) and abs(value) < 2**32:
        return varint(fold(int(value)) + 1)
    return b"\0" + struct.pack("<d", value)
