"""A stream's length and its lost windows, as the decoder would find them, from the packets' numbers alone."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from telecs.api.reader import FILE_HOLD
from telecs.errors import TelecsError
from telecs.quality.metrics import Floats
from telecs.receiver.timeline import Gap, GapAllowance, Timeline
from telecs.stream import Header, Measured, Packet, limits, unpack

# Lost windows past the decoder's own limit, over all channels. An open recording keeps five bytes for each.
_MOST_LOST_WINDOWS = 2**23

Run = tuple[int, int]
"""The number of a first window, and of the one after the last."""


class Arrivals:
    """The windows of one rate group. As in the decoder, one is lost once `FILE_HOLD` later ones have come."""

    def __init__(self) -> None:
        self.first: int | None = None
        self.last: Packet | None = None
        self._due, self._waiting = 0, set[int]()
        self._lost: list[Run] = []

    def add(self, packet: Packet) -> None:
        if self.first is None or packet.number < self.first:
            self.first = packet.number
        if self.last is None or packet.number > self.last.number:
            self.last = packet
        if packet.number >= self._due:
            self._waiting.add(packet.number)
        while self._due in self._waiting or len(self._waiting) > FILE_HOLD:
            if self._due not in self._waiting:
                self._lost.append((self._due, min(self._waiting)))
                self._due = self._lost[-1][1]
            self._waiting.remove(self._due)
            self._due += 1

    def missing(self) -> list[Run]:
        """Return the windows before the last that have not come."""
        pairs = itertools.pairwise([self._due - 1, *sorted(self._waiting)])
        return self._lost + [(before + 1, after) for before, after in pairs if after > before + 1]


class Losses(NamedTuple):
    """What a stream holds and lacks.

    Attributes
    ----------
    extents : list of (int, int)
        Each channel's samples: from 0, unless the gap before the first packet is too long to be of use.
    lost : list of list of Run
        For each channel, from window 0 on. Those of a channel that has ended early may pass its end.
    is_bounded : bool
        Whether the gaps within the extents are few enough to show.
    is_ragged : bool
        Whether a channel has ended before the others of its group, and nothing says where.
    """

    header: Header
    extents: list[tuple[int, int]]
    lost: list[list[Run]]
    is_bounded: bool
    is_ragged: bool

    @property
    def seconds(self) -> float:
        return max(stop / c.fs for (_, stop), c in zip(self.extents, self.header.description.channels, strict=True))

    def lost_s(self, start_s: float, end_s: float = math.inf) -> float:
        """Return the time between two moments in which any channel is lost."""
        found = []
        for group in self.header.groups:
            samples = np.array(self.lost[group[0]], float).reshape(-1, 2) * self.header.sensings[group[0]].window
            stop = float(max(self.extents[c][1] for c in group))
            found.append(samples.clip(0, stop) / self.header.description.channels[group[0]].fs)
        return float(np.diff(union(found).clip(start_s, max(start_s, end_s))).sum())


def window_seconds(header: Header) -> list[float]:
    """Return the seconds in a window of each rate group."""
    return [header.sensings[c].window / header.description.channels[c].fs for c, *_ in header.groups]


def union(stretches: Sequence[Floats]) -> Floats:
    """Return the starts and ends (k×2) of the time that any of these sets of stretches covers."""
    starts, ends = np.sort(np.concatenate(stretches), axis=0).T
    apart = starts[1:] > ends[:-1]
    return np.column_stack([np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])])


def find_losses(
    header: Header, groups: Sequence[Arrivals], window_bytes: int, lengths: tuple[int, ...] | None, *, is_cut: bool
) -> Losses:
    """`lengths` are the end packet's. Only a stream that `is_cut` lacks the rest of what its header expected."""
    sizes = [0] * len(header.sensings)
    timeline = Timeline(header, [0] * len(groups), [0] * len(groups), sizes)
    timeline.lengths = lengths
    runs, is_ragged = [arrivals.missing() for arrivals in groups], False
    # Only each group's last packet is unpacked.
    for channels, arrivals, missing in zip(header.groups, groups, runs, strict=True):
        if last := arrivals.last:
            found = _windows_in(header, last)
            timeline.advance(last, found)
            missing += [] if found else [(last.number, last.number + 1)]
            is_ragged |= len(found) < len(channels)
    allowance = _allowance(window_bytes)
    allowance.pay(header, _as_gaps(header, runs, [0] * len(groups)))
    tails = timeline.finish(partial(allowance.covers, header)) if lengths or is_cut else []
    for channels, missing in zip(header.groups, runs, strict=True):
        if indices := [gap.indices(header) for gap in tails if gap.channel_number in channels]:
            missing.append((indices[0].start, max(each.stop for each in indices)))

    firsts = _firsts(header, groups)
    group_of = [g for _, g in sorted((c, g) for g, channels in enumerate(header.groups) for c in channels)]
    starts = [firsts[g] * sensing.window for g, sensing in zip(group_of, header.sensings, strict=True)]
    extents = [(start, max(start, size)) for start, size in zip(starts, sizes, strict=True)]
    losses = Losses(header, extents, [runs[g] for g in group_of], True, is_ragged and not (lengths or header.lengths))
    gaps = _as_gaps(header, runs, firsts)
    may_skip = losses.seconds <= limits.LONG_GAP_S and sum(_count(header, gap) for gap in gaps) <= _MOST_LOST_WINDOWS
    return losses._replace(is_bounded=may_skip or _allowance(window_bytes).covers(header, gaps))


def _allowance(window_bytes: int) -> GapAllowance:
    allowance = GapAllowance()
    allowance.earn(window_bytes)
    return allowance


def _firsts(header: Header, groups: Sequence[Arrivals]) -> list[int]:
    """Return the first window to show of each rate group."""
    durations = window_seconds(header)
    starts = (
        group.first * seconds for group, seconds in zip(groups, durations, strict=True) if group.first is not None
    )
    start_s = min(starts, default=0.0)
    if start_s * sum(channel.fs for channel in header.description.channels) < limits.GAP_SAMPLES // 2:
        start_s = 0.0
    return [math.floor(start_s / seconds + 1e-6) for seconds in durations]


def _as_gaps(header: Header, runs: Sequence[list[Run]], firsts: Sequence[int]) -> list[Gap]:
    """Return for each channel one gap as long as its group's runs from a first window on."""
    gaps = []
    for channels, missing, first in zip(header.groups, runs, firsts, strict=True):
        windows = sum(max(stop, first) - max(start, first) for start, stop in missing)
        gaps += [Gap(c, 0, windows * header.sensings[c].window) for c in channels]
    return gaps


def _count(header: Header, gap: Gap) -> int:
    return gap.stop // header.sensings[gap.channel_number].window


def _windows_in(header: Header, packet: Packet) -> list[Measured]:
    with suppress(TelecsError):
        return unpack(header, packet)
    return []
