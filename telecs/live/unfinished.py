"""The pieces of each topic's unfinished packet, on disk, so that they can be acknowledged."""

from collections.abc import Iterator
from dataclasses import dataclass

from telecs.live.limits import OVERHEAD_BYTES, UNFINISHED_BYTES
from telecs.live.store.pieces import Pieces
from telecs.live.store.spool import Spool
from telecs.live.tail import Tail


@dataclass(slots=True)
class _Saved:
    size: int
    start: int = -1
    stop: int = -1
    rows: int = 0


class UnfinishedPackets:
    """Use it inside a transaction. A topic that has sent pieces keeps a row, which may be empty; no other has one."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._saved = {topic: _Saved(size) for topic, size in spool.unfinished_sizes()}
        self._total = sum(saved.size for saved in self._saved.values())

    def read(self, topic: str) -> list[Pieces]:
        return self._spool.unfinished(topic) if topic in self._saved else []

    def save(self, topic: str, tail: Tail) -> None:
        if not tail.stop:
            return
        saved = self._saved.setdefault(topic, _Saved(0))
        if (saved.start, saved.stop) == (tail.start, tail.stop) or (saved.rows and not tail and not saved.size):
            return
        # A long tail is added to, and written anew only when its rows weigh as much as its bytes.
        if saved.start != tail.start or saved.rows * (OVERHEAD_BYTES + len(topic)) > len(tail):
            self._spool.delete_unfinished(topic)
            saved.start, saved.stop, saved.rows = tail.start, tail.start, 0
        self._spool.add_unfinished(topic, tail.pieces(saved.stop, tail.stop))
        self._total += tail.memory - saved.size
        saved.size, saved.stop, saved.rows = tail.memory, tail.stop, saved.rows + 1

    def remove(self, topic: str) -> None:
        if saved := self._saved.pop(topic, None):
            self._total -= saved.size
            self._spool.delete_unfinished(topic)

    def remove_excess(self) -> Iterator[str]:
        """Remove the largest until the others are within the limit, and yield their topics."""
        while self._total > UNFINISHED_BYTES:
            largest = max(self._saved, key=lambda topic: self._saved[topic].size)
            self.remove(largest)
            yield largest
