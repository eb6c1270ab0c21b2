"""Where tasks run: in this process, on the local cores, or on a Dask cluster.

Each runner holds only a few tasks at once, and yields (number, task, outcome) as they finish.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from multiprocessing.connection import Connection
from typing import Any

from telecs.errors import TelecsError, TelecsWarning, error_line
from telecs.evaluation.outcome import Outcome
from telecs.evaluation.task import Task, run_task
from telecs.records.paths import listing_folders_once

Tasks = Iterator[tuple[int, Task]]
Finished = Generator[tuple[int, Task, Outcome], None, None]
Tick = Callable[[], None]

_CONNECT_SECONDS = 10
_SHUTDOWN_SECONDS = 2
_TICK_SECONDS = 0.5
_DIED = "the process that worked on it died, perhaps for want of memory"
# What a worker keeps open for as long as it lives.
_worker_contexts = ExitStack()


class Local:
    """`workers` processes, or this one if that is 1."""

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def run(self, tasks: Tasks, tick: Tick) -> Finished:
        if self.workers == 1:
            yield from ((number, task, run_task(task)) for number, task in tasks)
            return
        while first := list(islice(tasks, 1)):
            suspects = iter((yield from _until_broken(chain(first, tasks), self.workers, 2 * self.workers, tick)))
            # A death takes the whole pool with it. Alone, each task shows whether it was the cause.
            while culprits := (yield from _until_broken(suspects, 1, 1, tick)):
                yield *culprits[0], Outcome(failures=[_DIED])


def _until_broken(
    tasks: Tasks, workers: int, at_once: int, tick: Tick
) -> Generator[tuple[int, Task, Outcome], None, list[tuple[int, Task]]]:
    """Run tasks on a new pool, and return those that were under way if one of its processes died."""
    running: dict[Future[Outcome], tuple[int, Task]] = {}
    with _pool(workers) as pool:
        while True:
            for item in islice(tasks, at_once - len(running)):
                try:
                    running[pool.submit(run_task, item[1])] = item
                except BrokenProcessPool:
                    return [*running.values(), item]
            if not running:
                return []
            tick()
            for future in wait(running, _TICK_SECONDS, FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenProcessPool):
                    return list(running.values())
                yield *running.pop(future), future.result()


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    context = multiprocessing.get_context("spawn")
    parent_pipe, held_end = context.Pipe(duplex=False)
    # Closing `held_end` ends the workers at once, and so does the death of this process.
    with parent_pipe, ProcessPoolExecutor(workers, context, _begin, (parent_pipe,)) as pool, held_end:
        try:
            yield pool
        finally:
            if sys.version_info < (3, 11, 5):
                _unblock_later(pool)


def _unblock_later(pool: Any) -> None:
    """Before Python 3.11.5, a pool whose workers have died waits for ever to send them a large task."""
    # A pool that is not blocked closes this pipe itself, and two threads must not close it at once.
    timer = threading.Timer(_SHUTDOWN_SECONDS, pool._call_queue._reader.close)
    timer.daemon = True
    timer.start()


def _begin(parent_pipe: Connection) -> None:
    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _worker_contexts.enter_context(listing_folders_once())
    threading.Thread(target=end_with_parent, daemon=True).start()


class Cluster:
    """The workers of a dask.distributed scheduler. `workers` is the most threads that it was seen to have."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise TelecsError("a scheduler needs dask.distributed; pip install 'telecs[dask]' adds it") from None
        self._dask, self._address, self.workers = distributed, address, 1

    def run(self, tasks: Tasks, tick: Tick) -> Finished:
        with ExitStack() as stack:
            # Their tracebacks would repeat our one line.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            yield from self._run(stack.enter_context(self._connect()), tasks, tick)

    def _connect(self) -> Any:
        try:
            return self._dask.Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise TelecsError(f"{self._address}: no Dask scheduler answers there ({cause})") from None

    def _run(self, client: Any, tasks: Tasks, tick: Tick) -> Finished:
        running: dict[Any, tuple[int, Task]] = {}
        ended, threads = threading.Event(), 1
        try:
            while True:
                before, threads = threads, sum(client.nthreads().values())
                if before and not threads:
                    warnings.warn(f"{self._address}: it has no workers; waiting for one", TelecsWarning, stacklevel=2)
                self.workers = max(self.workers, threads)
                for item in islice(tasks, 2 * self.workers + 2 - len(running)):
                    future = client.submit(run_task, item[1], key=f"telecs-{uuid.uuid4().hex}")
                    future.add_done_callback(lambda _: ended.set())
                    running[future] = item
                if not running:
                    return
                tick()
                ended.wait(_TICK_SECONDS)
                ended.clear()
                for future in [future for future in running if future.done()]:
                    try:
                        # If the worker that held it has just died, this waits until another has made it again.
                        outcome = future.result()
                    except self._dask.KilledWorker:
                        outcome = Outcome(failures=[_DIED])
                    yield *running.pop(future), outcome
                    future.release()
        except TelecsError:
            raise
        except Exception as error:
            # A task catches its own errors, so this is the cluster's.
            cause = error_line(error)
            raise TelecsError(
                f"{self._address}: the cluster failed ({cause}); check that it is up, with telecs on the scheduler "
                "and every worker, and run again to resume"
            ) from error
