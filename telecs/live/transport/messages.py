"""Many sensors in this process, with no broker between them and the receiver."""

import queue
import threading
import time

from telecs.live.transport.source import ByteSource, Store

Messages = queue.Queue[tuple[str, bytes] | None]


class MessageReader(ByteSource):
    """Gives `store` each topic and message that is put into `messages`, up to None."""

    def __init__(self, messages: Messages, store: Store) -> None:
        self._messages, self._store = messages, store

    def run(self) -> bool:
        for topic, data in iter(self._messages.get, None):
            self._store([(topic, time.time(), data)], True)
        return False

    def stop(self, thread: threading.Thread) -> None:
        self._messages.put(None)
        thread.join()
