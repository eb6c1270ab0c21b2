"""Blocks of rows that already have names and types, as pandas holds them, through the rules of a table."""

import itertools
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from telecs.errors import TelecsError
from telecs.records.arrays import MAX_COLUMNS
from telecs.records.disk_array import temporary_store
from telecs.records.text.body import Table
from telecs.records.text.cells import kind, trim
from telecs.records.text.head import HEAD_LINES, column_kind
from telecs.records.text.headings import Heading
from telecs.records.text.layout import TableLayout, check_one_signal
from telecs.records.text.options import TextOptions
from telecs.records.text.preamble import Preamble
from telecs.records.text.reader import Found, find_signals


def read_frames(frames: Iterable[Any], options: TextOptions, label: str, preamble: Preamble | None = None) -> Found:
    """Read DataFrames that have the same columns. Their index numbers the lines for messages."""
    frames = iter(frames)
    first = next(frames, None)
    if first is None or first.empty:
        raise TelecsError(f"{label}: it holds no samples")
    if first.shape[1] > MAX_COLUMNS:
        raise TelecsError(f"{label}: it has over {MAX_COLUMNS} columns, but rows must be samples")
    kinds = tuple(_kind(cells) for _, cells in first.items())
    if options.rows is None and "text" in kinds:
        check_one_signal(kinds, first[:HEAD_LINES].map(str).to_numpy().tolist(), label)
    layout = TableLayout(
        decimal=options.decimal or ".",
        kinds=kinds,
        headings=tuple(Heading.parse(str(name)) for name in first.columns),
        named=len(kinds),
        preamble=preamble or Preamble(),
    )
    table, origins = Table(temporary_store(), layout, options, label), dict[int, Any]()
    with np.errstate(all="ignore"):
        for frame in itertools.chain([first], frames):
            table.append(_values(frame, table, origins), frame.index.to_numpy(), _singles(frame))
        return find_signals(table)


def _kind(cells: Any) -> str:
    if cells.dtype.kind in "Mm":
        return "stamp"
    if cells.dtype.kind in "iuf":
        return "number"
    return column_kind(Counter(kind(trim(str(cell))) for cell in cells.dropna()[:HEAD_LINES]))


def _singles(frame: Any) -> list[int]:
    """Return the columns of single floats, whose gain is found at their own precision."""
    return [c for c, dtype in enumerate(frame.dtypes) if dtype == np.float32]


def _values(frame: Any, table: Table, origins: dict[int, Any]) -> np.ndarray:
    values = np.full(frame.shape, np.nan)
    for c in table.columns:
        cells = frame.iloc[:, c]
        if cells.dtype.kind in "Mm" and c in table.parser.clocks:
            values[:, c] = _seconds(cells, table, origins, c)
        else:
            plain = cells if cells.dtype.kind in "iuf" else cells.astype(object).map(str, na_action="ignore")
            values[:, c], failed = table.parser.column(c, plain)
            # A column that began empty may turn out to hold notes.
            if failed.any() and table.layout.kinds[c] != "missing":
                row = int(failed.argmax())
                cell, what = str(cells.iloc[row])[:40], "a time" if c in table.parser.clocks else "a number"
                raise TelecsError(f"{table.label}: line {frame.index[row]}: {cell!r} in {table.name(c)} is not {what}")
    values[np.isinf(values)] = np.nan
    return values


def _seconds(cells: Any, table: Table, origins: dict[int, Any], c: int) -> np.ndarray:
    """Return moments or durations as seconds since the column's first, and tell its clock that moment."""
    if cells.isna().all():
        return np.full(len(cells), np.nan)
    if c not in origins:
        origins[c] = first = cells.dropna().iloc[0]
        if cells.dtype.kind == "M":
            table.parser.clocks[c].time, table.parser.clocks[c].date = first.time(), first.date()
    return ((cells - origins[c]) / np.timedelta64(1, "s")).to_numpy(np.float64, na_value=np.nan)
