"""A stream's bytes to each channel's windows, unsolved: in order, once, and with the gaps named."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from telecs.errors import TelecsError
from telecs.receiver.gaps import Gap, GapAllowance, lost_window_cost
from telecs.stream import Header, Kind, Measured, Packet, Parser, limits, unpack, unpack_end
from telecs.stream.annotations import AnnotationPackets

HOLD = 32
NO_END = 2**80


class Sequencer:
    """Puts a stream's windows in order. The parameters are those of `Decoder`, but for `lead_in`.

    `lead_in` tells from the header how many samples before the start are wanted too.

    Attributes
    ----------
    parser : Parser
    annotations : AnnotationPackets
    spans : list of (int, int)
        The samples of each channel that are wanted; empty until the header has come.
    lengths : tuple of int, or None
        From the end packet, once it has come.
    """

    def __init__(
        self,
        *,
        start: float | None = None,
        end: float | None = None,
        hold: int = HOLD,
        lead_in: Callable[[Header], int] = lambda header: 0,
    ) -> None:
        self._start, self._end, self._hold, self._lead_in = start, end, hold, lead_in
        self.parser = Parser()
        self.annotations = AnnotationPackets()
        self.spans: list[tuple[int, int]] = []
        self.lengths: tuple[int, ...] | None = None
        self._packets: deque[Packet] = deque()
        self._ended: set[int] = set()  # channels whose last window has been seen
        self._allowance = GapAllowance()

    def push(self, data: bytes | None) -> Iterator[Measured | Gap]:
        """Parse bytes, or None at their end. The iterator raises TelecsError if the gaps pass their limit."""
        packets = self.parser.push_or_close(data)
        self._packets += packets
        for packet in () if self.annotations.complete else packets:
            self.annotations.add(packet)
        self.annotations.complete |= data is None
        if self.parser.header is not None and not self.spans:
            self._begin(self.parser.header)
        return self._items(final=data is None)

    def _begin(self, header: Header) -> None:
        self._header = header
        lead_in = self._lead_in(header)
        self.spans = [(max(start - lead_in, 0), stop) for start, stop in sample_spans(header, self._start, self._end)]
        self._windows = [header.sensings[group[0]].window for group in header.groups]
        self._next = [self.spans[g[0]][0] // n for g, n in zip(header.groups, self._windows, strict=True)]
        self._waiting: list[dict[int, Packet]] = [{} for _ in header.groups]

    def _items(self, final: bool) -> Iterator[Measured | Gap]:
        while self._packets:
            yield from self._take(self._packets.popleft())
        if final:
            yield from self._flush()

    def _take(self, packet: Packet) -> Iterator[Measured | Gap]:
        if packet.kind == Kind.WINDOW:
            group, waiting = packet.group, self._waiting[packet.group]
            if packet.number >= self._next[group]:
                waiting.setdefault(packet.number, packet)
            while (due := self._next[group] in waiting) or len(waiting) > self._hold:
                yield from self._release(group, self._next[group] if due else min(waiting))
        elif packet.kind == Kind.END and self.lengths is None:
            with suppress(TelecsError):
                self.lengths = unpack_end(self._header, packet)

    def _flush(self) -> Iterator[Measured | Gap]:
        """Yield the windows that were held, and the gaps before and after them."""
        for group, waiting in enumerate(self._waiting):
            for number in sorted(waiting):
                yield from self._release(group, number)
        if (lengths := self._expected()) is None:
            return
        groups = enumerate(self._header.groups)
        tails = [gap for group, channels in groups for gap in self._gaps(group, channels, NO_END, lengths)]
        # The header's lengths are only what was expected: a stream cut far short of them is still good.
        if self.lengths is not None or self._cost(tails) <= self._allowance.left:
            yield from self._charged(tails)

    def _release(self, group: int, number: int) -> Iterator[Measured | Gap]:
        packet, window = self._waiting[group].pop(number), self._windows[group]
        channels = self._header.groups[group]
        found: list[Measured] = []
        if number * window < self.spans[channels[0]][1]:
            with suppress(TelecsError):
                found = unpack(self._header, packet)
        if found and len(found) < len(channels):
            # The others have ended, in the gap if there is one.
            absent = set(channels) - {item.channel_number for item in found}
            yield from self._charged(self._gaps(group, sorted(absent), number * window, self._expected()))
            self._ended |= absent
        lost_until = number if found else number + 1
        if lost_until > self._next[group]:
            yield from self._charged(self._gaps(group, channels, lost_until * window, None))
        self._next[group] = number + 1
        if found:
            self._allowance.earn(packet)
        for item in found:
            if item.channel_number not in self._ended:
                if item.length < window:
                    self._ended.add(item.channel_number)
                start, stop = self.spans[item.channel_number]
                if start < min(stop, number * window + item.length):
                    yield item

    def _expected(self) -> tuple[int, ...] | None:
        return self.lengths or self._header.lengths

    def _gaps(self, group: int, channels: Sequence[int], until: int, ends: Sequence[int] | None) -> list[Gap]:
        """Return what is lost from a group's next window up to a sample, or to a channel's end if sooner."""
        gaps = []
        for c in channels:
            start, stop = self.spans[c]
            start = max(start, self._next[group] * self._windows[group])
            stop = min(stop, until, ends[c] if ends else NO_END)
            if start < stop and c not in self._ended:
                gaps.append(Gap(c, start, stop))
        return gaps

    def _cost(self, gaps: list[Gap]) -> int:
        sizes = [(gap.stop - gap.start, self._header.sensings[gap.channel_number].window) for gap in gaps]
        return sum(-(-samples // window) * lost_window_cost(window) for samples, window in sizes)

    def _charged(self, gaps: list[Gap]) -> list[Gap]:
        cost = self._cost(gaps)
        if cost > self._allowance.left:
            channel, start, stop = gaps[0]
            fs = self._header.description.channels[channel].fs
            raise TelecsError(
                f"the gap from {start / fs:.0f} s to {stop / fs:.0f} s passes the limit on lost samples "
                f"({limits.GAP_SAMPLES} over all channels and gaps); "
                "give a start or an end to decode either side of it"
            )
        self._allowance.left -= cost
        return gaps


def sample_spans(header: Header, start: float | None, end: float | None) -> list[tuple[int, int]]:
    """Return each channel's first sample between two moments, and the one after its last."""
    rates = [channel.fs for channel in header.description.channels]
    return [(_sample(start or 0, fs), NO_END if end is None else _sample(end, fs)) for fs in rates]


def _sample(seconds: float, fs: float) -> int:
    """Return the first sample at or after a moment, forgiving the product's rounding."""
    return math.ceil(min(seconds * fs, NO_END) - 1e-6)
