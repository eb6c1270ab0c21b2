"""Rows of named fields, in which a list may hold a packet's samples, turned into a row for each sample."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.disk_array import BLOCK
from telecs.records.tables.frames import read_frames
from telecs.records.tables.recordings import Row, is_time, one_recording, peek
from telecs.records.text.columns import runs_down, runs_on
from telecs.records.text.headings import leaf
from telecs.records.text.line_counts import NO_SAMPLE, LineCounts
from telecs.records.text.options import TextOptions
from telecs.records.text.preamble import Preamble, stated_rate
from telecs.records.text.reader import Found

# A longer list is never one sample of several channels.
_MOST_CHANNELS = 32


def flatten(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return fields that are single values or flat lists. A list of objects gives a list for each of their fields."""
    fields: dict[str, Any] = {}
    for key, value in record.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict):
            fields |= flatten(value, f"{name}.")
        elif not isinstance(value, list | tuple | np.ndarray):
            fields[name] = value
        elif len(value) and isinstance(value[0], dict | list | tuple | np.ndarray):
            inner = _nested_lists(value, name)
            fields |= {f"{name}.{part}" if part in record or part in fields else part: inner[part] for part in inner}
        else:
            fields[name] = list(value)
    return fields


def _nested_lists(items: Any, name: str) -> dict[str, list[Any]]:
    if not isinstance(items[0], dict) and len(items[0]) > max(len(items), _MOST_CHANNELS):
        return {f"{name}[{c}]": list(item) if np.iterable(item) else [] for c, item in enumerate(items)}
    samples = [_spread(flatten(item if isinstance(item, dict) else {name: item})) for item in items]
    names = dict.fromkeys(part for sample in samples for part in sample)
    return {part: [sample.get(part) for sample in samples] for part in names}


def _spread(fields: dict[str, Any]) -> dict[str, Any]:
    """Give each entry of a list a field of its own."""
    spread: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, list):
            spread |= {f"{name}[{c}]": entry for c, entry in enumerate(value)}
        else:
            spread[name] = value
    return spread


def read_fields(rows: Iterable[Row], options: TextOptions, label: str, preamble: Preamble | None = None) -> Found:
    """Read rows whose fields are flat. A row with no fields is an invalid sample, or else a lost packet."""
    head, rows = peek(one_recording(rows, options, label))
    preamble, lists = preamble or Preamble(), _sample_lists(head, options, label)
    if stated := _statements(head, preamble, options.skip_rows, are_packets=bool(lists)):
        rows = _without(stated, rows, label)
    if not lists:
        rows = _samples_only(rows, head, label)
    elif sum(bool(fields.get(lists[0])) for _, fields in head) == 1 and not any(map(is_time, lists)):
        # One time dates a recording, but does not space its samples.
        options = replace(options, time_column="none")
    # The packets are joined here, so the table's rows are samples.
    options = replace(options, rows="samples" if options.rows else None)
    found = read_frames(_frames(rows, lists, label), options, label, preamble)
    return found.in_form("a row has a list of samples" * bool(lists))


def _sample_lists(head: Sequence[Row], options: TextOptions, label: str) -> list[str]:
    """Return the fields whose lists are successive samples: the longest, of those that are wanted."""
    lists: dict[str, list[list[Any]]] = {}
    for _, fields in head:
        for name, value in fields.items():
            if isinstance(value, list) and value:
                lists.setdefault(name, []).append(value)
    lengths = {name: np.median(list(map(len, values))) for name, values in lists.items()}
    wanted = [name for name in lengths if name.casefold() in map(str.casefold, options.wanted)]
    longest = max((lengths[name] for name in wanted or lengths), default=0)
    names = [name for name in lengths if lengths[name] == longest]
    if not names or (options.rows == "samples" and longest <= _MOST_CHANNELS):
        return []
    if options.rows or longest > _MOST_CHANNELS or any(map(is_time, names)):
        return names
    # A list that only some rows have, such as the latest RR intervals, is no packet.
    if 2 * len(lists[names[0]]) <= len(head) > 2:
        return []
    return names if _are_packets(lists[names[0]], names[0], label) else []


