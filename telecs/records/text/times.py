"""From a column of times or a counter to each row's place among the samples, and to a sampling rate."""

import itertools
import math
import warnings
from dataclasses import dataclass, replace
from typing import SupportsInt

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsWarning
from telecs.records.disk_array import BLOCK, DiskArray
from telecs.records.recording import MAX_GAP, check_rate
from telecs.records.text.headings import TIME_UNITS

Floats = NDArray[np.float64]
WAY_OUT = "to take the rows as evenly spaced, give --time-column none and --fs"


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Evenly spaced rows. `step` is in the column's own unit, and `doubt` is its relative uncertainty.

    `places` is None if no row is missing. `uneven` says that the times only keep near to the grid, and `packets`
    that rows share them.
    """

    step: float
    doubt: float
    places: DiskArray | None = None
    uneven: bool = False
    packets: bool = False


class UnevenError(ValueError):
    """Times fit no grid. `fatal` says that they cannot be times of arrival either."""

    def __init__(self, cause: str, row: SupportsInt, fatal: bool = False) -> None:
        super().__init__(cause)
        self.row, self.fatal = int(row), fatal


def wrap_period(steps: Floats, low: float, high: float, any_period: bool = True) -> float:
    """Return the period of a count that starts again near 0, or at a signed integer's least value; otherwise 0.

    Without `any_period`, a single fall is a wrap only at a power of two, as the times may have been reset.
    """
    falls, rises = -steps[steps < 0], steps[steps > 0]
    if not len(falls) or not len(rises) or (falls % 1).any():
        return 0.0
    usual = np.median(rises)
    period = high - low + usual
    if (period < 8 * usual and period != 4) or not (0 <= low <= usual or abs(low + high) <= usual):
        return 0.0
    if abs((binary := 2 ** np.rint(np.log2(period))) - period) < usual:
        return float(binary) if np.median(falls) > binary / 2 else 0.0
    exact = np.abs(period - falls - usual) <= usual / 2
    return float(period) if exact.mean() >= 0.5 and (any_period or exact.sum() > 1) else 0.0


def continuous(column: DiskArray, counter: bool = False) -> DiskArray:
    """Return a column of times or counts without its wraps, and with a time for each row that lacks one."""
    known = [(block[ok].min(), block[ok].max()) for _, block in column.blocks() if (ok := np.isfinite(block)).any()]
    if not known:
        raise UnevenError("the time is missing", 0)
    row = next(first + int(ok.argmax()) for first, block in column.blocks() if (ok := np.isfinite(block)).any())
    opening = column[row : row + BLOCK]
    steps = np.diff(opening)[np.isfinite(np.diff(opening))]
    # Where only a packet's first row has a time, there is no step, and its other rows share that time.
    step = float(steps[np.abs(steps) <= 3 * np.median(np.abs(steps))].mean()) if len(steps) else 0.0
    changes = (np.diff(block[np.isfinite(block)]) for _, block in column.blocks(1))
    falls = np.fromiter(itertools.islice((fall for change in changes for fall in change[change < 0]), BLOCK), float)
    rises = np.diff(opening[np.isfinite(opening)]).clip(0)
    period = wrap_period(np.append(rises, falls), np.min(known), np.max(known), counter)
    out, value, time = column.like(), opening[0], opening[0]
    for first, block in column.blocks():
        ok = np.isfinite(block)
        rows, values = np.append(row, first + np.flatnonzero(ok)), np.append(value, block[ok])
        times = values + (time - value) + period * np.cumsum(np.diff(values, prepend=value) < 0)
        latest = np.cumsum(ok)
        out.append(times[latest] + step * (first + np.arange(len(block)) - rows[latest]))
        row, value, time = rows[-1], values[-1], times[-1]
    return out


def fit_grid(times: DiskArray) -> Grid:
    """Place rows on a grid, allowing for times that were rounded or jitter or are a packet's, and for gaps."""
    span, count = float(times[-1] - times[0]), len(times) - 1
    opening = np.diff(times[: BLOCK + 1])
    longest = _longest_regular(opening)
    total, regular, least, most = 0.0, 0, (math.inf, 0), 0.0
    for first, block in times.blocks(1):
        if not (np.abs(block) < 1e24).all():
            raise UnevenError("the time is impossible", first + np.argmin(np.abs(block) < 1e24), fatal=True)
        steps = np.diff(block)
        usual_steps = steps[steps <= longest]
        total, regular, most = total + usual_steps.sum(), regular + len(usual_steps), usual_steps.max(initial=most)
        least = min(least, (float(steps.min()), first + int(steps.argmin()) + 1))
    if least[0] < 0:
        raise UnevenError("the time goes backwards", least[1], fatal=-least[0] > span / 20)
    if span < 1e-24:
        raise UnevenError("the time has not advanced", count)
    step = total / regular
    if step < 1e-24 or least[0] < 0.49 * step:
        return _packet_grid(times, opening) or _line(times, least[1])
    noise = most - least[0] + 2 * np.spacing(max(abs(times[0]), abs(times[-1])))
    doubt = noise * (count - regular + 1) ** 0.5 / total
    return Grid(step=step, doubt=float(doubt), places=_places(times, step, longest, count - regular))


