"""Timing on a noisy machine: the contenders take turns, and each is judged by its median."""

import time
from collections.abc import Callable, Mapping
from statistics import median

Clock = Callable[[], float]


def clock(work: Callable[[], object], units: float = 1) -> Clock:
    """Return a function that does `work`, and returns the seconds for each of its `units`."""

    def seconds() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / units

    return seconds


def in_turns(clocks: Mapping[str, Clock], rounds: int) -> dict[str, float]:
    """Return each clock's median. A first round, not counted, compiles and warms the caches."""
    times = [[read() for read in clocks.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(clocks, map(median, zip(*times, strict=True)), strict=True))
