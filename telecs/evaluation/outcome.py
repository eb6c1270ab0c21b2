"""What a task hands back: its results, failures, warnings and timings."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from telecs.errors import TelecsError, TelecsWarning
from telecs.evaluation.store import TrialResult
from telecs.quality.measures.library import WARNINGS_LOCK


class FlatChannel(NamedTuple):
    """A channel without a signal. `number` is its number in the record, and `verdict` is that of `Ranges.flat`."""

    number: int | None
    name: str
    verdict: str


@dataclass
class Outcome:
    """What a task found.

    Attributes
    ----------
    keys : list of str
        The key of each of its results, in order. Those not in `fresh` were known.
    seconds : dict
        Wall and CPU time by phase. The phase "task" is the whole.
    flat : tuple of FlatChannel
    """

    keys: list[str] = field(default_factory=list)
    fresh: dict[str, TrialResult] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, tuple[float, float]] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    # A plain default stands in for it in the outcome of a cluster's worker that runs an earlier release.
    flat: tuple[FlatChannel, ...] = ()

    @contextmanager
    def timing(self, phase: str) -> Iterator[list[float]]:
        """Charge the block to `phase`, and leave its wall time in the list."""
        taken: list[float] = []
        wall, cpu = time.perf_counter(), time.thread_time()
        try:
            yield taken
        finally:
            taken.append(time.perf_counter() - wall)
            so_far = self.seconds.get(phase, (0.0, 0.0))
            self.seconds[phase] = so_far[0] + taken[0], so_far[1] + time.thread_time() - cpu

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Keep the block's warnings for the report."""
        with WARNINGS_LOCK, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TelecsWarning)
            yield
        self.notes += [str(item.message) for item in caught if issubclass(item.category, TelecsWarning)]

    @contextmanager
    def guarding(self, where: str = "") -> Iterator[None]:
        """Turn the block's error into a failure, so that it stops nothing else."""
        try:
            yield
        except Exception as error:
            cause = str(error) if isinstance(error, TelecsError) else f"{type(error).__name__}: {error}"
            self.failures.append(where + cause)
