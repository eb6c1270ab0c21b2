"""What a column's heading says: its name, its units, and whether it holds times."""

import re
from dataclasses import dataclass

from telecs.records.strings import from_csv_cell, printable

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}

_TIME_WORDS = {
    "s": "s sec secs second seconds sek sekunden secondes segundos",
    "ms": "ms msec msecs millisec millis millisecond milliseconds",
    "us": "us µs μs usec microsec micros microsecond microseconds",
    "ns": "ns nanos nanosecond nanoseconds",
    "min": "min minute minutes",
    "h": "h hour hours",
}
_TIME_UNIT = {word: unit for unit, words in _TIME_WORDS.items() for word in words.split()}
_TIME_NAME = re.compile(r"(\w*(time|timestamp)s?|elapsed|zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas)")
_COUNTER = re.compile(r"(sample|samples|sample ?(#|no\.?|number|index)|index|idx|n|no\.?|#|row|unnamed: 0|)")
_UNIT = re.compile(
    r"[munµμk]?(v|volts?|a|s|secs?|ohms?|ω|pa|g|hz|l|t)|(milli|micro)volts?|mmhg|cmh2o|bpm|%|nu|a\.?u\.?|adu|lsb|"
    r"counts?|raw|ticks|no[ _]units?|(°|deg) ?[cf]?|[hms:.]{5,}|.{1,8}/(s|min|s\^?[2²])|sample interval|[\d.]+ sec|-"
)


def is_unit(cell: str) -> bool:
    """Whether a cell looks like a unit, and not like a name."""
    return bool(_UNIT.fullmatch(cell.lower()) or time_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell))


def leaf(name: str) -> str:
    """Return a field's name without those of the objects or structures around it."""
    return name.rpartition(".")[2]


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
        if found and (found[2] is None or is_unit(found[2])) and not re.search(r"\w\[\d+\]$", name):
            name, units = name[: found.start()].strip(), (found[1] or found[2] or units).strip()
        return cls(name, re.sub(r"(?i)^no[ _]units?$", "", units), fs)

    def _words(self) -> list[str]:
        return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name).lower())

    @property
    def time_unit(self) -> str | None:
        """The unit of time that the heading states."""
        return time_unit(self.units) or time_unit(self.name) or time_unit("".join(self._words()[-1:]))

    @property
    def is_time(self) -> bool:
        """Whether the heading says that the column holds times."""
        words = self._words()
        if self.units and not (self.time_unit or re.search(r"(?i):|utc|unix|epoch|sec|tick", self.units)):
            return False
        return any(map(_TIME_NAME.fullmatch, words))

    @property
    def may_be_time(self) -> bool:
        """Whether the name is short for time, as in ``t`` or ``ms``, but could be a signal's too."""
        words = self._words()
        if self.units and not time_unit(self.units):
            return False
        return bool(time_unit(self.name) or (words and all(word in ("t", "ts") or time_unit(word) for word in words)))

    @property
    def may_be_counter(self) -> bool:
        """Whether the name is one that a column of row numbers has."""
        return bool(_COUNTER.fullmatch(self.name.lower().replace("_", " ")))
