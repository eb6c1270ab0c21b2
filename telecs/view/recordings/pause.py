"""A way to hold back a background thread while a page waits for an answer."""

import threading


class Pause:
    """A thread that calls `wait` does so for as long as another is inside the ``with`` block."""

    def __init__(self) -> None:
        self._is_over = threading.Event()
        self._is_over.set()

    def __enter__(self) -> None:
        self._is_over.clear()

    def __exit__(self, *details: object) -> None:
        self._is_over.set()

    def wait(self) -> None:
        self._is_over.wait()
