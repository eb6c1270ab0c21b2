"""When a stream was last heard and how old its signal is, by this computer's clock. Times are `time.time`'s.

A position is the second of the stream at which a window ends, and an offset is a packet's arrival less its position.
No packet arrives before its last sample, so the least offset is the stream's start, and the rest is a packet's delay.
A sender that is slow or has paused has a delay too. But only one that hands over stored packets gains on it.
"""

import json
import math
from dataclasses import asdict, dataclass
from typing import Self

from telecs.stream.clock import CRYSTAL_DRIFT

# Windows may come several at a time, so a signal is old only past the first delay. It then stays so until the second.
LATE_S, _CAUGHT_UP_S = 10.0, 2.0
# The pace is measured over intervals of at least this length, and counts as real time within this share.
_INTERVAL_S, _PACE_TOLERANCE = 3.0, 0.2


@dataclass(slots=True)
class Arrivals:
    """It is saved with its record's state.

    Attributes
    ----------
    heard : float
        When the last packet arrived, or reached the broker if it waited there.
    position, taken : float
        Of the newest sample: where it lies, and when it was taken.
    is_old : bool
        Whether that sample had been stored before it was sent.
    clock_start : float or None
        The stream's start by its clock packets.
    steady_since : float
        When the last interval began, if the sender kept to real time in it, or else 0.
    chosen : float
        When it last became its sensor's present stream, or 0.
    """

    heard: float = 0.0
    position: float = 0.0
    taken: float = 0.0
    is_old: bool = False
    clock_start: float | None = None
    steady_since: float = 0.0
    chosen: float = 0.0
    _least_offset: float = math.inf
    _usual_delay: float = 0.0
    _pace: float = 1.0  # seconds that a second of signal takes to come
    # An arrival and its position: where the interval began, and from where the pace is measured.
    _interval: tuple[float, float] | None = None
    _pace_from: tuple[float, float] | None = None
    _gained: bool = False
    _paused: bool = False

    @classmethod
    def loads(cls, text: str | None) -> Self:
        return cls(**json.loads(text or "{}"))

    def dumps(self) -> str:
        return json.dumps(asdict(self))

    @property
    def is_gaining(self) -> bool:
        """Whether its signal comes faster than real time."""
        return self._gained or (self._interval is not None and self.position > self._interval[1] + _INTERVAL_S + LATE_S)

    @property
    def is_on_time(self) -> bool:
        """Whether the newest sample came when the stream's earlier arrivals would have it."""
        return not self.is_old and self.taken - self.position - self._least_offset <= LATE_S

    def add(self, arrived: float, position: float | None) -> float:
        """Take a packet that did not wait at the broker, and return when its last sample was taken.

        `position` is None if it has no new window.
        """
        self.heard = arrived
        if position is None:
            if not self.position:
                self._note_newest(0.0, self._taken(arrived, 0.0))
            return arrived
        if position <= self.position:
            return self._taken(arrived, position)
        drift = CRYSTAL_DRIFT * (position - self.position)
        self._least_offset = min(self._least_offset + drift, arrived - position)
        delay = arrived - position - self._start
        if delay < self._usual_delay - LATE_S:
            self._usual_delay = 0.0
        if self._interval is None:
            self._interval = self._pace_from = arrived, position
        elif abs(arrived - self._interval[0]) >= _INTERVAL_S:
            self._end_interval(self._interval, arrived, position, delay)
        self._note_newest(position, self._taken(arrived, position))
        return self.taken

    def add_queued(self, arrived: float, position: float | None, earliest: float) -> float:
        """Do as `add` for a packet that waited at the broker. A stream that is new is dated from `earliest` on."""
        self.heard = self.heard or earliest
        if position is None:
            return self.heard
        taken = min(self.time_of(position), arrived)
        self.heard = max(self.heard, taken)
        if position > self.position:
            self.position, self.taken, self.is_old = position, taken, self.heard - taken > LATE_S
        return taken

    def time_of(self, position: float) -> float:
        """Return when the stream was at a position, or will be at its present pace."""
        if self._pace == 1 and self._start < math.inf:
            return position + self._start + self._usual_delay
        return self.taken + (position - self.position) * self._pace if self.position else self.heard

    @property
    def _start(self) -> float:
        return self._least_offset if self.clock_start is None else min(self._least_offset, self.clock_start)

    def _taken(self, arrived: float, position: float) -> float:
        due = position + self._start + self._usual_delay
        return due if arrived - due > (_CAUGHT_UP_S if self.is_old else LATE_S) else arrived

    def _note_newest(self, position: float, taken: float) -> None:
        self.position, self.taken, self.is_old = position, taken, taken < self.heard

    def _end_interval(self, began: tuple[float, float], arrived: float, position: float, delay: float) -> None:
        """A sender that does not gain has nothing stored, so its delay is accepted. One pause says nothing yet."""
        elapsed, signal = arrived - began[0], position - began[1]
        gained = signal > elapsed * (1 + _PACE_TOLERANCE)
        paused = elapsed - signal * max(self._pace, 1.0) > LATE_S
        is_real_time = abs(signal - elapsed) <= elapsed * _PACE_TOLERANCE
        if is_steady := not (gained or self._gained) and (self._paused or not paused):
            self._usual_delay = delay
        self._interval, self._gained, self._paused = (arrived, position), gained, paused
        self.steady_since = began[0] if is_steady and is_real_time else 0.0
        if self._pace_from is None or is_real_time or (not is_steady and self._taken(arrived, position) < arrived):
            self._pace_from = self._interval
        elapsed, signal = arrived - self._pace_from[0], position - self._pace_from[1]
        self._pace = elapsed / signal if abs(signal - elapsed) > LATE_S and elapsed > 0 else 1.0
