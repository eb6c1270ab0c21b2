"""Files in which a row holds a whole signal, or a long stretch of one."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from telecs.errors import TelecsError
from telecs.records.arrays import MAX_COLUMNS
from telecs.records.disk_array import DiskArray
from telecs.records.text.cells import LONGEST_LINE, is_comment, kind, number, split, trim
from telecs.records.text.decimal_mark import find_decimal
from telecs.records.text.files import TextFile
from telecs.records.text.layout import find_delimiter
from telecs.records.text.options import TextOptions

_SHORTEST = 32
_BRACKETS = str.maketrans("", "", '[]"')


class LongRows(NamedTuple):
    """`first` counts the lines above them."""

    first: int
    delimiter: str
    decimal: str


def find_long_rows(head: Sequence[str], options: TextOptions, label: str) -> LongRows | None:
    """Return how the rows are written, unless they are samples or short packets."""
    lines = [line[:2000].translate(_BRACKETS) for line in head]
    delimiter = find_delimiter([max(lines, key=len, default="")], options)
    kinds = [[] if is_comment(line) else [kind(cell) for cell in split(line, delimiter)] for line in lines]
    numeric = [i for i, row in enumerate(kinds) if "number" in row and "text" not in row[1:-1]]
    widths = {i: len(split(head[i].translate(_BRACKETS), delimiter)) for i in numeric}
    rows = [i for i in numeric if 2 * widths[i] > max(widths.values()) or widths[i] > _SHORTEST]
    if not rows:
        return None
    lone = rows == numeric[-1:] and widths[rows[0]] >= _SHORTEST and options.rows != "samples"
    if lone and any(len(split(line, delimiter)) == widths[rows[0]] for line in head[: rows[0]]):
        lone = widths[rows[0]] > MAX_COLUMNS
    if not (lone or options.rows == "channels" or widths[rows[-1]] > MAX_COLUMNS):
        return None
    cells = [cell for cell in split(lines[rows[0]], delimiter)[:-1] if kind(cell) == "number"]
    return LongRows(rows[0], delimiter, options.decimal or find_decimal(cells, delimiter, label)[0])


def _cells(file: TextFile, form: LongRows) -> Iterator[tuple[int, list[str]]]:
    """Yield some cells at a time, after the number of their line."""
    line, rest = file.skip + form.first + 1, ""
    for piece in file.pieces(form.first):
        *ended, rest = (rest + piece.translate(_BRACKETS)).split("\n")
        for text in ended:
            yield line, split(re.sub(r"[\s,;|]+$", "", text), form.delimiter) if text.strip() else []
            line += 1
        done, found, rest = rest.rpartition(form.delimiter)
        if len(rest) > LONGEST_LINE:
            raise TelecsError(f"{file.label}: line {line} is not a row of numbers")
        if found:
            yield line, split(done, form.delimiter)
    yield line, [trim(rest)] if trim(rest) else []


def read_long_rows(
    file: TextFile, form: LongRows, store: DiskArray, options: TextOptions
) -> list[tuple[str, DiskArray]]:
    """Return each signal's name and values. A word at the start of a row is its name."""
    signals: list[tuple[str, DiskArray]] = []
    current = None
    for line, cells in _cells(file, form):
        if cells and line != current:
            name = cells.pop(0) if kind(cells[0]) == "text" else ""
            if signals and (options.rows in (None, "samples") or len(signals) == MAX_COLUMNS):
                raise TelecsError(
                    f"{file.label}: it has over {MAX_COLUMNS} columns, so a row is not a sample; "
                    "give --rows channels if each is a signal, or --rows packets to join them"
                )
            if not signals or options.rows == "channels":
                signals.append((name, store.like()))
            current = line
        try:
            values = {cell: number(cell, form.decimal) for cell in dict.fromkeys(cells)}
        except ValueError as error:
            raise TelecsError(f"{file.label}: line {line}: {str(error)[:40]!r} is not a number") from None
        if cells:
            signals[-1][1].append(np.array([values[cell] for cell in cells]))
    if len({len(values) for _, values in signals}) > 1:
        raise TelecsError(f"{file.label}: its rows differ in length, so they cannot be channels")
    return signals
