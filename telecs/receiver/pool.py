"""The threads that rebuild windows, and the tasks into which that work is cut."""

from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import nullcontext
from functools import partial
from itertools import chain, groupby, zip_longest
from operator import itemgetter
from typing import Any, TypeVar

from telecs.errors import check_whole
from telecs.receiver.batch import rebuild, sort_windows
from telecs.receiver.draft import make_drafts
from telecs.receiver.guide import Drafting, Guide
from telecs.receiver.history import memory_end
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.receiver.tasks import Task, TaskThreads
from telecs.stream import Measured
from telecs.threads import blas_libraries, one_blas_thread, usable_cores

_TASK_SAMPLES = 2**14
# Drafts fill a thread's waits for guided windows, so their tasks are shorter.
_DRAFT_SAMPLES = 2**13

T = TypeVar("T")
_Solve = Callable[[DecoderSettings, list[Measured]], list[T]]
# A task, and a window's place, which puts it in the stream's order and behind those that it waits for.
_Placed = tuple[int, Task[Any]]


class SolverPool:
    """Rebuilds unpacked windows of any number of streams, on `jobs` threads: by default one for each core.

    A user's own solver may not bear threads, and has one by default.
    """

    def __init__(self, settings: DecoderSettings, *, jobs: int | None = None) -> None:
        self.settings = settings
        self.jobs = 1 if jobs is None and not solver_of(settings).is_built_in else thread_count(jobs)
        self._threads = TaskThreads(self.jobs)

    def solve(self, measured: Sequence[Measured], guides: Sequence[Guide | None] = ()) -> list[Rebuilt]:
        """Return a window for each of `measured`, in the same order. `guides` has the guide of each, if any has one."""
        return self.start(measured, guides)()

    def start(self, measured: Sequence[Measured], guides: Sequence[Guide | None] = ()) -> Callable[[], list[Rebuilt]]:
        """Begin `solve` in the background, and return a function that waits for its result.

        Results that share a guide must be waited for in the order in which they were begun.
        """
        guided: dict[Any, list[int]] = {}
        for i, (_, guide) in enumerate(zip_longest(measured, guides)):
            guided.setdefault(guide, []).append(i)
        windows, batches = sort_windows(measured, guided.pop(None, ()))
        unguided = self._batch_tasks(rebuild, measured, batches, _TASK_SAMPLES)
        placed: list[_Placed] = [(places[0], task) for places, task in unguided]
        if guided:
            placed += self._guided_tasks(measured, guided)
        tasks = [task for _, task in sorted(placed, key=itemgetter(0))]
        # A guide's task that was left for the caller would hold up the later ones on the threads.
        on_threads = self.jobs > 1 and (len(tasks) > 1 or bool(guided))
        if on_threads:
            blas_libraries()
            for task in tasks:
                self._threads.submit(task)

        def wait() -> list[Rebuilt]:
            # Setting the limit anew would take as long as a small task.
            with one_blas_thread() if tasks else nullcontext():
                if on_threads:  # so as to wake once, and not for each task
                    futures.wait(tasks, return_when=futures.FIRST_EXCEPTION)
                for task in tasks:
                    if not on_threads:
                        task.run()
                    windows.update(task.result() or {})  # a guided window replaces its draft
            return [windows[i] for i in range(len(measured))]

        return wait

    def close(self) -> None:
        """Drop the work that has not begun, and let the threads end."""
        self._threads.close()

    def _shares(self, items: list[T], most: int) -> list[list[T]]:
        """Cut work into tasks of a bounded size, so that every thread has some."""
        size = max(min(most, -(-len(items) // self.jobs)), 1)
        return [items[i : i + size] for i in range(0, len(items), size)]

    def _batch_tasks(
        self, solve: _Solve[T], measured: Sequence[Measured], batches: list[list[int]], samples: int
    ) -> Iterator[tuple[list[int], Task[dict[int, T]]]]:
        def work(places: list[int]) -> dict[int, T]:
            return dict(zip(places, solve(self.settings, [measured[i] for i in places]), strict=True))

        for batch in batches:
            for places in self._shares(batch, samples // measured[batch[0]].sensing.window):
                yield places, Task(partial(work, places))

    def _guided_tasks(self, measured: Sequence[Measured], guided: dict[Guide, list[int]]) -> Iterator[_Placed]:
        """Yield the tasks of the drafts, and then those of each guide. A packet stays whole."""
        exact, batches = sort_windows(measured, sorted(chain(*guided.values())))
        final: Drafting = Task(partial(dict, exact))
        final.run()
        drafting = dict.fromkeys(exact, final)
        for places, task in self._batch_tasks(make_drafts, measured, batches, _DRAFT_SAMPLES):
            drafting.update(dict.fromkeys(places, task))
            yield places[0], task
        for guide, own in guided.items():
            for end, packets in _packets_by_memory(measured, own):
                for share in self._shares(packets, len(packets)):
                    for task in guide.tasks(end, [{i: drafting[i] for i in packet} for packet in share]):
                        yield share[-1][-1], task


def _packets_by_memory(measured: Sequence[Measured], places: list[int]) -> Iterator[tuple[int, list[list[int]]]]:
    """Yield each `memory_end` of a guide's windows, and the places of each packet that has it."""
    for end, alike in groupby(places, lambda i: memory_end(measured[i].number, measured[i].sensing.window)):
        yield end, [list(packet) for _, packet in groupby(alike, lambda i: measured[i].number)]


def thread_count(jobs: int | None) -> int:
    """Return the threads that `jobs` asks for, or refuse it."""
    count = usable_cores() if jobs is None else jobs
    check_whole("jobs", count, 1, 4096)
    return count
