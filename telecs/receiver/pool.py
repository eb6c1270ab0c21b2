"""The threads that rebuild windows, in batches that share a model."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from telecs.errors import check_whole
from telecs.receiver.rebuild import constant_window, rebuild
from telecs.receiver.settings import DecoderSettings
from telecs.receiver.window import Window
from telecs.stream import Measured, Sensing

_TASK_SAMPLES = 2**14


class SolverPool:
    """Rebuilds unpacked windows of any number of streams, on `jobs` threads: by default one for each core."""

    def __init__(self, settings: DecoderSettings, *, jobs: int | None = None) -> None:
        self.settings = settings
        self.jobs = usable_cores() if jobs is None else jobs
        check_whole("jobs", self.jobs, 1, 4096)
        self._pool = ThreadPoolExecutor(self.jobs, "telecs-solve")

    def solve(self, measured: Sequence[Measured]) -> list[Window]:
        """Return a window for each of `measured`, in the same order."""
        return self.start(measured)()

    def start(self, measured: Sequence[Measured]) -> Callable[[], list[Window]]:
        """Begin `solve` in the background, and return a function that waits for its result."""
        windows: dict[int, Window] = {}
        batches: dict[tuple[Sensing, float], list[int]] = {}
        for i, item in enumerate(measured):
            if item.q is None:
                windows[i] = constant_window(item)
            else:
                batches.setdefault((item.sensing, item.channel.fs), []).append(i)
        tasks = []
        for (sensing, _), places in batches.items():
            size = min(_TASK_SAMPLES // sensing.window, -(-len(places) // self.jobs))
            tasks += [places[i : i + size] for i in range(0, len(places), size)]
        results: list[Callable[[], list[Window]]] = [
            partial(rebuild, self.settings, [measured[i] for i in task]) for task in tasks
        ]
        if self.jobs > 1 and len(tasks) > 1:
            results = [self._pool.submit(work).result for work in results]

        def wait() -> list[Window]:
            for task, result in zip(tasks, results, strict=True):
                windows.update(zip(task, result(), strict=True))
            return [windows[i] for i in range(len(measured))]

        return wait

    def close(self) -> None:
        """Drop the work that has not begun, and let the threads end."""
        self._pool.shutdown(wait=False, cancel_futures=True)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
