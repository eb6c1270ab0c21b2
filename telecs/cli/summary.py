"""The figures with which a command ends: as a dictionary for --json, and as lines for people."""

import math
from collections.abc import Sequence
from typing import Any

from telecs.cli import console
from telecs.cli.options import PIPE
from telecs.description import Channel
from telecs.quality.assessment import Assessment
from telecs.quality.metrics import compression_ratio
from telecs.quality.stretches import DOUBTFUL_PRD
from telecs.receiver.decoder import Status

Summary = dict[str, Any]

_NAMED_STRETCHES, _IN_A_LINE = 6, 3
_COLUMNS = {
    "prd": ("PRD %", ".2f"),
    "prdn": ("PRDN %", ".2f"),
    "nmse": ("NMSE", ".3g"),
    "snr_db": ("SNR dB", ".1f"),
    "prd_estimate": ("estimated PRD %", ".2f"),
}


def clock(seconds: float) -> str:
    """Return a time as minutes and seconds, with hours if there are any."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    head = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{head}:{tenths / 10:04.1f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe(channels: Sequence[Channel], lengths: Sequence[int], size: int | None) -> Summary:
    """Return the size and the channels of a stream. `size` is None where only a part of it is meant."""
    return {
        "bytes": size,
        "cr": compression_ratio(channels, lengths, size) if size else None,
        "bits_per_sample": 8 * size / sum(lengths) if size and any(lengths) else None,
        "duration_s": max(length / channel.fs for channel, length in zip(channels, lengths, strict=True)),
        "channels": [
            {"number": number, "name": channel.name, "units": channel.units, "fs": channel.fs, "samples": length}
            for number, (channel, length) in enumerate(zip(channels, lengths, strict=True))
        ],
    }


def add_quality(summary: Summary, assessment: Assessment) -> None:
    """Give each channel of `summary` its figures."""
    for entry, report in zip(summary["channels"], assessment.reports, strict=True):
        tally = report.measured
        entry |= {"windows": report.windows, "windows_lost": report.lost}
        entry |= {name: getattr(tally, name) for name in ("nmse", "prd", "prdn", "snr_db")}
        known = math.isfinite(tally.worst_prd)
        entry["worst_window"] = {"start_s": tally.worst_start_s, "prd": tally.worst_prd} if known else None
        entry["prd_estimate"] = report.prd_estimate
        entry["doubtful"] = {
            "count": report.doubtful.count,
            "seconds": report.doubtful.seconds,
            "stretches": [stretch._asdict() for stretch in report.doubtful.worst()],
        }


def damage(status: Status, faults: Sequence[str]) -> Summary:
    """Return what a stream lacked."""
    windows = status.windows_good + status.windows_lost
    return {"whole": not faults, "faults": faults, "windows": windows, "windows_lost": status.windows_lost}


def label(entry: Summary) -> str:
    """Return what to call a channel of a summary."""
    return console.one_line(entry["name"])[:40] or f"channel {entry['number']}"


def route(source: str, target: str | None) -> str:
    """Return a headline that says what was read and what was written."""
    source = "stdin" if source == PIPE else source
    return source if target is None else f"{source} -> {'stdout' if target == PIPE else target}"


def size_phrase(summary: Summary) -> str:
    phrase = f"{clock(summary['duration_s'])} of {count(len(summary['channels']), 'channel')}"
    if summary["bits_per_sample"]:
        phrase += f" in {count(summary['bytes'], 'byte')}: CR {summary['cr']:.2f}"
        phrase += f", {summary['bits_per_sample']:.2f} bits a sample"
    return phrase


def show(summary: Summary, headline: str, *, as_json: bool, quiet: bool) -> None:
    """Print a summary in the form that was asked for."""
    if as_json:
        console.print_json(summary)
    elif not quiet:
        entries = [entry for entry in summary["channels"] if "prd" in entry]
        console.message(f"{headline}: {size_phrase(summary)}", *_quality_table(entries), *_doubts(entries))


def _quality_table(entries: Sequence[Summary]) -> list[str]:
    columns = [["channel", *map(label, entries)]]
    for key, (heading, form) in _COLUMNS.items():
        columns.append([heading, *(format(e[key], form) if math.isfinite(e[key]) else "-" for e in entries)])
    worst = [entry["worst_window"] for entry in entries]
    columns.append(["worst window", *(f"{w['prd']:.1f} % at {clock(w['start_s'])}" if w else "-" for w in worst)])
    columns.append(["lost windows", *(str(entry["windows_lost"] or "-") for entry in entries)])
    filled = [column for column in columns[1:] if set(column[1:]) - {"-"}]
    return console.table(list(zip(columns[0], *filled, strict=True))) if filled else []


def _doubts(entries: Sequence[Summary]) -> list[str]:
    lines = []
    for entry in entries:
        doubtful = entry["doubtful"]
        if not doubtful["count"]:
            continue
        worst = sorted(doubtful["stretches"], key=lambda stretch: -stretch["prd_estimate"])[:_NAMED_STRETCHES]
        worst.sort(key=lambda stretch: stretch["start_s"])
        places = [f"{clock(s['start_s'])}-{clock(s['end_s'])} ({s['prd_estimate']:.1f} %)" for s in worst]
        share = 100 * doubtful["seconds"] * entry["fs"] / entry["samples"]
        which = f"; the worst of {doubtful['count']:,} stretches" if doubtful["count"] > len(worst) else ""
        lines.append(f"  {label(entry)}: the estimate passes {DOUBTFUL_PRD:g} % for {share:.3g} % of the time{which}:")
        lines += ["    " + "  ".join(places[i : i + _IN_A_LINE]) for i in range(0, len(places), _IN_A_LINE)]
    return lines
