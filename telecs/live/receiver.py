"""The receiver: its threads, and the windows that they hand to the caller."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from telecs.errors import TelecsError
from telecs.live.events import EventReporter
from telecs.live.limits import Limits
from telecs.live.log import SensorWarnings
from telecs.live.monitor import SensorMonitor
from telecs.live.router import Router
from telecs.live.scheduler import Scheduler
from telecs.live.status import DatedWindow, LiveWindow, SensorStatus
from telecs.live.store.backlog import Backlog
from telecs.live.store.open_records import OpenRecords
from telecs.live.store.spool import Spool
from telecs.live.transport.source import ByteSource
from telecs.receiver.pool import SolverPool
from telecs.threads import blas_libraries

_WINDOWS_AHEAD = 256
_DRAIN_S = 2.0


class Subscription:
    """A running receiver, as `subscribe` returns it. Use it in a ``with`` block, and iterate over it.

    It yields each `LiveWindow` once it is in its record, in the order of arrival for each sensor. A window that
    never came is not yielded, and one that came late is, so place each by its `first_sample`. While the caller is
    busy, packets wait on disk. The iteration ends with the pipe, or when another thread calls `close`.

    Attributes
    ----------
    folder : Path
    """

    def __init__(
        self,
        source: ByteSource,
        router: Router,
        backlog: Backlog,
        spool: Spool,
        solver: SolverPool,
        limits: Limits,
        warn: SensorWarnings,
        events: EventReporter,
        resources: ExitStack,
    ) -> None:
        self.folder = spool.folder
        self._source, self._router, self._backlog, self._resources = source, router, backlog, resources
        self._changed = threading.Condition()
        self._windows: deque[LiveWindow] = deque()
        self._listeners: list[Callable[[list[DatedWindow]], None]] = []
        self._error: BaseException | None = None
        self._stop_at: float | None = None
        self._exhausted = self._finished = self._error_raised = False
        self._busy_at = time.monotonic()
        self._records = OpenRecords(spool, limits, warn, self._fail)
        self._monitor = SensorMonitor(spool, backlog, limits, source)
        self._scheduler = Scheduler(backlog, self._records, solver, self._monitor, warn, events)
        blas_libraries()
        self._reader = self._start("telecs-receive", self._read)
        self._decoder = self._start("telecs-decode", self._decode)

    @property
    def finished(self) -> bool:
        """Whether no more windows will come."""
        return self._finished and not self._windows

    @property
    def dropped(self) -> int:
        """Good packets that were not kept, because they passed a limit."""
        return self._router.dropped

    @property
    def idle_s(self) -> float:
        """Seconds since a packet last came or was decoded; 0 while any waits."""
        return 0.0 if self._scheduler.has_work else max(0.0, time.monotonic() - self._busy_at)

    def poll(self, timeout: float | None = None) -> list[LiveWindow]:
        """Return the windows that are ready, waiting up to `timeout` seconds for the first.

        Raises
        ------
        TelecsError
            If the receiver has had to stop, as on a full disk. What it did not store, it has not acknowledged.
        """
        return self._take(timeout, None)

    def status(self) -> list[SensorStatus]:
        """Return each sensor's status, by name."""
        return self._monitor.statuses()

    def close(self) -> None:
        """Stop receiving, decode for up to two more seconds, and save. What still waits stays in the spool."""
        self._source.stop(self._reader)
        with self._changed:
            self._stop_at = self._stop_at or time.monotonic() + _DRAIN_S
            self._windows.clear()
            self._changed.notify_all()
        self._backlog.changed.set()
        self._decoder.join()
        self._resources.close()
        self._raise_error()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> LiveWindow:
        if windows := self._take(None, 1):
            return windows[0]
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _take(self, timeout: float | None, most: int | None) -> list[LiveWindow]:
        with self._changed:
            self._changed.wait_for(lambda: self._windows or self._finished, timeout)
            taken = [self._windows.popleft() for _ in range(min(len(self._windows), most or len(self._windows)))]
            self._changed.notify_all()
            if not taken and self._finished:
                self._raise_error()
            return taken

    def _raise_error(self) -> None:
        if self._error is not None and not self._error_raised:
            self._error_raised = True
            if isinstance(self._error, OSError):
                where = self._error.filename or self.folder
                raise TelecsError(f"{where}: {self._error.strerror or self._error}") from self._error
            raise self._error

    def _start(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self._fail(error)

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def _fail(self, error: BaseException) -> None:
        with self._changed:
            self._error = self._error or error
            self._stop_at = self._stop_at or time.monotonic() + _DRAIN_S
            self._changed.notify_all()
        self._backlog.changed.set()

    def _read(self) -> None:
        self._exhausted = self._source.run() and self._stop_at is None
        self._backlog.changed.set()

    def _decode(self) -> None:
        whole = False
        try:
            self._serve()
            if self._exhausted and not (self._scheduler.has_work or self._router.held.count):
                self._scheduler.cut()
            whole = True
        except BaseException as error:
            self._fail(error)
        self._scheduler.close()
        try:
            # A record that failed halfway is left to the next start, which repairs it from the spool.
            self._records.close(save=whole)
        except BaseException as error:
            self._fail(error)
        with self._changed:
            self._finished = True
            self._changed.notify_all()

    def _serve(self) -> None:
        if self._source.is_standing:
            self._monitor.resume()
            if not self._backlog:
                self._scheduler.warm_up()
        while True:
            self._backlog.changed.clear()
            ending = self._exhausted or self._stop_at is not None
            if (ending and not self._scheduler.has_work) or (self._stop_at and time.monotonic() > self._stop_at):
                return
            windows = None
            if self._scheduler.has_work:
                self._busy_at = float("inf")
                windows = self._scheduler.round(may_take=len(self._windows) < _WINDOWS_AHEAD)
                self._busy_at = time.monotonic()
            if windows and self._stop_at is None:
                for listener in self._listeners:
                    listener(windows)
                with self._changed:
                    self._windows += (dated.window for dated in windows)
                    self._changed.notify_all()
            self._records.flush()
            self._monitor.log_silence(self._scheduler.busy_topics)
            if len(self._windows) >= _WINDOWS_AHEAD:
                with self._changed:
                    self._changed.wait_for(lambda: len(self._windows) < _WINDOWS_AHEAD, 0.1)
            elif windows is None:
                self._backlog.changed.wait(0.1 if self._records.unflushed or ending else 1.0)


def add_listener(subscription: Subscription, listener: Callable[[list[DatedWindow]], None]) -> None:
    """Have the decoding thread show each round's windows to `listener`, which must neither wait nor raise."""
    subscription._listeners.append(listener)


def monitor_of(subscription: Subscription) -> SensorMonitor:
    return subscription._monitor


def held_packets(subscription: Subscription) -> int:
    """Return how many packets wait in the spool because their signal has run too far ahead."""
    return subscription._router.held.count
