"""What a receiver needs of whatever brings it bytes."""

import threading
from collections.abc import Callable, Iterable
from typing import Protocol

Store = Callable[[Iterable[tuple[str, float, bytes]], bool], None]
"""Takes messages, each a topic, its time of arrival and bytes; and False if they are reads of a pipe with more to come.

A pipe loses nothing, so its packets wait behind a damaged size, as a file's do. It ends with a message of no bytes.
"""


class ByteSource(Protocol):
    #: Whether its sensors send by the clock and outlast a receiver, so that each is expected and none should wait.
    is_standing: bool = False
    #: A pipe's streams follow each other, whatever their clocks say and whatever an earlier run has heard.
    is_pipe: bool = False
    is_broker: bool = False
    #: The broker's address or the port, with no user in it.
    name: str = ""

    @property
    def lost_at(self) -> float | None:
        """Since when the broker or the port has been lost, as `time.time` gives it; None while all is well."""
        return None

    def absent_since(self, arrived: float) -> float | None:
        """Return since when the receiver had been away, if a message that arrived then had waited at the broker."""
        return None

    def covers(self, topic: str) -> bool:
        """Return whether a sensor of an earlier run is to be expected from it."""
        return False

    def run(self) -> bool:
        """Store what comes, until it is stopped. Return whether its input ended first, so that no more can come."""

    def stop(self, thread: threading.Thread) -> None:
        """Make sure that `run`, on this thread, stores nothing more."""
