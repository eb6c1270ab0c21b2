"""Exit statuses, and the signals that lead to some of them."""

import io
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from types import FrameType


class Exit(IntEnum):
    """What a command returns. docs/commands.md lists them for users."""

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


# `timeout` and some launchers deliver one signal twice.
_REPEAT_S = 1.0

_received: list[tuple[int, float]] = []  # each signal's number and time
_deferred = 0  # how many of them raise nothing


def _stop(number: int, frame: FrameType | None) -> None:
    if not (_deferred and _received and time.monotonic() < _received[0][1] + _REPEAT_S):
        _received.append((number, time.monotonic()))
    check_stopped()


def check_stopped() -> None:
    """Raise `Stopped` if a signal has come. The first one is lost if it lands in a callback of the compiler."""
    if len(_received) > _deferred:
        raise Stopped(_received[0][0])


def wait_while(condition: Callable[[], object]) -> None:
    """Do nothing for as long as a condition holds, or until a signal comes."""
    while condition():
        check_stopped()
        time.sleep(0.1)


@contextmanager
def signal_ends_input(wanted: bool) -> Iterator[None]:
    """Let a first signal interrupt only `StandardInput`, so that the block finishes with all that was read."""
    global _deferred
    _deferred = int(wanted)
    try:
        yield
    finally:
        _deferred = 0
    check_stopped()


class StandardInput(io.RawIOBase):
    """After a signal, it gives what has arrived already and then raises `Stopped`."""

    _drained = False

    def read(self, size: int = -1) -> bytes:
        while not self._drained:
            self._drained = bool(_received)
            if self._is_ready(0 if self._drained else 0.1):
                data: bytes = sys.stdin.buffer.read1(size)  # type: ignore[union-attr]
                if data or not _received:
                    return data
        raise Stopped(_received[0][0])

    def _is_ready(self, timeout: float) -> bool:
        try:
            return bool(select.select([sys.stdin], [], [], timeout)[0])
        except OSError:  # a pipe on Windows, or no file at all
            return True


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
    except (ImportError, RuntimeError, SystemError, BrokenPipeError):
        # What an import, the compiler or the next command of a pipeline makes of an interruption.
        check_stopped()
        raise
    finally:
        _received.clear()
        sys.unraisablehook = report
        for number, handler in before.items():
            signal.signal(number, handler)
