"""Rules for the quantiser's step that need no feedback from the packets' sizes. rate.py has the one that does."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from telecs.sensor.codings import sensor_coding
from telecs.sensor.codings.base import Projected, SensorCoding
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

    Where the format has no such step, its windows alternate between the nearest. A window that would pass the bits in
    its channel's `caps` gets a coarser one.
    """

    def __init__(
        self, header: Header, steps: Sequence[float], factors: Mapping[int, Floats], caps: Mapping[int, int]
    ) -> None:
        self._groups, self._origins = header.groups, header.origins
        self._steps, self._factors, self._caps = steps, factors, caps
        self._codings = {c: sensor_coding(header.sensings[c]) for c in caps}
        self._sent = [0] * len(header.groups)

    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        number = self._sent[group]
        self._sent[group] += 1
        return make([self._log_step(c, window, number) for c, window in zip(self._groups[group], windows, strict=True)])

    def _log_step(self, channel: int, window: Projected, number: int) -> int:
        factor = self._factors[channel][number] if channel in self._factors else 1
        log_step = dithered(round(OCTAVE * math.log2(self._steps[channel] * factor)), number)
        if channel not in self._caps:
            return log_step
        return capped_step(self._codings[channel], window, self._origins[channel], log_step, self._caps[channel])


def capped_step(coding: SensorCoding, window: Projected, origin: int, log_step: int, cap: int | None) -> int:
    """Return about the finest log step from this one on at which a window takes at most `cap` bits, if it can."""

    def fits(tried: int) -> bool:
        return cap is None or coding.put_window(coding.scratch, 0, window, origin, tried) <= cap

    if not window.spread or fits(log_step):
        return log_step
    # Past the window's own size, a coarser step would only spoil its level.
    coarser = range(log_step, max(coding.coarsest_step(window), log_step) + 1, OCTAVE // 8)
    return coarser[bisect_left(coarser, True, hi=len(coarser) - 1, key=fits)]
