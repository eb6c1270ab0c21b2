"""Work that depends on other work, and the threads that do it."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from itertools import count
from queue import PriorityQueue
from typing import Any, TypeVar

T = TypeVar("T")


class Task(Future[T]):
    """Work that may begin once the tasks `after` have ended. If one of those has failed, it fails likewise."""

    def __init__(self, work: Callable[[], T], after: Iterable["Task[Any]"] = ()) -> None:
        super().__init__()
        self._work: Callable[[], T] | None = work
        self.after = list(after)

    def run(self) -> None:
        assert self._work is not None
        try:
            for task in self.after:
                task.result()
            self.set_result(self._work())
        except BaseException as error:
            self.set_exception(error)
        # Or else the latest task would keep all the earlier ones in memory.
        self._work, self.after = None, []


_Numbered = tuple[int, Task[Any]]


class TaskThreads:
    """Each thread takes the earliest task that can begin, so later ones fill the time that it would spend waiting."""

    def __init__(self, jobs: int) -> None:
        self._executor = ThreadPoolExecutor(jobs, "telecs-solve")
        self._numbers = count()
        self._ready: PriorityQueue[_Numbered] = PriorityQueue()
        self._followers: dict[Task[Any], list[_Numbered]] = {}  # of each task that has not ended
        self._lock = threading.Lock()
        self._is_closed = False

    def submit(self, task: Task[Any]) -> None:
        """Add a task. Those that it comes after must have been added, or have ended."""
        with self._lock:
            self._followers[task] = []
            self._place((next(self._numbers), task))
        self._executor.submit(self._run_earliest)

    def close(self) -> None:
        """Cancel the tasks that have not begun, and let the threads end."""
        self._is_closed = True
        self._executor.shutdown(wait=False)

    def _place(self, numbered: _Numbered) -> None:
        """Put a task behind one that it must wait for, or else among the ready ones."""
        for earlier in numbered[1].after:
            if earlier in self._followers:
                self._followers[earlier].append(numbered)
                return
        self._ready.put(numbered)

    def _run_earliest(self) -> None:
        _, task = self._ready.get()
        if self._is_closed:
            task.set_exception(CancelledError())
        else:
            task.run()
        with self._lock:
            for follower in self._followers.pop(task):
                self._place(follower)
