"""The figures with which a command ends: as a dictionary for --json, and as lines for people."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from telecs.annotations import Annotator
from telecs.cli import console
from telecs.cli.bound_summary import bound_cell, is_bounded, passes_bound, rate_lines
from telecs.cli.options import PIPE
from telecs.description import Channel, Description
from telecs.quality.assessment import Assessment
from telecs.quality.flat import flat_phrase
from telecs.quality.metrics import PRDN_LIMITS, compression_ratio
from telecs.quality.stretches import Stretch
from telecs.receiver.decoder import Status
from telecs.records import Recording, RowReader
from telecs.records.recording import excerpt_phrase, excerpt_start
from telecs.records.strings import clock, count, sample_error

Summary = dict[str, Any]

PRDN_LIMIT = PRDN_LIMITS[-1]
_NAMED_STRETCHES, _NAMED_CHANNELS, _LISTED_CHANNELS = 3, 4, 16
_WIDEST_TABLE = 110
_COLUMNS = {
    "prdn": ("PRDN %", ".2f"),
    "prd": ("PRD %", ".2f"),
    "nmse": ("NMSE", ".3g"),
    "snr_db": ("SNR dB", ".1f"),
    "prdn_estimate": ("estimated PRDN %", ".2f"),
}


def describe(channels: Sequence[Channel], lengths: Sequence[int], size: int | None) -> Summary:
    """Return the size and the channels of a stream. `size` is None where only a part of it is meant."""
    duration = max(length / channel.fs for channel, length in zip(channels, lengths, strict=True))
    return {
        "bytes": size,
        "cr": compression_ratio(channels, lengths, size) if size else None,
        "bits_per_sample": 8 * size / sum(lengths) if size and any(lengths) else None,
        "bits_per_second": 8 * size / duration if size and duration else None,
        "duration_s": duration,
        "excerpt_start_s": excerpt_start(channels)[0],
        "channels": [
            {"number": number, "name": channel.name, "units": channel.units, "fs": channel.fs, "samples": length}
            for number, (channel, length) in enumerate(zip(channels, lengths, strict=True))
        ],
    }


def describe_header(description: Description) -> Summary:
    return describe_start(description) | {"comments": description.comments}


def describe_start(description: Description) -> Summary:
    return {
        "start_date": description.start_date and description.start_date.isoformat(),
        "start_time": description.start_time and description.start_time.isoformat(),
        "start_is_estimate": description.start_is_estimate,
    }


def describe_annotations(annotators: Sequence[Annotator], size: int) -> Summary:
    return {"annotations": {annotator.name: annotator.count for annotator in annotators}, "annotation_bytes": size}


def describe_reading(source: Recording | RowReader) -> Summary:
    return {"reading": source.reading and asdict(source.reading)}


def add_quality(summary: Summary, assessment: Assessment) -> None:
    """Give each channel of `summary` its figures."""
    for entry, report in zip(summary["channels"], assessment.reports, strict=True):
        tally = report.measured
        entry |= {"windows": report.windows, "windows_lost": report.lost}
        entry |= {name: getattr(tally, name) for name in ("nmse", "prd", "prdn", "snr_db")}
        known = math.isfinite(tally.worst_prd)
        entry["worst_window"] = {"start_s": tally.worst_start_s, "prd": tally.worst_prd} if known else None
        largest = {"start_s": tally.largest_start_s, "rms": tally.largest_error}
        entry["largest_error"] = largest if math.isfinite(tally.largest_error) else None
        worst = {"error": tally.max_error, "time_s": tally.max_error_s}
        entry["worst_sample"] = worst if math.isfinite(tally.max_error) else None
        entry |= {"prd_estimate": report.estimated.prd, "prdn_estimate": report.estimated.prdn}
        entry["doubtful"] = {
            "count": report.suspect.count,
            "seconds": report.suspect.seconds,
            "stretches": [stretch._asdict() for stretch in report.suspect.worst()],
        }


def damage(status: Status, faults: Sequence[str]) -> Summary:
    """Return what a stream lacked."""
    windows = status.windows_good + status.windows_lost
    return {"whole": not faults, "faults": faults, "windows": windows, "windows_lost": status.windows_lost}


def label(entry: Summary) -> str:
    """Return what to call a channel of a summary."""
    return console.one_line(entry["name"])[:40] or f"channel {entry['number']}"


def worst_sample(entry: Summary) -> str:
    """Return a channel's cell in the column "worst sample"."""
    worst = entry["worst_sample"]
    return sample_error(worst["error"], entry["units"], worst["time_s"]) if worst else "-"


