"""CSV, TSV and other tables in. A table is held in memory, since its gain and rate depend on every row."""

import array
import datetime as dt
import functools
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import calibrate, digitise
from telecs.records.recording import MAX_GAP, Source, Span, check_rate, invalid
from telecs.records.strings import open_text
from telecs.records.text.cells import TIME_UNITS, Clock, DateOrderError, Heading, kind, number, trim
from telecs.records.text.layout import HEAD_LINES, TableLayout, TextOptions, find_layout, split
from telecs.records.text.times import Floats, Grid, epoch_unit, fit_grid, matching_unit, rate_of

LONGEST_LINE = 2**16
Places = NDArray[np.int64]


class _Table:
    """The columns of numbers and of timestamps, by their place in a row, and each row's line number."""

    def __init__(self, lines: Iterable[str], layout: TableLayout, options: TextOptions, label: str) -> None:
        self.layout, self.options, self.label = layout, options, label
        self.clocks = {c: Clock(options.date_order) for c, what in enumerate(layout.kinds) if what == "stamp"}
        as_number = functools.partial(number, decimal=layout.decimal, grouping=layout.grouping)
        self._parsers: dict[int, Callable[[str], float]] = {
            c: self.clocks[c].seconds if c in self.clocks else as_number
            for c, what in enumerate(layout.kinds)
            if what != "text"
        }
        self.empty_rows: list[int] = []
        self._late_text: dict[int, TelecsError] = {}
        values, numbers = self._parse(lines)
        if not numbers:
            raise TelecsError(f"{label}: it holds no rows of numbers")
        self.lines = np.frombuffer(numbers, np.int64)
        self.columns = dict(zip(self._parsers, np.frombuffer(values).reshape(len(numbers), -1).T, strict=True))
        for c, error in self._late_text.items():
            if not np.isnan(self.columns.pop(c)).all():
                raise error

    def _parse(self, lines: Iterable[str]) -> tuple["array.array[float]", "array.array[int]"]:
        layout, width = self.layout, len(self.layout.kinds)
        values, numbers = array.array("d"), array.array("q")
        quick = set(layout.kinds) <= {"number", "missing"}
        other = "," if layout.decimal == "." else "."
        stray: tuple[int, TelecsError] | None = None
        for n, line in enumerate(lines, self.options.skip_rows + layout.first + 1):
            row = None
            if quick and "_" not in line and (other == layout.delimiter or other not in line):
                cells = split(line if other == "," else line.replace(",", "."), layout.delimiter)
                try:  # noqa: SIM105
                    row = list(map(float, cells)) if len(cells) == width else None
                except ValueError:
                    pass
            if row is None:
                cells = [trim(cell) for cell in split(line, layout.delimiter)]
                if line.lstrip().startswith("#") and kind(cells[0]) != "missing":
                    continue
                if not any(cells) and not (width == 1 and line.strip() == '""'):
                    if width > 1 and len(cells) < width:
                        continue
                    if not self.options.keep_empty_rows:
                        self.empty_rows.append(n)
                        continue
                try:
                    row = self._row(cells, n)
                except TelecsError as error:
                    # Words below the table are a footer. Words inside it are a fault.
                    if kind(cells[0]) != "text" or layout.kinds[0] == "text" or (stray and n > stray[0] + 20):
                        raise (stray[1] if stray else error) from None
                    stray = stray or (n, error)
                    continue
            if stray:
                raise stray[1]
            values.extend(row)
            numbers.append(n)
        if stray:
            self.warn(f"the text from line {stray[0]} on is not part of the table, and is left out")
        return values, numbers

    def _row(self, cells: Sequence[str], line: int) -> list[float]:
        where, width = f"{self.label}: line {line}", len(self.layout.kinds)
        if any(cells[width:]):
            raise TelecsError(f"{where} has more than the table's {width} columns; see --delimiter and --decimal")
        row = []
        for c, parse in self._parsers.items():
            try:
                row.append(parse(cells[c]) if c < len(cells) else math.nan)
            except DateOrderError:
                raise TelecsError(f"{where}: day and month are unclear; give --date-order dmy or mdy") from None
            except ValueError:
                hint = "--decimal" if kind(cells[c]) == "number" else "--skip-rows if the table begins later"
                what = "a time" if c in self.clocks else "a number"
                error = TelecsError(f"{where}: {cells[c][:40]!r} is not {what}; mend it, or give {hint}")
                if self.layout.kinds[c] != "missing":
                    raise error from None
                # A column that began empty may turn out to hold notes.
                self._late_text.setdefault(c, error)
                row.append(math.nan)
        return row

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.label}: {message}", TelecsWarning, 2)

    def grid(self, column: int) -> Grid:
        return fit_grid(self.columns[column], self.lines, self.label)

    def try_grid(self, column: int) -> Grid | None:
        try:
            return self.grid(column)
        except TelecsError:
            return None


