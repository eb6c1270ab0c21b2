"""Timestamps in a table's cells."""

import datetime as dt
import re

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|"
    r"\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
STAMP = re.compile(
    rf"\[?(?:({_DATE})(?:T|,? +))?(\d{{1,4}}):(\d\d)(?::(\d\d))?([.,]\d+)?\s*([AaPp][Mm])?"
    rf" ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?(?: ({_DATE}))?\]?"
)


class DateOrderError(ValueError):
    """Day and month cannot be told apart, and it matters."""


class Clock:
    """Turns one column's timestamps into seconds since the first.

    Attributes
    ----------
    time, date : optional
        The first timestamp, in its own time zone.
    unsure : str or None
        The first date, if its day and month could be either way round.
    """

    def __init__(self, order: str | None) -> None:
        self.time: dt.time | None = None
        self.date: dt.date | None = None
        self.unsure: str | None = None
        self._order = order
        self._days: dict[str, int] = {}
        self._origin: int | None = None
        self._last = self._wraps = 0

    def seconds(self, cell: str) -> float:
        """Raise ValueError for a cell that is no timestamp."""
        stamp = STAMP.fullmatch(cell)
        if not stamp:
            raise ValueError(cell)
        before, a, b, c, tail, half, zone, after = stamp.groups()
        date, fraction = before or after, float("0." + tail[1:]) if tail else 0.0
        of_day = bool(c or ((date or half) and not tail))
        hour, minute, second = (int(a), int(b), int(c or 0)) if of_day else (0, int(a), int(b))
        if half:
            hour = hour % 12 + 12 * (half.lower() == "pm")
        whole = 3600 * hour + 60 * minute + second
        day = self._day(date) if date else 0
        if self._origin is None:
            self.date = dt.date.fromordinal(day) if day else None
            if of_day and (date or whole) and hour < 24:
                self.time = dt.time(hour, minute, second, min(999999, round(fraction * 1e6)))
        period = 86400 if of_day else 3600
        if not day and self._last - whole > period // 2:
            self._wraps += period
        self._last = whole
        whole += 86400 * day + self._wraps
        if zone and zone[0] in "+-":
            whole -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].strip(":") or 0))
        if self._origin is None:
            self._origin = whole
        return whole - self._origin + fraction

    def _day(self, text: str) -> int:
        """Return a date's ordinal, or 0 while it is ambiguous."""
        if text not in self._days and (month := re.search(r"[A-Za-z]{3}", text)):
            day, year = map(int, re.findall(r"\d+", text))
            self._days[text] = dt.date(year, _MONTHS.index(month[0].lower()) + 1, day).toordinal()
        if text not in self._days:
            parts = re.split(r"[-/.]", text)
            a, b, c = map(int, parts)
            if len(parts[0]) == 4:
                self._days[text] = dt.date(a, b, c).toordinal()
                return self._days[text]
            self._order = self._order or ("dmy" if a > 12 or "." in text else "mdy" if b > 12 else None)
            if self.unsure or (self._days and not self._order and a != b):
                raise DateOrderError(text)
            if not self._order and a != b:
                self.unsure, self._days[text] = text, 0
            else:
                year = c if len(parts[2]) == 4 else c + (1900 if c >= 69 else 2000)
                self._days[text] = dt.date(year, *((a, b) if self._order == "mdy" else (b, a))).toordinal()
        return self._days[text]
