"""telecs info."""

import sys
from typing import TYPE_CHECKING, Any

from telecs.cli import console, options
from telecs.cli.status import Exit

if TYPE_CHECKING:
    from telecs.api.contents import StreamContents

_NAMED_GAPS = 5


def command(stream: options.Stream, as_json: options.Json = False, quiet: options.Quiet = False) -> Exit:
    """Describe a .tcs stream, and check every packet of it."""
    from telecs.api.contents import StreamContents
    from telecs.cli import files

    with (
        files.open_stream(stream) as (file, label),
        console.progress("checking", files.size_of(file), quiet=quiet) as show,
    ):
        contents = StreamContents(file, label, show)
    facts = {"input": stream} | _facts(contents)
    if as_json:
        console.print_json(facts)
    elif not quiet:
        encoding = sys.stdout.encoding
        print("\n".join(_lines(label, facts)).encode(encoding, "backslashreplace").decode(encoding))
    elif facts["faults"]:
        console.warn(f"{label}: {'; '.join(facts['faults'])}")
    return Exit.DAMAGED if facts["faults"] else Exit.OK


def _facts(contents: "StreamContents") -> dict[str, Any]:
    from dataclasses import asdict

    from telecs.api.reader import faults
    from telecs.cli import summary
    from telecs.stream.packets import VERSION

    header, description = contents.header, contents.header.description
    found = [*faults(contents.status), *filter(None, [contents.refusal])]
    facts = {
        "version": VERSION,
        "stream_id": header.stream_id,
        "solver": header.solver,
        "start_date": description.start_date and description.start_date.isoformat(),
        "start_time": description.start_time and description.start_time.isoformat(),
        "comments": description.comments,
        **summary.damage(contents.status, found),
        **summary.describe(description.channels, contents.lengths, None if found else contents.size),
        "bytes": contents.size,
    }
    for number, (entry, channel) in enumerate(zip(facts["channels"], description.channels, strict=True)):
        entry |= asdict(channel) | asdict(header.sensings[number])
        entry |= {"windows": contents.windows[number], "windows_lost": contents.lost[number]}
        entry["invalid_samples"] = contents.invalid[number]
        entry["gaps"] = [{"start_s": a / channel.fs, "end_s": b / channel.fs} for a, b in contents.gaps[number]]
    return facts


def _lines(label: str, facts: dict[str, Any]) -> list[str]:
    from telecs.cli import summary
    from telecs.records.strings import count

    start = " ".join(filter(None, [facts["start_date"], facts["start_time"]]))
    lines = [
        console.one_line(f"{label}: {summary.size_phrase(facts)}"),
        f"  format version {facts['version']}, stream id {facts['stream_id']:08x}" + f", starts {start}" * bool(start),
        *([f"  it asks for the solver {facts['solver']}"] if facts["solver"] else []),
        *(f"  # {console.one_line(comment)}" for comment in facts["comments"]),
    ]
    rows = [["channel", "units", "matrix", "seed", "Hz", "gain", "bits", "samples", "invalid"]]
    for c in facts["channels"]:
        matrix = f"{c['matrix']} {c['measurements']}x{c['window']}" + f", {c['ones']} ones" * (c["matrix"] == "sparse")
        numbers = c["seed"], f"{c['fs']:g}", f"{c['gain']:g}", c["resolution"], c["samples"], c["invalid_samples"]
        rows.append([summary.label(c), c["units"][:16], matrix, *map(str, numbers)])
    lines += console.table(rows, left=3)
    for c in facts["channels"]:
        if gaps := [f"{summary.clock(gap['start_s'])}-{summary.clock(gap['end_s'])}" for gap in c["gaps"]]:
            more = ", and more" if len(gaps) > _NAMED_GAPS else ""
            lines.append(f"  lost from {summary.label(c)}: {', '.join(gaps[:_NAMED_GAPS])}{more}")
    if facts["faults"]:
        return [*lines, f"  damaged: {'; '.join(facts['faults'])}"]
    return [*lines, f"  whole: {count(facts['windows'], 'window')}, every checksum good"]
