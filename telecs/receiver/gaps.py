"""Lost samples: the windows that stand for them, and the one rule for how many a stream may claim."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID
from telecs.receiver.window import Window
from telecs.stream import Header, Packet, limits


class Gap(NamedTuple):
    """Lost samples `start` to `stop` of a channel."""

    channel_number: int
    start: int
    stop: int

    def indices(self, header: Header) -> range:
        """Return the numbers of the windows that it touches."""
        n = header.sensings[self.channel_number].window
        return range(self.start // n, -(-self.stop // n))

    def windows(self, header: Header) -> Iterator[Window]:
        """Yield those windows, as lost ones."""
        number = self.channel_number
        channel, n = header.description.channels[number], header.sensings[number].window
        for index in self.indices(header):
            first, stop = max(index * n, self.start), min((index + 1) * n, self.stop)
            yield Window(number, channel, index, first, np.full(stop - first, INVALID, np.int32), 0, True, None)


def lost_window_cost(window: int) -> int:
    """Return the samples that a lost window counts for. A tiny one is as much work as a larger one."""
    return max(window, limits.GAP_WINDOW_FLOOR)


class GapAllowance:
    """The lost samples that may still be made up: a grant, and more for each good packet, up to `ceiling`."""

    def __init__(self, ceiling: float = math.inf) -> None:
        self.left: float = limits.GAP_SAMPLES
        self._ceiling = ceiling

    def earn(self, packet: Packet) -> None:
        self.left = min(self.left + limits.GAP_SAMPLES_A_BYTE * len(packet.raw), self._ceiling)
