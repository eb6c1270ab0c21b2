"""A recording's start: moving it, and the words in which a header gives its zone and calls it an estimate."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import replace

from telecs.description import Description

_ESTIMATE = "estimate"
_ZONE = r"UTC(?:[-+](?:[01]\d|2[0-3])(?::[0-5]\d){1,2})?"
START_WORD = f"(?:{_ZONE}|{_ESTIMATE})"
"""A pattern for one of these words."""


def start_zone(description: Description) -> dt.timezone | None:
    """Return the fixed offset from UTC that holds at the start, which summer time does not move later."""
    time, date = description.start_time, description.start_date
    if time is None:
        return None
    offset = (dt.datetime.combine(date, time) if date else time).utcoffset()
    return None if offset is None else dt.timezone(dt.timedelta(seconds=int(offset.total_seconds())))


def later(description: Description, seconds: float) -> Description:
    """Return the description of what begins `seconds` later."""
    if description.start_time is None or not seconds:
        return description
    moment = dt.datetime.combine(description.start_date or dt.date.min, description.start_time, start_zone(description))
    try:
        moment += dt.timedelta(seconds=seconds)
    except OverflowError:
        return replace(description, start_time=None, start_date=None, start_is_estimate=False)
    date = moment.date() if description.start_date else None
    return replace(description, start_time=moment.timetz(), start_date=date)


def start_words(description: Description) -> list[str]:
    """Return such words as "UTC+01:00" and "estimate", as far as they apply."""
    zone = start_zone(description)
    return [str(zone)] * bool(zone) + [_ESTIMATE] * description.start_is_estimate


def with_start_words(description: Description, words: Iterable[str]) -> Description:
    """Undo `start_words`. Other words are ignored."""
    for word in words:
        if word == _ESTIMATE:
            description = replace(description, start_is_estimate=True)
        elif description.start_time and re.fullmatch(_ZONE, word, re.ASCII):
            zone = dt.datetime.strptime(word.removeprefix("UTC") or "Z", "%z").tzinfo
            description = replace(description, start_time=description.start_time.replace(tzinfo=zone))
    return description


def with_start_of(description: Description, other: Description) -> Description:
    """Return `description` with the start of `other`."""
    return replace(
        description,
        start_time=other.start_time,
        start_date=other.start_date,
        start_is_estimate=other.start_is_estimate,
    )
