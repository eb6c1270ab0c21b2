"""telecs info."""

import sys
from typing import TYPE_CHECKING, Any

from telecs.cli import options, talk
from telecs.cli.status import Exit

if TYPE_CHECKING:
    from telecs.api.survey import Survey

_NAMED_GAPS = 5


def command(stream: options.Stream, as_json: options.Json = False, quiet: options.Quiet = False) -> Exit:
    """Describe a .tcs stream, and check every packet of it."""
    from telecs.api.survey import Survey
    from telecs.cli import files

    with (
        files.open_stream(stream) as (file, label),
        talk.progress("checking", files.size_of(file), quiet=quiet) as advance,
    ):
        survey = Survey(file, label, advance)
    facts = {"input": stream} | _facts(survey)
    if as_json:
        talk.print_json(facts)
    elif not quiet:
        encoding = sys.stdout.encoding
        print("\n".join(_lines(label, facts)).encode(encoding, "backslashreplace").decode(encoding))
    elif facts["faults"]:
        talk.warn(f"{label}: {'; '.join(facts['faults'])}")
    return Exit.DAMAGED if facts["faults"] else Exit.OK


def _facts(survey: "Survey") -> dict[str, Any]:
    from dataclasses import asdict

    from telecs.api.decoding import faults
    from telecs.cli import summary
    from telecs.stream.packets import VERSION

    header, description = survey.header, survey.header.description
    found = [*faults(survey.status), *filter(None, [survey.refusal])]
    facts = {
        "version": VERSION,
        "stream_id": header.stream_id,
        "start_date": description.start_date and description.start_date.isoformat(),
        "start_time": description.start_time and description.start_time.isoformat(),
        "comments": description.comments,
        **summary.damage(survey.status, found),
        **summary.describe(description.channels, survey.lengths, None if found else survey.size),
        "bytes": survey.size,
    }
    for number, (entry, channel) in enumerate(zip(facts["channels"], description.channels, strict=True)):
        entry |= asdict(channel) | asdict(header.sensings[number])
        entry |= {"windows": survey.windows[number], "windows_lost": survey.lost[number]}
        entry["invalid_samples"] = survey.invalid[number]
        entry["gaps"] = [{"start_s": a / channel.fs, "end_s": b / channel.fs} for a, b in survey.gaps[number]]
    return facts


def _lines(label: str, facts: dict[str, Any]) -> list[str]:
    from telecs.cli import summary

    start = " ".join(filter(None, [facts["start_date"], facts["start_time"]]))
    lines = [
        talk.one_line(f"{label}: {summary.size_phrase(facts)}"),
        f"  format version {facts['version']}, stream id {facts['stream_id']:08x}" + f", starts {start}" * bool(start),
        *(f"  # {talk.one_line(comment)}" for comment in facts["comments"]),
    ]
    rows = [["channel", "units", "matrix", "seed", "Hz", "gain", "bits", "samples", "invalid"]]
    for c in facts["channels"]:
        matrix = f"{c['matrix']} {c['measurements']}x{c['window']}" + f", {c['ones']} ones" * (c["matrix"] == "sparse")
        numbers = c["seed"], f"{c['fs']:g}", f"{c['gain']:g}", c["resolution"], c["samples"], c["invalid_samples"]
        rows.append([summary.label(c), c["units"][:16], matrix, *map(str, numbers)])
    lines += talk.table(rows, left=3)
    for c in facts["channels"]:
        if gaps := [f"{summary.clock(gap['start_s'])}-{summary.clock(gap['end_s'])}" for gap in c["gaps"]]:
            more = ", and more" if len(gaps) > _NAMED_GAPS else ""
            lines.append(f"  lost from {summary.label(c)}: {', '.join(gaps[:_NAMED_GAPS])}{more}")
    if facts["faults"]:
        return [*lines, f"  damaged: {'; '.join(facts['faults'])}"]
    return [*lines, f"  whole: {summary.count(facts['windows'], 'window')}, every checksum good"]
