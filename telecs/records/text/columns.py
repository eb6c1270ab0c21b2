"""Which columns of a table are times, counters and signals, judged from its first rows."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.text.headings import Heading
from telecs.records.text.layout import TableLayout
from telecs.records.text.options import TextOptions
from telecs.records.text.times import Floats, epoch_unit, wrap_period

# With fewer rows, a signal could rise steadily by chance.
_ENOUGH_ROWS, _ENOUGH_ROWS_AMONG_SIGNALS = 16, 100
_BEAT_COLUMNS = 32
_TIMES, _COUNTER, _TIMES_BY_VALUES, _COUNTER_BY_VALUES = "times", "counter", "times by values", "counter by values"


@dataclass(frozen=True)
class Axes:
    """The columns that are not signals. The times that are best trusted come first."""

    times: list[int]
    counters: list[int]

    def __contains__(self, column: int) -> bool:
        return column in self.times or column in self.counters


def _advances(values: Floats) -> bool:
    """Whether a column goes on as a clock or a counter does: by even steps, or in bursts that keep to a line."""
    steps = np.diff(values)
    if len(values) < _ENOUGH_ROWS or (steps > 0).sum() < 4:
        return False
    steps += wrap_period(steps, values.min(), values.max()) * (steps < 0)
    usual = np.median(steps[steps > 0])
    if (steps < 0).any():
        return bool(np.isclose(steps, usual).mean() > 0.98)
    stray = np.ptp(np.cumsum(steps - steps.mean()))
    return bool(np.mean(np.abs(steps - usual) <= usual / 2) > 0.9 or stray < max(0.05 * steps.sum(), 1.01 * usual))


def _role(values: Floats, heading: Heading, *, leading: bool, timed: bool, options: TextOptions) -> str | None:
    """Return _TIMES or _COUNTER by the heading, or else _TIMES_BY_VALUES or _COUNTER_BY_VALUES; None for a signal.

    `leading` says that no signal comes before the column, and `timed` that a column of times does.
    """
    steps, advances = np.diff(values), _advances(values)
    never_falls = bool((steps >= 0).all())
    rises = never_falls and len(steps) > 0 and bool(steps.all())
    # Beside a column of times, "QT time" is a signal.
    if heading.is_time and heading.fs is None and (not timed or never_falls or advances):
        return _TIMES
    if heading.may_be_time and (advances or rises):
        return _TIMES
    has_units = heading.units.lower() not in ("", "count", "counts", "ticks") and not heading.time_unit
    if has_units or not (steps > 0).any() or heading.name.casefold() in map(str.casefold, options.wanted):
        return None
    if never_falls and epoch_unit(values[0]) and len(values) >= _ENOUGH_ROWS:
        return _TIMES_BY_VALUES if advances or leading else None
    counts = not (values % 1).any() and np.median(steps[steps > 0]) <= (1 if never_falls else 2)
    if counts and heading.name and heading.may_be_counter and (rises or advances):
        return _COUNTER
    if leading and advances and (counts or not timed):
        return _COUNTER_BY_VALUES if counts and (timed or not options.time_unit) else _TIMES_BY_VALUES
    if leading and not timed:
        return _TIMES_BY_VALUES if len(values) > 2 and _short_times(steps, options.fs) else None
    if advances and options.rows != "samples" and (counts or never_falls) and len(values) >= _ENOUGH_ROWS_AMONG_SIGNALS:
        return _COUNTER_BY_VALUES if counts else _TIMES_BY_VALUES
    return None


def find_axes(columns: dict[int, Floats], layout: TableLayout, options: TextOptions, label: str) -> Axes:
    """Return the columns of times and of counters, by their names and by how their values go."""
    headings, roles = layout.headings, dict[int, str]()
    known = {c: values[np.isfinite(values)] for c, values in columns.items()}
    for place, (c, values) in enumerate(known.items()):
        timed = bool({_TIMES, _TIMES_BY_VALUES} & set(roles.values()))
        # pandas writes no name over its row numbers.
        heading = Heading("index") if layout.named and not place and not headings[c].name else headings[c]
        role = _role(values, heading, leading=place == len(roles), timed=timed, options=options)
        if role := _TIMES if layout.kinds[c] == "stamp" else role:
            roles[c] = role
    # A table of nothing but ramps has signals among them.
    if all(c in roles or not len(values) for c, values in known.items()):
        roles = {c: role for i, (c, role) in enumerate(roles.items()) if role == _TIMES or (not i and len(roles) > 1)}
    unnamed = [c for c, role in roles.items() if role in (_TIMES_BY_VALUES, _COUNTER_BY_VALUES)]
    signal = next((c for c in known if c not in roles), 0)
    if doubtful := [headings[c].name or c for c in unnamed if c > signal and not epoch_unit(known[c][0])]:
        message = f"column {doubtful[0]!r} rises as a counter or a clock does, and is left out; --rows samples keeps it"
        warnings.warn(f"{label}: {message}", TelecsWarning, 2)
    times = [c for c, role in roles.items() if role in (_TIMES, _TIMES_BY_VALUES)]
    counters = [c for c in roles if c not in times]
    # A device's own count of time is steadier than the clock of the phone that received it.
    times.sort(key=lambda c: (c in unnamed, layout.kinds[c] == "stamp" or not headings[c].time_unit))
    chosen = str(options.time_column).strip().casefold()
    if options.time_column is None or chosen == "none":
        return Axes(times, counters)
    found = [c for c in columns if chosen in (str(c), headings[c].name.casefold())]
    if not found:
        raise TelecsError(f"{label}: --time-column {options.time_column!r} is not a column of numbers or times")
    return Axes([found[0], *(c for c in times if c != found[0])], [c for c in counters if c != found[0]])


def _short_times(steps: Floats, fs: float | None) -> bool:
    """Whether the first column of a few rows rises evenly, in seconds or milliseconds if the rate is given."""
    usual = np.median(steps)
    even = usual > 0 and (np.abs(steps - usual) <= usual / 2).all()
    return bool(even and (fs is None or any(abs(steps.mean() * fs / size - 1) < 0.1 for size in (1, 1000))))


def group_packets(
    columns: dict[int, Floats], headings: Sequence[Heading], timed: bool, options: TextOptions, label: str
) -> list[list[int]]:
    """Return each signal's columns. It has several if each row is a packet, whose values follow each other in time."""
    if options.rows:
        return [list(columns)] if options.rows == "packets" else [[c] for c in columns]
    series: dict[str, list[int]] = {}
    stem = ""
    for c in columns:
        stem = re.sub(r"\d+", "0", headings[c].name) if headings[c].name else stem
        series.setdefault(stem, []).append(c)
    groups = []
    for stem, members in series.items():
        rows = np.column_stack([columns[c] for c in members])
        count = len(members)
        packets = count > 2 and (runs_on(rows) or re.fullmatch(r"(?i)samples?\W?_?0\W?", stem))
        beats = count >= _BEAT_COLUMNS and _roughness(rows) < 0.5 and not _roughness(rows.T) < 0.2
        if beats and not (packets and timed):
            raise TelecsError(
                f"{label}: each row of {count} values seems to be a beat, a packet or a channel, and not a sample; "
                "say which with --rows packets, which joins them, --rows channels or --rows samples"
            )
        if packets:
            message = f"each row is taken as a packet of {count} samples of one signal; --rows samples takes them apart"
            warnings.warn(f"{label}: {message}", TelecsWarning, 2)
            groups.append(members)
        else:
            groups += [[c] for c in members]
    return sorted(groups)


def _size(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(known.mean()) if known.size else np.nan


def _roughness(rows: Floats) -> float:
    """Return the changes along the rows over their spread. It is over 1 for unrelated values."""
    return float(np.divide(_size(np.diff(rows)), _size(rows - rows.mean(axis=1, keepdims=True))))


def runs_on(rows: Floats) -> bool:
    """Whether values are nearer to the next in reading order, even across the end of a row, than to the one below."""
    last = rows[np.arange(len(rows)), rows.shape[1] - 1 - np.isfinite(rows[:, ::-1]).argmax(axis=1)]
    along, seam, down = _size(np.diff(rows)), _size(rows[1:, 0] - last[:-1]), _size(np.diff(rows, axis=0))
    return len(rows) > 4 and rows.size >= 3 * _ENOUGH_ROWS and max(along, seam) < 0.7 * down and seam < 3 * along


def runs_down(rows: Floats) -> bool:
    """Whether values are nearer to the one below than to the next in their row, as those of channels are."""
    return _size(np.diff(rows, axis=0)) < 0.7 * _size(np.diff(rows))
