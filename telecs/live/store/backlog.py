"""The packets that wait to be decoded: a queue for each sensor, of which only the head is in memory."""

import threading
from collections import OrderedDict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from telecs.live.store.spool import Spool, Spooled, stored_size

_HEAD_BYTES = 2**14


class Depth(NamedTuple):
    """How many packets a sensor has waiting, and when the first and the last of them arrived."""

    packets: int
    oldest: float
    newest: float


@dataclass(slots=True)
class _Queue:
    oldest: float  # the first packet came then, or soon after
    newest: float = 0.0
    count: int = 0
    size: int = 0
    unread: int = 0  # no packet that is only on disk has a lower id
    last: int = 0
    head: deque[Spooled] = field(default_factory=deque)


class Backlog:
    """One thread adds, and one takes.

    Attributes
    ----------
    changed : threading.Event
        Set when packets are added.
    """

    def __init__(self, spool: Spool) -> None:
        self.changed = threading.Event()
        self._spool, self._lock = spool, threading.Lock()
        self._queues: OrderedDict[str, _Queue] = OrderedDict()
        self.add_after(0)

    def __bool__(self) -> bool:
        return bool(self._queues)

    def add(self, arrivals: Iterable[tuple[str, Spooled]]) -> None:
        """Queue packets that have been committed to the spool."""
        with self._lock:
            for topic, item in arrivals:
                if (queue := self._queues.get(topic)) is None:
                    queue = self._queues[topic] = _Queue(item.arrived, unread=item.id)
                queue.size += stored_size(item.raw)
                if len(queue.head) == queue.count and queue.size <= _HEAD_BYTES:
                    queue.head.append(item)
                    queue.unread = item.id + 1
                queue.count += 1
                queue.last, queue.newest = item.id, item.arrived
        self.changed.set()

    def add_after(self, last_id: int) -> None:
        """Queue the spool's packets after an id, without reading them into memory."""
        with self._lock:
            for topic, oldest, newest, count, size, first, last in self._spool.queues(last_id):
                queue = self._queues.setdefault(topic, _Queue(oldest, unread=first))
                queue.count += count
                queue.size += size
                queue.last, queue.newest = last, max(queue.newest, newest)
        self.changed.set()

    def size(self, topic: str) -> int:
        """Return the bytes that a sensor has waiting."""
        queue = self._queues.get(topic)
        return queue.size if queue else 0

    def turns(self) -> list[str]:
        """Return the sensors that have packets, beginning with the one that was served longest ago."""
        with self._lock:
            return list(self._queues)

    def peek(self, topic: str) -> Spooled | None:
        """Return a sensor's oldest packet, and leave it there."""
        with self._lock:
            if (queue := self._queues.get(topic)) is None:
                return None
            if not queue.head:
                queue.head += self._spool.waiting(topic, queue.unread, queue.last, _HEAD_BYTES)
                queue.unread = queue.head[-1].id + 1
            queue.oldest = queue.head[0].arrived
            return queue.head[0]

    def pop(self, topic: str) -> None:
        """Remove the packet that `peek` gave."""
        with self._lock:
            queue = self._queues[topic]
            queue.size -= stored_size(queue.head.popleft().raw)
            queue.count -= 1
            if queue.count:
                self._queues.move_to_end(topic)
            else:
                del self._queues[topic]

    def depths(self) -> dict[str, Depth]:
        """Return those of the sensors that have packets."""
        with self._lock:
            return {topic: Depth(queue.count, queue.oldest, queue.newest) for topic, queue in self._queues.items()}
