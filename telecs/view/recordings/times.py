"""A stream's clock in the page's terms. Each time is the one that `telecs info` gives an event there."""

import datetime as dt
import heapq
import math
from typing import Any

from telecs.description import Description
from telecs.stream.clock import Clock, seconds_of

# Of more intervals between clock packets, only so many evenly spread ones are sent, and those with the largest steps.
_MOST_INTERVALS = 512
_LEAST_STEP_S = 1e-3


def describe_start(clock: Clock, description: Description) -> dict[str, Any] | None:
    """Return the time of a stream's second 0, in seconds since 1970. One without a zone is counted as if in UTC."""
    if line := clock.line(0):
        return {"time": line.seconds(0), "utc": line.zone is not None, "dated": True, "estimate": line.is_estimate}
    if description.start_time is None:
        return None
    moment = dt.datetime.combine(dt.date(1970, 1, 1), description.start_time, None)
    return {"time": seconds_of(moment), "utc": False, "dated": False, "estimate": description.start_is_estimate}


def describe_clock(clock: Clock, description: Description, end_s: float) -> dict[str, Any] | None:
    """Return points between which the time is linear, up to `end_s`. A step is two points at one second."""
    if (start := describe_start(clock, description)) is None:
        return None
    points = [[0.0, start.pop("time")]]
    for position in _positions(clock, end_s) if clock.packets else ():
        before, after = _time(clock, math.nextafter(position, 0)), _time(clock, position)
        points += [[position, before]] if abs(after - before) > _LEAST_STEP_S else []
        points.append([position, after])
    return {"points": points} | start


def _positions(clock: Clock, end_s: float) -> list[float]:
    intervals = clock.intervals()
    kept = intervals[:: len(intervals) // _MOST_INTERVALS + 1] + intervals[-1:]
    kept += heapq.nlargest(_MOST_INTERVALS, intervals, key=lambda interval: abs(interval.gained))
    # An interval's start is found by a subtraction, which must not land before the packet that begins it.
    ends = [interval.end for interval in intervals]
    start_of = dict(zip(ends[1:], ends, strict=False))
    starts = (start_of.get(end, end - span) for end, _, span in kept)
    return sorted({*starts, *(interval.end for interval in kept), end_s} - {0.0})


def _time(clock: Clock, position: float) -> float:
    line = clock.line(position)
    assert line is not None
    return line.seconds(position)