@dataclass(frozen=True, kw_only=True)
class _Axis:
    """When the rows were sampled. `places` is None if they follow each other without a gap."""

    fs: float
    places: Places | None = None
    time: dt.time | None = None
    date: dt.date | None = None


def _time_columns(table: _Table) -> tuple[list[int], list[int]]:
    """Return the columns that are not signals: those of times, the chosen one first, and of row numbers."""
    headings, options = table.layout.headings, table.options
    times: list[int] = []
    counters: list[int] = []
    for c, values in table.columns.items():
        steps = np.diff(values)
        rising = bool(len(steps) and (steps > 0).all())
        # Beside a column of times, "QT time" is a signal.
        titled = headings[c].is_time and headings[c].fs is None and (not times or (steps >= 0).all())
        numbered = table.layout.named and headings[c].may_be_counter and not headings[c].units
        if c in table.clocks or titled or (headings[c].may_be_time and rising):
            times.append(c)
        elif numbered and rising and np.median(steps) == 1 and len(table.columns) > 1:
            counters.append(c)
    # A device's own count of time is steadier than the clock of the phone that received it.
    times.sort(key=lambda c: c in table.clocks or not headings[c].time_unit)
    wanted = str(options.time_column).strip()
    if options.time_column is None:
        first = next(c for c in [*table.columns, -1] if c not in counters)
        unknown = first >= 0 and not (headings[first].units and not headings[first].time_unit)
        if not times and unknown and len(table.columns) - len(counters) > 1 and len(table.lines) > 2:
            grid = table.try_grid(first)
            if grid and not grid.uneven and (options.fs is None or matching_unit(grid, options.fs) in ("s", "ms")):
                times = [first]
    elif wanted.lower() != "none":
        found = [c for c in table.columns if wanted.casefold() in (str(c), headings[c].name.casefold())]
        if not found:
            raise TelecsError(f"{table.label}: --time-column {wanted!r} is not a column of numbers or times")
        times = [found[0], *(c for c in times if c != found[0])]
    return times, counters


def _axis(table: _Table, times: Sequence[int], counters: Sequence[int]) -> _Axis:
    options, label = table.options, table.label
    ignored = options.time_column is not None and str(options.time_column).strip().lower() == "none"
    time, date = _start(table, times)
    if times and not ignored and len(table.lines) > 1:
        spare = times if options.time_column is None and len(times) > 1 else ()
        column = next((c for c in spare if table.try_grid(c)), times[0])
        grid = table.grid(column)
        fs = rate_of(grid, _unit(table, column), options.fs, label)
    elif options.fs is None:
        stated = table.layout.stated_rate
        hint = f" (a line above the table says {stated!r})" if stated else ""
        raise TelecsError(f"{label}: no column of times gives the sampling rate; give it with --fs{hint}")
    elif counters and not ignored:
        grid, fs = table.grid(counters[0]), options.fs
    else:
        if inside := [n for n in table.empty_rows if table.lines[0] < n < table.lines[-1]]:
            table.warn(
                f"{len(inside)} empty rows, from line {inside[0]}, are skipped; "
                "--keep-empty-rows makes them invalid samples"
            )
        return _Axis(fs=options.fs, time=time, date=date)
    if missing := int(grid.places[-1]) + 1 - len(grid.places):
        line = table.lines[np.argmax(np.diff(grid.places) > 1) + 1]
        table.warn(f"the time jumps, first at line {line}; the {missing} missing samples are invalid")
    return _Axis(fs=fs, places=grid.places if missing else None, time=time, date=date)


def _unit(table: _Table, column: int) -> str | None:
    if column in table.clocks:
        return "s"
    stated = table.options.time_unit or table.layout.headings[column].time_unit
    return stated or epoch_unit(float(table.columns[column][0]))


