"""The checks of a table that has been read: what is refused, what is warned of, and which columns are sparse."""

from collections.abc import Sequence

import numpy as np

from telecs.errors import TelecsError
from telecs.records.disk_array import DiskArray
from telecs.records.strings import count
from telecs.records.text import body
from telecs.records.text.body import Table
from telecs.records.text.decimal_mark import BOTH_MARKS_WAY_OUT

_FEWEST_ROWS_FOR_SPARSE = 32


def check_named(table: Table, openings: dict[int, np.ndarray], groups: Sequence[list[int]]) -> None:
    """Refuse cells past the heading's names, since any name may then stand over the wrong column.

    A packet's samples need no names, and nor does a marker that rarely changes, unless the comma could be decimal.
    """
    layout, options = table.layout, table.options
    if not layout.named or options.rows:
        return
    may_be_split = layout.delimiter == "," and not (layout.marked or options.delimiter)
    unnamed = [openings[group[0]] for group in groups if len(group) == 1 and group[0] >= layout.named]
    filled = [values[np.isfinite(values)] for values in unnamed if np.isfinite(values).mean() > 0.1]
    vary = any(np.count_nonzero(np.diff(values)) > len(values) / 10 for values in filled)
    if may_be_split:
        vary |= bool(filled) or table.left_out.counts[body.EXTRA] > len(table.lines) / 10
    if vary:
        cause = f"its rows have more cells than its heading has names, which are {layout.named}"
        decimal = f"if the comma is also the decimal mark, {BOTH_MARKS_WAY_OUT}; otherwise " * may_be_split
        raise TelecsError(f"{table.label}: {cause}; {decimal}name every column, or give --rows samples")


def find_sparse(columns: Sequence[DiskArray], units: Sequence[str]) -> tuple[int, ...]:
    """Return the places of the columns that have a value only now and then, such as a heart rate beside an ECG.

    A lead that was off has its values in runs, and one that was off throughout is known by its units.
    """
    if len(columns) < 2 or max(map(len, columns)) < _FEWEST_ROWS_FOR_SPARSE:
        return ()
    shares, sparse = [_shares(column) for column in columns], []
    fullest = max(known for known, _ in shares)
    for place, (known, in_runs) in enumerate(shares):
        if known < 0.51 * fullest and (in_runs < known / 4 or not (known or units[place])):
            sparse.append(place)
    return tuple(sparse)


def _shares(column: DiskArray) -> tuple[float, float]:
    """Return the share of a column's rows that have a value, and of those that the next row follows with one."""
    known = in_runs = 0
    for _, block in column.blocks():
        valid = np.isfinite(block)
        known += int(valid.sum())
        in_runs += int((valid[1:] & valid[:-1]).sum())
    return known / max(len(column), 1), in_runs / max(len(column), 1)


def warn_of_doubts(table: Table, openings: dict[int, np.ndarray], gaps_known: bool) -> None:
    """Warn wherever another reading of a row was possible."""
    counts, firsts, layout = table.left_out.counts, table.left_out.firsts, table.layout
    if layout.doubtful:
        line = table.options.skip_rows + layout.doubtful[0] + 1
        table.warn(f"line {line} looks like a sample, but stands above the heading, and is left out")
    short = (
        not layout.named and len({bool(np.isnan(v[0])) for v in openings.values() if np.isfinite(v[1:50]).all()}) > 1
    )
    if (short or any(map(_stands_out, openings.values()))) and len(table.lines) > 50 and not gaps_known:
        line = table.lines[0]
        table.warn(f"line {line} is unlike the rows below, but is taken as a sample; --skip-rows {line} leaves it out")
    if words := table.text_columns:
        table.warn(f"columns of text are left out: {', '.join(map(table.name, words))}")
    if counts[body.MARKER] and firsts[body.MARKER] > table.lines[-1]:
        table.warn(f"the text from line {firsts[body.MARKER]} on is not part of the table, and is left out")
    elif counts[body.MARKER]:
        table.warn(
            f"left out, as no samples: {count(counts[body.MARKER], body.MARKER)}, first at line {firsts[body.MARKER]}"
        )
    if counts[body.EXTRA]:
        table.warn(f"from line {firsts[body.EXTRA]}, {counts[body.EXTRA]} rows have one more number, which is left out")
    if table.parser.marks:
        table.warn(f"{', '.join(map(repr, sorted(table.parser.marks)[:3]))} in place of a number is an invalid sample")
    if counts[body.EMPTY] and firsts[body.EMPTY] < table.lines[-1] and not gaps_known:
        table.warn(
            f"{counts[body.EMPTY]} empty rows, from line {firsts[body.EMPTY]}, are skipped; "
            "--keep-empty-rows makes them invalid samples"
        )


def _stands_out(values: np.ndarray) -> bool:
    """Whether a column's first value lies far outside the range of the rest, as a count or a rate would."""
    rest = values[2:][np.isfinite(values[2:])]
    return len(rest) > 0 and bool(abs(values[0] - np.median(rest)) > 3 * np.ptp(rest) > 0)
