"""The cells of a table, as people and devices write them."""

import csv
import math
import re

from telecs.records.text.clock import STAMP

LONGEST_LINE = 2**16
COMMENT_MARKS = ("#", "%", "//")
EVENT = re.compile(r"(?i)\W*(mark|event|note|comment|trigger|annotation|tag|stim)")

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "inf", "-inf", "+inf"}
_MISSING |= {"#div/0!", "#value!", "#num!"}
_LEAD_OFF = re.compile(r"(?i)!{1,3}|lo[-+d]?|off|ovf|\W*(leads?|electrodes?)[ _-]?off\W*")
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+−]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+−]?[1-9]\d{0,2}([,'’ \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+−]?[1-9]\d{0,2}([.'’ \xa0\u202f]\d{3})+(,\d*)?"),
}


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's trimmed cells. A stray quote cannot reach into the next line."""
    if '"' not in line:
        return [trim(cell) for cell in line.split(None if delimiter == " " else delimiter)]
    try:
        return [trim(cell) for cell in next(csv.reader([line.rstrip()], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def trim(cell: str) -> str:
    """Return a cell without surrounding space, or the single quotes of PhysioNet's exports."""
    cell = cell.strip().strip("\ufeff\x1a\0")
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def is_missing(cell: str) -> bool:
    """Whether a trimmed cell stands for an invalid sample."""
    return cell.lower() in _MISSING or is_lead_off(cell)


def is_lead_off(text: str) -> bool:
    """Whether a cell or a line is what a sensor prints in place of a sample."""
    return bool(_LEAD_OFF.fullmatch(text.strip()))


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not is_missing(re.split(r"[\s,;|]", line)[0])


def is_word(cell: str) -> bool:
    """Whether a cell of text was meant as text, and is not a number with a slip in it."""
    foreign = re.findall(r"[^\d\s.,+−()-]", cell)
    labelled = re.match(r"[^\W\d]{2}\s", cell)
    return bool(len(foreign) > 2 or labelled or not re.search(r"\d", cell) or STAMP.fullmatch(cell))


def filled(row: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def kind(cell: str) -> str:
    """Return "missing", "number", "stamp" or "text" for a trimmed cell, whatever the decimal mark."""
    if is_missing(cell):
        return "missing"
    if len(cell) > 400:
        return "text"
    if _NUMBER.fullmatch(cell) or grouped(cell, ".") or grouped(cell, ","):
        return "number"
    return "stamp" if STAMP.fullmatch(cell) else "text"


def grouped(cell: str, decimal: str) -> bool:
    """Whether a cell could be a number with this decimal mark and its thousands set apart."""
    return bool(_GROUPED[decimal].fullmatch(cell))


def number(cell: str, decimal: str, grouping: bool = False) -> float:
    """Return a trimmed cell's value, or NaN if it has none. Raise ValueError if it holds something else."""
    if is_missing(cell):
        return math.nan
    other = "," if decimal == "." else "."
    if grouped(cell, decimal) and (grouping or decimal in cell or other not in cell):
        cell = re.sub(rf"[{other}'’\s]", "", cell)
    if other in cell or len(cell) > 400 or not _NUMBER.fullmatch(cell):
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("−", "-"))