def route(source: str, target: str | None) -> str:
    """Return a headline that says what was read and what was written."""
    source = "stdin" if source == PIPE else source
    return source if target is None else f"{source} -> {'stdout' if target == PIPE else target}"


def size_phrase(summary: Summary) -> str:
    phrase = f"{clock(summary['duration_s'])} of {count(len(summary['channels']), 'channel')}"
    if summary["bits_per_sample"]:
        phrase += f" in {count(summary['bytes'], 'byte')}: CR {summary['cr']:.2f}"
        phrase += f", {summary['bits_per_sample']:.2f} bits a sample, {summary['bits_per_second']:,.0f} bits a second"
    return phrase


def start_phrase(summary: Summary) -> str:
    """Return the end of a line that says when a recording starts, or nothing."""
    start = " ".join(filter(None, [summary["start_date"], summary["start_time"]]))
    return f", starts {start}" + " (an estimate)" * summary["start_is_estimate"] if start else ""


def _record_time_lines(summary: Summary) -> list[str]:
    if not summary.get("start_date"):
        return []
    rate = f"; the crystal's drift makes its rate {summary['stated_fs']:.9g} Hz" if summary["stated_fs"] else ""
    return [f"The record{start_phrase(summary)[1:]}{rate}."]


def reading_lines(summary: Summary) -> list[str]:
    """Return the line that says how a table was read."""
    if not (reading := summary.get("reading")):
        return []
    entries = summary["channels"]
    names = [label(e) + f" [{e['units'][:16]}]" * bool(e["units"]) for e in entries[:_LISTED_CHANNELS]]
    names += [f"{len(entries) - len(names)} more"] * (len(entries) > len(names))
    rates = " and ".join(f"{fs:g}" for fs in dict.fromkeys(entry["fs"] for entry in entries))
    parts = [f"read as {', '.join(names)} at {rates} Hz (from {reading['rate_from']})", reading["form"]]
    parts.append(reading["first_line"] and f"data from line {reading['first_line']}")
    parts.append(f"left out: {', '.join(reading['left_out']) or 'nothing'}")
    return ["; ".join(filter(None, parts))]


def annotation_lines(summary: Summary) -> list[str]:
    """Return what there is to say of the annotations that a stream has, and of those that it was not given."""
    lines = []
    if summary.get("annotations"):
        line = "annotations: " + ", ".join(f"{number:,} in {name}" for name, number in summary["annotations"].items())
        size = summary["annotation_bytes"]
        line += f", taking {count(size, 'byte')}" * bool(size)
        if summary["cr"] and size:
            line += f"; without them the CR is {summary['cr'] * summary['bytes'] / (summary['bytes'] - size):.2f}"
        lines.append(line)
    if summary.get("annotations_left"):
        lines.append(annotations_left(summary["annotations_left"]))
    return lines


def annotations_left(names: Sequence[str]) -> str:
    return f"Annotations were left out; --annotations {','.join(names)} carries them, with any free text in them."


def findings(summary: Summary, limit: float = PRDN_LIMIT) -> list[str]:
    """Return a line for a PRDN over `limit`, and one for suspect windows."""
    entries = _judged(summary)
    return [*_over_limit(entries, summary["channels"], limit), *_suspect(entries)]


def flat_lines(summary: Summary) -> list[str]:
    phrase = flat_phrase((label(entry), entry.get("flat")) for entry in summary["channels"])
    return [f"Warning: {phrase}. Such channels count in the CR, and their PRDN is not judged."] if phrase else []


def bound_lines(summary: Summary) -> list[str]:
    """Return what there is to say of a stream with a bound: its bit rate, and a reference that lies outside it."""
    lines = rate_lines(summary)
    if summary.get("reference") and (passed := list(filter(passes_bound, summary["channels"]))):
        which = _which(passed, summary["channels"])
        lines.append(f"Warning: the error passes the bound on {which}, so the reference is not the exact original.")
    return lines


