"""Packets that fit no known header. They are damaged, or early, and nothing tells which until a header comes."""

from collections import OrderedDict, deque

from telecs.live.limits import OVERHEAD_BYTES, STRAY_BYTES, STRAY_BYTES_A_TOPIC
from telecs.live.spool import Spool


class Strays:
    """Keeps the latest in the spool. Use it inside a transaction."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._total, self._last = spool, 0, 0
        self._all: OrderedDict[int, tuple[str, int]] = OrderedDict()
        self._ids: dict[str, deque[int]] = {}
        self._sizes: dict[str, int] = {}
        for row in spool.query("SELECT id, topic, length(raw) FROM strays ORDER BY id"):
            self._count(*row)

    def topics(self) -> list[str]:
        return list(self._ids)

    def add(self, topic: str, arrived: float, raw: bytes) -> None:
        self._count(self._last + 1, topic, len(raw))
        self._spool.query("INSERT INTO strays VALUES (?, ?, ?, ?)", self._last, topic, arrived, raw)
        while self._sizes[topic] > STRAY_BYTES_A_TOPIC:
            self._remove_oldest(topic)
        while self._total > STRAY_BYTES:
            self._remove_oldest(next(iter(self._all.values()))[0])

    def take(self, topic: str) -> list[tuple[float, bytes]]:
        """Remove a topic's strays, and return when each came and its bytes."""
        taken = []
        while topic in self._ids:
            taken += self._spool.query("SELECT arrived, raw FROM strays WHERE id = ?", self._ids[topic][0])
            self._remove_oldest(topic)
        return taken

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
        self._spool.query("DELETE FROM strays WHERE id = ?", number)
