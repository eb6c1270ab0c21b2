"""Timing on a noisy machine: the contenders take turns, and each is judged by its median."""

import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from statistics import median
from typing import Any

Clock = Callable[[], float]


def clock(work: Callable[[], object], units: float = 1) -> Clock:
    """Return a function that does `work`, and returns the seconds for each of its `units`."""

    def seconds() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / units

    return seconds


@contextmanager
def child_clock(command: list[str], **options: Any) -> Iterator[Clock]:
    """Run a process that answers each line with the seconds that its work took. One that has died takes forever."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options) as child:

        def seconds() -> float:
            assert child.stdin and child.stdout
            print(file=child.stdin, flush=True)
            return float(child.stdout.readline() or "inf")

        yield seconds


def in_turns(clocks: Mapping[str, Clock], rounds: int) -> dict[str, float]:
    """Return each clock's median. A first round, not counted, compiles and warms the caches."""
    times = [[read() for read in clocks.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(clocks, map(median, zip(*times, strict=True)), strict=True))