def show(
    summary: Summary, headline: str, *, as_json: bool, quiet: bool, advice: str = "", limit: float = PRDN_LIMIT
) -> None:
    """Print a summary in the form that was asked for. `advice` follows suspect windows, or a PRDN over `limit`."""
    if as_json:
        console.print_json(summary)
    elif not quiet:
        entries = _judged(summary)
        excerpt = [excerpt_phrase(summary["excerpt_start_s"])] if summary["excerpt_start_s"] else []
        lines = [*reading_lines(summary), *excerpt, *_record_time_lines(summary), *annotation_lines(summary)]
        remarks = (f"  {line}" for line in lines)
        closing = (f"  {line}" for line in [*bound_lines(summary), *flat_lines(summary)])
        table = _quality_table(summary["channels"])
        console.message(f"{headline}: {size_phrase(summary)}", *remarks, *table, *closing)
        if found := findings(summary, limit):
            console.message(*(f"  {line}" for line in [*found, advice] if line))
        elif entries and not any(entry["largest_error"] or math.isfinite(entry["prd_estimate"]) for entry in entries):
            console.message("  The receiver has no estimate of its error here. --reference measures it.")


def _judged(summary: Summary) -> list[Summary]:
    """Return the channels that were decoded, and are neither flat nor bounded: a bound says what error is too large."""
    return [entry for entry in summary["channels"] if "prd" in entry and not (is_bounded(entry) or entry.get("flat"))]


def _quality_table(entries: Sequence[Summary]) -> list[str]:
    names = ["channel", *map(label, entries)]
    bounds = ["max error", *map(bound_cell, entries)]
    if "prd" not in entries[0]:
        return _table(names, [bounds])
    overall = [
        [heading, *(format(e[key], form) if math.isfinite(e[key]) else "-" for e in entries)]
        for key, (heading, form) in _COLUMNS.items()
    ]
    local = [
        ["largest RMS error", *map(_largest_error, entries)],
        ["worst sample", *map(worst_sample, entries)],
        bounds,
        ["suspect", *(f"{share:.3g} %" if share else "-" for share in map(_suspect_percent, entries))],
        ["lost windows", *(str(entry["windows_lost"] or "-") for entry in entries)],
    ]
    lines = _table(names, overall + local)
    if any(len(line) > _WIDEST_TABLE for line in lines):
        return _table(names, overall) + _table(names, local)
    return lines


def _table(names: list[str], columns: list[list[str]]) -> list[str]:
    """Return the lines of those columns that have a figure under their heading."""
    filled = [column for column in columns if set(column[1:]) - {"-"}]
    return console.table(list(zip(names, *filled, strict=True))) if filled else []


def _largest_error(entry: Summary) -> str:
    if not (largest := entry["largest_error"]) or not largest["rms"]:
        return "-"
    return f"{largest['rms']:.3g} {entry['units'][:12]}".rstrip() + f" at {clock(largest['start_s'])}"


def _suspect_percent(entry: Summary) -> float:
    return float(100 * entry["doubtful"]["seconds"] * entry["fs"] / max(entry["samples"], 1))


def _is_measured(entries: Sequence[Summary]) -> bool:
    return any(entry["largest_error"] for entry in entries)


def _which(some: Sequence[Summary], entries: Sequence[Summary]) -> str:
    if len(some) <= _NAMED_CHANNELS:
        return ", ".join(map(label, some))
    return f"{len(some)} of the {len(entries)} channels"


def _over_limit(entries: Sequence[Summary], channels: Sequence[Summary], limit: float) -> list[str]:
    measured = _is_measured(entries)
    poor = [entry for entry in entries if entry["prdn" if measured else "prdn_estimate"] > limit]
    which = _which(poor, channels)
    return [f"Warning: the {'' if measured else 'estimated '}PRDN passes {limit:g} % on {which}."] if poor else []


def _suspect(entries: Sequence[Summary]) -> list[str]:
    found = [(Stretch(**stretch), entry) for entry in entries for stretch in entry["doubtful"]["stretches"]]
    worst = sorted(found, key=lambda pair: pair[0].rank, reverse=True)[:_NAMED_STRETCHES]
    places = [f"{label(e) + ' ' if len(entries) > 1 else ''}{clock(s.start_s)}-{clock(s.end_s)}" for s, e in worst]
    total = sum(entry["doubtful"]["count"] for entry in entries)
    more = f", and {total - len(worst):,} more" if total > len(worst) else ""
    why = "a large measured error" if _is_measured(entries) else "a large estimated error or a sudden step"
    return [f"Suspect, for {why}: {', '.join(places)}{more}."] if worst else []
