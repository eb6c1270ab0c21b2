"""The threads that rebuild windows, in batches that share a model."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import chain, groupby, zip_longest
from typing import Any, TypeVar

from telecs.errors import check_whole
from telecs.receiver.batch import rebuild, sort_windows
from telecs.receiver.guide import Guide, Turn, rebuild_turns
from telecs.receiver.history import memory_end
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.stream import Measured
from telecs.threads import blas_libraries, one_blas_thread, usable_cores

_TASK_SAMPLES = 2**14

T = TypeVar("T")


class SolverPool:
    """Rebuilds unpacked windows of any number of streams, on `jobs` threads: by default one for each core.

    A user's own solver may not bear threads, and has one by default.
    """

    def __init__(self, settings: DecoderSettings, *, jobs: int | None = None) -> None:
        self.settings = settings
        self.jobs = 1 if jobs is None and not solver_of(settings).is_built_in else thread_count(jobs)
        self._pool = ThreadPoolExecutor(self.jobs, "telecs-solve")

    def solve(self, measured: Sequence[Measured], guides: Sequence[Guide | None] = ()) -> list[Rebuilt]:
        """Return a window for each of `measured`, in the same order. `guides` has the guide of each, if any has one."""
        return self.start(measured, guides)()

    def start(self, measured: Sequence[Measured], guides: Sequence[Guide | None] = ()) -> Callable[[], list[Rebuilt]]:
        """Begin `solve` in the background, and return a function that waits for its result.

        Results that share a guide must be waited for in the order in which they were begun.
        """
        guided: dict[Guide | None, list[int]] = {}
        for i, (_, guide) in enumerate(zip_longest(measured, guides)):
            guided.setdefault(guide, []).append(i)
        windows, batches = sort_windows(measured, guided.pop(None, ()))
        tasks = [task for places in batches for task in self._shares(places, measured[places[0]].sensing.window)]
        results: list[Callable[[], list[Rebuilt]]] = [
            partial(rebuild, self.settings, [measured[i] for i in task]) for task in tasks
        ]
        for task, turns in self._guided_tasks(measured, guided):
            tasks.append(task)
            results.append(partial(rebuild_turns, self.settings, turns))
        # A guide's task that was left for the caller would hold up the later ones on the threads.
        if self.jobs > 1 and (len(tasks) > 1 or guided):
            blas_libraries()
            results = [self._pool.submit(work).result for work in results]

        def wait() -> list[Rebuilt]:
            # Setting the limit anew would take as long as a small task.
            with one_blas_thread() if tasks else nullcontext():
                for task, result in zip(tasks, results, strict=True):
                    windows.update(zip(task, result(), strict=True))
            return [windows[i] for i in range(len(measured))]

        return wait

    def close(self) -> None:
        """Drop the work that has not begun, and let the threads end."""
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _shares(self, items: list[T], samples_each: int) -> list[list[T]]:
        """Cut work into tasks of a bounded size, so that every thread has some."""
        size = max(min(_TASK_SAMPLES // samples_each, -(-len(items) // self.jobs)), 1)
        return [items[i : i + size] for i in range(0, len(items), size)]

    def _guided_tasks(
        self, measured: Sequence[Measured], guided: dict[Any, list[int]]
    ) -> list[tuple[list[int], list[Turn]]]:
        """Return each task's places and turns, in the stream's order, so that threads work on different channels."""
        turns = [
            (places, guide.turn([measured[i] for i in places]))
            for guide, own in guided.items()
            for places in _whole_packets(measured, own, self.jobs)
        ]
        tasks = [(places, [turn]) for places, turn in turns if turn.before]
        # Those that wait for nothing, as live sensors' do, gain from solving their drafts together.
        if free := [(places, turn) for places, turn in turns if not turn.before]:
            largest = max(len(turn.batch) * turn.batch[0].sensing.window for _, turn in free)
            for share in self._shares(free, largest):
                tasks.append(([i for places, _ in share for i in places], [turn for _, turn in share]))
        return sorted(tasks, key=lambda task: min(task[0]))


def _whole_packets(measured: Sequence[Measured], places: list[int], jobs: int) -> Iterator[list[int]]:
    """Cut a guide's places where its memory grows, and between packets into a share for every second thread.

    The other threads make the next drafts meanwhile, and then take some of those packets.
    """
    window = measured[places[0]].sensing.window
    for _, alike in groupby(places, lambda i: memory_end(measured[i].number, window)):
        packets = [list(packet) for _, packet in groupby(alike, lambda i: measured[i].number)]
        size = max(len(packets) // max(jobs // 2, 1), 1)
        for first in range(0, len(packets), size):
            yield list(chain.from_iterable(packets[first : first + size]))


def thread_count(jobs: int | None) -> int:
    """Return the threads that `jobs` asks for, or refuse it."""
    count = usable_cores() if jobs is None else jobs
    check_whole("jobs", count, 1, 4096)
    return count
