"""The first lines of a file: what the body of its table is like, and the line at which that begins."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from telecs.errors import TelecsError
from telecs.records.text.cells import EVENT, filled, is_comment, is_lead_off, is_word, kind, split
from telecs.records.text.preamble import add_statements, from_device

HEAD_LINES = 1000
# A column of these is one of numbers that cannot be read, and must not be left out as text.
_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_LIST = re.compile(r"""[\["']\s*(-?[\d.]+[,; ] *){3,}-?[\d.]+\s*[\]"']""")


class Head:
    """Lines as cells, and the kinds of those. The later half of the lines with numbers says what a row of data is like.

    Attributes
    ----------
    width, needed : int
        The cells in a row, and those up to its last number or timestamp.
    kinds, first, doubtful
        As in `TableLayout`.
    """

    def __init__(self, lines: Sequence[str], delimiter: str, label: str) -> None:
        self.lines, self.delimiter, self.preamble = lines, delimiter, from_device(lines[:HEAD_LINES])
        self.rows = [split(line, delimiter) for line in lines]
        self.marks = marks = [[kind(cell) for cell in row] for row in self.rows]
        numeric = [i for i in range(self.preamble.end, len(lines)) if "number" in marks[i] and not is_comment(lines[i])]
        later = numeric[len(numeric) // 2 :]
        if 2 * sum(bool(_LIST.search(line)) for line in lines[-3:]) > len(lines[-3:]) - (len(lines) == 2):
            raise TelecsError(f"{label}: each row is a packet with a list of samples; save one sample in each row")
        if not numeric:
            raise TelecsError(f"{label}: it holds no rows of numbers")
        widths = Counter(len(self.rows[i]) for i in later)
        self.width = max(widths, key=lambda width: (widths[width], -width))
        body = [i for i in later if len(marks[i]) >= self.width]
        self.kinds = [
            column_kind(Counter("number" if _NEGATIVE.fullmatch(self.rows[i][c]) else marks[i][c] for i in body))
            for c in range(self.width)
        ]
        if "number" not in self.kinds:
            raise TelecsError(f"{label}: it holds no column of numbers")
        self.needed = max(c + 1 for c, what in enumerate(self.kinds) if what in ("number", "stamp"))
        data = [i for i in range(self.preamble.end, len(lines)) if self._is_data(i)] or numeric
        first = self._below_heading(data)
        add_statements(self.preamble, lines[:first])
        self.first = self._earliest(first)
        above = (i for i in numeric if i < min(first, self.first))
        self.doubtful = tuple(i for i in above if i in data or "text" not in marks[i])
        self.data = [self.rows[i] for i in numeric if i >= self.first and self._is_data(i)]

    def _below_heading(self, data: list[int]) -> int:
        """Return the first row of data. A few numbers above a heading, such as a year or a count, are none."""
        if len(data) < 4 or (self.width == 1 and data[0] and self.is_names(data[0] - 1)):
            return data[0]
        return max((b for a, b in pairwise(data[:5]) if any(map(self.is_names, range(a + 1, b)))), default=data[0])

    def _is_mark(self, i: int) -> bool:
        """Whether a word stands in the place of samples, line after line."""
        line = self.lines[i]
        return bool(re.search(r"\w", line)) and is_word(line) and self.lines[max(i - 2, 0) : i + 3].count(line) >= 3

    def _is_data(self, i: int) -> bool:
        row, pairs = self.rows[i], list(zip(self.marks[i], self.kinds, strict=False))
        if is_lead_off(self.lines[i]):
            return True
        sound = all(got in (due, "missing") or due in ("text", "missing") for got, due in pairs)
        if is_comment(self.lines[i]) or not sound:
            return False
        if any(got == due and due in ("number", "stamp") for got, due in pairs):
            return len(row) >= self.needed
        blank = all(cell in ("", "-", "--") for cell in row)
        return not blank and set(self.marks[i]) == {"missing"} and len(row) == self.width

    def is_names(self, i: int) -> bool:
        """Whether a line has a word for each column, and is no comment or marker."""
        words = [cell for cell, what in zip(self.rows[i], self.marks[i], strict=True) if what == "text"]
        whole = len(words) == filled(self.rows[i]) >= self.needed and all(map(_is_name, words))
        return whole and not (is_comment(self.lines[i]) or EVENT.match(self.lines[i]) or self._is_mark(i))

    def _earliest(self, first: int) -> int:
        """Go up from the first sound row over those that are data too, though short or with a slip in them."""
        # pandas numbers the columns that have no names.
        indexed = [row[:1] for row in self.rows[first + 1 : first + 3]] == [["0"], ["1"]]
        if indexed and self.rows[first] == ["", *map(str, range(self.width - 1))]:
            return first + 1
        while first > self.preamble.end and first - 1 not in self.preamble.lines and self._is_damaged(first - 1):
            first -= 1
        return first

    def _is_damaged(self, i: int) -> bool:
        row, marks, line = self.rows[i], self.marks[i], self.lines[i]
        if is_comment(line) or not any(row) or row[0].endswith((":", "=")):
            return line.strip() == '""'
        if self._is_mark(i):
            return True
        headed = any(map(self.is_names, range(max(i - 3, 0), i)))
        numbers = [cell for cell, what in zip(row, marks, strict=True) if what == "number"]
        if not headed and "text" in marks and all(re.fullmatch(r"\d\d?", cell) for cell in numbers):
            return self.width == 1 and is_slip(row[0])  # A heading may number its columns.
        if not headed and self.delimiter == " " and re.search(r"[^\W\d]{3}", line):
            return False
        if marks[0] in ("number", "stamp"):
            return self.width > 1
        return is_slip(row[0]) or bool(numbers and (headed or len(numbers) > 1) and len(row) == self.width)


def _is_name(cell: str) -> bool:
    return bool(re.search(r"[^\W\d_]", cell)) and not is_slip(cell)


def is_slip(cell: str) -> bool:
    """Whether a cell is a number but for one character. Names such as V5 have too few digits."""
    near = len(cell) < 40 and any(kind(cell[:i] + cell[i + 1 :]) in ("number", "stamp") for i in range(len(cell)))
    return near and kind(cell) == "text" and bool(re.search(r"\d\D?\d\D?\d|\.\d", cell))


def column_kind(seen: Counter[str]) -> str:
    # A column with a fair share of numbers is a signal with faults, and must not be dropped as text.
    weights = {"number": 4 * seen["number"], "stamp": 4 * seen["stamp"], "text": seen["text"]}
    best = max(weights, key=weights.__getitem__)
    return "missing" if not weights[best] or (best == "text" and seen["missing"] > seen["text"]) else best
