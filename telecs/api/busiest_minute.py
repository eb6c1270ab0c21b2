"""The highest bit rate that a stream needs over a minute."""

from collections import deque

from telecs.stream import Header, Kind, Parser

MINUTE_S = 60


class BusiestMinute:
    """Follows a stream's bytes. A packet counts at the second in which its window is full, when a sensor sends it.

    Attributes
    ----------
    bits_per_second : float
        Over the 60 seconds that have the most bits so far.
    end_s : int
        When those end.
    """

    def __init__(self) -> None:
        self.bits_per_second, self.end_s = 0.0, 0
        self._parser = Parser()
        self._now = 0
        self._recent: deque[tuple[int, int]] = deque()  # a second, and its bits
        self._recent_bits = 0

    @property
    def header(self) -> Header | None:
        return self._parser.header

    def push(self, data: bytes | None) -> None:
        """Take more bytes, or None at their end. Streams without a bound are passed over, once their header tells."""
        if self.header and not any(sensing.bound for sensing in self.header.sensings):
            return
        for packet in self._parser.push_or_close(data):
            if packet.kind == Kind.WINDOW:
                self._count(self._second_of(packet.group, packet.number), 8 * len(packet.raw))

    def _second_of(self, group: int, number: int) -> int:
        assert self.header is not None
        channel = self.header.groups[group][0]
        samples = (number + 1) * self.header.sensings[channel].window
        return int(-(-samples // self.header.description.channels[channel].fs))

    def _count(self, second: int, bits: int) -> None:
        # A late packet counts when it comes.
        self._now = max(self._now, second)
        self._recent_bits += bits
        if self._recent and self._recent[-1][0] == self._now:
            bits += self._recent.pop()[1]
        self._recent.append((self._now, bits))
        while self._recent[0][0] <= self._now - MINUTE_S:
            self._recent_bits -= self._recent.popleft()[1]
        if (rate := self._recent_bits / MINUTE_S) > self.bits_per_second:
            self.bits_per_second, self.end_s = rate, self._now
