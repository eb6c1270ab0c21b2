"""Lines such as ``ECG:367,Filtered:-59``, which an Arduino prints for its serial plotter."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from telecs.records.text.cells import is_lead_off
from telecs.records.text.line_counts import GARBLED, NO_SAMPLE, LineCounts

# The serial monitor can put the time before a line, and other plotters want a > there.
_PREFIX = re.compile(r"^\s*(\d\d:\d\d:\d\d\.\d+ -> )?>?")
_PAIR = re.compile(
    r"([^\W\d][^:=,;\t]{0,40}?) ?[:=] *([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?|(?i:-?nan|-?inf|ovf))(?:[,; \t]+|$)"
)

_Row = tuple[int, dict[str, str]]


def labelled_values(line: str) -> dict[str, str]:
    """Return a line's values by name, or none unless it is made of such pairs alone."""
    line, at, values = _PREFIX.sub("", line.rstrip()), 0, dict[str, str]()
    while at < len(line):
        pair = _PAIR.match(line, at)
        if not pair or pair[1] in values:
            return {}
        values[pair[1]], at = pair[2], pair.end()
    return values


class LabelledRows:
    """Gathers values into rows. A row may take several lines, and ends when the names begin again.

    Attributes
    ----------
    names, usual : list of str
        Those that come more than once in the first lines, as a statement or a name cut short does not; and those
        of them that most rows have.
    unusual : LineCounts
        The lines that were `GARBLED` or `NO_SAMPLE`.
    """

    def __init__(self, first_lines: Sequence[str]) -> None:
        lines = [labelled_values(line) for line in first_lines]
        # The first line may have lost its beginning, so the longest gives the order.
        seen = Counter(name for values in sorted(lines, key=len, reverse=True) for name in values)
        self.names = [name for name, times in seen.items() if times > 1]
        self.usual = [name for name in self.names if 2 * seen[name] > max(seen.values())]
        self.unusual = LineCounts()
        self._row: dict[str, str] = {}
        self._line, self._began = 0, False

    def push(self, number: int, line: str) -> list[_Row]:
        """Return the rows that this line ends, each after the number of its first line. A lead-off's has no values."""
        if is_lead_off(_PREFIX.sub("", line)):
            return [*self.close(), (number, {})]
        values = {name: value for name, value in labelled_values(line).items() if name in self.names}
        if not values and self._began and line.strip():
            values = {name: "nan" for name in self.usual if re.search(re.escape(name) + " ?[:=]", line)}
            self.unusual.add(GARBLED if values else NO_SAMPLE, number)
        if not values:
            return []
        begins_again = min(map(self.names.index, values)) <= max(map(self.names.index, self._row), default=-1)
        ended = self.close() if begins_again else []
        self._line, self._began = self._line if self._row else number, True
        self._row |= values
        return ended

    def close(self) -> list[_Row]:
        """Return the row that has begun, unless it has none of the usual names."""
        row, self._row = self._row, {}
        return [] if row.keys().isdisjoint(self.usual) else [(self._line, row)]

    def as_plain(self, batches: Iterable[list[str]], warn: Callable[[str], None]) -> Iterator[list[str]]:
        """Yield a heading of the usual names, and then each batch as rows of numbers. `warn` hears of `unusual`."""
        yield ["\t".join(self.usual)]
        for lines in batches:
            rows = [self._plain(row) for line in lines for _, row in self.push(0, line)]
            for what in self.unusual.counts:
                warn(what)
            yield rows
        yield [self._plain(row) for _, row in self.close()]

    def _plain(self, row: dict[str, str]) -> str:
        return "\t".join(row.get(name, "nan") for name in self.usual) if set(row.values()) - {"nan"} else "!"
