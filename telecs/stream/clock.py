"""When a stream's samples were taken: by its clock packets, or else by its header or a receiver's estimate.

A position is a sample's number over its rate. An offset is the POSIX time at a position, less that position.
"""

import datetime as dt
from array import array
from bisect import bisect_right
from typing import NamedTuple

from telecs.description import Description, start_of
from telecs.errors import TelecsError
from telecs.stream import limits
from telecs.stream.fields import Cursor, varints
from telecs.stream.packets import Packet, read_frame

# No oscillator is this far off, and crystals keep within the second figure.
MOST_DRIFT, CRYSTAL_DRIFT = 0.01, 2e-4
# A sensor is told the time this roughly at worst, as by a clock of whole seconds.
JITTER_S = 1.0
# Over a shorter time, that jitter would be as large as a crystal's drift.
DRIFT_SPAN_S = 6 * 3600.0
# A longer step is no pause, so the times before it were wrong, as those of a clock that starts in 1970 are.
_LONGEST_STEP_S = 30 * 86400.0

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Line(NamedTuple):
    """The time around a position. `zone` is None for a header's time that names none."""

    position: float
    offset: float
    drift: float
    zone: dt.tzinfo | None
    is_estimate: bool

    def seconds(self, position: float) -> float:
        return position + self.offset + self.drift * (position - self.position)

    def moment(self, position: float) -> dt.datetime | None:
        return moment_of(self.seconds(position), self.zone)


class Interval(NamedTuple):
    """The `span` of positions from one clock packet to the next, at `end`, over which the offset has `gained`."""

    end: float
    gained: float
    span: float

    def step(self, drift: float) -> float:
        """Return the seconds by which the clock jumps, or 0 if a crystal near this drift and jitter explain them."""
        size = self.gained - drift * self.span
        return size if abs(size) >= JITTER_S + CRYSTAL_DRIFT * self.span else 0.0