def _longest_regular(steps: Floats) -> float:
    """Return the longest step that is from one sample to the next."""
    usual = float(np.quantile(steps, 0.5, method="lower"))
    # Whole milliseconds at 800 Hz go 1, 1, 1, 2: a double step that comes like clockwork is no gap.
    doubles = np.diff(np.flatnonzero(np.abs(steps - 2 * usual) < 0.01 * usual))
    if len(doubles) >= 8 and np.mean(np.abs(doubles - np.median(doubles)) <= 1) > 0.9 and doubles.mean() < 50:
        return 2.499 * usual
    # Times that jitter widely, and not just between two rounded values, can be late by a step with nothing lost.
    short = steps[steps < 1.5 * usual]
    jitters = len(short) > 8 and np.ptp(short) > 0.6 * usual and len(np.unique(np.rint(20 * short / usual))) > 3
    return (3.5 if jitters else 1.501) * usual


def _places(times: DiskArray, step: float, longest: float, gaps: int) -> DiskArray | None:
    places, span = times.like(np.int64), times[-1] - times[0]
    places.append(np.zeros(1))
    drift = 0.0
    for first, block in times.blocks(1):
        steps = np.diff(block)
        regular = steps <= longest
        if gaps > max(3, len(times) // 4) and not regular.all():
            raise UnevenError("the times are uneven, first", first + regular.argmin() + 1)
        ahead = places[-1] + np.cumsum(np.where(regular, 1, np.rint(steps / step)))
        if ahead[-1] - first - len(steps) > MAX_GAP:
            raise UnevenError(f"the time jumps by over {MAX_GAP} samples", first + steps.argmax() + 1, fatal=True)
        drifts = drift + np.cumsum(np.where(regular, steps - step, 0))
        if np.abs(drifts).max() > 3 * step + 2e-4 * span:
            raise UnevenError("the rate changes", first + np.abs(drifts).argmax() + 1)
        drift = drifts[-1]
        if gaps:
            places.append(ahead)
    return places if gaps else None


def _packet_grid(times: DiskArray, opening: Floats) -> Grid | None:
    """Return the grid of rows that share each time in equal numbers, if those times are even."""
    starts = np.flatnonzero(opening) + 1
    size = int(starts[1] - starts[0]) if len(starts) > 3 else 0
    if size < 2 or starts[0] > size:
        return None
    absent, packets = size - int(starts[0]), times.like()
    packets.append(times[:1])
    for first, block in times.blocks(1):
        changes = np.diff(block) > 0
        if (changes != ((first + 1 + absent + np.arange(len(changes))) % size == 0)).any():
            return None
        packets.append(block[1:][changes])
    try:
        grid = fit_grid(packets)
    except UnevenError:
        return None
    if grid.places is None:
        return replace(grid, step=grid.step / size, packets=True)
    if (grid.places[-1] - len(packets)) * size > MAX_GAP:
        return None
    places = times.like(np.int64)
    for first, block in times.blocks():
        packet, row = divmod(first + absent + np.arange(len(block)), size)
        places.append(grid.places[packet[0] : packet[-1] + 1][packet - packet[0]] * size + row - absent)
    return replace(grid, step=grid.step / size, places=places, packets=True)


def _line(times: DiskArray, row: int) -> Grid:
    """Times that are coarse, or are those of arrival, still give the rate if they keep to a line."""
    span = times[-1] - times[0]
    step = span / (len(times) - 1)
    offsets = (block - step * (first + np.arange(len(block))) for first, block in times.blocks())
    stray = np.ptp([(piece.min(), piece.max()) for piece in offsets])
    if stray > 3 * step or len(times) <= 50:
        raise UnevenError("the time repeats or is uneven", row)
    return Grid(step=float(step), doubt=float(stray / span), uneven=True)


def arrival_places(times: DiskArray, step: float, second: float) -> DiskArray | None:
    """Return the places of rows with times of arrival, if some pause is never made up for by a later burst."""
    opening = np.diff(times[: BLOCK + 1])
    pause = max(second, 3 * float(np.median(opening[opening > 0]))) if (opening > 0).any() else second
    places, lost = times.like(np.int64), 0
    places.append(np.zeros(1))

    def delay(first: int, stop: int) -> float:
        block = times[max(first, 0) : stop]
        return float((block - step * (max(first, 0) + np.arange(len(block)))).min())

    for first, block in times.blocks(1):
        steps = np.diff(block)
        jumps = np.zeros(len(steps))
        for i in np.flatnonzero(steps > pause).tolist():
            row, reach = first + i + 1, int(min(2 * steps[i] / step + 1, BLOCK))
            late = delay(row, row + reach) - delay(row - int(min(pause / step, BLOCK)) - 1, row)
            jumps[i] = round(late / step) if late > pause / 2 else 0
        if lost + jumps.sum() > MAX_GAP:
            raise UnevenError(f"the time jumps by over {MAX_GAP} samples", first + jumps.argmax() + 1, fatal=True)
        places.append(first + 1 + np.arange(len(steps)) + lost + np.cumsum(jumps))
        lost += int(jumps.sum())
    return places if lost else None


def epoch_unit(first: float) -> str | None:
    """Return the unit in which `first` is a Unix time between 2001 and 2065, if there is one."""
    return next((u for u in ("s", "ms", "us", "ns") if 1e9 <= first * TIME_UNITS[u] < 3e9), None)


def agrees(grid: Grid, unit: str, fs: float) -> bool:
    """Whether the grid has the rate `fs` in this unit of time."""
    return abs(grid.step * TIME_UNITS[unit] * fs - 1) <= 0.01 + min(grid.doubt, 0.25)


def rate_of(grid: Grid, unit: str, label: str, size: int = 1) -> float:
    """Return the roundest rate that the times allow, for rows of `size` samples."""
    rate = check_rate(size / (grid.step * TIME_UNITS[unit]), label)
    if grid.uneven:
        warnings.warn(f"{label}: its times are uneven; rows are taken as evenly spaced", TelecsWarning, 2)
    allowed = rate * max(grid.doubt, 1e-12)
    if allowed > max(0.5, rate / 1000):
        message = f"its times give the rate only as {rate:.0f} ± {allowed:.0f} Hz; --fs states it"
        warnings.warn(f"{label}: {message}", TelecsWarning, 2)
    for digits in range(10):
        for candidate in (round(rate, digits), 1 / (round(1 / rate, digits) or np.inf)):
            if candidate and abs(candidate - rate) <= allowed:
                return float(candidate)
    return rate
