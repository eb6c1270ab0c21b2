"""telecs info, on a recording: how it is read, and its first values."""

import math
from dataclasses import asdict

import numpy as np

from telecs.cli import console, options, summary
from telecs.description import INVALID
from telecs.records import Recording, open_record

_FIRST_VALUES = 5


def show(name: str, table: options.TableOptions, *, as_json: bool, quiet: bool) -> None:
    """Read a recording to its end, and describe it."""
    facts = {"input": name} | _facts(open_record(name, **table.given()), quiet)
    if as_json:
        console.print_json(facts)
    elif not quiet:
        console.print_lines(_lines(name, facts))


def _facts(recording: Recording, quiet: bool) -> summary.Summary:
    channels = recording.description.channels
    facts = summary.describe(channels, recording.lengths, None) | summary.describe_header(recording.description)
    for entry, channel in zip(facts["channels"], channels, strict=True):
        entry |= asdict(channel) | {"invalid_samples": 0, "first_values": [], "minimum": math.nan, "maximum": math.nan}
    done = 0
    with console.progress("reading", sum(recording.lengths), quiet=quiet) as show:
        for chunk in recording.chunks():
            for entry, channel, samples in zip(facts["channels"], channels, chunk, strict=True):
                values = channel.physical(samples[samples != INVALID])
                entry["first_values"] += values[: _FIRST_VALUES - len(entry["first_values"])].tolist()
                entry["invalid_samples"] += len(samples) - len(values)
                entry["minimum"] = float(np.fmin.reduce(values, initial=entry["minimum"]))
                entry["maximum"] = float(np.fmax.reduce(values, initial=entry["maximum"]))
                done += len(samples)
            show(done)
    return facts | summary.describe_reading(recording) | {"annotators": recording.annotator_names()}


def _lines(name: str, facts: summary.Summary) -> list[str]:
    lines = [f"{name}: {summary.size_phrase(facts)}" + summary.start_phrase(facts)]
    lines += [f"  {line}" for line in summary.reading_lines(facts)]
    lines += [f"  annotations: {', '.join(facts['annotators'])}"] * bool(facts["annotators"])
    lines += [f"  # {comment}" for comment in facts["comments"]]
    rows = [["channel", "units", "Hz", "gain", "bits", "samples", "invalid", "least", "most", "first valid values"]]
    for c in facts["channels"]:
        numbers = (c[key] for key in ("fs", "gain", "resolution", "samples", "invalid_samples", "minimum", "maximum"))
        cells = ["-" if math.isnan(n) else str(n) if isinstance(n, int) else f"{n:.6g}" for n in numbers]
        rows.append(
            [summary.label(c), c["units"][:16], *cells, " ".join(f"{value:.6g}" for value in c["first_values"])]
        )
    return lines + console.table(rows, left=2)
