"""CSV, TSV and other tables in. The gain and the rate depend on every row, so the values wait in a temporary file."""

import bisect
import datetime as dt
import itertools
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from telecs.description import Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.calibration import calibrate, digitise
from telecs.records.disk_array import BLOCK, DiskArray, temporary_store
from telecs.records.recording import MAX_GAP, Reading, Source, Span, check_rate
from telecs.records.strings import count
from telecs.records.text import body
from telecs.records.text.axis import Axis, find_axis, find_start, given_rate, no_rate
from telecs.records.text.body import Table
from telecs.records.text.columns import group_packets
from telecs.records.text.doubts import check_named, find_sparse, warn_of_doubts
from telecs.records.text.files import TextFile
from telecs.records.text.head import HEAD_LINES
from telecs.records.text.headings import Heading
from telecs.records.text.layout import find_layout
from telecs.records.text.long_rows import LongRows, find_long_rows, read_long_rows
from telecs.records.text.options import TextOptions
from telecs.records.text.preamble import Preamble, stated_in


@dataclass(frozen=True, kw_only=True)
class Signal:
    """`places` has the place of each run of `size` values, unless they follow each other without a gap."""

    heading: Heading
    fs: float
    values: DiskArray
    length: int
    places: DiskArray | None = None
    size: int = 1

    def read(self, channel: Channel, first: int, stop: int) -> Digital:
        edges = [first, *range(first + BLOCK, stop, BLOCK), stop]
        return np.concatenate([digitise(self.physical(a, b), channel) for a, b in itertools.pairwise(edges)])

    def physical(self, first: int, stop: int) -> np.ndarray:
        """Return some values, with NaN in the gaps."""
        if self.places is None:
            return self.values[first:stop]
        low, high = first // self.size, -(-stop // self.size)
        a, b = (bisect.bisect_left(self.places, place) for place in (low, high))
        rows = np.full((high - low, self.size), np.nan, self.values.dtype)
        rows[self.places[a:b] - low] = self.values[a * self.size : b * self.size].reshape(-1, self.size)
        return rows.ravel()[first - low * self.size : stop - low * self.size]


@dataclass(frozen=True)
class Found:
    """A table's signals before they have gains. Their values last as long as `store` is held."""

    signals: list[Signal]
    reading: Reading
    store: DiskArray
    start: tuple[dt.time | None, dt.date | None] = (None, None)

    def in_form(self, form: str) -> "Found":
        return replace(self, reading=self.reading.in_form(form))

    def dated(self, description: Description) -> Description:
        return replace(description, start_time=self.start[0], start_date=self.start[1])


@np.errstate(all="ignore")
def read_plain_rows(file: TextFile, head: list[str], passed: int, options: TextOptions) -> Found:
    """Read rows of numbers. `head` and `passed` are what the file's `head` returns."""
    if form := find_long_rows(head, options, file.label):
        return _from_long_rows(file, head, form, temporary_store(), options)
    layout = find_layout(head, options, file.label)
    first = layout.first + passed * (layout.first >= HEAD_LINES)
    table = Table(temporary_store(), layout, options, file.label)
    table.read(file.blocks(first), options.skip_rows + first + 1)
    return find_signals(table, options.skip_rows + first)


@np.errstate(all="ignore")
def table_source(found: Found, label: str, options: TextOptions) -> Source:
    """Give each signal its gain."""
    signals = found.signals
    plain = [Channel(fs=s.fs, name=s.heading.name, units=s.heading.units or options.units or "") for s in signals]
    calibrated = [calibrate(s.values, c, options.gain, label) for s, c in zip(signals, plain, strict=True)]
    channels, roundings = zip(*calibrated, strict=True)

    def read(spans: Sequence[Span]) -> list[Digital]:
        return [found.signals[c].read(channels[c], first, stop) for c, first, stop in spans]

    return Source(
        label=label,
        name=label,
        description=found.dated(Description(channels=channels)),
        lengths=tuple(signal.length for signal in signals),
        files=(),
        read=read,
        reading=found.reading,
        roundings=roundings,
        sparse=find_sparse([signal.values for signal in signals], [signal.heading.units for signal in signals]),
    )


def _from_long_rows(file: TextFile, head: list[str], form: LongRows, store: DiskArray, options: TextOptions) -> Found:
    rows = read_long_rows(file, form, store, options)
    preamble = stated_in(head[: form.first])
    axis, warning = given_rate(preamble, options.fs, file.skip, file.label)
    if axis is None:
        raise no_rate(preamble, file.label)
    if warning:
        warnings.warn(f"{file.label}: {warning}", TelecsWarning, 2)
    headings = _with_stated([Heading.parse(name) for name, _ in rows], preamble)
    signals = [Signal(heading=h, fs=axis.fs, values=v, length=len(v)) for h, (_, v) in zip(headings, rows, strict=True)]
    above = file.skip + form.first
    left_out = tuple(_lines_above(above))
    rows_are = "the rows are joined" if options.rows == "packets" else "a row is a signal"
    return Found(signals, Reading(rate_from=axis.origin, first_line=above + 1, left_out=left_out, form=rows_are), store)


