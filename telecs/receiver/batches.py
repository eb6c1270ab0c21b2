"""Unpacked windows to rebuilt ones, in batches that share a model, on a pool of threads."""

import math
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from telecs.description import INVALID, Digital
from telecs.errors import check_whole
from telecs.receiver.settings import DecoderSettings
from telecs.receiver.window import Window
from telecs.stream import Measured, Sensing
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_MODELS, MAX_WINDOW
from telecs.stream.matrices import row_weights

if TYPE_CHECKING:
    from telecs.receiver.reconstructor import Reconstructor

_TASK_SAMPLES = 2**14
_LARGEST = 2**31 - 1


class WindowSolver:
    """Rebuilds unpacked windows, which may come from any number of streams.

    Parameters
    ----------
    settings : DecoderSettings
    jobs : int, optional
        Threads; by default one for each core that the process may use. They never change the output.
    """

    def __init__(
        self,
        settings: DecoderSettings = DecoderSettings(),  # noqa: B008 (frozen)
        *,
        jobs: int | None = None,
    ) -> None:
        self.settings = settings
        self.jobs = _usable_cores() if jobs is None else jobs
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
                windows[i] = _constant(item)
            else:
                batches.setdefault((item.sensing, item.channel.fs), []).append(i)
        tasks = []
        for (sensing, _), places in batches.items():
            size = min(_TASK_SAMPLES // sensing.window, -(-len(places) // self.jobs))
            tasks += [places[i : i + size] for i in range(0, len(places), size)]
        results: list[Callable[[], list[Window]]] = [
            partial(_rebuild, self.settings, [measured[i] for i in task]) for task in tasks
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


def _rebuild(settings: DecoderSettings, batch: list[Measured]) -> list[Window]:
    sensing = batch[0].sensing
    step = np.array([item.step for item in batch], np.float64)
    offset = np.array([item.offset for item in batch], np.float64)
    y = np.array([item.q for item in batch], np.float64) * step[:, None]
    if sensing.matrix != "gaussian":
        # The sensor picks the offset that codes best. Columns of equal weight give away the true mean.
        weights = row_weights(sensing)
        mean = y.sum(axis=1) / weights.sum()
        y -= mean[:, None] * weights
        offset += mean
    x, error = np.zeros((len(batch), sensing.window)), np.full(len(batch), np.nan)
    if (varies := y.any(axis=1)).any():
        with _ONE_BLAS_THREAD.held():
            model = _MODELS.get(settings, sensing, batch[0].channel.fs)
            x[varies], error[varies] = model.solve(y[varies], step[varies])
    x += offset[:, None]
    failed = ~np.isfinite(x.sum(axis=1))
    baseline = np.array([item.channel.baseline for item in batch], np.float64)
    with np.errstate(all="ignore"):
        prd = 100 * np.sqrt(error / np.square(x - baseline[:, None]).sum(axis=1))
    x = np.rint(x.clip(-_LARGEST, _LARGEST))
    x[failed], prd[failed] = INVALID, np.nan
    return list(map(_window, batch, x.astype(np.int32), prd.tolist(), failed.tolist()))


def _constant(item: Measured) -> Window:
    if item.invalid is not None and item.invalid.all():
        return _window(item, np.full(item.length, INVALID, np.int32), math.nan)
    return _window(item, np.full(item.length, item.offset, np.int32), 0.0)


def _window(item: Measured, digital: Digital, prd: float, lost: bool = False) -> Window:
    digital = digital[: item.length]
    if item.invalid is not None:
        digital[item.invalid] = INVALID
    first, estimate = item.number * item.sensing.window, prd if math.isfinite(prd) else None
    return Window(item.channel_number, item.channel, item.number, first, digital, item.bits, lost, estimate)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Models:
    """The most recently used reconstructors, bounded in number and in size."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[tuple[DecoderSettings, Sensing, float], Reconstructor] = OrderedDict()

    def get(self, settings: DecoderSettings, sensing: Sensing, fs: float) -> "Reconstructor":
        from telecs.receiver.reconstructor import Reconstructor

        key, kept = (settings, sensing, fs), self._kept
        with self._lock:
            if key not in kept:
                room = MAX_WINDOW * MAX_MEASUREMENTS - sensing.window * sensing.measurements
                while len(kept) >= MAX_MODELS or sum(s.window * s.measurements for _, s, _ in kept) > room:
                    kept.popitem(last=False)
                kept[key] = Reconstructor(*key)
            kept.move_to_end(key)
            return kept[key]


class _BlasLimit:
    """Holds BLAS to one thread while any solve runs. The limit is the whole process's, hence the count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limiter = _blas_libraries().limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limiter.restore_original_limits()


@cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401 (brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_MODELS = _Models()
_ONE_BLAS_THREAD = _BlasLimit()
