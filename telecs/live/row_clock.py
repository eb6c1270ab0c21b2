"""The times of rows that come from a pipe, by this computer's clock."""

import datetime as dt
import math
import time

from telecs.stream.clock import MOST_DRIFT

_EVERY_S = 60.0
_WORTH_A_PACKET_S = 0.05
# Rows may have waited this long in the pipe while the program started.
_START_S = 5.0


class RowClock:
    """A row is never read before it was taken, so of those in a minute, the one that waited least tells the time.

    Call it with the rows that have come so far. It returns a row's number and its time, when a clock packet is due.
    """

    def __init__(self, fs: float) -> None:
        self._fs, self._minute_began = fs, time.time()
        self._earliest = self._minute_began - _START_S
        self._is_first_minute = True
        # An offset is the time of the first row, as a later one tells it.
        self._sent, self._least = (math.inf, 0), (math.inf, 0)

    def __call__(self, rows: int) -> tuple[int, dt.datetime] | None:
        if not rows:
            return None
        now, row = time.time(), rows - 1
        self._least = min(self._least, (now - row / self._fs, row))
        (offset, row), (sent_offset, sent_row) = self._least, self._sent
        if now >= self._minute_began + _EVERY_S and sent_offset < math.inf:
            self._minute_began, self._least, self._is_first_minute = now, (math.inf, 0), False
            # Rows that come faster than they could be taken tell nothing.
            is_possible = offset > sent_offset - _WORTH_A_PACKET_S - MOST_DRIFT * (row - sent_row) / self._fs
            return self._send(offset, row) if is_possible else None
        # A later packet for the first row replaces the earlier, so the rows that had waited do no harm.
        if self._is_first_minute and (offset := max(offset, self._earliest)) < sent_offset - _WORTH_A_PACKET_S:
            return self._send(offset, 0)
        return None

    def _send(self, offset: float, row: int) -> tuple[int, dt.datetime]:
        self._sent = offset, row
        return row, dt.datetime.fromtimestamp(offset + row / self._fs, dt.UTC)
