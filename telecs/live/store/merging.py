"""Copies of a record's .tcs and metrics, with late packets in their places, and the times that are known by now."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from telecs.live.store.files import read_packets
from telecs.live.store.withdrawals import is_withdrawal
from telecs.quality.metrics_file import COLUMNS, time_cells
from telecs.stream import Kind, Packet
from telecs.stream.clock import Clock

_WINDOW, _START, _CHANNEL = map(COLUMNS.index, ("window", "start_s", "channel_number"))


def merge_packets(header: bytes, late: Sequence[Packet], old: BinaryIO, new: BinaryIO) -> None:
    """Copy the rest of a stream, with each late packet before the first later one of its rate group.

    Of the packets for one window the last counts, and a withdrawal leaves it out. Late metadata comes first.
    """
    latest = {(packet.group, packet.number): packet for packet in late if packet.kind == Kind.WINDOW}
    metadata = {packet.raw[1:]: packet for packet in late if packet.kind == Kind.OTHER}
    new.writelines(packet.raw for packet in metadata.values() if not is_withdrawal(packet))
    queues: dict[int, deque[Packet]] = {}
    for (group, _), packet in sorted(latest.items()):
        if not is_withdrawal(packet):
            queues.setdefault(group, deque()).append(packet)
    end = b""
    for packet in read_packets(header, old):
        if packet.kind == Kind.END:
            end = packet.raw
        elif packet.kind == Kind.OTHER:
            if packet.raw[1:] not in metadata:
                new.write(packet.raw)
        elif (packet.group, packet.number) not in latest:
            queue = queues.get(packet.group)
            while queue and queue[0].number < packet.number:
                new.write(queue.popleft().raw)
            new.write(packet.raw)
    new.write(b"".join(packet.raw for queue in queues.values() for packet in queue) + end)


def merge_rows(columns: int, late: Iterable[bytes], clock: Clock | None, old: BinaryIO, new: BinaryIO) -> None:
    """Copy the rest of the metrics, with each late row in place of the one that called its window lost.

    With a `clock`, each row gets its time anew.
    """
    rows = {_key(row, columns): row for row in late}
    merged = (rows.pop(_key(row, columns), row) if rows else row for row in old)
    for part in merged, rows.values():
        new.writelines(_with_time(row, clock) if clock else row for row in part)


def _with_time(row: bytes, clock: Clock) -> bytes:
    position = float(row.rsplit(b",", len(COLUMNS) - 1)[_START])
    line = clock.line(position)
    cells = time_cells(line.moment(position), line.is_estimate) if line else time_cells(None, False)
    return b"%s,%s\n" % (row.rsplit(b",", 2)[0], cells.encode())


def _key(row: bytes, columns: int) -> tuple[bytes, bytes]:
    # From the right, since the channel's name on the left may hold commas.
    cells = row.rsplit(b",", columns - 1)
    return cells[_WINDOW], cells[_CHANNEL]
