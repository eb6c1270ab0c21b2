"""Lines of a table to an array of values, through pandas."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from telecs.records.text.cells import is_comment, is_missing, kind, number, split, trim
from telecs.records.text.clock import Clock, DateOrderError
from telecs.records.text.layout import TableLayout
from telecs.records.text.options import TextOptions
from telecs.records.text.times import Floats

# Cells past the table's last column that are looked at.
_SPARE = 3


class CellParser:
    """Turns lines into an array of values, and says which cells held something else."""

    def __init__(self, layout: TableLayout, options: TextOptions) -> None:
        self._layout = layout
        self.clocks = {c: Clock(options.date_order) for c, what in enumerate(layout.kinds) if what == "stamp"}
        self.marks: set[str] = set()

    def parse(self, lines: Sequence[str]) -> tuple[Floats, np.ndarray]:
        frame = self._frame(lines)
        values, failed = np.full(frame.shape, np.nan), np.zeros(frame.shape, bool)
        for c, (_, cells) in enumerate(frame.items()):
            if self._layout.kinds[c : c + 1] != ("text",):
                values[:, c], failed[:, c] = self.column(c, cells)
        values[np.isinf(values)] = np.nan
        return values, failed

    def column(self, c: int, cells: Any) -> tuple[Floats, np.ndarray]:
        """Do as `parse` for one column, which is a Series."""
        if c in self.clocks:
            return self._times(cells, self.clocks[c])
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(np.float64, na_value=np.nan), np.zeros(len(cells), bool)
        return self._numbers(cells, self._layout.kinds[c : c + 1] == ("number",))

    def _frame(self, lines: Sequence[str]) -> Any:
        import pandas as pd

        delimiter, width = self._layout.delimiter, len(self._layout.kinds) + _SPARE
        text = "\n".join([delimiter.join(map(str, range(width))), *lines, ""])
        try:
            frame = pd.read_csv(
                io.StringIO(text),
                sep=r"\s+" if delimiter == " " else delimiter,
                decimal="." if delimiter == "," else self._layout.decimal,
                usecols=range(width),
                index_col=False,
                dtype=object if delimiter == self._layout.decimal else dict.fromkeys(map(str, self.clocks), object),
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
            if len(frame) == len(lines) and "\0" not in text:
                return frame
        except (ValueError, OverflowError):
            pass
        # A stray quote has joined lines, or pandas would cut a cell at a NUL.
        return pd.DataFrame([(split(line, delimiter) + [""] * width)[:width] for line in lines], dtype=object)

    def _numbers(self, cells: Any, numeric: bool) -> tuple[Floats, np.ndarray]:
        codes, distinct = cells.factorize()
        thrice = set(codes[2:][(codes[2:] == codes[1:-1]) & (codes[2:] == codes[:-2])].tolist())
        values, failed = np.full(len(distinct) + 1, np.nan), np.zeros(len(distinct) + 1, bool)
        for code, cell in enumerate(trim(str(cell)) for cell in distinct):
            try:
                values[code] = number(cell, self._layout.decimal, self._layout.grouping)
            except ValueError:
                # A word that comes row after row where samples should be is the device's mark for an invalid one.
                if numeric and code in thrice and not re.search(r"\d", cell) and not is_comment(cell):
                    self.marks.add(cell)
                failed[code] = cell not in self.marks
        return values[codes], failed[codes]

    def _times(self, cells: Any, clock: Clock) -> tuple[Floats, np.ndarray]:
        import pandas as pd

        texts = [trim(cell) if isinstance(cell, str) else "" for cell in cells]
        values, failed = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:", texts[0]):
            whole = [text if len(text) > 18 else "" for text in texts]
            moments = pd.to_datetime(whole, format="ISO8601", errors="coerce", utc=True)
            if not pd.isna(moments[0]) and kind(texts[0]) == "stamp":
                values = clock.seconds(texts[0]) + np.array((moments - moments[0]) / pd.Timedelta(seconds=1))
        for i in np.flatnonzero(np.isnan(values)).tolist():
            try:
                values[i] = math.nan if is_missing(texts[i]) else clock.seconds(texts[i])
            except DateOrderError:
                raise
            except ValueError:
                failed[i] = True
        return values, failed
