"""Where a stream's packets lie in its record."""

import math

from telecs.errors import TelecsError
from telecs.receiver.timeline import lost_window_cost
from telecs.records.writer import Frame
from telecs.stream import Header, Kind, Packet
from telecs.stream.payload import read_lengths

_WIDEST_WINDOW = 2**24


class TimeAxis:
    """A stream's time axis, in ticks: the shortest time in which every channel has whole samples.

    It is all that is kept of a header until a packet is decoded, so it stays small.

    Attributes
    ----------
    fs : float
        Ticks a second.
    windows, counts : list of int
        Each rate group's samples in a window, and in a tick.
    weight : float
        What a lost tick takes from a `GapAllowance`.
    stride : int
        A record may begin at any multiple of this many ticks, where every group begins a window.
    step : int
        Ticks by which an unbroken stream may advance from one packet to the next.
    """

    __slots__ = ("_group_of", "counts", "fs", "step", "stride", "weight", "windows")

    def __init__(self, header: Header) -> None:
        frame = Frame(header.description, "no WFDB record can hold it")
        self.fs = frame.fs
        self.windows = [header.sensings[group[0]].window for group in header.groups]
        self.counts = [frame.counts[group[0]] for group in header.groups]
        places = {c: g for g, group in enumerate(header.groups) for c in group}
        self._group_of = bytes(places[c] for c in range(len(places)))
        self.weight = sum(self.counts[g] * lost_window_cost(self.windows[g]) / self.windows[g] for g in self._group_of)
        self.stride = math.lcm(*(n // math.gcd(n, count) for n, count in zip(self.windows, self.counts, strict=True)))
        ticks = [-(-n // count) for n, count in zip(self.windows, self.counts, strict=True)]
        self.step = min(ticks)
        if max(ticks) * sum(frame.counts) > _WIDEST_WINDOW:
            raise TelecsError("its channels' rates differ too much for one record")

    def tick(self, packet: Packet) -> int:
        """Return where a window begins or the stream ends. Raise TelecsError if the packet breaks the format."""
        if packet.kind == Kind.WINDOW:
            return packet.number * self.windows[packet.group] // self.counts[packet.group]
        lengths = read_lengths(packet, len(self._group_of))
        return max(length // self.counts[group] for length, group in zip(lengths, self._group_of, strict=True))

    def gap_cost(self, reach: int, tick: int) -> float:
        """Return what the gap costs between a packet at `reach` and one at `tick`."""
        return max(0, tick - reach - self.step) * self.weight
