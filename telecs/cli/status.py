"""Exit statuses, and the signals that lead to some of them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from types import FrameType


class Exit(IntEnum):
    """What a command returns. docs/inputs.md lists them for users."""

    OK = 0
    FAILED = 1
    USAGE = 2
    DAMAGED = 3
    HUNG_UP = 129
    INTERRUPTED = 130
    CLOSED_PIPE = 141
    TERMINATED = 143


class Stopped(KeyboardInterrupt):
    """Raised in the main thread by Ctrl-C, SIGTERM or SIGHUP, so that all three clean up alike."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


_received: list[int] = []


def _stop(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    raise Stopped(number)


def check_stopped() -> None:
    """Raise `Stopped` if a signal has come. The first one is lost if it lands in a callback of the compiler."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Turn the signals that ask a process to end into `Stopped`, unless they are ignored, as under nohup."""
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {n: signal.signal(n, _stop) for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler)