def _start(table: _Table, times: Sequence[int]) -> tuple[dt.time | None, dt.date | None]:
    for clock in table.clocks.values():
        if clock.unsure:
            table.warn(f"the date {clock.unsure} is left out, as day and month are unclear; see --date-order")
        if clock.time:
            return clock.time, clock.date
    for column in times:
        first = float(table.columns[column][0])
        if (unit := epoch_unit(first)) and unit == _unit(table, column):
            moment = dt.datetime.fromtimestamp(first * TIME_UNITS[unit], dt.UTC)
            return moment.time(), moment.date()
    return None, None


def _own_rate(table: _Table, times: Floats, column: int, fs: float) -> tuple[Floats, Places, int]:
    """Return a channel's values, their places and its length, in a table of several rates."""
    check_rate(fs, table.label)
    if not (times[0] >= 0 and (np.diff(times) > 0).all() and times[-1] < (len(times) + MAX_GAP) / fs):
        raise TelecsError(f"{table.label}: in a table of several rates, times must rise from 0 or more")
    ticks = times * fs
    own = np.abs(ticks - np.rint(ticks)) < 1e-3
    if np.isfinite(table.columns[column][~own]).any():
        raise TelecsError(f"{table.label}: column {column} has values off the times of its {fs:g} Hz")
    own &= np.isfinite(table.columns[column])
    return table.columns[column][own], np.rint(ticks[own]).astype(np.int64), int(ticks[-1] + 1e-3) + 1


def _lines(text: TextIO, label: str) -> Iterator[str]:
    try:
        while line := text.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise TelecsError(f"{label}: a line has over {LONGEST_LINE} characters, but rows must be samples")
            yield line
    except UnicodeError:
        raise TelecsError(f"{label}: it is not text") from None


def read_table(stream: BinaryIO, path: Path, options: TextOptions) -> Source:
    """Read the table in `stream`, which holds the contents of `path`."""
    label = str(path)
    with open_text(stream) as text:
        lines = itertools.islice(_lines(text, label), options.skip_rows, None)
        head = list(itertools.islice(lines, HEAD_LINES))
        # A recording may begin with a long run of invalid samples.
        while not re.search(r"\d", "".join(head[-HEAD_LINES // 2 :])) and (
            more := list(itertools.islice(lines, HEAD_LINES // 2))
        ):
            head += more
        if head and head[0].startswith(("PK\x03\x04", "\x1f‹")):
            raise TelecsError(f"{label}: it is a workbook or an archive, not text; save it as CSV")
        layout = find_layout(head, options, label)
        table = _Table(itertools.chain(head[layout.first :], lines), layout, options, label)
    with np.errstate(all="ignore"):
        return _source(table, path)


def _source(table: _Table, path: Path) -> Source:
    options, headings = table.options, table.layout.headings
    times, counters = _time_columns(table)
    signals = [
        c
        for c, values in table.columns.items()
        # A delimiter at the end of each line makes a column of nothing.
        if c not in times + counters and (headings[c] != Heading() or not np.isnan(values).all())
    ]
    if not signals:
        raise TelecsError(f"{path}: it has no column of samples")
    if words := [heading.name or c for c, heading in enumerate(headings) if c not in table.columns]:
        table.warn(f"columns of text are left out: {', '.join(map(repr, words))}")
    mixed = bool(times) and all(headings[c].fs for c in signals)
    axis = _Axis(fs=0.0) if mixed else _axis(table, times, counters)
    channels, stored, lengths = [], [], []
    for c in signals:
        values, places, fs = table.columns[c], axis.places, axis.fs
        length = len(values) if places is None else int(places[-1]) + 1
        if mixed:
            fs = headings[c].fs or 0.0
            values, places, length = _own_rate(table, table.columns[times[0]], c, fs)
        channel = Channel(fs=fs, name=headings[c].name, units=headings[c].units or options.units or "")
        channels.append(calibrate(values, channel, options.gain, table.label))
        stored.append((digitise(values, channels[-1]), places))
        lengths.append(length)

    def read(spans: Sequence[Span]) -> list[Digital]:
        return [_slice(*stored[c], first, stop) for c, first, stop in spans]

    return Source(
        label=table.label,
        name=path.stem,
        description=Description(channels=tuple(channels), start_time=axis.time, start_date=axis.date),
        lengths=tuple(lengths),
        files=(path,),
        read=read,
    )


def _slice(samples: Digital, places: Places | None, first: int, stop: int) -> Digital:
    if places is None:
        return samples[first:stop].copy()
    out, (a, b) = invalid(stop - first), np.searchsorted(places, (first, stop))
    out[places[a:b] - first] = samples[a:b]
    return out
