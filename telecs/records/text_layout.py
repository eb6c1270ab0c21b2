"""Where the table is in a text file, and how it is written, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from telecs.records.arrays import MAX_COLUMNS
from telecs.records.description import TelecsError
from telecs.records.text_cells import TIME_UNITS, Heading, grouped, is_unit, kind, trim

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
class Layout:
    """A table's form. `first` counts the lines above its data, and `kinds` are those of `text_cells.kind`."""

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
    raise TelecsError(
        f"{label}: {','.join(pairs[0])!r} could be two columns or one number; give --delimiter , or --decimal ,"
    )


def _headings(above: Sequence[list[str]], kinds: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the rows of names and of units among those above the data; either may be empty."""

    def fits(row: Sequence[str]) -> bool:
        needed = max(i + 1 for i, what in enumerate(kinds) if what == "number")
        return len(row) >= needed and 0 < _filled(row) <= len(kinds)

    if not above or not fits(above[-1]):
        return [], []
    units = [is_unit(cell) for cell in above[-1] if cell]
    if len(above) > 1 and fits(above[-2]) and 3 * sum(units) >= 2 * len(units):
        return above[-2], above[-1]
    return above[-1], []


def find_layout(lines: Sequence[str], options: TextOptions, label: str) -> Layout:
    """Work out a table's form from the first lines of its file."""
    delimiter = _delimiter(lines or [""], options)
    rows = [_cells(line, delimiter) for line in lines]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise TelecsError(f"{label}: it has over {MAX_COLUMNS} columns, but rows must be samples")
    marks = [[kind(cell) for cell in row] for row in rows]
    numeric = [i for i, row in enumerate(marks) if "number" in row and not lines[i].lstrip().startswith("#")]
    if not numeric:
        raise TelecsError(f"{label}: it holds no rows of numbers")
    # The body's commonest pattern of text tells data from the lines above it, which may hold numbers too.
    shapes = {i: tuple(c for c, what in enumerate(marks[i]) if what == "text") for i in numeric}
    later = numeric[len(numeric) // 2 :]
    tally = Counter(shapes[i] for i in later)
    shape = max(tally, key=lambda s: (tally[s], -len(s)))
    body = [i for i in numeric if shapes[i] == shape]
    width = Counter(len(rows[i]) for i in body).most_common(1)[0][0]
    columns = [Counter(marks[i][c] for i in later if c < len(marks[i])) for c in range(width)]
    # A column with a fair share of numbers is a signal with faults, and must not be dropped as text.
    weights = {"number": 4, "stamp": 4, "text": 1}
    kinds = [
        max((weight * column[what], what == "number", what) for what, weight in weights.items())[2]
        for column in columns
    ]
    if "number" not in kinds:
        raise TelecsError(f"{label}: it holds no column of numbers")

    def is_data(i: int) -> bool:
        pairs = list(zip(marks[i], kinds, strict=False))
        if not all(got in (due, "missing") or due == "text" or not seen.total() - seen["missing"]
                   for (got, due), seen in zip(pairs, columns, strict=False)):  # fmt: skip
            return False
        if not any(got == due != "text" for got, due in pairs):
            blank = all(cell in ("", "-", "--") for cell in rows[i])
            return not blank and set(marks[i]) == {"missing"} and len(rows[i]) == width
        return len(rows[i]) >= max(c + 1 for c, what in enumerate(kinds) if what != "text" and columns[c][what])

    first = next((i for i in range(len(rows)) if is_data(i)), body[0])
    # pandas numbers the columns that have no names.
    if width > 2 and rows[first] == ["", *map(str, range(width - 1))]:
        first += 1
    # A row of numbers that is short, or has a slip in it, is still data: the reader deals with it.
    while first and first - 1 in shapes and marks[first - 1][0] in ("number", "stamp") and width > 1:
        if not any("text" in row for row in marks[: first - 1]) and "text" in marks[first - 1]:
            break
        first -= 1
    while first and lines[first - 1].strip() == '""':
        first -= 1
    facts: dict[str, str] = {}
    above: list[list[str]] = []
    for line, row in zip(lines[:first], rows, strict=False):
        fact = _FACT.fullmatch(line.strip()[:200])
        if fact and (width == 1 or _filled(row) <= 2):
            facts[fact[1].lower()[:4]] = fact[2].strip('",;\t ')
            above = []
        elif any(row) and not line.startswith("sep="):
            above.append(_cells(line.lstrip().removeprefix("#"), delimiter) if line[:2] == "# " else row)
    data = [rows[i] for i in numeric if i >= first and (shapes[i] == shape or is_data(i))]
    unsettled = delimiter == "," and not options.delimiter and not options.decimal and width <= 2
    if unsettled and not any('"' in line for line in lines[first:]):  # noqa: SIM102
        if _one_column(data, above[-1] if above else [], label):
            return find_layout(lines, replace(options, delimiter=";", decimal=","), label)
    if above and _filled(above[-1]) > width and len(above[-1]) <= MAX_COLUMNS and width > 1:
        kinds += ["number"] * (_filled(above[-1]) - width) if delimiter != " " else []
    if delimiter == " ":
        above = [re.findall(r"\S+(?: [(\[][^ ]*[)\]])?", " ".join(row)) if len(row) > width else row for row in above]
    names, units = _headings(above, [w if c >= width or columns[c][w] else "text" for c, w in enumerate(kinds)])
    pad = [""] * len(kinds)
    headings = [Heading.parse(n, u) for n, u, _ in zip(names + pad, units + pad, kinds, strict=False)]
    if len(kinds) == 1:
        headings = [Heading(headings[0].name or facts.get("lead", ""), headings[0].units or facts.get("unit", ""))]
    if options.decimal:
        decimal, grouping = options.decimal, True
    else:
        cells = [c for row in data for c, due in zip(row, kinds, strict=False) if due == "number" == kind(c)]
        decimal, grouping = _decimal(cells, delimiter, label)
    return Layout(
        delimiter=delimiter,
        decimal=decimal,
        grouping=grouping,
        first=first,
        kinds=tuple(kinds),
        headings=tuple(headings),
        named=bool(names),
        stated_rate=facts.get("samp") or facts.get("fs"),
    )
