"""Where the table is in a text file, and how it is written, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from telecs.errors import TelecsError
from telecs.records.arrays import MAX_COLUMNS
from telecs.records.text.cells import TIME_UNITS, Heading, grouped, is_unit, kind, trim

HEAD_LINES = 1000
_DELIMITERS = "\t;,| "
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_FACT = re.compile(r"(?i)\W*(lead|units?|sampl\w+[ _](?:rate|frequency)|fs)\W*?[,;:=\t]\s*(.+)")


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """The settings that settle an ambiguous table; `open_record` describes them."""

    fs: float | None = None
    units: str | None = None
    gain: float | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int = 0
    time_column: int | str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    keep_empty_rows: bool = False

    def __post_init__(self) -> None:
        for option, value, choices in (
            ("--delimiter", self.delimiter, [*_DELIMITERS, *_NAMED]),
            ("--decimal", self.decimal, ".,"),
            ("--time-unit", self.time_unit, TIME_UNITS),
            ("--date-order", self.date_order, ("dmy", "mdy")),
        ):
            if value is not None and value not in list(choices):
                raise TelecsError(f"{option} must be one of {', '.join(map(repr, choices))}, not {value!r}")
        if self.skip_rows < 0:
            raise TelecsError("--skip-rows must be 0 or more")


@dataclass(frozen=True, kw_only=True)
class TableLayout:
    """A table's form. `first` counts the lines above its data, and `kinds` are those of `cells.kind`."""

    delimiter: str
    decimal: str
    grouping: bool
    first: int
    kinds: tuple[str, ...]
    headings: tuple[Heading, ...]
    named: bool
    stated_rate: str | None


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells. A stray quote cannot reach into the next line."""
    if '"' in line:
        try:
            return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if delimiter == " " else delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    return [trim(cell) for cell in split(line, delimiter)]


def _filled(row: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _delimiter(lines: Sequence[str], options: TextOptions) -> str:
    """Return the delimiter under which the last lines read most like numbers."""
    if options.delimiter:
        return _NAMED.get(options.delimiter, options.delimiter)
    if stated := re.fullmatch(r'"?sep=([\t;,|])"?\s*', lines[0]):
        return stated[1]
    some = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")][-50:]

    def score(delimiter: str) -> tuple[float, bool]:
        rows = [[kind(cell) for cell in _cells(line, delimiter)] for line in some]
        good = sum(1 - row.count("text") / len(row) for row in rows if "number" in row)
        return round(good, 6), 2 * sum(len(row) > 1 for row in rows) > len(rows)

    # Spaces fit wherever tabs do, but would swallow empty cells.
    best = max(_DELIMITERS.rstrip(" ") if some and "\t" in some[-1] else _DELIMITERS, key=score)
    unquoted = best == "," and not any('"' in line for line in some)
    return ";" if unquoted and options.decimal == "," else best


def _decimal(cells: Sequence[str], delimiter: str, label: str) -> tuple[str, bool]:
    """Return the decimal mark, and whether the other mark sets thousands apart."""
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    fits = [m for m, other in (".,", ",.") if all(grouped(cell, m) for cell in marked[other])]
    if not marked[","]:
        return ".", False
    if fits == [","] or (len(fits) == 2 and delimiter == ";" and not marked["."]):
        return ",", bool(marked["."])
    if fits == ["."]:
        return ".", True
    raise TelecsError(
        f"{label}: it is unclear whether the comma in {marked[','][0]!r} is a decimal mark; "
        "give --decimal , or --decimal ."
    )


def _one_column(rows: Sequence[list[str]], header: Sequence[str], label: str) -> bool:
    """Whether lines such as ``12,345`` are one number each, and not two."""
    if not all(re.fullmatch(r"[-−]?\d+(,\d+)?", ",".join(row)) for row in rows):
        return False
    pairs = [row for row in rows if len(row) == 2]
    if not pairs or _filled(header) > 1:
        return False
    if header or any(a == "-0" or (len(b) > 1 and b[0] == "0") for a, b in pairs):
        return True
    # Fractions are written to one length, or else without a last zero.
    if len({len(b) for _, b in pairs}) > 1 and any(b[-1] == "0" for _, b in pairs):
        return False
    # Among many fractions of several digits, some would have begun with a zero.
    if len(pairs) >= 60 and len({b for _, b in pairs if len(b) > 1}) >= 9:
        return False
    raise TelecsError(
        f"{label}: {','.join(pairs[0])!r} could be two columns or one number; give --delimiter , or --decimal ,"
    )


def _headings(above: Sequence[list[str]], needed: int, width: int) -> tuple[list[str], list[str]]:
    """Return the rows of names and of units among those above the data; either may be empty."""

    def fits(row: Sequence[str]) -> bool:
        return len(row) >= needed and 0 < _filled(row) <= width

    if not above or not fits(above[-1]):
        return [], []
    units = [is_unit(cell) for cell in above[-1] if cell]
    if len(above) > 1 and fits(above[-2]) and 3 * sum(units) >= 2 * len(units):
        return above[-2], above[-1]
    return above[-1], []


class _Head:
    """The first lines of a file as cells, and the kind of each column of the table among them."""

    def __init__(self, lines: Sequence[str], delimiter: str, label: str) -> None:
        self.lines, self.delimiter = lines, delimiter
        self.rows = [_cells(line, delimiter) for line in lines]
        if max(map(len, self.rows), default=0) > MAX_COLUMNS:
            raise TelecsError(f"{label}: it has over {MAX_COLUMNS} columns, but rows must be samples")
        self._marks = marks = [[kind(cell) for cell in row] for row in self.rows]
        numeric = [i for i, row in enumerate(marks) if "number" in row and lines[i].lstrip()[:1] != "#"]
        if not numeric:
            raise TelecsError(f"{label}: it holds no rows of numbers")
        # The commonest pattern of text tells data from the lines above it, which may hold numbers too.
        shapes = {i: tuple(c for c, what in enumerate(marks[i]) if what == "text") for i in numeric}
        later = numeric[len(numeric) // 2 :]
        tally = Counter(shapes[i] for i in later)
        shape = max(tally, key=lambda s: (tally[s], -len(s)))
        body = [i for i in numeric if shapes[i] == shape]
        self.width = Counter(len(self.rows[i]) for i in body).most_common(1)[0][0]
        columns = [Counter(marks[i][c] for i in later if c < len(marks[i])) for c in range(self.width)]
        self.kinds = [_column_kind(column) for column in columns]
        if "number" not in self.kinds:
            raise TelecsError(f"{label}: it holds no column of numbers")
        self.needed = max(c + 1 for c, what in enumerate(self.kinds) if what in ("number", "stamp"))
        self.first = self._first(body[0])
        self.data = [self.rows[i] for i in numeric if i >= self.first and (i in body or self._is_data(i))]

    def _is_data(self, i: int) -> bool:
        row, pairs = self.rows[i], list(zip(self._marks[i], self.kinds, strict=False))
        if not all(got in (due, "missing") or due in ("text", "missing") for got, due in pairs):
            return False
        if any(got == due and due in ("number", "stamp") for got, due in pairs):
            return len(row) >= self.needed
        blank = all(cell in ("", "-", "--") for cell in row)
        return not blank and set(self._marks[i]) == {"missing"} and len(row) == self.width

    def _first(self, otherwise: int) -> int:
        first = next((i for i in range(len(self.rows)) if self._is_data(i)), otherwise)
        # pandas numbers the columns that have no names.
        indexed = [row[:1] for row in self.rows[first + 1 : first + 3]] == [["0"], ["1"]]
        if indexed and self.rows[first] == ["", *map(str, range(self.width - 1))]:
            return first + 1
        # A row that is short, or has a slip in it, is still data: the reader deals with it.
        while first and self.width > 1 and self._marks[first - 1][:1] in (["number"], ["stamp"]):
            named_above = any("text" in row for row in self._marks[: first - 1])
            if self.rows[first - 1][0].isdigit() and "text" in self._marks[first - 1] and not named_above:
                break
            first -= 1
        while first and self.lines[first - 1].strip() == '""':
            first -= 1
        return first

    def preamble(self) -> tuple[dict[str, str], list[list[str]]]:
        """Return what lines such as ``Unit,µV`` state, and the rows between them and the data."""
        facts: dict[str, str] = {}
        above: list[list[str]] = []
        for line, row in zip(self.lines[: self.first], self.rows, strict=False):
            fact = _FACT.fullmatch(line.strip()[:200])
            if fact and (self.width == 1 or _filled(row) <= 2):
                facts[fact[1].lower()[:4]] = fact[2].strip('",;\t ')
                above = []
            elif any(row) and not line.startswith("sep="):
                cells = _cells(line[2:], self.delimiter) if line.startswith("# ") else row
                if self.delimiter == " " and len(cells) > self.width:
                    cells = re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(cells))
                above.append(cells)
            elif above and [kind(cell) for cell in above[-1] if cell] == ["text", "number"]:
                above = []  # A line such as "Age,45" that stands apart from the data is no heading.
        return facts, above


def _column_kind(seen: Counter[str]) -> str:
    # A column with a fair share of numbers is a signal with faults, and must not be dropped as text.
    weights = {"number": 4 * seen["number"], "stamp": 4 * seen["stamp"], "text": seen["text"]}
    return max(weights, key=weights.__getitem__) if any(weights.values()) else "missing"


def find_layout(lines: Sequence[str], options: TextOptions, label: str) -> TableLayout:
    """Work out a table's form from the first lines of its file."""
    delimiter = _delimiter(lines or [""], options)
    head = _Head(lines, delimiter, label)
    facts, above = head.preamble()
    last = above[-1] if above else []
    unambiguous = options.delimiter or options.decimal or any('"' in line for line in lines[head.first :])
    if delimiter == "," and not unambiguous and _one_column(head.data, last, label):
        return find_layout(lines, replace(options, delimiter=";", decimal=","), label)
    kinds = list(head.kinds)
    if head.width > 1 and delimiter != " ":
        # Some programs leave out the empty cells at the end of a row.
        kinds += ["missing"] * (_filled(last) - head.width)
    names, units = _headings(above, head.needed, len(kinds))
    pad = [""] * len(kinds)
    headings = [Heading.parse(n, u) for n, u, _ in zip(names + pad, units + pad, kinds, strict=False)]
    if len(kinds) == 1:
        (only,) = headings
        headings = [Heading(only.name or facts.get("lead", ""), only.units or facts.get("unit", ""))]
    if options.decimal:
        decimal, grouping = options.decimal, True
    else:
        pairs = (pair for row in head.data for pair in zip(row, kinds, strict=False))
        decimal, grouping = _decimal([c for c, due in pairs if due != "text" and kind(c) == "number"], delimiter, label)
    return TableLayout(
        delimiter=delimiter,
        decimal=decimal,
        grouping=grouping,
        first=head.first,
        kinds=tuple(kinds),
        headings=tuple(headings),
        named=bool(names),
        stated_rate=facts.get("samp") or facts.get("fs"),
    )
