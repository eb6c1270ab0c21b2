"""The one rule for a stream's order and gaps, which the decoder, the live records and the page all go by."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID
from telecs.receiver.window import Window
from telecs.stream import Header, Measured, Packet, limits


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
            digital = np.full(stop - first, INVALID, np.int32)
            yield Window(number, channel, index, first, digital, 0, True, None, max_error=header.max_errors[number])


def lost_window_cost(window: int) -> int:
    """Return the samples that a lost window counts for. A tiny one is as much work as a larger one."""
    return max(window, limits.GAP_WINDOW_FLOOR)


def _cost(header: Header, gaps: Sequence[Gap]) -> int:
    sizes = [(gap.stop - gap.start, header.sensings[gap.channel_number].window) for gap in gaps]
    return sum(-(-samples // window) * lost_window_cost(window) for samples, window in sizes)


class GapAllowance:
    """The lost samples that may still be made up: a grant, and more for each good packet, up to `ceiling`."""

    def __init__(self, ceiling: float = math.inf) -> None:
        self.left: float = limits.GAP_SAMPLES
        self._ceiling = ceiling

    def covers(self, header: Header, gaps: Sequence[Gap]) -> bool:
        return _cost(header, gaps) <= self.left

    def pay(self, header: Header, gaps: Sequence[Gap]) -> bool:
        """Return whether it covers these gaps, and if so, count them."""
        cost = _cost(header, gaps)
        if cost > self.left:
            return False
        self.left -= cost
        return True

    def earn(self, size: int) -> None:
        """Count good packets of so many bytes."""
        self.left = min(self.left + limits.GAP_SAMPLES_A_BYTE * size, self._ceiling)


class Timeline:
    """How far each channel of a stream has come, and what is lost on the way.

    Parameters
    ----------
    firsts : sequence of int
        Each rate group's first window, from which the two lists count. They are changed in place.
    next : list of int
        For each rate group, the first window that has neither come nor been given up.
    extents : list of int
        For each channel, the samples that have. One that stops short of its group's windows has ended.
    """

    def __init__(self, header: Header, firsts: Sequence[int], next: list[int], extents: list[int]) -> None:
        self._header, self._firsts, self._next, self._extents = header, firsts, next, extents
        self._windows = [header.sensings[group[0]].window for group in header.groups]
        #: From the end packet, once it has come.
        self.lengths: tuple[int, ...] | None = None

    def due(self, group: int) -> int:
        """Return the number of a group's next window. A packet before it is late, or a repeat."""
        return self._firsts[group] + self._next[group]

    def advance(self, packet: Packet, found: Sequence[Measured]) -> tuple[list[Gap], list[Measured]]:
        """Go on past a packet that is not late, in which these windows were found: none if it is malformed.

        Return what is lost up to there, and the windows of the channels that had not ended.
        """
        group, start = packet.group, packet.number * self._windows[packet.group]
        stops = dict.fromkeys(self._open_channels(group), start if found else start + self._windows[group])
        if found and (expected := self.lengths or self._header.lengths):
            # A channel that the packet lacks has ended, in the gap if there is one.
            absent = stops.keys() - {item.channel_number for item in found}
            stops |= {c: min(start, expected[c]) for c in absent}
        gaps = self._gaps(group, stops)
        kept = [item for item in found if item.channel_number in stops]
        for gap in gaps:
            self._reach(group, gap.channel_number, gap.stop)
        for item in kept:
            self._reach(group, item.channel_number, start + item.length)
        self._next[group] = packet.number + 1 - self._firsts[group]
        return gaps, kept

    def finish(self, is_allowed: Callable[[list[Gap]], bool]) -> list[Gap]:
        """Go on to the stream's end, and return what is lost up to there.

        Without an end packet that is where the header expected it, if such gaps are allowed. Those lengths are only
        what was expected, so a stream that is cut far short of them is still good, and ends with its last window.
        """
        if (lengths := self.lengths or self._header.lengths) is None:
            return []
        groups = range(len(self._windows))
        tails = [(g, gap) for g in groups for gap in self._gaps(g, {c: lengths[c] for c in self._open_channels(g)})]
        gaps = [gap for _, gap in tails]
        if self.lengths is None and not is_allowed(gaps):
            return []
        for group, gap in tails:
            self._reach(group, gap.channel_number, gap.stop)
            self._next[group] = max(self._next[group], gap.indices(self._header).stop - self._firsts[group])
        return gaps

    def _open_channels(self, group: int) -> list[int]:
        reach = self._next[group] * self._windows[group]
        return [c for c in self._header.groups[group] if self._extents[c] >= reach]

    def _gaps(self, group: int, stops: dict[int, int]) -> list[Gap]:
        start = self.due(group) * self._windows[group]
        return [Gap(c, start, stop) for c, stop in stops.items() if stop > start]

    def _reach(self, group: int, channel: int, stop: int) -> None:
        self._extents[channel] = stop - self._firsts[group] * self._windows[group]
