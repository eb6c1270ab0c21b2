"""The late packets that a record's .tcs and metrics still lack, and the choice of when to merge them in.

A merge writes both files anew. So that the cost stays in proportion to the signal, a record earns the bytes for it.
"""

import time

from telecs.live.store.spool import Spool

# What is earned: a share of the bytes that each window takes in the files, and a little for each second.
_SHARE, _BYTES_A_SECOND = 0.25, 1024
_QUIET_S = 5.0
# A merge also syncs the samples, whose pages the rest of a backlog would then write again.
_BACKLOG_MERGE_EVERY_S = 60.0


class LatePackets:
    """Each packet with its rows of metrics. They wait in memory, and from the next save on in the spool."""

    def __init__(self, spool: Spool, stream: int) -> None:
        self.rows_in_memory = 0
        self._spool, self._stream = spool, stream
        self._in_memory: list[tuple[bytes, bytes]] = []
        self._is_spooled = False
        self._earned = 0.0
        self._opened_at = self._added_at = self._merged_at = time.monotonic()

    def __bool__(self) -> bool:
        return self._is_spooled or bool(self._in_memory)

    @property
    def is_settled(self) -> bool:
        """Whether nothing waits, and every merge has been earned."""
        return not self and self.is_paid

    @property
    def is_paid(self) -> bool:
        return self._balance() >= 0

    def resume(self, version: int) -> None:
        """Take up what an earlier run left in the spool. What its saved state does not count is decoded again."""
        self._spool.delete_late(self._stream, version)
        self._is_spooled = bool(self._spool.late(self._stream))

    def earn(self, size: int) -> None:
        self._earned += _SHARE * size

    def add(self, raw: bytes, rows: bytes) -> None:
        self._in_memory.append((raw, rows))
        self.rows_in_memory += max(rows.count(b"\n"), 1)
        self._added_at = time.monotonic()

    def is_due(self, size: int, *, is_complete: bool) -> bool:
        """Return whether to merge into files of `size` bytes. Once no more seem to come, one merge may be owed."""
        now = time.monotonic()
        if is_complete or now > self._added_at + _QUIET_S:
            return bool(self) and self.is_paid
        if self._is_spooled and now < self._merged_at + _BACKLOG_MERGE_EVERY_S:
            return False
        return bool(self) and self._balance() >= size

    def spool(self, version: int) -> None:
        """Move those in memory to the spool, for the record's states from `version` on."""
        if self._in_memory:
            self._spool.add_late(self._stream, version, self._in_memory)
            self._in_memory, self.rows_in_memory, self._is_spooled = [], 0, True

    def read(self) -> list[tuple[bytes, bytes]]:
        """Return them all, oldest first."""
        return [*(self._spool.late(self._stream) if self._is_spooled else ()), *self._in_memory]

    def clear(self, size: int) -> None:
        """Forget them all, after a merge that wrote `size` bytes."""
        if self._is_spooled:
            self._spool.delete_late(self._stream)
        self._in_memory, self.rows_in_memory, self._is_spooled = [], 0, False
        self._earned -= size
        self._merged_at = time.monotonic()

    def _balance(self) -> float:
        return self._earned + _BYTES_A_SECOND * (time.monotonic() - self._opened_at)
