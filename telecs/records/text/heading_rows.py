"""The lines above a table's data that name its columns and give their units."""

import re

from telecs.records.text.cells import EVENT, filled, is_comment, kind, split
from telecs.records.text.head import Head
from telecs.records.text.headings import Heading, is_unit

# Lines of other text that may stand between the heading and the data.
_BETWEEN = 3


def find_heading_rows(head: Head) -> tuple[list[str], list[str]]:
    """Return the rows of names and of units; either may be empty."""
    rows = _fitting_rows(head)
    units = rows.pop(0) if len(rows) > 1 and _are_units(rows[0], rows[1]) else []
    # A row that says the same of every column, such as "CAL", or that marks the start, names none.
    rows.sort(key=lambda row: (len(set(row) - {""}) < 2, bool(EVENT.match(row[0]) or "start" in row[0].lower())))
    names = rows[0] if rows else []
    # R writes no name over its row numbers.
    numbered = [row[:1] for row in head.rows[head.first : head.first + 2]] == [["1"], ["2"]]
    short = len(names) == head.width - 1 > 0 and len(head.rows[head.first]) == head.width
    return (["", *names] if numbered and short and not _is_axis(names[0]) else names), units


def _fitting_rows(head: Head) -> list[list[str]]:
    """Return the nearest run of lines that have a cell for each column, from the bottom up."""
    rows: list[list[str]] = []
    passed, apart = 0, False
    for i in reversed(range(head.first)):
        line = head.lines[i]
        if not re.search(r"\w|\[", line) or line.lstrip('"').startswith("sep="):
            apart |= not line.strip(",;\t ")
            continue
        # What stands apart from the data, such as "Age,45", is part of the preamble.
        if apart and (passed or (head.width == 1 and re.search(r"[,;]|\d$", line) and re.search(r"\W", line.strip()))):
            break
        row = _cells(head, line)
        # A comment names the columns only if no plain line beside it does.
        second_choice = is_comment(line) and (rows or (i and head.is_names(i - 1)))
        if not second_choice and _may_name(head, i, row, not passed) and _fits(head, i, row, not passed):
            rows.append(row)
            continue
        in_preamble = not is_comment(line) and (head.width == 1 or i in head.preamble.lines)
        if rows or apart or in_preamble or passed == _BETWEEN:
            break
        passed += 1
    return rows


def _cells(head: Head, line: str) -> list[str]:
    cells = split(re.sub(r"^(#|%|//) ", "", line), head.delimiter)
    if head.delimiter == " " and len(cells) > head.width:
        return re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(cells))
    return cells


def _may_name(head: Head, i: int, row: list[str], nearest: bool) -> bool:
    """Whether a line is more than a statement such as ``Age,45`` or ``Labels:= ECG``."""
    kinds, states = [kind(cell) for cell in row if cell], i in head.preamble.lines
    if not kinds or row[0].endswith((":", "=")) or (row[0] and "text" not in kinds):
        return False
    # "Unit,µV" and the "Lead,Lead I" above it have as many cells as a number with a decimal comma.
    unit = any(
        filled(cells) == 2 and cells[1] in head.preamble.units for cells in head.rows[i : min(i + 2, head.first)]
    )
    rate = i in head.preamble.rates.values() and row[-1][:1].isdigit()
    if states and (unit or rate or re.search("[:=]", row[0])):
        return False
    if head.width == 1 and is_comment(head.lines[i]) and (head.preamble.names or not nearest):
        return False
    if head.width == 1 and (states or re.search(r"[:=]|^[%#]\S", row[0])):
        return False
    pair = kinds == ["text", "number"] and row[1] not in ("", "0", "1")
    return "number" not in kinds or (nearest and not states and not pair)


def _fits(head: Head, i: int, row: list[str], nearest: bool) -> bool:
    if filled(row) == 1 and head.needed > 2:
        return False  # a title that a spreadsheet has padded
    if len(row) >= head.needed and filled(row) <= head.width:
        return True
    if filled(row) < 2 or "number" in head.marks[i]:
        return False
    # Some programs leave out the empty cells at the end of a row, and others add cells with no name.
    some_rows_fit = any(len(marks) == len(row) and "number" in marks for marks in head.marks[head.first :])
    wider = nearest and filled(row) > head.width > 1 and head.delimiter != " "
    quoted = len(row) == head.width - 1 and head.lines[i].startswith('"')
    return some_rows_fit or wider or quoted or _is_axis(row[0])


def _is_axis(cell: str) -> bool:
    heading = Heading.parse(cell)
    return bool(cell) and (heading.is_time or heading.may_be_time or heading.may_be_counter)


def _are_units(row: list[str], above: list[str]) -> bool:
    units = [is_unit(cell) for cell in row if cell]
    timed = any(Heading.parse(name).is_time and is_unit(cell) for name, cell in zip(above, row, strict=False))
    return timed or "no_units" in row or 3 * sum(units) >= 2 * len(units)
