"""telecs reconstruct --join."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

from telecs.api.joining.join import Join
from telecs.cli import batch, bound_summary, console, files, options, summary, timing_summary
from telecs.cli.status import Exit, check_stopped
from telecs.errors import TelecsError
from telecs.records.strings import clock, count


def join_streams(
    named: Sequence[str],
    output: str,
    decoder: options.ReceiverOptions,
    zone: dt.tzinfo | None,
    *,
    force: bool,
    as_json: bool,
    quiet: bool,
) -> Exit:
    settings, labels = decoder.settings(), _labels(named)
    with console.progress("reading the clocks", len(labels), quiet=quiet) as show:
        job = Join(labels, show)
    nominal = job.description.channels
    with files.Outputs([*map(Path, labels), *files.matrix_files(settings)], force) as outputs:
        writer = outputs.record_file(output, job.description, (), job.needs_every_digit, job.max_errors)
        job.plan(writer.holds_any_rate)
        description = timing_summary.in_zone(job.description, zone, job.files[0].label)
        writer.amend(description, job.annotators)
        outputs.claim_files(writer)
        with console.progress("joining", job.seconds, quiet=quiet) as show:
            job.write(writer, settings, decoder.jobs, show)
        check_stopped()
        with console.progress("writing", None, quiet=quiet):
            outputs.close()

    streams = _streams(job)
    result = {"output": output, "streams": streams, "clock_error_s": job.axis.error_s}
    result |= {"whole": not job.faults, "faults": job.faults, "windows": job.windows, "windows_lost": job.windows_lost}
    result |= summary.describe(description.channels, job.lengths, None)
    result |= timing_summary.describe_record(description, nominal) | summary.describe_annotations(job.annotators, 0)
    bound_summary.add_bounds(result, job.max_errors)
    summary.show(result, f"{count(len(job.files), 'stream')} -> {output}", as_json=as_json, quiet=quiet)
    if not (as_json or quiet):
        rows = [[each["input"], clock(each["start_s"]), clock(each["duration_s"])] for each in streams]
        console.message(*console.table([["stream", "begins at", "lasts"], *rows]))
    for fault in job.faults:
        console.warn(fault)
    return Exit.DAMAGED if job.faults else Exit.OK


def _labels(named: Sequence[str]) -> list[str]:
    dataset = batch.streams_in(named)
    if dataset.failures:
        _, cause = dataset.failures[0]
        raise TelecsError(cause)
    return list(map(batch.shortest, dataset.records.values()))


def _streams(job: Join) -> list[summary.Summary]:
    period = job.axis.period
    return [
        {
            "input": file.label,
            "start_s": job.axis.position(number, file.first) * period,
            "duration_s": (file.stop - file.first) * period,
        }
        for number, file in enumerate(job.files)
    ]
