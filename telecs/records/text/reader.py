"""CSV, TSV and other tables in. The gain and the rate depend on every row, so the values wait in a temporary file."""

import bisect
import datetime as dt
import itertools
import os
import re
import tempfile
import warnings
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from telecs.description import Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.calibration import calibrate, digitise
from telecs.records.disk_array import BLOCK, DiskArray
from telecs.records.recording import MAX_GAP, Reading, Source, Span, check_rate, invalid
from telecs.records.strings import count
from telecs.records.text import body
from telecs.records.text.axis import Axis, find_axis, find_start, given_rate, no_rate
from telecs.records.text.body import Table
from telecs.records.text.columns import group_packets
from telecs.records.text.files import TextFile
from telecs.records.text.head import HEAD_LINES
from telecs.records.text.headings import Heading
from telecs.records.text.layout import find_layout
from telecs.records.text.long_rows import LongRows, find_long_rows, read_long_rows
from telecs.records.text.options import TextOptions
from telecs.records.text.preamble import Preamble, add_statements

_IN_MEMORY = 2**22
# /tmp is often in memory itself.
_LARGE_FILES = "/var/tmp"


@dataclass(frozen=True, kw_only=True)
class _Signal:
    """`places` has the place of each run of `size` values, unless they follow each other without a gap."""

    heading: Heading
    fs: float
    values: DiskArray
    length: int
    places: DiskArray | None = None
    size: int = 1

    def read(self, channel: Channel, first: int, stop: int) -> Digital:
        edges = [first, *range(first + BLOCK, stop, BLOCK), stop]
        return np.concatenate([self._block(channel, a, b) for a, b in itertools.pairwise(edges)])

    def _block(self, channel: Channel, first: int, stop: int) -> Digital:
        if self.places is None:
            return digitise(self.values[first:stop], channel)
        low, high = first // self.size, -(-stop // self.size)
        a, b = (bisect.bisect_left(self.places, place) for place in (low, high))
        rows = invalid((high - low) * self.size).reshape(-1, self.size)
        rows[self.places[a:b] - low] = digitise(self.values[a * self.size : b * self.size], channel).reshape(
            -1, self.size
        )
        return rows.ravel()[first - low * self.size : stop - low * self.size]


def read_table(stream: BinaryIO, path: Path, options: TextOptions) -> Source:
    """Read the table in `stream`, which holds the contents of `path`."""
    label = str(path)
    folder = _LARGE_FILES if "TMPDIR" not in os.environ and os.access(_LARGE_FILES, os.W_OK) else None
    spool = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder)  # noqa: SIM115 (closed with `store`)
    store = DiskArray(spool, np.float64)
    weakref.finalize(store, spool.close)
    with stream, np.errstate(all="ignore"):
        file = TextFile(stream, label, options.skip_rows)
        head, passed = file.head()
        if form := find_long_rows(head, options, label):
            signals, reading, start = _from_long_rows(file, head, form, store, options)
        else:
            layout = find_layout(head, options, label)
            first = layout.first + passed * (layout.first >= HEAD_LINES)
            table = Table(store, layout, options, label)
            table.read(file.blocks(first), options.skip_rows + first + 1)
            signals, reading, start = _from_table(table, options.skip_rows + first)
        calibrated = [
            calibrate(
                s.values,
                Channel(fs=s.fs, name=s.heading.name, units=s.heading.units or options.units or ""),
                options.gain,
                label,
            )
            for s in signals
        ]
    channels, roundings = zip(*calibrated, strict=True)

    def read(spans: Sequence[Span], keeps_open: DiskArray = store) -> list[Digital]:
        return [signals[c].read(channels[c], first, stop) for c, first, stop in spans]

    return Source(
        label=label,
        name=Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem,
        description=Description(channels=channels, start_time=start[0], start_date=start[1]),
        lengths=tuple(signal.length for signal in signals),
        files=(path,),
        read=read,
        reading=reading,
        roundings=roundings,
    )


_Found = tuple[list[_Signal], Reading, tuple[dt.time | None, dt.date | None]]


def _from_long_rows(file: TextFile, head: list[str], form: LongRows, store: DiskArray, options: TextOptions) -> _Found:
    rows = read_long_rows(file, form, store, options)
    preamble = Preamble()
    add_statements(preamble, head[: form.first])
    axis, warning = given_rate(preamble, options.fs, file.skip, file.label)
    if axis is None:
        raise no_rate(preamble, file.label)
    if warning:
        warnings.warn(f"{file.label}: {warning}", TelecsWarning, 2)
    headings = _with_stated([Heading.parse(name) for name, _ in rows], preamble)
    signals = [
        _Signal(heading=h, fs=axis.fs, values=v, length=len(v)) for h, (_, v) in zip(headings, rows, strict=True)
    ]
    above = file.skip + form.first
    left_out = tuple(_lines_above(above))
    rows_are = "the rows are joined" if options.rows == "packets" else "a row is a signal"
    return signals, Reading(rate_from=axis.origin, first_line=above + 1, left_out=left_out, form=rows_are), (None, None)


def _from_table(table: Table, above: int) -> _Found:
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
            _Signal(
                heading=heading,
                fs=axis.fs if len(group) == size else axis.fs * len(group) / size,
                values=values,
                length=rows * len(group),
                places=axis.places,
                size=len(group),
            )
            for heading, group, values in zip(stated, groups, joined, strict=True)
        ]
    _warn_of_doubts(table, openings, gaps_known=timed)
    device = layout.preamble.device
    forms = [f"{device.name} export" if device else "", f"a row is a packet of {size}" * (size > 1)]
    forms += ["decimal commas"] * (layout.decimal == ",")
    reading = Reading(
        rate_from=axis.origin,
        first_line=int(table.lines[0]),
        left_out=_left_out(table, above),
        form=", ".join(filter(None, forms)),
    )
    return signals, reading, find_start(table)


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
        if not first and (short.mean() > 0.1 or table.counts[body.EXTRA]):
            line = table.firsts.get(body.EXTRA) or table.lines[int(short.argmax())]
            raise TelecsError(
                f"{table.label}: its rows are packets of unequal lengths, as at line {line}; save a sample in each row"
            )
        joined.append(rows.ravel())
    return joined


def _at_column_rate(table: Table, column: int) -> _Signal:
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
    return _Signal(heading=heading, fs=fs, values=values, length=int(times[-1] * fs + 1e-3) + 1, places=places)


def _warn_of_doubts(table: Table, openings: dict[int, np.ndarray], gaps_known: bool) -> None:
    """Warn wherever another reading of a row was possible."""
    counts, firsts, layout = table.counts, table.firsts, table.layout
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


def _lines_above(number: int) -> list[str]:
    return [f"{count(number, 'line')} above the data"] if number else []


def _left_out(table: Table, above: int) -> tuple[str, ...]:
    kinds = dict.fromkeys(table.text_columns, "text")
    kinds |= dict.fromkeys(table.axes.times, "times") | dict.fromkeys(table.axes.counters, "a counter")
    parts = _lines_above(above) + [f"column {table.name(c)} ({kinds[c]})" for c in sorted(kinds)]
    for what, number in table.counts.items():
        if what != body.BLANK:
            parts.append(f"{count(number, what)} (line {table.firsts[what]}{' and on' * (number > 1)})")
    return tuple(parts)
