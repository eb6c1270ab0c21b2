"""Bytes that fit no known header. They are damaged, or early, and nothing tells which until a header comes."""

from collections import OrderedDict, deque

from telecs.live.limits import OVERHEAD_BYTES, UNMATCHED_BYTES, UNMATCHED_BYTES_A_TOPIC
from telecs.live.store.pieces import Pieces
from telecs.live.store.spool import Spool


class UnmatchedBytes:
    """Keeps the latest in the spool. Use it inside a transaction."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._total, self._last = spool, 0, 0
        self._all: OrderedDict[int, tuple[str, int]] = OrderedDict()
        self._ids: dict[str, deque[int]] = {}
        self._sizes: dict[str, int] = {}
        for row in spool.unmatched():
            self._count(*row)

    def add(self, topic: str, pieces: Pieces) -> None:
        self._count(self._last + 1, topic, pieces.size)
        self._spool.add_unmatched(self._last, topic, pieces)
        while self._sizes[topic] > UNMATCHED_BYTES_A_TOPIC:
            self._remove_oldest(topic)
        while self._total > UNMATCHED_BYTES:
            self._remove_oldest(next(iter(self._all.values()))[0])

    def take(self, topic: str) -> list[Pieces]:
        """Remove a topic's bytes, and return them, oldest first."""
        runs = [self._spool.read_unmatched(number) for number in self._ids.get(topic, ())]
        self.remove(topic)
        return runs

    def remove(self, topic: str) -> None:
        while topic in self._ids:
            self._remove_oldest(topic)

    def _count(self, number: int, topic: str, length: int) -> None:
        size = length + OVERHEAD_BYTES + len(topic)
        self._all[number], self._last = (topic, size), number
        self._ids.setdefault(topic, deque()).append(number)
        self._sizes[topic] = self._sizes.get(topic, 0) + size
        self._total += size

    def _remove_oldest(self, topic: str) -> None:
        number = self._ids[topic].popleft()
        _, size = self._all.pop(number)
        self._total -= size
        self._sizes[topic] -= size
        if not self._ids[topic]:
            del self._ids[topic], self._sizes[topic]
        self._spool.delete_unmatched(number)
