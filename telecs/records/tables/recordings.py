"""Telling apart the recordings that rows of named fields may hold, so that they are never run together."""

import datetime as dt
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from telecs.errors import TelecsError
from telecs.records.strings import printable
from telecs.records.text.clock import Clock
from telecs.records.text.headings import TIME_UNITS, Heading, leaf
from telecs.records.text.options import TextOptions
from telecs.records.text.times import epoch_unit

Row = tuple[int, dict[str, Any]]
"""A line's number, and its fields."""

_HEAD_ROWS, _HEAD_VALUES = 500, 2**20
_LISTED = 20
# A watch records for 30 s. A sensor sends a packet every few seconds at most.
_LONGEST_PACKET_S, _LONGEST_UNTIMED_PACKET = 15, 1000
_WHOSE = r"(device|dev|sensor|patient|subject|user|recording|record|session|reading|client|node|stream)[ _-]?"
_NAMED_SOURCE = re.compile(rf"(?i){_WHOSE}(name|type)?|topic|group|(data[ _-]?)?type|source|mac|address|serial|name")
_NUMBERED_SOURCE = re.compile(rf"(?i){_WHOSE}(id|no|number)")
_SHORT_SOURCE = re.compile(rf"(?i)id|channel|ch|lead|{_WHOSE}")


def is_time(name: str) -> bool:
    heading = Heading.parse(leaf(name))
    return heading.is_time or heading.may_be_time


def peek(rows: Iterable[Row]) -> tuple[list[Row], Iterator[Row]]:
    """Return the first rows, and then all of them."""
    rows, head, values = iter(rows), list[Row](), 0
    for row in rows:
        head.append(row)
        values += _length(row[1])
        if len(head) == _HEAD_ROWS or (values > _HEAD_VALUES and len(head) > 1):
            break
    return head, itertools.chain(head, rows)


def _length(fields: dict[str, Any]) -> int:
    return max((len(value) for value in fields.values() if isinstance(value, list)), default=0)


def one_recording(rows: Iterable[Row], options: TextOptions, label: str) -> Iterator[Row]:
    """Yield the rows of the only recording, or of the one that --variable names."""
    head, rows = peek(rows)
    if options.rows != "packets" and _are_recordings([fields for _, fields in head if _length(fields)], options):
        return _numbered(rows, options.variable, label)
    if options.rows == "packets" and options.variable is None:
        return rows
    are_packets = 2 * sum(bool(_length(fields)) for _, fields in head) >= len(head)
    return _of_one_source(rows, _source_fields(head), options.variable, are_packets, label)


def _are_recordings(rows: Sequence[dict[str, Any]], options: TextOptions) -> bool:
    """Whether rows with lists are each a recording, and not packets that follow each other."""
    if len(rows) < 2:
        return bool(rows) and options.variable == "1"
    for name in rows[0]:
        if (times := _seconds(name, [fields.get(name) for fields in rows], options)) is not None:
            steps = np.abs(np.diff(times))
            if steps.any():
                return bool(np.median(steps) > _LONGEST_PACKET_S)
    return bool(np.median(list(map(_length, rows))) >= _LONGEST_UNTIMED_PACKET)


def _seconds(name: str, values: list[Any], options: TextOptions) -> np.ndarray | None:
    """Return a field as times, if it has times in a known unit."""
    values = [value[0] if isinstance(value, list) and value else value for value in values]
    with suppress(ValueError, TypeError, OverflowError):
        numbers = np.array(values, np.float64)
        stated = is_time(name) and (options.time_unit or Heading.parse(leaf(name)).time_unit)
        unit = stated or epoch_unit(numbers[0])
        return numbers[np.isfinite(numbers)] * TIME_UNITS[unit] if unit else None
    with suppress(ValueError):
        clock = Clock(options.date_order or "dmy")
        return np.array([clock.seconds(str(value)) for value in values])
    with suppress(ValueError):
        return np.array([dt.date.fromisoformat(str(value)).toordinal() * TIME_UNITS["d"] for value in values])
    return None


def _numbered(rows: Iterable[Row], wanted: str | None, label: str) -> Iterator[Row]:
    number = 0
    for number, row in enumerate((row for row in rows if _length(row[1])), 1):
        if str(number) == wanted:
            yield row
            return
    raise TelecsError(
        f"{label}: its rows are {number} separate recordings; give --variable a number from 1 to {number}, "
        "or --rows packets if they follow each other without a break"
    )


def _source_fields(head: Sequence[Row]) -> list[str]:
    """Return the fields that say whose samples a row holds."""
    values: dict[str, list[Any]] = {}
    for _, fields in head:
        for name, value in fields.items():
            if not isinstance(value, list):
                values.setdefault(name, []).append(value)
    is_beside_samples = sum(not is_time(other) for _, fields in head[-1:] for other in fields) > 1
    found = []
    for name, seen in values.items():
        is_text = isinstance(seen[0], str) and not re.fullmatch(r"[-+.\d]+", seen[0])
        # An "id" may count messages, and a "sensor" may be the sample itself.
        is_steady = len(set(map(str, seen))) <= min(_LISTED, max(len(seen) // 4, 1))
        short = _SHORT_SOURCE.fullmatch(leaf(name)) and is_steady and is_beside_samples
        if short or _NUMBERED_SOURCE.fullmatch(leaf(name)) or (is_text and _NAMED_SOURCE.fullmatch(leaf(name))):
            found.append(name)
    return found


def _of_one_source(
    rows: Iterable[Row], names: Sequence[str], wanted: str | None, are_packets: bool, label: str
) -> Iterator[Row]:
    """A row that lacks such a field belongs where the row before it does. The fields themselves are dropped."""
    chosen = {part.strip() for part in wanted.split(",")} if wanted else set()
    latest: dict[str, str] = {}
    sources: list[dict[str, str]] = []
    kept: list[dict[str, str]] = []
    for line, fields in rows:
        latest = latest | {name: str(fields[name]) for name in names if fields.get(name) is not None}
        matches = chosen <= set(latest.values())
        # Among packets, a message of another type that has no samples is no second recording.
        if not are_packets or _length(fields):
            _note(sources, latest)
            if matches:
                _note(kept, latest)
        rest = {name: value for name, value in fields.items() if name not in latest}
        if matches and (rest or not fields) and (len(kept) == 1 or not _differing(kept)):
            yield line, rest
    if mixed := _differing(kept):
        name, values = next(iter(mixed.items()))
        way_out = f"add to --variable {wanted} a comma and" if wanted else "give --variable"
        raise TelecsError(
            f"{label}: it holds several recordings, as its {name!r} changes; {way_out} one of {_listing(values)}, "
            "or --rows packets if they are one signal"
        )
    if wanted and not kept:
        choices = _listing(value for values in _differing(sources).values() for value in values)
        way_out = f"give --variable one of {choices}" if choices else "it holds only one, so leave out --variable"
        raise TelecsError(f"{label}: it has no recording {wanted!r}; {way_out}")


def _note(sources: list[dict[str, str]], source: dict[str, str]) -> None:
    if len(sources) < _LISTED and source not in sources:
        sources.append(source)


def _differing(sources: Sequence[dict[str, str]]) -> dict[str, list[str]]:
    """Return the fields that have several values among these sources, with those values."""
    names = dict.fromkeys(name for source in sources for name in source)
    values = {name: list(dict.fromkeys(source[name] for source in sources if name in source)) for name in names}
    return {name: found for name, found in values.items() if len(found) > 1}


def _listing(values: Iterable[str]) -> str:
    return ", ".join(printable(value)[:60] for value in values)
