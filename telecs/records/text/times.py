"""From a column of times to a sampling rate, and to each row's place among the samples."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.recording import MAX_GAP, check_rate
from telecs.records.text.cells import TIME_UNITS

Floats = NDArray[np.float64]
_WAY_OUT = "to take the rows as evenly spaced, give --time-column none and --fs"


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Evenly spaced samples. `step` is in the column's own unit, and `doubt` is its relative uncertainty."""

    step: float
    doubt: float
    places: NDArray[np.int64]
    uneven: bool = False


def fit_grid(times: Floats, lines: NDArray[np.int64], label: str) -> Grid:
    """Place rows on a grid, allowing for times that were rounded or jitter, and for gaps."""

    def refuse(row: int, cause: str) -> TelecsError:
        return TelecsError(f"{label}: {cause} at line {lines[row]}; {_WAY_OUT}")

    if not (np.abs(times) < 1e24).all():
        raise refuse(int(np.argmin(np.abs(times) < 1e24)), "the time is missing")
    steps = np.diff(times)
    if (steps < 0).any():
        raise refuse(int(np.argmax(steps < 0)) + 1, "the time goes backwards")
    span = float(times[-1] - times[0])
    if span < 1e-24:
        raise refuse(-1, "the time has not advanced")
    regular = _regular(steps)
    step = float(steps[regular].mean())
    if step < 1e-24 or (steps < 0.49 * step).any():
        # Times that are coarse, or are those of arrival, still give the rate if they keep to a line.
        step = span / len(steps)
        stray = float(np.ptp(times - step * np.arange(len(times))))
        if stray > 3 * step or len(steps) < 50:
            raise refuse(int(np.argmin(steps)) + 1, "the time repeats or is uneven")
        return Grid(step=step, doubt=stray / span, places=np.arange(len(times)), uneven=True)
    gaps = np.flatnonzero(~regular)
    if len(gaps) > max(3, len(steps) // 4):
        raise refuse(int(gaps[0]) + 1, "the times are uneven, first")
    if span / step - len(times) > MAX_GAP:
        raise refuse(int(np.argmax(steps)) + 1, f"the time jumps by over {MAX_GAP} samples")
    places = np.concatenate([[0], np.cumsum(np.where(regular, 1, np.rint(steps / step)))]).astype(np.int64)
    drift = np.concatenate([[0], np.cumsum(np.where(regular, steps - step, 0))])
    if np.abs(drift).max() > 3 * step + 2e-4 * span:
        raise refuse(int(np.argmax(np.abs(drift))), "the rate changes")
    noise = float(np.ptp(steps[regular]) + 2 * np.spacing(np.abs(times).max()))
    return Grid(step=step, doubt=noise * (len(gaps) + 1) ** 0.5 / (step * regular.sum()), places=places)


def _regular(steps: Floats) -> NDArray[np.bool_]:
    """Return which steps are from one sample to the next."""
    usual = float(np.quantile(steps, 0.5, method="lower"))
    # Whole milliseconds at 800 Hz go 1, 1, 1, 2: a double step that comes like clockwork is no gap.
    doubles = np.diff(np.flatnonzero(np.abs(steps - 2 * usual) < 0.01 * usual))
    if len(doubles) >= 8 and np.mean(np.abs(doubles - np.median(doubles)) <= 1) > 0.9 and doubles.mean() < 50:
        return steps < 2.5 * usual
    return steps <= 1.501 * usual


def epoch_unit(first: float) -> str | None:
    """Return the unit in which `first` is a Unix time between 2001 and 2065, if there is one."""
    return next((u for u in ("s", "ms", "us", "ns") if 1e9 <= first * TIME_UNITS[u] < 3e9), None)


def matching_unit(grid: Grid, fs: float) -> str | None:
    """Return the unit of time in which the grid has the rate `fs`, if there is one."""
    return next((u for u, size in TIME_UNITS.items() if _agrees(grid, size, fs)), None)


def _agrees(grid: Grid, size: float, fs: float) -> bool:
    return abs(grid.step * size * fs - 1) <= 0.01 + min(grid.doubt, 0.25)


def rate_of(grid: Grid, unit: str | None, fs: float | None, label: str) -> float:
    """Return `fs` if the times bear it out, or else the roundest rate that they allow."""
    # In milliseconds, a step this short would mean 10 kHz or more. A still shorter one may be in days.
    unit = unit or (matching_unit(grid, fs) if fs else None) or ("s" if 4.9e-5 < grid.step < 0.101 else None)
    if unit is None and fs is None:
        raise TelecsError(
            f"{label}: its times advance by {grid.step:g}, but it does not say in what; "
            "give --time-unit (s, ms, us, ns, min, h or d) or --fs"
        )
    size = TIME_UNITS[unit or "s"]
    rate = check_rate(1 / (grid.step * size), label)
    if grid.uneven:
        warnings.warn(f"{label}: its times are uneven; rows are taken as evenly spaced", TelecsWarning, 2)
    if fs is not None:
        if not _agrees(grid, size, fs):
            raise TelecsError(f"{label}: its times give {rate:g} Hz, not the {fs:g} of --fs; {_WAY_OUT}")
        return fs
    allowed = rate * max(grid.doubt, 1e-12)
    if allowed > max(0.5, rate / 1000):
        message = f"its times give the rate only as {rate:.0f} ± {allowed:.0f} Hz; --fs states it"
        warnings.warn(f"{label}: {message}", TelecsWarning, 2)
    for digits in range(10):
        for candidate in (round(rate, digits), 1 / (round(1 / rate, digits) or np.inf)):
            if candidate and abs(candidate - rate) <= allowed:
                return float(candidate)
    return rate
