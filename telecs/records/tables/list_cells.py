"""Tables of text in which a cell holds a list of samples."""

import datetime as dt
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.tables.recordings import Row
from telecs.records.text.cells import is_comment, kind, trim
from telecs.records.text.files import TextFile
from telecs.records.text.long_rows import find_long_rows
from telecs.records.text.options import NAMED_DELIMITERS, TextOptions

_VALUE = r"(?i:[-+−]?[\d.]+(e[-+]?\d+)?|nan|null|none)"
# Between semicolons or tabs, commas need no quotes.
_BARE_LIST = rf"(?<=[;\t|])({_VALUE},){{7}}[^;\t|]*"
_LIST = re.compile(rf"""[\["']\s*({_VALUE}[,; ] *){{3}}{_VALUE}|{_BARE_LIST}""")
_MOST_LINES_IN_ROW = 20
_ENCLOSED = r""""[^"]*(?:""[^"]*)*"|\[[^\]]*\]|'[^']*'"""


class Lists(NamedTuple):
    """`first` counts the lines above the rows, and `places` are the columns of lists."""

    first: int
    delimiter: str
    names: list[str]
    places: set[int]


def _cells(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, with their quotes and brackets. The csv module knows no brackets, and limits a cell."""
    mark = re.escape(delimiter)
    return re.findall(rf" *({_ENCLOSED}|[^{mark}]*) *{mark}", line.strip(" ") + delimiter)


def _text(cell: str) -> str:
    return trim(cell.strip().strip('"'))


def find_lists(head: Sequence[str], options: TextOptions, label: str) -> Lists | None:
    """Return how the rows are written, if those with a list are most of the text."""
    rows = dict(_whole_rows(enumerate(head)))
    listed = [i for i, row in rows.items() if _LIST.search(row) and not is_comment(row)]
    if not listed or options.rows == "channels":
        return None
    below = head[listed[0] :]
    if 2 * sum(len(rows[i]) for i in listed) <= sum(map(len, below)) or len(below) > 10 * len(listed) + 10:
        return None
    outside = re.sub(_ENCLOSED + r'|[\["].*|' + _BARE_LIST, "", rows[listed[0]])
    delimiter = NAMED_DELIMITERS.get(options.delimiter or "", options.delimiter) or max(",;\t|", key=outside.count)
    cells = _cells(rows[listed[0]], delimiter)
    places = {c for c, cell in enumerate(cells) if _LIST.search(";" + cell)}
    if not places:
        return None
    for i in reversed(range(listed[0])):
        names = [_text(cell) for cell in _cells(head[i], delimiter)]
        is_heading = "number" not in map(kind, names) and all(names[c : c + 1] not in ([], [""]) for c in places)
        if is_heading and len(names) > 1 < len(cells):
            unique = [f"{name} {c}" if name in names[:c] else name for c, name in enumerate(names)]
            return Lists(i + 1, delimiter, unique, places)
    if find_long_rows(head, options, label):
        return None
    return Lists(listed[0], delimiter, [f"column {c}" for c in range(len(cells))], places)


def read_lists(file: TextFile, form: Lists) -> Iterator[Row]:
    """Yield each row's fields. Only the last row may be cut short."""
    cut = None
    for number, line in _whole_rows(file.numbered_lines(form.first)):
        if not re.search(r"\w", line) or is_comment(line):
            continue
        if cut:
            raise TelecsError(f"{file.label}: line {cut} has a list that does not end, or more cells than the heading")
        cells = _cells(line, form.delimiter)
        unclosed = any(cell.startswith(("[", '"')) and not re.fullmatch(_ENCLOSED, cell.rstrip()) for cell in cells)
        if unclosed or any(cells[len(form.names) :]):
            cut = number
        elif any(re.search(r"\d", cell) and _text(cell) not in form.names for cell in cells):
            pairs = enumerate(zip(form.names, cells, strict=False))
            yield number, {name: _values(cell) if c in form.places else _value(cell) for c, (name, cell) in pairs}
    if cut:
        warnings.warn(f"{file.label}: the last row, at line {cut}, is not whole, and is left out", TelecsWarning, 2)


def _whole_rows(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of a row whose quoted cell, such as a doctor's remark, has line breaks."""
    for number, line in lines:
        parts, quotes = [line], line.count('"')
        while quotes % 2 and not is_comment(line) and len(parts) < _MOST_LINES_IN_ROW and (more := next(lines, None)):
            parts.append(more[1])
            quotes += more[1].count('"')
        if quotes % 2 and any(parts[1:]):
            yield from enumerate(parts, number)
        else:
            yield number, " ".join(parts)


def _values(cell: str) -> list[str]:
    text = cell.strip("\"'[] ")
    separator = next((mark for mark in (";", ", ", ",") if mark in text), None)
    return text.rstrip(",; ").split(separator) if text else []


def _value(cell: str) -> str | None:
    text = _text(cell)
    if " UTC " in text:
        with suppress(ValueError):
            # Fitbit's form.
            return dt.datetime.strptime(text, "%a %b %d %H:%M:%S UTC %Y").isoformat()
    return text or None
