"""When a table's rows were sampled: its rate and where that came from, its gaps, and its start."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from telecs.errors import TelecsError
from telecs.records.disk_array import DiskArray
from telecs.records.recording import check_rate
from telecs.records.text.body import Table
from telecs.records.text.headings import TIME_UNITS
from telecs.records.text.preamble import Preamble
from telecs.records.text.times import (
    WAY_OUT,
    Grid,
    UnevenError,
    agrees,
    arrival_places,
    continuous,
    epoch_unit,
    fit_grid,
    rate_of,
)


@dataclass(frozen=True)
class Axis:
    """`fs` is the samples' rate, and `origin` says where it came from. `places` is None if no row is missing."""

    fs: float
    origin: str
    places: DiskArray | None = None


def given_rate(preamble: Preamble, fs: float | None, skipped: int, label: str) -> tuple[Axis | None, str | None]:
    """Return the rate of --fs, or else the one that is stated above the data, and a warning if they differ."""
    origins = {rate: preamble.origin or f"line {skipped + place + 1}" for rate, place in preamble.rates.items()}
    stated = [Axis(check_rate(rate, label), origin) for rate, origin in origins.items()]
    if fs is None:
        return (stated[0] if len(stated) == 1 else None), None
    if stated and not any(math.isclose(axis.fs, fs, rel_tol=1e-6) for axis in stated):
        return Axis(fs, "--fs"), f"--fs {fs:g} overrules the {stated[0].fs:g} Hz that {stated[0].origin} states"
    return Axis(fs, "--fs"), None


def no_rate(preamble: Preamble, label: str) -> TelecsError:
    rates = " and ".join(f"{rate:g}" for rate in preamble.rates)
    cause = f"it states rates of {rates} Hz" if rates else "no line or column of times gives the sampling rate"
    return TelecsError(f"{label}: {cause}; give it with --fs")


def find_axis(table: Table, size: int) -> Axis:
    """Return the axis of a table whose rows each hold `size` samples of its fastest signal."""
    options = table.options
    given, warning = given_rate(table.layout.preamble, options.fs, options.skip_rows, table.label)
    if warning:
        table.warn(warning)
    chosen = options.time_column is not None
    ignored = (chosen and str(options.time_column).strip().lower() == "none") or len(table.lines) < 2
    times = [] if ignored else table.axes.times[: 1 if chosen else None]
    counters = [] if ignored or chosen or not given else table.axes.counters
    fits = {c: _fit(table.columns[c], c in counters) for c in times + counters}
    try:
        if given:
            axis = _with_rate(table, given, fits, size, overruled=bool(warning))
        else:
            axis = _from_times(table, fits, size)
    except UnevenError as error:
        way_out = WAY_OUT if error.fatal else "--fs gives the rate of rows with times of arrival"
        raise TelecsError(f"{table.label}: {error} at line {table.lines[error.row]}; {way_out}") from None
    if axis.places is not None:
        _report_gaps(table, axis.places, size)
    return axis


def _fit(column: DiskArray, counter: bool) -> Grid | UnevenError:
    try:
        return fit_grid(continuous(column, counter))
    except UnevenError as error:
        return error


def _unit(table: Table, column: int, step: float | None = None) -> str | None:
    if column in table.parser.clocks:
        return "s"
    stated = table.options.time_unit or table.layout.headings[column].time_unit
    first = table.columns[column][0]
    # Polar counts from 2000. In any unit but nanoseconds, this much is thousands of years.
    by_size = epoch_unit(first) or ("ns" if first > 1e17 else None)
    # In milliseconds, a step this short would mean 10 kHz or more. A still shorter one may be in days.
    return stated or by_size or ("s" if step and 4.9e-5 < step < 0.101 else None)


def _packets_unit(table: Table, column: int, grid: Grid) -> str | None:
    """A sensor that sends packets counts milliseconds since it started. No other unit gives a likely rate here."""
    if not (grid.packets and table.layout.headings[column].is_time and 0.5 <= grid.step <= 20):
        return None
    table.warn(f"the times in column {table.name(column)} are taken as milliseconds; see --time-unit")
    return "ms"


