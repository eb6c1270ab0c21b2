"""The cells of a table: numbers, timestamps and column headings, as people and devices write them."""

import datetime as dt
import math
import re
from dataclasses import dataclass

from telecs.records.strings import from_csv_cell, printable

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "inf", "-inf", "+inf"}
MISSING |= {"#div/0!", "#value!", "#num!"}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}

_TIME_WORDS = {
    "s": "s sec secs second seconds sek sekunden secondes segundos",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ns": "ns nanos nanosecond nanoseconds",
    "min": "min minute minutes",
    "h": "h hour hours",
}
_TIME_UNIT = {word: unit for unit, words in _TIME_WORDS.items() for word in words.split()}
_TIME_NAME = re.compile(r"(\w*(time|timestamp)s?|elapsed|zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas)")
_COUNTER = re.compile(r"(sample|samples|sample ?(#|no\.?|number|index)|index|idx|n|no\.?|#|row|unnamed: 0|)")
_UNIT = re.compile(
    r"[munµμk]?(v|volts?|a|s|ohms?|ω|pa|g|hz|l|t)|(milli|micro)volts?|mmhg|cmh2o|bpm|%|nu|a\.?u\.?|adu|lsb|"
    r"counts?|raw|(°|deg) ?[cf]?|[hms:.]{5,}|.{1,8}/(s|min|s\^?[2²])|sample interval|[\d.]+ sec|-"
)
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+−]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+−]?[1-9]\d{0,2}([,'’ \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+−]?[1-9]\d{0,2}([.'’ \xa0\u202f]\d{3})+(,\d*)?"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|"
    r"\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
_STAMP = re.compile(
    rf"\[?(?:({_DATE})(?:T|,? +))?(\d{{1,4}}):(\d\d)(?::(\d\d))?([.,]\d+)?\s*([AaPp][Mm])?"
    rf" ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?(?: ({_DATE}))?\]?"
)


def trim(cell: str) -> str:
    """Return a cell without surrounding space, or the single quotes of PhysioNet's exports."""
    cell = cell.strip().strip("\ufeff\x1a\0")
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def kind(cell: str) -> str:
    """Return "missing", "number", "stamp" or "text" for a trimmed cell, whatever the decimal mark."""
    if cell.lower() in MISSING:
        return "missing"
    if len(cell) > 400:
        return "text"
    if _NUMBER.fullmatch(cell) or grouped(cell, ".") or grouped(cell, ","):
        return "number"
    return "stamp" if _STAMP.fullmatch(cell) else "text"


def grouped(cell: str, decimal: str) -> bool:
    """Whether a cell could be a number with this decimal mark and its thousands set apart."""
    return bool(_GROUPED[decimal].fullmatch(cell))


def number(cell: str, decimal: str, grouping: bool = False) -> float:
    """Return a cell's value, or NaN if it has none. Raise ValueError if it holds something else."""
    cell = trim(cell)
    if cell.lower() in MISSING:
        return math.nan
    other = "," if decimal == "." else "."
    if grouped(cell, decimal) and (grouping or decimal in cell or other not in cell):
        cell = re.sub(rf"[{other}'’\s]", "", cell)
    if other in cell or len(cell) > 400 or not _NUMBER.fullmatch(cell):
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("−", "-"))


def is_unit(cell: str) -> bool:
    """Whether a cell looks like a unit, and not like a name."""
    return bool(_UNIT.fullmatch(cell.lower()) or time_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell))


def time_unit(text: str) -> str | None:
    """Return the key of `TIME_UNITS` that `text` spells."""
    return _TIME_UNIT.get(text.lower())


@dataclass(frozen=True)
class Heading:
    """A column's name and units, and its own rate in a table of several."""

    name: str = ""
    units: str = ""
    fs: float | None = None

    @classmethod
    def parse(cls, cell: str, below: str = "") -> "Heading":
        """Read ``ECG [mV]``, ``ECG (mV)`` or ``ECG [mV] @ 360 Hz``, with a cell from a row of units."""
        name, units, fs = printable(from_csv_cell(cell)), printable(below).strip("[]()-"), None
        if rate := re.search(r"(?<=\]) @ (\d+\.?\d*) Hz$", name):
            name, fs = name[: rate.start()], float(rate[1])
        found = re.search(r"\[([^\[\]]*)\]$|\(([^()]*)\)$", name)
        if found and (found[2] is None or is_unit(found[2])):
            name, units = name[: found.start()].strip(), (found[1] or found[2] or units).strip()
        return cls(name, units, fs)

    def _words(self) -> list[str]:
        return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name).lower())

    @property
    def time_unit(self) -> str | None:
        """The unit of time that the heading states."""
        return time_unit(self.units) or time_unit("".join(self._words()[-1:]))

    @property
    def is_time(self) -> bool:
        """Whether the heading says that the column holds times."""
        words = self._words()
        if self.units and not (self.time_unit or re.search(r"(?i):|utc|unix|epoch|sec", self.units)):
            return False
        return any(map(_TIME_NAME.fullmatch, words))

    @property
    def may_be_time(self) -> bool:
        """Whether the name is short for time, as in ``t`` or ``ms``, but could be a signal's too."""
        words = self._words()
        if self.units and not time_unit(self.units):
            return False
        return bool(words) and all(word in ("t", "ts") or time_unit(word) for word in words)

    @property
    def may_be_counter(self) -> bool:
        """Whether the name is one that a column of row numbers has."""
        return bool(_COUNTER.fullmatch(self.name.lower().replace("_", " ")))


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
        """Return NaN for an empty cell. Raise ValueError for one that is no timestamp."""
        cell = trim(cell)
        if cell.lower() in MISSING:
            return math.nan
        stamp = _STAMP.fullmatch(cell)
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
