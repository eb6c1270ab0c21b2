"""Which of a topic's streams is its sensor's present one. The others are stored, and change nothing that is shown."""

from typing import NamedTuple

from telecs.live.store.arrivals import LATE_S, Arrivals
from telecs.live.store.record import Record


class Candidate(NamedTuple):
    """What is kept of a record in order to compare it. `window_s` is the time from one packet to the next."""

    id: int
    arrivals: Arrivals
    origin_s: float
    window_s: float
    ended: bool


def candidate(record: Record) -> Candidate:
    axis, state = record.axis, record.state
    return Candidate(record.stream.id, record.arrivals, state.origin / axis.fs, axis.step / axis.fs, state.ended)


def replaces(other: Candidate, present: Candidate, *, trust_clocks: bool) -> bool:
    """Return whether a stream whose packet has just come takes the place of the present one."""
    new, old = other.arrivals, present.arrivals
    began_later = _began_later(other, present) if trust_clocks else None
    if not new.chosen and other.id > present.id:
        # A new stream is a restart, unless its clock shows that the sensor had stored it.
        is_recent = not (trust_clocks and new.is_old) or new.taken >= old.taken
        if is_recent if began_later is None else began_later:
            return True
    if _is_running(present, new.heard):
        return False
    # That was a stored stream after all, if this one has gone on in real time since.
    return bool(began_later) or (not other.ended and new.is_on_time and new.steady_since > old.chosen)


def _began_later(other: Candidate, present: Candidate) -> bool | None:
    """Return None unless their clocks tell."""
    new, old = other.arrivals.clock_start, present.arrivals.clock_start
    if new is None or old is None or new + other.origin_s == old + present.origin_s:
        return None
    return new + other.origin_s > old + present.origin_s


def _is_running(stream: Candidate, now: float) -> bool:
    arrivals = stream.arrivals
    is_overdue = now > arrivals.taken + stream.window_s + LATE_S
    return not (stream.ended or arrivals.is_old or arrivals.is_gaining or is_overdue)
