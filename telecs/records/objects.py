"""pandas' and MNE's objects, with their names, units and rate. Neither library is imported here."""

import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from telecs.description import INVALID, starting_at
from telecs.errors import TelecsError
from telecs.records.arrays import from_array
from telecs.records.recording import Recording, check_rate
from telecs.records.start import later
from telecs.records.tables.dataframes import read_pandas
from telecs.records.text.headings import Heading
from telecs.records.text.options import TextOptions, names_among
from telecs.records.text.reader import Found, table_source

# FIFF's codes for units.
_MNE_UNITS = {107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
_FOR_TABLES = {field.name for field in fields(TextOptions)} - {"units", "gain"}

Chosen = Sequence[int | str] | None


def from_pandas(value: Any, fs: float | None, channels: Chosen, **options: Any) -> Recording:
    """Read a DataFrame or a Series as a table. The options of `from_array` describe the signals that it has."""
    label = type(value).__name__
    start, end = options.pop("start", None), options.pop("end", None)
    for_table = {name: options.pop(name) for name in _FOR_TABLES & set(options)}
    wanted = () if "names" in options else names_among(channels)
    table = TextOptions(fs=None if fs is None else check_rate(fs, label), wanted=wanted, **for_table)
    found = read_pandas(value, table, label)
    if not options:
        return Recording(table_source(found, label, table), channels, start, end)
    headings = [signal.heading for signal in found.signals]
    if len({signal.fs for signal in found.signals}) > 1:
        raise TelecsError(f"{label}: its signals have several rates, so it takes no {', '.join(options)}")
    stated: dict[str, Any] = {
        "names": [heading.name for heading in headings],
        "units": [heading.units for heading in headings],
    }
    values = _samples(found, value)
    recording = from_array(values, found.signals[0].fs, channels=channels, start=start, end=end, **stated | options)
    recording.description = later(found.dated(recording.description), start or 0.0)
    return recording


def _samples(found: Found, value: Any) -> np.ndarray:
    """Return the signals with their gaps. Columns of integers stay integers, and so are ADC values."""
    values = np.column_stack([signal.physical(0, signal.length) for signal in found.signals])
    columns = value.items() if value.ndim == 2 else [(value.name or "", value)]
    integers = {Heading.parse(str(name)).name for name, cells in columns if cells.dtype.kind in "iu"}
    if any(signal.heading.name not in integers for signal in found.signals):
        return values
    return np.where(np.isfinite(values), values, INVALID).astype(np.int64)


def is_raw(value: object) -> bool:
    module = sys.modules.get("mne.io.base")
    return module is not None and isinstance(value, module.BaseRaw)


def from_raw(raw: Any, fs: float | None, channels: Chosen, **options: Any) -> Recording:
    """Read an MNE Raw, whose values are in SI units."""
    rate, moment = raw.info["sfreq"], raw.info["meas_date"]
    if fs is not None and fs != rate:
        raise TelecsError(f"Raw: it states a rate of {rate:g} Hz, not the {fs:g} of fs")
    # MNE gives triggers the unit of volts too.
    kinds = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    units = ["" if kind == "stim" else _MNE_UNITS.get(int(channel["unit"]), "") for channel, kind in kinds]
    stated = {"names": raw.ch_names, "units": units}
    recording = from_array(raw.get_data().T, rate, channels=channels, **stated | options)
    offset = raw.first_time + (options.get("start") or 0.0)
    recording.description = later(starting_at(recording.description, moment), offset)
    return recording
