"""What the commas and points in a table's numbers mean. Where that is unclear, the table is refused."""

import re
from collections.abc import Sequence
from itertools import pairwise

from telecs.errors import TelecsError
from telecs.records.text.cells import filled, grouped

BOTH_MARKS = "the comma is both the decimal mark and the delimiter"
BOTH_MARKS_WAY_OUT = "save it with decimal points or with semicolons"
_INTEGER = re.compile(r"[-−]?\d+")


def find_decimal(cells: Sequence[str], delimiter: str, label: str) -> tuple[str, bool]:
    """Return the decimal mark, and whether the other mark sets thousands apart."""
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    fits = [m for m, other in (".,", ",.") if all(grouped(cell, m) for cell in marked[other])]
    if not marked[","]:
        if delimiter == ";":
            check_points(marked["."], label)
        return ".", False
    if fits == [","] or (len(fits) == 2 and delimiter == ";" and not marked["."]):
        return ",", bool(marked["."])
    if fits == ["."]:
        return ".", True
    raise TelecsError(
        f"{label}: it is unclear whether the comma in {marked[','][0]!r} is a decimal mark; "
        "give --decimal , or --decimal ."
    )


def is_one_column(rows: Sequence[list[str]], heading: list[str], label: str) -> bool:
    """Whether lines such as ``12,345`` are one number each, and not two."""
    if not all(re.fullmatch(r"[-−]?\d+(,\d+)?", ",".join(row)) for row in rows):
        return False
    pairs = [row for row in rows if len(row) == 2]
    if not pairs or filled(heading) > 1:
        return False
    if any(a == "-0" or (len(b) > 1 and b[0] == "0") for a, b in pairs):
        return True
    # Fractions are written to one length, or else without a last zero.
    if len({len(b) for _, b in pairs}) > 1 and any(b[-1] == "0" for _, b in pairs):
        return False
    # Among many fractions of several digits, some would have begun with a zero.
    if len(pairs) >= 60 and len({b for _, b in pairs if len(b) > 1}) >= 9:
        return False
    if heading:
        return True
    raise TelecsError(
        f"{label}: {','.join(pairs[0])!r} could be two columns or one number; give --delimiter , or --decimal ,"
    )


def check_points(cells: Sequence[str], label: str) -> None:
    """Refuse numbers with points if every point could set thousands apart."""
    if cells and all(grouped(cell, ",") for cell in cells):
        raise TelecsError(
            f"{label}: it is unclear whether the point in {cells[0]!r} is a decimal mark or sets thousands apart; "
            "give --decimal . or --decimal ,"
        )


def passes_a_thousand(rows: Sequence[list[str]]) -> bool:
    """Whether a column goes from one row to the next as 998 and 1.003 do."""
    steps = (" ".join(pair) for above, below in pairwise(rows) for pair in zip(above, below, strict=False))
    return any(re.fullmatch(r"-?[5-9]\d\d -?1\.\d{3}|-?1\.\d{3} -?[5-9]\d\d", step) for step in steps)


def has_split_fractions(rows: Sequence[list[str]]) -> bool:
    """Whether neighbouring columns are as -143 and 045: signed whole parts, and digits that may begin with 0."""
    width = max(map(len, rows), default=0)
    for c in range(width - 1):
        pairs = [row[c : c + 2] for row in rows if len(row) > c + 1 and _INTEGER.fullmatch(row[c])]
        signed = any(not whole.isdecimal() for whole, _ in pairs)
        zero_first = any(re.match(r"0\d", digits) for _, digits in pairs)
        if signed and zero_first and not any(re.match(r"\W|\d*\.", digits) for _, digits in pairs):
            return True
    return False
