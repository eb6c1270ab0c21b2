"""Rules for the quantiser's step that need no feedback from the packets' sizes. rate.py has the one that does."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from telecs.sensor.codings.base import Projected
from telecs.sensor.quantiser import OCTAVE, dithered, log2
from telecs.sensor.rate_model import RateModel
from telecs.sensor.segments import Floats
from telecs.stream.header import Header

Make = Callable[[list[int]], bytes]


class StepRule(Protocol):
    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        """Return the packet that `make` gives for a log step for each of a group's next windows."""


class FollowingSteps:
    """Each window's step follows that window's size."""

    def __init__(self, header: Header, rates: RateModel) -> None:
        self._rates = rates
        self._finenesses = [[rates.fineness(header.sensings[c].measurements) for c in g] for g in header.groups]

    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        sizes = (log2(self._rates.size(window.magnitude, window.spread) or 1) for window in windows)
        return make([size - fineness for size, fineness in zip(sizes, self._finenesses[group], strict=True)])


class SteadySteps:
    """Each channel keeps one step, times any `factors` that it has for its windows.

    Where the format has no such step, its windows alternate between the nearest.
    """

    def __init__(self, header: Header, steps: Sequence[float], factors: Mapping[int, Floats]) -> None:
        self._groups, self._steps, self._factors = header.groups, steps, factors
        self._sent = [0] * len(header.groups)

    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        number = self._sent[group]
        self._sent[group] += 1
        return make([dithered(self._log_step(c, number), number) for c in self._groups[group]])

    def _log_step(self, channel: int, number: int) -> int:
        factor = self._factors[channel][number] if channel in self._factors else 1
        return round(OCTAVE * math.log2(self._steps[channel] * factor))
