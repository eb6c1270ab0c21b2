"""Exit statuses, and the signals that lead to some of them."""

import signal
import sys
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
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if isinstance(lost.exc_value, Stopped) else report(lost)
    try:
        yield
    except (ImportError, RuntimeError, SystemError):
        # What a library that was being imported or compiled makes of an interruption.
        check_stopped()
        raise
    finally:
        _received.clear()
        sys.unraisablehook = report
        for number, handler in before.items():
            signal.signal(number, handler)