def _are_packets(lists: list[list[Any]], name: str, label: str) -> bool:
    """Whether short lists hold successive samples, and not one of each channel. Doubt gives a warning."""
    import pandas as pd

    if len(set(map(len, lists))) > 1 or len(lists[0]) == 1:
        return True
    rows = pd.DataFrame(lists).map(str).apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
    with np.errstate(all="ignore"):
        if runs_on(rows):
            return True
        are_channels = runs_down(rows)
    taken = "a sample of each channel; --rows packets joins" if are_channels else "a packet; --rows samples parts"
    warnings.warn(f"{label}: each list in {name!r} is taken as {taken} its values", TelecsWarning, 2)
    return not are_channels


def _statements(head: Sequence[Row], preamble: Preamble, skipped: int, are_packets: bool) -> dict[str, Any]:
    """Add the rate and the units that fields state to `preamble`, and return those fields."""
    stated = {}
    for line, fields in head:
        for name, value in fields.items():
            if name in stated or isinstance(value, list):
                continue
            key, text = leaf(name).lower(), str(value).strip()
            # Beside single samples, a bare "rate" is the heart's.
            rate = (
                re.fullmatch(r"(?i)\d+(\.\d+)?(e\+?\d+)?", text)
                and (are_packets or key != "rate")
                and stated_rate(key, text)
            )
            is_units = key in ("unit", "units") and isinstance(value, str)
            if (rate or is_units) and all(other.get(name, value) == value for _, other in head):
                stated[name] = value
                preamble.rates |= {rate[0]: line - 1 - skipped} if rate else {}
                preamble.units += [text] * is_units
    return stated


def _without(stated: dict[str, Any], rows: Iterable[Row], label: str) -> Iterator[Row]:
    for line, fields in rows:
        rest = {name: value for name, value in fields.items() if name not in stated}
        if changed := [name for name, value in stated.items() if fields.get(name, value) != value]:
            raise TelecsError(f"{label}: its {changed[0]!r} changes at line {line}; split the file there")
        if rest or not fields:
            yield line, rest


def _samples_only(rows: Iterable[Row], head: Sequence[Row], label: str) -> Iterator[Row]:
    """Leave out the rows that have none of the usual fields, such as a report of the battery."""
    seen = Counter(name for _, fields in head for name in fields)
    signals = {name: times for name, times in seen.items() if not is_time(name)}
    usual = {name for name, times in signals.items() if 2 * times > max(signals.values())}
    unusual = LineCounts()
    for line, fields in rows:
        if fields and usual and usual.isdisjoint(fields):
            unusual.add(NO_SAMPLE, line)
        else:
            yield line, fields
    unusual.warn(label)


def _frames(rows: Iterable[Row], lists: Sequence[str], label: str) -> Iterator[Any]:
    """Yield blocks of samples. A packet's other fields stand beside its first sample."""
    import pandas as pd

    names: list[str] = []
    left_out: dict[str, None] = {}
    for block in _blocks(rows, lists):
        seen = dict.fromkeys(name for _, fields, _ in block for name in fields)
        if not names:
            shorter = {name for _, fields, _ in block for name in fields if isinstance(fields[name], list)} - {*lists}
            # A sample's own time is better than its packet's, and so comes first.
            names = sorted((n for n in seen if n not in shorter), key=lambda n: not (n in lists and is_time(n)))
        left_out |= dict.fromkeys(name for name in seen if name not in names)
        columns = {name: [v for _, fields, size in block for v in _padded(fields.get(name), size)] for name in names}
        lines = np.repeat([line for line, _, _ in block], [size for _, _, size in block])
        yield pd.DataFrame({name: pd.Series(values, lines, object) for name, values in columns.items()}).infer_objects()
    if left_out:
        listing = ", ".join(map(repr, itertools.islice(left_out, 20)))
        warnings.warn(f"{label}: shorter lists and fields that begin late are left out: {listing}", TelecsWarning, 2)


def _blocks(rows: Iterable[Row], lists: Sequence[str]) -> Iterator[list[tuple[int, dict[str, Any], int]]]:
    """Yield rows with the number of samples in each, about `BLOCK` samples at a time."""
    block, total = [], 0
    for line, fields in rows:
        size = max((len(fields[name]) for name in lists if isinstance(fields.get(name), list)), default=0)
        if size or not lists:
            block.append((line, fields if lists else _spread(fields), size or 1))
            total += size or 1
        if total >= BLOCK:
            yield block
            block, total = [], 0
    if block:
        yield block


def _padded(value: Any, size: int) -> list[Any]:
    values = value[:size] if isinstance(value, list) else [value]
    return values + [None] * (size - len(values))
