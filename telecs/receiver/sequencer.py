"""A stream's bytes to each channel's windows, unsolved: in order, once, and with the gaps named."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress

from telecs.errors import TelecsError
from telecs.receiver.timeline import Gap, GapAllowance, Timeline
from telecs.stream import Header, Kind, Measured, Packet, Parser, limits, unpack, unpack_end
from telecs.stream.metadata import Metadata
from telecs.stream.timing import Timing

HOLD = 32
NO_END = 2**80


class Sequencer:
    """Puts a stream's windows in order. The parameters are those of `Decoder`, but for `lead_in`.

    `lead_in` tells from the header how many samples before the start are wanted too.

    Attributes
    ----------
    parser : Parser
    metadata : Metadata
    timing : Timing
        Once the header has come. It has the packets up to the latest window that was handed out.
    skips_long_gaps : bool
        Set it to get only the last window of a gap that passes the limit. `skipped` counts each channel's others.
    spans : list of (int, int)
        The samples of each channel that are wanted; empty until the header has come.
    has_ended : bool
        Whether the end packet has come.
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
        self.metadata = Metadata()
        self.spans: list[tuple[int, int]] = []
        self.has_ended = self.skips_long_gaps = False
        self.skipped: Counter[int] = Counter()
        self._packets: deque[Packet] = deque()
        self._allowance = GapAllowance()

    def push(self, data: bytes | None) -> Iterator[Measured | Gap]:
        """Parse bytes, or None at their end. The iterator raises TelecsError if the gaps pass their limit."""
        packets = self.parser.push_or_close(data)
        self._packets += packets
        for packet in packets:
            self.metadata.add(packet)
        self.metadata.annotations.complete |= data is None
        if self.parser.header is not None and not self.spans:
            self._begin(self.parser.header)
        return self._items(final=data is None)

    def _begin(self, header: Header) -> None:
        self._header, self.timing = header, Timing(header.description)
        lead_in = self._lead_in(header)
        self.spans = [(max(start - lead_in, 0), stop) for start, stop in sample_spans(header, self._start, self._end)]
        firsts = [self.spans[group[0]][0] // header.sensings[group[0]].window for group in header.groups]
        self._timeline = Timeline(header, firsts, [0] * len(firsts), [0] * len(self.spans))
        self._waiting: list[dict[int, Packet]] = [{} for _ in header.groups]

    def _items(self, final: bool) -> Iterator[Measured | Gap]:
        while self._packets:
            yield from self._take(self._packets.popleft())
        if final:
            for waiting in self._waiting:
                for number in sorted(waiting):
                    yield from self._release(waiting.pop(number))
            tails = self._timeline.finish(lambda gaps: self._allowance.covers(self._header, self._wanted(gaps)))
            yield from self._charged(tails)

    def _take(self, packet: Packet) -> Iterator[Measured | Gap]:
        if packet.kind == Kind.WINDOW:
            waiting = self._waiting[packet.group]
            if packet.number >= self._timeline.due(packet.group):
                waiting.setdefault(packet.number, packet)
            while (due := self._timeline.due(packet.group)) in waiting or len(waiting) > self._hold:
                yield from self._release(waiting.pop(due if due in waiting else min(waiting)))
        elif packet.kind == Kind.END and not self.has_ended:
            with suppress(TelecsError):
                self._timeline.lengths = unpack_end(self._header, packet)
                self.has_ended = True
        elif packet.kind == Kind.OTHER:
            self.timing.add(packet)

    def _release(self, packet: Packet) -> Iterator[Measured | Gap]:
        channel = self._header.groups[packet.group][0]
        first, (start, stop) = packet.number * self._header.sensings[channel].window, self.spans[channel]
        found: list[Measured] = []
        if first < stop:
            with suppress(TelecsError):
                found = unpack(self._header, packet)
        gaps, kept = self._timeline.advance(packet, found)
        yield from self._charged(gaps)
        if found:
            self._allowance.earn(len(packet.raw))
        yield from (item for item in kept if start < min(stop, first + item.length))

    def _wanted(self, gaps: list[Gap]) -> list[Gap]:
        parts = (Gap(c, max(start, self.spans[c][0]), min(stop, self.spans[c][1])) for c, start, stop in gaps)
        return [gap for gap in parts if gap.start < gap.stop]

    def _charged(self, gaps: list[Gap]) -> list[Gap]:
        if not gaps or self._allowance.pay(self._header, gaps := self._wanted(gaps)):
            return gaps
        channel, start, stop = gaps[0]
        fs = self._header.description.channels[channel].fs
        may_be_skipped = stop / fs <= limits.LONG_GAP_S
        if self.skips_long_gaps and may_be_skipped:
            return list(map(self._last_window, gaps))
        advice = "give a start or an end to decode either side of it"
        if may_be_skipped:
            advice += ", or reconstruct it as EDF or WFDB"
        raise TelecsError(
            f"the gap from {start / fs:.0f} s to {stop / fs:.0f} s passes the limit on lost samples "
            f"({limits.GAP_SAMPLES} over all channels and gaps); {advice}"
        )

    def _last_window(self, gap: Gap) -> Gap:
        indices = gap.indices(self._header)
        self.skipped[gap.channel_number] += len(indices) - 1
        return gap._replace(start=max(gap.start, indices[-1] * self._header.sensings[gap.channel_number].window))


def sample_spans(header: Header, start: float | None, end: float | None) -> list[tuple[int, int]]:
    """Return each channel's first sample between two moments, and the one after its last."""
    rates = [channel.fs for channel in header.description.channels]
    return [(_sample(start or 0, fs), NO_END if end is None else _sample(end, fs)) for fs in rates]


def _sample(seconds: float, fs: float) -> int:
    """Return the first sample at or after a moment, forgiving the product's rounding."""
    return math.ceil(min(seconds * fs, NO_END) - 1e-6)
