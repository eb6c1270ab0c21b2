"""The lines of a file that were not plain samples."""

import warnings
from collections import Counter

from telecs.errors import TelecsWarning
from telecs.records.strings import count

GARBLED, NO_SAMPLE = "garbled, and taken as invalid", "left out, as no samples"


class LineCounts:
    """`counts` has how many lines there are of each kind, and `firsts` the number of the first."""

    def __init__(self) -> None:
        self.counts, self.firsts = Counter[str](), dict[str, int]()

    def add(self, what: str, line: int) -> None:
        self.counts[what] += 1
        self.firsts.setdefault(what, line)

    def warn(self, label: str) -> None:
        """Give a warning for each kind."""
        for what, first in self.firsts.items():
            lines = count(self.counts[what], "line")
            warnings.warn(f"{label}: {what}: {lines}, first at line {first}", TelecsWarning, 2)
