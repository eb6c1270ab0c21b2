"""Rules for the quantiser's step that need no feedback from the packets' sizes. rate.py has the one that does."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

from telecs.sensor.projection import Projected
from telecs.sensor.quantiser import OCTAVE, default_fineness, default_size, neighbouring_steps
from telecs.stream.header import Header

Make = Callable[[list[int]], bytes]

# Multiples of the golden ratio, modulo 1, spread evenly over any run of windows and keep time with no rhythm.
_GOLDEN, _WHOLE = 40503, 2**16


class StepRule(Protocol):
    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        """Return the packet that `make` gives for a log step for each of a group's next windows."""


class FollowingSteps:
    """Each window's step follows that window's size."""

    def __init__(self, header: Header, best: bool) -> None:
        self._sensings = [[header.sensings[c] for c in group] for group in header.groups]
        self._finenesses = [[default_fineness(sensing, best) for sensing in own] for own in self._sensings]

    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        sizes = map(default_size, windows, self._sensings[group])
        return make([size - fineness for size, fineness in zip(sizes, self._finenesses[group], strict=True)])


class SteadySteps:
    """Each channel keeps one step. Where the format has no such step, its windows alternate between the nearest."""

    def __init__(self, header: Header, steps: Sequence[float]) -> None:
        self._log_steps = [[round(OCTAVE * math.log2(steps[c])) for c in group] for group in header.groups]
        self._sent = [0] * len(header.groups)

    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        phase = (self._sent[group] * _GOLDEN + _WHOLE // 2) % _WHOLE
        self._sent[group] += 1
        chosen = []
        for log_step in self._log_steps[group]:
            low, high = neighbouring_steps(log_step)
            chosen.append(high if (log_step - low) * _WHOLE > phase * (high - low) else low)
        return make(chosen)