def _from_times(table: Table, fits: dict[int, Grid | UnevenError], size: int) -> Axis:
    grids = sorted(((c, fit) for c, fit in fits.items() if isinstance(fit, Grid)), key=lambda pair: pair[1].uneven)
    for c, grid in grids:
        if unit := _unit(table, c, grid.step) or _packets_unit(table, c, grid):
            return Axis(rate_of(grid, unit, table.label, size), f"the times in column {table.name(c)}", grid.places)
    if grids:
        raise TelecsError(
            f"{table.label}: its times advance by {grids[0][1].step:g}, but it does not say in what; "
            "give --time-unit (s, ms, us, ns, min, h or d) or --fs"
        )
    raise next(
        (fit for fit in fits.values() if isinstance(fit, UnevenError)), no_rate(table.layout.preamble, table.label)
    )


def _with_rate(table: Table, given: Axis, fits: dict[int, Grid | UnevenError], size: int, overruled: bool) -> Axis:
    """Find the gaps, from the first column that is even. Even times in a known unit must bear the rate out."""
    rows_a_second = given.fs / size
    for c, grid in fits.items():
        if not isinstance(grid, Grid) or grid.uneven:
            continue
        fitting = any(agrees(grid, unit, rows_a_second) for unit in TIME_UNITS)
        unit = _unit(table, c, None if fitting else grid.step) if c in table.axes.times else None
        if unit and not overruled and not agrees(grid, unit, rows_a_second):
            if grid.packets:
                continue
            rate = size / (grid.step * TIME_UNITS[unit])
            conflict = f"its times give {rate:g} Hz, not the {given.fs:g} of {given.origin}"
            if abs(rate / given.fs - 1) < 0.05 and grid.doubt * len(table.lines) > 0.5:
                table.warn(f"{conflict}; they are taken as times of arrival")
            elif table.options.fs:
                raise TelecsError(f"{table.label}: {conflict}; {WAY_OUT}")
            else:
                table.warn(f"{conflict}; the times count, unless you give --time-column none")
                return _from_times(table, {c: grid}, size)
        return Axis(given.fs, given.origin, grid.places)
    for c in (c for c in fits if c in table.axes.times):
        if isinstance(fit := fits[c], UnevenError) and fit.fatal:
            raise fit
        if np.isfinite(table.columns[c][0]) and (
            unit := _unit(table, c) or _likely_unit(table.columns[c], rows_a_second)
        ):
            return Axis(given.fs, given.origin, _arrivals(table, c, unit, rows_a_second))
    if fits:
        table.warn(
            f"column {table.name(next(iter(fits)))} is uneven, so rows are taken as evenly spaced, with none lost"
        )
    return given


def _likely_unit(column: DiskArray, rows_a_second: float) -> str | None:
    step = (column[-1] - column[0]) / (len(column) - 1)
    return next((unit for unit, size in TIME_UNITS.items() if 0.8 < step * size * rows_a_second < 5), None)


def _arrivals(table: Table, column: int, unit: str, rows_a_second: float) -> DiskArray | None:
    times, second = continuous(table.columns[column]), 1 / TIME_UNITS[unit]
    places = arrival_places(times, second / rows_a_second, second)
    due, taken = (len(times) if places is None else places[-1]) / rows_a_second, (times[-1] - times[0]) / second
    if abs(taken - due) > 1 + 0.01 * due:
        table.warn(f"its times span {taken:.1f} s, but its rows fill {due:.1f} s; the rate is wrong, or rows are lost")
    return places


def _report_gaps(table: Table, places: DiskArray, size: int) -> None:
    for row, error in table.in_place.items():
        if 0 < row < len(places) and places[row] - places[row - 1] == 2:
            raise error
    row = next(first + int(jumps.argmax()) + 1 for first, b in places.blocks(1) if (jumps := np.diff(b) > 1).any())
    missing = (places[-1] + 1 - len(places)) * size
    table.warn(f"the time jumps, first at line {table.lines[row]}; the {missing} missing samples are invalid")


def find_start(table: Table) -> tuple[dt.time | None, dt.date | None]:
    """Return the moment of the first row, as far as it is known."""
    for clock in table.parser.clocks.values():
        if clock.unsure:
            table.warn(f"the date {clock.unsure} is left out, as day and month are unclear; see --date-order")
        if clock.time:
            return clock.time, clock.date
    moment = table.layout.preamble.start
    for column in reversed(table.axes.times):
        first = float(table.columns[column][0])
        if (unit := epoch_unit(first)) and unit == _unit(table, column):
            moment = dt.datetime.fromtimestamp(first * TIME_UNITS[unit], dt.UTC)
    return (moment.time(), moment.date()) if moment else (None, None)
