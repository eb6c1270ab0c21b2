"""One sensor's streams from a pipe, one after another, in bytes that may be cut anywhere."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

from telecs.errors import prefix_errors
from telecs.live.transport.source import ByteSource, Store
from telecs.stream import Parser

PIPE_SENSOR = "stdin"

_BACKLOG_BYTES = 2**19


class PipeReader(ByteSource):
    """Gives `store` each read, and whether it is the last. `backlog` tells the bytes that a sensor has waiting."""

    is_pipe = True

    def __init__(self, file: BinaryIO, store: Store, backlog: Callable[[str], int]) -> None:
        self._file, self._store, self._backlog = file, store, backlog
        self._stopping, self._storing = False, threading.Lock()

    def run(self) -> bool:
        for data in self._chunks():
            with self._storing:
                if self._stopping:
                    return False
                self._store([(PIPE_SENSOR, time.time(), data)], not data)
            # A pipe can wait, so only packets that are held can take it to the limit on the backlog.
            while self._backlog(PIPE_SENSOR) > _BACKLOG_BYTES and not self._stopping:
                time.sleep(0.02)
        return True

    def stop(self, thread: threading.Thread) -> None:
        # The thread may be stuck in a read, so it is not waited for.
        with self._storing:
            self._stopping = True

    def _chunks(self) -> Iterator[bytes]:
        """Yield the first header, so that input without one is refused, then every read, and last no bytes."""
        # A thread that is stuck in a buffered read holds a lock that Python needs in order to exit.
        raw = getattr(self._file, "raw", self._file)
        read, parser, held = getattr(raw, "read1", raw.read), Parser(), []
        with prefix_errors("standard input"):
            while parser.header is None:
                held.append(data := read(2**15))
                parser.push_or_close(data or None)
        yield parser.header_bytes
        yield from held
        while data:
            yield (data := read(2**15))