class Clock:
    """Clock packets may be added in any order. They overrule the header's start, and an estimate.

    Attributes
    ----------
    fs : float
        The first channel's rate, in whose samples packets count.
    """

    def __init__(self, description: Description) -> None:
        self._gained = self._span = 0.0
        self._corrections: set[float] = set()  # where a time far from the one before was given
        self._trusted_from = 0.0
        self.fs = description.channels[0].fs
        self._positions, self._offsets, self._addresses = array("d"), array("d"), array("q")
        self._start: Line | None = None
        self._is_overruled = False
        if (start := start_of(description)) is not None:
            self.set_start(start, is_estimate=description.start_is_estimate)
        self._headers_start = self._start

    @property
    def is_the_headers(self) -> bool:
        """Whether it knows no more than the header says, which may be nothing."""
        return self._start is self._headers_start and not self.packets

    @property
    def packets(self) -> int:
        """The samples that clock packets have dated."""
        return len(self._positions)

    @property
    def drift(self) -> float:
        """The share by which a sample lasts longer than its rate says; 0 until the packets show that."""
        is_measured = self._span >= DRIFT_SPAN_S or abs(self._gained) > 5 * JITTER_S
        return drift_of(self._gained, self._span) if is_measured else 0.0

    @property
    def was_corrected(self) -> bool:
        """Whether earlier packets are passed over, since a later one is over 30 days from them."""
        return bool(self._corrections)

    def set_start(self, start: dt.datetime, *, is_estimate: bool = False) -> None:
        self._start = Line(0.0, seconds_of(start), 0.0, start.tzinfo, is_estimate)

    def overrule(self, start: dt.datetime) -> None:
        """Go by this start alone, whatever packets have come or will."""
        self.set_start(start)
        del self._positions[:], self._offsets[:], self._addresses[:]
        self._gained = self._span = self._trusted_from = 0.0
        self._corrections.clear()
        self._is_overruled = True

    def add(self, packet: Packet) -> None:
        """Take a clock packet. A malformed one counts as lost."""
        fields = Cursor(packet.payload)
        try:
            sample, seconds, microseconds = fields.varint(), fields.varint(), fields.varint()
        except (IndexError, OverflowError):
            return
        is_wanted = not self._is_overruled and self.packets < limits.MAX_CLOCK_PACKETS
        if is_wanted and seconds <= limits.MAX_CLOCK_S and microseconds < 10**6:
            position = sample / self.fs
            self._insert(position, seconds + microseconds / 1e6 - position, read_frame(packet.raw, 0)[1])

    def _insert(self, position: float, offset: float, address: int) -> None:
        place = bisect_right(self._positions, position)
        if place and self._positions[place - 1] == position:
            place -= 1
            if address <= self._addresses[place]:
                return
            self._count(-1, place - 1, place)
            self._offsets[place], self._addresses[place] = offset, address
        else:
            self._count(-1, place - 1)
            self._positions.insert(place, position)
            self._offsets.insert(place, offset)
            self._addresses.insert(place, address)
        self._count(1, place - 1, place)

    def line(self, position: float, drift: float | None = None) -> Line | None:
        """Return the time around a position. `drift` replaces its own where no two packets enclose that."""
        if not self._positions:
            return self._start._replace(drift=drift) if self._start and drift else self._start
        place = max(bisect_right(self._positions, max(position, self._trusted_from)) - 1, 0)
        _, gained, span = self._interval(place)
        if position >= self._positions[place] and abs(gained) < MOST_DRIFT * span:
            drift = gained / span
        zone = (self._start and self._start.zone) or dt.UTC
        return Line(self._positions[place], self._offsets[place], self.drift if drift is None else drift, zone, False)

    def intervals(self) -> list[Interval]:
        """Return those between the packets that count."""
        places = range(max(bisect_right(self._positions, self._trusted_from) - 1, 0), self.packets - 1)
        return list(map(self._interval, places))

    def _interval(self, place: int) -> Interval:
        """Return that from a packet to the next, which is empty unless there are both."""
        if not 0 <= place < self.packets - 1:
            return Interval(0.0, 0.0, 0.0)
        end = self._positions[place + 1]
        return Interval(end, self._offsets[place + 1] - self._offsets[place], end - self._positions[place])

    def _count(self, sign: int, *places: int) -> None:
        for interval in map(self._interval, places):
            # Jitter counts, since that of neighbouring intervals cancels.
            if not interval.step(0.0):
                self._gained += sign * interval.gained
                self._span += sign * interval.span
            elif abs(interval.gained) > _LONGEST_STEP_S and sign > 0:
                self._corrections.add(interval.end)
                self._trusted_from = max(self._trusted_from, interval.end)
            elif abs(interval.gained) > _LONGEST_STEP_S:
                self._corrections.discard(interval.end)
                if interval.end == self._trusted_from:
                    self._trusted_from = max(self._corrections, default=0.0)


def drift_of(gained: float, span: float) -> float:
    """Return 0 for what cannot be a crystal's drift."""
    return gained / span if abs(gained) < MOST_DRIFT * span else 0.0


def clock_payload(sample: int, moment: dt.datetime) -> bytes:
    """Return what says when a sample was taken. A time without a zone is this computer's local time."""
    if not isinstance(moment, dt.datetime):
        raise TelecsError(f"the time must be a datetime, not {type(moment).__name__}")
    if not 1970 <= moment.year < 6000 or (since := moment.astimezone(dt.UTC) - _EPOCH).days < 0:
        raise TelecsError(f"a clock packet holds times from 1970 to 5999, not {moment.isoformat()}")
    return varints(sample, since // dt.timedelta(seconds=1), since.microseconds)


def seconds_of(moment: dt.datetime) -> float:
    """Return the POSIX time. One without a zone is counted as if it were UTC, and `moment_of` undoes that."""
    return (moment.replace(tzinfo=moment.tzinfo or dt.UTC) - _EPOCH).total_seconds()


def moment_of(seconds: float, zone: dt.tzinfo | None) -> dt.datetime | None:
    """Return None outside of the calendar."""
    try:
        moment = _EPOCH + dt.timedelta(seconds=seconds)
        return moment.astimezone(zone) if zone else moment.replace(tzinfo=None)
    except OverflowError:
        return None
