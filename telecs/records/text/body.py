"""The body of a table: which of its rows are samples, and what the others are."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.disk_array import DiskArray
from telecs.records.text.cells import (
    COMMENT_MARKS,
    EVENT,
    LONGEST_LINE,
    is_comment,
    is_lead_off,
    is_word,
    kind,
    split,
)
from telecs.records.text.clock import DateOrderError
from telecs.records.text.columns import Axes, find_axes
from telecs.records.text.decimal_mark import check_points
from telecs.records.text.layout import TableLayout
from telecs.records.text.line_counts import LineCounts
from telecs.records.text.options import TextOptions
from telecs.records.text.parsing import CellParser
from telecs.records.text.times import Floats

_FOOTER_LINES = 20
_MOST_IN_PLACE = 1000
_WITH_POINT = re.compile(r'(?:^|;)[ "]*(-?\d+\.[\d.]+)[ "]*(?=;|$)', re.MULTILINE)
BLANK, EMPTY, COMMENT, MARKER = "blank line", "empty row", "comment", "marker or event row"
WORDS, EXTRA = "trailing remark", "trailing number"


class Table:
    """The rows that are samples: their columns of numbers and of timestamps, by place, and their line numbers.

    Attributes
    ----------
    left_out : LineCounts
        The rows and cells that were left out.
    in_place : dict
        For a row that follows a row of words, the fault that those words are if they turn out to replace a sample.
    """

    def __init__(self, store: DiskArray, layout: TableLayout, options: TextOptions, label: str) -> None:
        self.store, self.layout, self.options, self.label = store, layout, options, label
        self.lines = store.like(np.int64)
        self.columns = {c: store.like() for c, what in enumerate(layout.kinds) if what != "text"}
        self.axes = Axes([], [])
        self.left_out = LineCounts()
        self.in_place: dict[int, TelecsError] = {}
        self.parser = CellParser(layout, options)
        self._axes_known, self._marked = False, layout.marked
        self._signals = list(self.columns)
        self._late_text: dict[int, TelecsError] = {}
        self._stray: tuple[int, TelecsError] | None = None

    @property
    def text_columns(self) -> list[int]:
        return [c for c in range(len(self.layout.headings)) if c not in self.columns]

    def name(self, column: int) -> str:
        """Return a column's name in quotes, or else its number."""
        return repr(self.layout.headings[column].name or column)

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.label}: {message}", TelecsWarning, 2)

    def read(self, blocks: Iterable[list[str]], line: int) -> None:
        """Take the lines of the body, of which the first has the number `line`."""
        for lines in blocks:
            if max(map(len, lines)) > LONGEST_LINE:
                raise TelecsError(f"{self.label}: a line has over {LONGEST_LINE} characters, but rows must be samples")
            self._check_first_points(lines)
            try:
                values, failed = self.parser.parse(lines)
            except DateOrderError as error:
                cause = f"day and month are unclear in {error}; give --date-order dmy or mdy"
                raise TelecsError(f"{self.label}: {cause}") from None
            self._add(lines, line, values, failed)
            line += len(lines)
        if not len(self.lines):
            raise self._stray[1] if self._stray else TelecsError(f"{self.label}: it holds no rows of numbers")
        for c, fault in self._late_text.items():
            if any(np.isfinite(block).any() for _, block in self.columns.pop(c).blocks()):
                raise fault
            self.axes = Axes([t for t in self.axes.times if t != c], self.axes.counters)
        # Once or twice it is more likely a slip than a marker.
        extra = self.left_out.counts[EXTRA]
        if 0 < extra < 3 or (extra and len(self.layout.kinds) == 1):
            cause = f"has more than the table's {len(self.layout.kinds)} columns; see --delimiter and --decimal"
            raise TelecsError(f"{self.label}: line {self.left_out.firsts[EXTRA]} {cause}")

    def append(self, values: Floats, lines: np.ndarray, singles: Sequence[int]) -> None:
        """Take rows that are all samples, and need no parsing. The signals among `singles` stay single floats."""
        if not len(self.lines):
            self._find_axes(values, np.zeros(values.shape, bool))
            self.columns |= {c: self.store.like(np.float32) for c in singles if c not in self.axes}
        self._keep(values, lines)

    def _keep(self, values: Floats, lines: np.ndarray) -> None:
        self.lines.append(lines)
        for c, column in self.columns.items():
            column.append(values[:, c])

    def _check_first_points(self, lines: list[str]) -> None:
        """Between semicolons, the first 1.000 may come long after the lines that showed the layout."""
        if self._marked or self.layout.delimiter != ";":
            return
        cells = [cell for cell in _WITH_POINT.findall("\n".join(lines)) if kind(cell) == "number"]
        check_points(cells, self.label)
        self._marked = bool(cells)

    def _add(self, lines: list[str], line: int, values: Floats, failed: np.ndarray) -> None:
        width = len(self.layout.kinds)
        plain: Any = ~failed.any(axis=1) & np.isnan(values[:, width:]).all(axis=1)
        if self.layout.kinds[0] == "text":
            plain &= [not text.lstrip().startswith(COMMENT_MARKS) for text in lines]
        if not self._axes_known:
            self._find_axes(values, failed)
        sampled: Any = np.isfinite(values[:, self._signals]).any(axis=1)
        keep: np.ndarray = plain & sampled
        between = self._between(values)
        for i in np.flatnonzero(~keep).tolist():
            what = self._judge(lines[i], line + i, values[i], failed[i], bool(sampled[i]), bool(between[i]))
            keep[i] = what in (None, WORDS, EXTRA)
            if what:
                self.left_out.add(what, line + i)
            if what == MARKER and np.isfinite(values[i]).any() and len(self.in_place) < _MOST_IN_PLACE:
                error = self._slip(lines[i], line + i, failed[i])
                self.in_place |= {len(self.lines) + int(keep[:i].sum()): error} if error else {}
        numbers = line + np.flatnonzero(keep)
        if self._stray and (numbers > self._stray[0]).any():
            raise self._stray[1]
        self._keep(values[keep], numbers)

    def _find_axes(self, values: Floats, failed: np.ndarray) -> None:
        sound = values[~failed[:, [c for c in self.columns if self.layout.kinds[c] != "missing"]].any(axis=1)]
        if np.isfinite(sound).any():
            self.axes = find_axes({c: sound[:, c] for c in self.columns}, self.layout, self.options, self.label)
            self._axes_known = True
            others = [c for c in self.columns if c not in self.axes]
            self._signals = [c for c in others if not self._holds_markers(c, sound[:, c])] or others

    def _holds_markers(self, column: int, values: Floats) -> bool:
        """Whether a column has a marker's number now and then. That alone makes no row a sample."""
        heading = self.layout.headings[column]
        return bool(not heading.fs and EVENT.match(heading.name) and np.isnan(values).mean() > 0.5)

    def _between(self, values: Floats) -> np.ndarray:
        """Return which rows lie between two that are one step apart, in a column of times that is otherwise exact."""
        between = np.zeros(len(values), bool)
        if self.axes.times and len(values) > 20:
            times = values[:, self.axes.times[0]]
            steps = np.diff(times)
            usual = np.median(np.nan_to_num(steps))
            if usual > 0 and np.mean(np.isclose(steps, usual, rtol=1e-3)) > 0.9:
                between[1:-1] = np.isclose(times[2:] - times[:-2], usual, rtol=1e-3)
        return between

    def _judge(
        self, text: str, line: int, values: Floats, failed: np.ndarray, sampled: bool, between: bool
    ) -> str | None:
        """Return what an unusual row is, or None if it is a sample. Raise an error for a slip."""
        kinds, cells = self.layout.kinds, split(text, self.layout.delimiter)
        if is_comment(text):
            return COMMENT
        if is_lead_off(text):
            return None
        if not any(cells):
            spaced = len(kinds) > 1 and len(cells) < len(kinds)
            kept = self.options.keep_empty_rows or (len(kinds) == 1 and text.strip() == '""')
            return BLANK if spaced else None if kept else EMPTY
        if error := self._slip(text, line, failed):
            first = next(c for c in np.flatnonzero(failed).tolist() if kinds[c] != "missing")
            cell = cells[min(first, len(cells) - 1)]
            word = is_word(cell)
            instead_of_time = 0 in self.axes and not re.search(r"\d", cells[0])
            leads = first == 0 and word and (instead_of_time or EVENT.match(text) or len(cells) != len(kinds))
            if leads or (word and (not sampled or EVENT.match(cell))):
                return MARKER
            # Anything may follow the table as a footer, but no more samples may follow that.
            if first or (self._stray and line > self._stray[0] + _FOOTER_LINES):
                raise self._stray[1] if self._stray else error
            self._stray = self._stray or (line, error)
            return MARKER
        for c in np.flatnonzero(failed[: len(kinds)]).tolist():
            # A column that began empty may turn out to hold notes.
            self._late_text.setdefault(c, self._error(cells, line, c))
        signals = [cells[c] for c in self._signals if c < len(cells) and not failed[c]]
        marked = failed.any() or (
            not sampled and any(np.isfinite(values[c]) for c in self.columns if c not in self.axes)
        )
        if marked and (between or not any(signals)):
            return MARKER
        if failed[len(kinds) :].any():
            return WORDS
        return EXTRA if np.isfinite(values[len(kinds) :]).any() else None

    def _slip(self, text: str, line: int, failed: np.ndarray) -> TelecsError | None:
        wrong = [c for c, what in enumerate(self.layout.kinds) if failed[c] and what != "missing"]
        return self._error(split(text, self.layout.delimiter), line, wrong[0]) if wrong else None

    def _error(self, cells: Sequence[str], line: int, c: int) -> TelecsError:
        cell = cells[min(c, len(cells) - 1)]
        hint = "--decimal" if kind(cell) == "number" else "--skip-rows if the table begins later"
        what = "a time" if c in self.parser.clocks else "a number"
        return TelecsError(f"{self.label}: line {line}: {cell[:40]!r} is not {what}; mend it, or give {hint}")
