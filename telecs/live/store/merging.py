"""Copies of a record's .tcs and metrics, with late packets in their places."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from telecs.quality.metrics_file import COLUMNS
from telecs.stream import Kind, Packet, Parser

_CHUNK = 2**16
_WINDOW, _CHANNEL = COLUMNS.index("window"), COLUMNS.index("channel_number")


def merge_packets(header: bytes, late: Sequence[Packet], old: BinaryIO, new: BinaryIO) -> None:
    """Copy the rest of a stream, with each late packet before the first later one of its rate group."""
    queues: dict[int, deque[Packet]] = {}
    for packet in sorted(late, key=lambda packet: packet.number):
        queues.setdefault(packet.group, deque()).append(packet)
    parser, end = Parser(header), b""
    while data := old.read(_CHUNK):
        for packet in parser.push(data):
            if packet.kind == Kind.END:
                end = packet.raw
                continue
            queue = queues.get(packet.group)
            while queue and queue[0].number < packet.number:
                new.write(queue.popleft().raw)
            new.write(packet.raw)
    new.write(b"".join(packet.raw for queue in queues.values() for packet in queue) + end)


def merge_rows(columns: int, late: Iterable[bytes], old: BinaryIO, new: BinaryIO) -> None:
    """Copy the rest of the metrics, with each late row in place of the one that called its window lost."""
    rows = {_key(row, columns): row for row in late}
    new.writelines(rows.pop(_key(row, columns), row) if rows else row for row in old)
    new.writelines(rows.values())


def _key(row: bytes, columns: int) -> tuple[bytes, bytes]:
    # From the right, since the channel's name on the left may hold commas.
    cells = row.rsplit(b",", columns - 1)
    return cells[_WINDOW], cells[_CHANNEL]
