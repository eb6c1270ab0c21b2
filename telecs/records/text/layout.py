"""Where the table is in a text file, and how it is written. The body decides, and the heading is found from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from telecs.errors import TelecsError
from telecs.records.text.cells import filled, is_comment, kind, split
from telecs.records.text.decimal_mark import (
    BOTH_MARKS,
    BOTH_MARKS_WAY_OUT,
    check_points,
    find_decimal,
    has_split_fractions,
    is_one_column,
    passes_a_thousand,
)
from telecs.records.text.head import Head
from telecs.records.text.heading_rows import find_heading_rows
from telecs.records.text.headings import Heading
from telecs.records.text.options import DELIMITERS, NAMED_DELIMITERS, TextOptions
from telecs.records.text.preamble import Preamble


@dataclass(frozen=True, kw_only=True)
class TableLayout:
    """A table's form.

    `first` counts the lines above its data, and `doubtful` has the places of those among them that look like data.
    A column's kind is that of `cells.kind`, and "missing" if it is mostly empty and holds no numbers.
    `named` counts the columns that the heading covers. `marked` says that the decimal mark was seen or given.
    """

    delimiter: str = "\t"
    decimal: str
    grouping: bool = False
    first: int = 0
    doubtful: tuple[int, ...] = ()
    kinds: tuple[str, ...]
    headings: tuple[Heading, ...]
    named: int
    marked: bool = True
    preamble: Preamble


def find_delimiter(lines: Sequence[str], options: TextOptions) -> str:
    """Return the delimiter under which the last lines read most like numbers."""
    if options.delimiter:
        return NAMED_DELIMITERS.get(options.delimiter, options.delimiter)
    if stated := re.fullmatch(r'"?sep=([\t;,|])"?\s*', lines[0]):
        return stated[1]
    some = [line for line in lines if re.search(r"\d", line) and not is_comment(line)][-50:]

    def score(delimiter: str) -> tuple[float, bool]:
        rows = [[kind(cell) for cell in split(line, delimiter)] for line in some]
        good = [1 - row.count("text") / len(row) for row in rows if "number" in row]
        # A few lines of words and numbers must not outvote the rest.
        typical = sorted([0.0] * (len(rows) - len(good)) + good)[len(rows) // 2] if len(rows) > 8 else sum(good)
        return round(typical, 6), 2 * sum(len(row) > 1 for row in rows) > len(rows)

    # Spaces fit wherever tabs do, but would swallow empty cells.
    tabs = 2 * sum("\t" in line for line in some[-9:]) > len(some[-9:])
    best = max(DELIMITERS.rstrip(" ") if tabs else DELIMITERS, key=score)
    unquoted = best == "," and not any('"' in line for line in some)
    return ";" if unquoted and options.decimal == "," else best


def _are_whole(lines: Sequence[str]) -> bool:
    """Whether most lines are one number as they stand."""
    return 2 * sum(kind(line.strip('" ')) != "text" for line in lines) > len(lines)


def check_one_signal(kinds: Sequence[str], rows: Sequence[list[str]], label: str) -> None:
    """Refuse a table in which a column of names says whose sample each row holds."""
    for c in (c for c, what in enumerate(kinds) if what == "text"):
        names = [row[c] for row in rows if len(row) > c]
        period = len(set(names))
        if 1 < period <= len(names) // 10 and names[period:] == names[:-period]:
            raise TelecsError(
                f"{label}: rows of {names[0]!r} and {names[1]!r} take turns; save each signal as a column"
            )


def _check_whole_numbers(head: Head, names: list[str], label: str) -> None:
    """Refuse a table whose numbers are split at their decimal commas, unless a heading vouches for each column."""
    # A line such as "Unit,µV,checked" fits the columns, but is a statement.
    vouched = filled(names) >= head.needed and not head.preamble.units
    if not vouched and has_split_fractions(head.data):
        cause = "rows have more cells than the heading has names" if head.first else "its numbers are split in two"
        raise TelecsError(f"{label}: {BOTH_MARKS}, so {cause}; {BOTH_MARKS_WAY_OUT}, or give --decimal .")


def find_layout(lines: Sequence[str], options: TextOptions, label: str) -> TableLayout:
    """Work out a table's form from the first lines of its file."""
    delimiter = find_delimiter(lines or [""], options)
    head = Head(lines, delimiter, label)
    names, units = find_heading_rows(head)
    if delimiter == "," and not options.delimiter:
        if head.preamble.device and head.preamble.device.one_column and _are_whole(lines[head.first :]):
            return find_layout(lines, replace(options, delimiter=";"), label)
        above = head.rows[head.first - 1] if head.first and not is_comment(lines[head.first - 1]) else []
        one_name = head.preamble.names_for(1) or (
            above if filled(above) == 1 and head.first - 1 not in head.preamble.lines else []
        )
        unambiguous = options.decimal or any('"' in line for line in lines[head.first :])
        if not unambiguous and is_one_column(head.data, names or one_name, label):
            return find_layout(lines, replace(options, delimiter=";", decimal=","), label)
    if head.preamble.device and head.preamble.device.one_column and head.kinds.count("number") > 1:
        cause = "its values are split in two at the decimal comma, as by a spreadsheet"
        raise TelecsError(f"{label}: {cause}; use the file as the device wrote it")
    check_one_signal(head.kinds, head.data, label)
    kinds = head.kinds + ["missing"] * (filled(names) - head.width)
    if not names:
        names = head.preamble.names_for(len(kinds)) or head.preamble.names_for(head.needed) or []
    pad = [""] * len(kinds)
    if options.decimal:
        decimal, grouping, marked = options.decimal, True, True
    else:
        pairs = (pair for row in head.data for pair in zip(row, kinds, strict=False))
        cells = [cell for cell, due in pairs if due != "text" and kind(cell) == "number"]
        decimal, grouping = find_decimal(cells, delimiter, label)
        marked = any("." in cell or "," in cell for cell in cells)
        if decimal == "." and passes_a_thousand(head.data):
            check_points([cell for cell in cells if "." in cell], label)
    if delimiter == "," and not (options.decimal or options.delimiter):
        _check_whole_numbers(head, names, label)
    return TableLayout(
        delimiter=delimiter,
        decimal=decimal,
        grouping=grouping,
        first=head.first,
        doubtful=head.doubtful,
        kinds=tuple(kinds),
        headings=tuple(Heading.parse(n, u) for n, u, _ in zip(names + pad, units + pad, kinds, strict=False)),
        # A heading with a cell for each column may leave the last ones empty, unless it was padded over fractions.
        named=len(names) if len(names) == head.width and (marked or delimiter != ",") else filled(names),
        marked=marked,
        preamble=head.preamble,
    )