def find_signals(table: Table, above: int = 0) -> Found:
    """Return the signals of a table that has been read, and that has `above` lines over its data."""
    headings, layout = table.layout.headings, table.layout
    openings = {
        c: column[: max(BLOCK // len(table.columns), 1000)]
        for c, column in table.columns.items()
        # A delimiter at the end of each line makes a column of nothing.
        if c not in table.axes and (headings[c] != Heading() or any(np.isfinite(b).any() for _, b in column.blocks()))
    }
    if not openings:
        words = table.text_columns
        cause = f", as {table.name(words[0])} holds text and not plain numbers" if words else ""
        raise TelecsError(f"{table.label}: it has no column of samples{cause}")
    timed = bool(table.axes.times + table.axes.counters)
    groups = group_packets(openings, headings, timed, table.options, table.label)
    check_named(table, openings, groups)
    size = max(map(len, groups))
    if table.axes.times and all(headings[c].fs for c in openings):
        axis = Axis(0.0, "the headings")
        signals = [_at_column_rate(table, c) for c in openings]
    else:
        joined = [_joined(table, group) for group in groups]
        axis = find_axis(table, size)
        rows = len(table.lines) if axis.places is None else int(axis.places[-1]) + 1
        stated = _with_stated(
            [_stem(headings[g[0]]) if len(g) > 1 else headings[g[0]] for g in groups], layout.preamble
        )
        signals = [
            Signal(
                heading=heading,
                fs=axis.fs if len(group) == size else axis.fs * len(group) / size,
                values=values,
                length=rows * len(group),
                places=axis.places,
                size=len(group),
            )
            for heading, group, values in zip(stated, groups, joined, strict=True)
        ]
    warn_of_doubts(table, openings, gaps_known=timed)
    device = layout.preamble.device
    forms = [f"{device.name} export" if device else "", f"a row is a packet of {size}" * (size > 1)]
    forms += ["decimal commas"] * (layout.decimal == ",")
    reading = Reading(
        rate_from=axis.origin,
        first_line=int(table.lines[0]),
        left_out=_left_out(table, above),
        form=", ".join(filter(None, forms)),
    )
    return Found(signals, reading, table.store, find_start(table))


def _stem(heading: Heading) -> Heading:
    return replace(heading, name=re.sub(r"[\W_]*\d+\W*$", "", heading.name))


def _with_stated(headings: list[Heading], preamble: Preamble) -> list[Heading]:
    """Fill in the names and units that lines above the heading state. They are better than CH1 and CH2."""
    vague = all(re.fullmatch(r"(?i)(ch(annel)? ?\d+)?", heading.name) for heading in headings)
    names = (preamble.names_for(len(headings)) if vague else None) or [""] * len(headings)
    units = preamble.units_for(len(headings)) or [""] * len(headings)
    stated = [Heading.parse(name, unit) for name, unit in zip(names, units, strict=True)]
    return [Heading(new.name or old.name, old.units or new.units) for old, new in zip(headings, stated, strict=True)]


def _joined(table: Table, group: list[int]) -> DiskArray:
    """Return the values of some columns, row by row."""
    if len(group) == 1:
        return table.columns[group[0]]
    joined, step = table.lines.like(), max(BLOCK // len(group), 1)
    for first in range(0, len(table.lines), step):
        rows = np.column_stack([table.columns[c][first : first + step] for c in group])
        short = np.isnan(rows[:, -1]) & np.isfinite(rows[:, 0])
        if not first and (short.mean() > 0.1 or table.left_out.counts[body.EXTRA]):
            line = table.left_out.firsts.get(body.EXTRA) or table.lines[int(short.argmax())]
            raise TelecsError(
                f"{table.label}: its rows are packets of unequal lengths, as at line {line}; save a sample in each row"
            )
        joined.append(rows.ravel())
    return joined


def _at_column_rate(table: Table, column: int) -> Signal:
    """Return a signal of a table of several rates."""
    heading, times = table.layout.headings[column], table.columns[table.axes.times[0]]
    fs = check_rate(heading.fs or 0.0, table.label)
    rising = all((np.diff(block) > 0).all() for _, block in times.blocks(1))
    if not (times[0] >= 0 and rising and times[-1] < (len(times) + MAX_GAP) / fs):
        raise TelecsError(f"{table.label}: in a table of several rates, times must rise from 0 or more")
    values, places = times.like(), times.like(np.int64)
    for first, block in table.columns[column].blocks():
        known = np.isfinite(block)
        ticks = times[first : first + len(block)][known] * fs
        if (np.abs(ticks - np.rint(ticks)) >= 1e-3).any():
            raise TelecsError(f"{table.label}: column {column} has values off the times of its {fs:g} Hz")
        values.append(block[known])
        places.append(np.rint(ticks))
    return Signal(heading=heading, fs=fs, values=values, length=int(times[-1] * fs + 1e-3) + 1, places=places)


def _lines_above(number: int) -> list[str]:
    return [f"{count(number, 'line')} above the data"] if number else []


def _left_out(table: Table, above: int) -> tuple[str, ...]:
    kinds = dict.fromkeys(table.text_columns, "text")
    kinds |= dict.fromkeys(table.axes.times, "times") | dict.fromkeys(table.axes.counters, "a counter")
    parts = _lines_above(above) + [f"column {table.name(c)} ({kinds[c]})" for c in sorted(kinds)]
    for what, number in table.left_out.counts.items():
        if what != body.BLANK:
            parts.append(f"{count(number, what)} (line {table.left_out.firsts[what]}{' and on' * (number > 1)})")
    return tuple(parts)
