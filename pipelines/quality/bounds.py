"""The size and the error of streams with a guaranteed error, beside two other coders that give one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import telecs
from pipelines.quality.bounded_peers import PEERS, Coded
from pipelines.study import Row, Study
from pipelines.tables import markdown

_END_S, _MINUTE_S = 300, 60
_BOUNDS_UV, _BOUNDS_PERCENT = (10, 25, 50, 100), (2, 10)
_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "µV": 1.0}
_OURS = "telecs"
_WINDOWS = {_OURS: telecs.EncoderSettings.window, "telecs, `--window 512`": 512}


def _valid_part(signals: telecs.Signals, place: int) -> telecs.Signals:
    """Return one channel without its invalid samples, for which the other coders have no mark."""
    samples = signals.digital[place]
    description = replace(signals.description, channels=(signals.description.channels[place],))
    return telecs.Signals(description, (samples[samples != telecs.INVALID],))


def busiest_minute(windows: Sequence[telecs.Window]) -> float:
    """Return the most bits a second in the packets of any minute, or NaN if the channel is shorter."""
    sent_s = np.array([w.start_s + w.digital.size / w.channel.fs for w in windows])
    if sent_s[-1] < _MINUTE_S:
        return math.nan
    totals = np.cumsum([0, *(w.bits for w in windows)])
    firsts = np.searchsorted(sent_s, sent_s - _MINUTE_S, "right")
    return float((totals[1:] - totals[firsts]).max() / _MINUTE_S)


def _measure(signals: telecs.Signals, steps: int, label: str) -> list[Row]:
    """Return a row for each coder that can keep one channel within so many ADC units. Errors are in its units."""
    (channel,), (samples,) = signals.description.channels, signals.digital
    results: dict[str, Coded | None] = {}
    busiest = {}
    for coder, window in _WINDOWS.items():
        # Half a unit more changes nothing, and keeps the division's last bit from costing a whole one.
        data = telecs.encode(signals, max_error=(steps + 0.5) / abs(channel.gain), window=window)
        decoded = telecs.decode(data, jobs=1)
        results[coder] = Coded(len(data), decoded.digital[0])
        busiest[coder] = busiest_minute(decoded.windows)
    results |= {coder: code(samples, steps) for coder, code in PEERS.items()}
    rows = []
    for coder, coded in results.items():
        if coded is None:
            continue
        errors = np.abs(coded.samples.astype(np.float64) - samples)
        if errors.max() > steps:
            raise telecs.TelecsError(f"{label}: {coder} is off by {errors.max():g} ADC units, past a bound of {steps}")
        row: Row = {"coder": coder, "cr": telecs.compression_ratio(signals, bytes(coded.size))}
        row |= {"rms": np.sqrt(np.mean(errors**2)) / abs(channel.gain), "worst": errors.max() / abs(channel.gain)}
        row |= {"rate": 8 * coded.size * channel.fs / samples.size, "busiest": busiest.get(coder, math.nan)}
        rows.append(row)
    return rows


def _first_lead(study: Study, name: str) -> list[Row]:
    lead = _valid_part(telecs.read(study.records[name], channels=[0], end=study.end or _END_S), 0)
    (channel,), rows = lead.description.channels, []
    if channel.units not in _MICROVOLTS or not lead.lengths[0]:
        return []
    microvolts = _MICROVOLTS[channel.units]
    for bound in _BOUNDS_UV:
        steps = math.floor(round(bound * abs(channel.gain) / microvolts, 9))
        for row in _measure(lead, steps, name):
            rows.append(row | {"bound": bound, "rms": row["rms"] * microvolts, "worst": row["worst"] * microvolts})
    return rows


def _rate_cells(part: pd.DataFrame) -> list[str]:
    """Return the mean bit rate, the busiest minute of any record, and the one that is furthest over its record's."""
    cells = [f"{part.rate.mean():.0f}", "", ""]
    if part.busiest.notna().any():
        excess = part.busiest / part.rate
        cells[1:] = f"{part.busiest.max():.0f} ({part.busiest.idxmax()})", f"{excess.max():.2f} ({excess.idxmax()})"
    return cells


def bounded(study: Study) -> str:
    """`--max-error` beside SZ3 and JPEG-LS, on five minutes of each first lead. The mean ratio is the harmonic one."""
    heading = ["bound, µV", "coder", "records", "mean CR", "the lowest CR", "records smaller than with telecs"]
    heading += ["RMS error, µV", "over SZ3's", "worst sample, µV"]
    rows = [[*heading, "mean bit/s", "busiest minute, bit/s", "busiest minute over its record's mean"]]
    for bound, table in study.rows(_first_lead).set_index("record").groupby("bound"):
        ours, sz3 = table[table.coder == _OURS], table[table.coder == "SZ3"]
        for coder, part in table.groupby("coder", sort=False):
            smaller = "" if coder in _WINDOWS else str((part.cr > ours.cr[part.index]).sum())
            ratios = [f"{1 / (1 / part.cr).mean():.2f}", f"{part.cr.min():.2f} ({part.cr.idxmin()})", smaller]
            rms, sz3_rms = part.rms.mean(), sz3.rms[part.index].mean()
            errors = [f"{rms:.1f}", f"{rms / sz3_rms:.2f}" if sz3_rms else "", f"{part.worst.max():.4g}"]
            rows.append([str(bound), str(coder), str(len(part)), *ratios, *errors, *_rate_cells(part)])
    return markdown(rows)


def _each_channel(study: Study, name: str) -> list[Row]:
    signals, rows = telecs.read(study.records[name], end=study.end or _END_S), []
    for place, channel in enumerate(signals.description.channels):
        alone = _valid_part(signals, place)
        if not (spread := alone.lengths[0] and float(alone.digital[0].std())):
            continue
        for percent in _BOUNDS_PERCENT:
            steps = math.floor(spread * percent / 100)
            bound = f"{percent} %: {steps / abs(channel.gain):.3g} {channel.units}"
            labels = {"place": place, "channel": channel.name, "bound": bound}
            rows += [labels | row for row in _measure(alone, steps, f"{name}, {channel.name}")]
    return rows


def bounded_channels(study: Study) -> str:
    """The same coders on every channel, within 2 % and 10 % of its standard deviation. Errors are in its units."""
    coders = [*_WINDOWS, *PEERS]
    heading = ["record", "channel", "bound", *(f"CR, {coder}" for coder in coders)]
    rows = [[*heading, "RMS error", "over SZ3's", "worst sample", "mean bit/s", "busiest minute, bit/s"]]
    points = study.rows(_each_channel).groupby(["record", "place", "channel", "bound"], sort=False)
    for (record, _, channel, bound), part in points:
        table = part.set_index("coder").reindex(coders)
        ours, sz3_rms = table.loc[_OURS], table.rms["SZ3"]
        errors = [f"{ours.rms:.3g}", f"{ours.rms / sz3_rms:.2f}" if sz3_rms else "", f"{ours.worst:.3g}"]
        figures = [*(f"{cr:.1f}" for cr in table.cr), *errors, f"{ours.rate:.0f}", f"{ours.busiest:.0f}"]
        rows.append([str(record), str(channel), str(bound), *(figure.replace("nan", "") for figure in figures)])
    return markdown(rows)
