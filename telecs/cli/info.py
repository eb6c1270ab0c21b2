"""telecs info."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import console, options
from telecs.cli.status import Exit

if TYPE_CHECKING:
    from telecs.api.contents import StreamContents
    from telecs.stream import Header

_NAMED_GAPS = 5


def command(
    context: typer.Context,
    stream: Annotated[str, options.argument("FILE", "A .tcs stream, - for one on standard input, or any recording.")],
    *,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    table: options.TableOptions,
) -> Exit:
    """Describe a .tcs stream and check every packet of it, or show how a recording is read."""
    from telecs.api.contents import StreamContents
    from telecs.cli import files, recording_info

    if not _is_stream(stream):
        recording_info.show(stream, table, as_json=as_json, quiet=quiet)
        return Exit.OK
    if table.given():
        context.fail(f"{options.first_flag(table.given())} is for a recording, not a stream")
    with (
        files.open_stream(stream) as (file, label),
        console.progress("checking", files.size_of(file), quiet=quiet) as show,
    ):
        contents = StreamContents(file, label, show)
    facts = {"input": stream} | _facts(contents)
    if as_json:
        console.print_json(facts)
    elif not quiet:
        console.print_lines(_lines(label, facts, contents.header))
    elif facts["faults"]:
        console.warn(f"{label}: {'; '.join(facts['faults'])}")
    return Exit.DAMAGED if facts["faults"] else Exit.OK


def _is_stream(name: str) -> bool:
    """A stream may have any name, and a damaged one any first bytes."""
    from telecs.records.formats import is_recording
    from telecs.stream.packets import MAGIC

    path = Path(name)
    if name == options.PIPE or path.suffix.lower() == ".tcs":
        return True
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(MAGIC)) == MAGIC:
                    return True
    return not is_recording(name)


def _facts(contents: "StreamContents") -> dict[str, Any]:
    from dataclasses import asdict

    from telecs.api.reader import faults
    from telecs.cli import bound_summary, summary, timing_summary

    header, description, timing = contents.header, contents.header.description, contents.timing
    found = faults(contents.status, contents.annotation_packets_lost, timing.events_lost)
    found += filter(None, [contents.refusal])
    facts = {
        "version": header.version,
        "stream_id": header.stream_id,
        "solver": header.solver,
        **summary.describe_header(description),
        **timing_summary.describe(timing, description, contents.lengths[0] / description.channels[0].fs),
        **summary.describe_annotations(contents.annotators, contents.annotation_bytes),
        **summary.damage(contents.status, found),
        **summary.describe(description.channels, contents.lengths, None if found else contents.size),
        "bytes": contents.size,
        "unknown_packets": {f"{kind:X}": number for kind, number in sorted(contents.unknown_packets.items())},
    }
    for number, (entry, channel) in enumerate(zip(facts["channels"], description.channels, strict=True)):
        entry |= asdict(channel) | asdict(header.sensings[number])
        del entry["bound"]
        entry["digest"] = (own := entry.pop("own")) and own.digest
        entry |= {"windows": contents.windows[number], "windows_lost": contents.lost[number]}
        entry["invalid_samples"] = contents.invalid[number]
        entry["gaps"] = [{"start_s": a / channel.fs, "end_s": b / channel.fs} for a, b in contents.gaps[number]]
    bound_summary.add_bounds(facts, header.max_errors)
    bound_summary.add_busiest_minute(facts, contents.busiest)
    return facts


def _lines(label: str, facts: dict[str, Any], header: "Header") -> list[str]:
    from telecs.cli import bound_summary, summary, timing_summary
    from telecs.records.recording import excerpt_phrase
    from telecs.records.strings import clock, count
    from telecs.stream.codings import stream_coding

    excerpt = facts["excerpt_start_s"], max(facts["channels"], key=lambda c: c["fs"])["first_sample"]
    lines = [
        console.one_line(f"{label}: {summary.size_phrase(facts)}"),
        f"  format version {facts['version']}, stream id {facts['stream_id']:08x}" + summary.start_phrase(facts),
        *([f"  it asks for the solver {facts['solver']}"] if facts["solver"] else []),
        *([f"  {excerpt_phrase(*excerpt)}"] if excerpt[0] else []),
        *(f"  {line}" for line in summary.annotation_lines(facts)),
        *(f"  {line}" for line in timing_summary.lines(facts)),
        *(f"  {count(n, 'packet')} of the unknown kind {kind}" for kind, n in facts["unknown_packets"].items()),
        *(f"  # {console.one_line(comment)}" for comment in facts["comments"]),
    ]
    rows = [["channel", "units", "matrix", "seed", "Hz", "gain", "bits", "samples", "invalid"]]
    for c, sensing in zip(facts["channels"], header.sensings, strict=True):
        numbers = c["seed"], f"{c['fs']:g}", f"{c['gain']:g}", c["resolution"], c["samples"], c["invalid_samples"]
        rows.append([summary.label(c), c["units"][:16], str(stream_coding(sensing)), *map(str, numbers)])
    if any(map(bound_summary.is_bounded, facts["channels"])):
        bounds = ["max error", *map(bound_summary.bound_cell, facts["channels"])]
        rows = [[*row, cell] for row, cell in zip(rows, bounds, strict=True)]
    lines += console.table(rows, left=3)
    lines += [f"  {line}" for line in bound_summary.rate_lines(facts)]
    digests = dict.fromkeys(c["digest"] for c in facts["channels"] if c["digest"])
    lines += [f"  it needs --matrix FILE.npy, whose digest is {digest}" for digest in digests]
    for c in facts["channels"]:
        if gaps := [f"{clock(gap['start_s'])}-{clock(gap['end_s'])}" for gap in c["gaps"]]:
            more = ", and more" if len(gaps) > _NAMED_GAPS else ""
            lines.append(f"  lost from {summary.label(c)}: {', '.join(gaps[:_NAMED_GAPS])}{more}")
    if facts["faults"]:
        return [*lines, f"  damaged: {'; '.join(facts['faults'])}"]
    return [*lines, f"  whole: {count(facts['windows'], 'window')}, every checksum good"]
