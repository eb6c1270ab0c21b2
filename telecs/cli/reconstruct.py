"""telecs reconstruct."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import console, options, timing_summary
from telecs.cli.advice import less_error
from telecs.cli.options import PIPE, option
from telecs.cli.status import Exit
from telecs.errors import TelecsError

if TYPE_CHECKING:
    from telecs.api.reader import StreamReader
    from telecs.api.reference import Reference
    from telecs.cli.files import Outputs
    from telecs.receiver.window import Window
    from telecs.records import RecordWriter

_OUTPUT_HELP = (
    "A WFDB record; an .edf, .bdf, .ecg (ISHNE), .csv or .tsv file; FOLDER/; or - for rows on standard output."
)
_REFERENCE_HELP = "The original, to measure the error; or the folder of the originals."
_JOIN_HELP = "Make one record of a sensor's streams, each placed by its clock."
_ZONE_HELP = "Give the record's start in this zone, such as Europe/Berlin. A sensor's clock gives UTC."
_FORMATS = {"wfdb": ".hea", "edf": ".edf", "bdf": ".bdf", "ecg": ".ecg", "csv": ".csv", "tsv": ".tsv"}


def command(
    context: typer.Context,
    stream: options.Streams,
    *,
    output: Annotated[str | None, option("--output -o", "RECORD", _OUTPUT_HELP)] = None,
    reference: Annotated[str | None, option("--reference", "RECORD", _REFERENCE_HELP)] = None,
    form: Annotated[
        str | None, option("--format", "KIND", "For a folder: wfdb (default), edf, bdf, ecg, csv or tsv.")
    ] = None,
    join: Annotated[bool, option("--join", options.FLAG, _JOIN_HELP)] = False,
    start_time: options.StartTime = None,
    zone: Annotated[dt.tzinfo | None, option("--zone", "NAME", _ZONE_HELP, parser=timing_summary.zone_named)] = None,
    metrics: options.Metrics = None,
    plot: options.Plot = None,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    start: options.Start = None,
    end: options.End = None,
    decoder: options.ReceiverOptions,
    table: options.TableOptions,
) -> Exit:
    """Rebuild recordings from .tcs streams.

    The options for tables and arrays say how to read --reference.
    """
    from telecs.api.reader import StreamReader
    from telecs.api.reference import Reference
    from telecs.cli import batch, files, summary
    from telecs.stream.header import GUIDED

    if join:
        from telecs.cli.join import join_streams

        unused: dict[str, Any] = {"reference": reference, "format": form, "metrics": metrics, "plot": plot}
        unused |= {"start": start, "end": end, "start_time": start_time, **table.given()}
        if given := {name: value for name, value in unused.items() if value is not None}:
            context.fail(f"{options.first_flag(given)} does not go with --join")
        if output is None or PIPE in (*stream, output):
            context.fail("--join needs files, and -o with the name of a record")
        return join_streams(stream, output, decoder, zone, force=force, as_json=as_json, quiet=quiet)
    first = stream[0]
    several = len(stream) > 1 or (first != PIPE and Path(first).is_dir())
    into_folder = output is not None and (several or files.names_folder(output))
    if several and (metrics or plot or PIPE in (*stream, output)):
        context.fail("--metrics, --plot and - are for one input at a time")
    if several and start_time:
        context.fail("--start-time is for one input at a time")
    if several and Path(output or "").suffix.lower() in _FORMATS.values() and not files.names_folder(output or ""):
        context.fail("several inputs need a folder: give -o FOLDER/ and --format, or --join for one record")
    if form is not None and not (into_folder and form in _FORMATS):
        context.fail(f"--format is one of {', '.join(_FORMATS)}, and goes with -o FOLDER/")
    if (output, reference, metrics, plot) == (None,) * 4 and not as_json:
        context.fail("Missing option '-o': name the record to write")
    if output == PIPE and as_json:
        context.fail("--json and the rows cannot share standard output; give -o a file")
    options.require_reference(context, table, reference)
    settings = decoder.settings()

    searched = reference is not None and (several or files.is_folder(reference))
    originals = batch.records_in([reference]).records if reference and searched else {}

    def job(name: str, stem: str | None, bars: console.Bars) -> summary.Summary:
        record = f"{stem}{_FORMATS[form or 'wfdb']}" if into_folder else output
        source = _original_of(name, originals, reference) if reference and searched else reference
        with files.open_stream(name) as (file, label):
            reader = StreamReader(file, label, settings, jobs=decoder.jobs, start=start, end=end, start_time=start_time)
            reader.warn_of_unused_matrix()
            original = None if source is None else Reference(source, reader, table.given())
            inputs = [*files.input_files(name), *(original.files if original else ()), *files.matrix_files(settings)]
            with files.Outputs(inputs, force) as outputs:
                outputs.reports(metrics, plot)
                result = reconstruct(reader, original, record, outputs, bars, zone)
        if several:
            _warn_of_faults(name, result)
        return {"input": name, "output": record, "reference": source, "solver": reader.solver} | result

    if several:
        return batch.run("reconstructing", batch.streams_in(stream), output, job, as_json=as_json, quiet=quiet)
    stem = str(Path(output or "", "stdin" if first == PIPE else Path(first).stem))
    result = job(first, stem, console.bars(quiet or output == PIPE))
    guided = "" if result["solver"] == GUIDED else f"try --solver {GUIDED}, or "
    advice = f"For less error, {guided}compress the original again with {less_error(result['channels'])}."
    summary.show(result, summary.route(first, result["output"]), as_json=as_json, quiet=quiet, advice=advice)
    _warn_of_faults("standard input" if first == PIPE else first, result)
    return Exit.DAMAGED if result["faults"] else Exit.OK


def _original_of(stream: str, originals: dict[str, str], folder: str) -> str:
    """Return the record whose name ends the stream's path, as it does after `compress FOLDER`."""
    parts = Path(stream).absolute().with_suffix("").as_posix().split("/")
    for first in range(len(parts)):
        if original := originals.get("/".join(parts[first:])):
            return original
    raise TelecsError(f"{stream}: {folder} has no record of that name to be its reference")


def _warn_of_faults(label: str, result: dict[str, Any]) -> None:
    if result["faults"]:
        marked = ". What is lost is marked invalid" if result["windows_lost"] else ""
        console.warn(f"{label}: {'; '.join(result['faults'])}{marked}")


def reconstruct(
    reader: "StreamReader",
    original: "Reference | None",
    output: str | None,
    outputs: "Outputs",
    bars: console.Bars,
    zone: dt.tzinfo | None = None,
) -> dict[str, Any]:
    """Decode to the end, into the outputs, and return the summary."""
    from telecs.api.reader import by_channel
    from telecs.cli import bound_summary, summary
    from telecs.quality.assessment import Assessment
    from telecs.records import RecordWriter

    channels = reader.description.channels
    writer = None if output is None else outputs.record(output, reader)
    record = writer if isinstance(writer, RecordWriter) else None
    if writer is None or (record and record.holds_gaps):
        reader.skip_long_gaps()
    written = [first for first, _ in reader.spans]
    assessment = Assessment(channels, original.originals() if original else None, plotted=outputs.has_plot)
    total = sum(reader.expected or ())
    with bars("reconstructing", total) as show:
        for windows in reader.batches(original.inspect) if original else reader.batches():
            outputs.write_metrics(windows, assessment.add(windows))
            if record:
                _skip_gaps(record, windows, written)
            if writer is not None:
                for number, samples in by_channel(windows).items():
                    writer.write(number, samples)
            show(sum(reader.lengths))

    description, annotators = reader.dated(any_rate=not record or record.holds_any_rate)
    description = timing_summary.in_zone(description, zone, reader.label)
    if record:
        record.amend(description, annotators)
        outputs.claim_files(record)
    elif writer and len(annotators) > len(reader.annotators):
        console.warn("the stream's events are left out of rows; give -o a file to keep them")
    faults = reader.faults()
    whole = not (faults or reader.start or reader.end)
    result = summary.describe(channels, reader.lengths, reader.size if whole else None)
    result |= timing_summary.describe_record(description, channels)
    result |= summary.describe_annotations(annotators, reader.annotation_bytes)
    bound_summary.add_bounds(result, reader.header.max_errors)
    summary.add_quality(result, assessment)
    for number, skipped in reader.skipped.items():
        result["channels"][number]["windows"] += skipped
        result["channels"][number]["windows_lost"] += skipped
    outputs.finish(assessment, Path(reader.label).name + (f" at CR {result['cr']:.1f}" if whole else ""))
    return summary.damage(reader.status, faults) | result


def _skip_gaps(record: "RecordWriter", windows: "list[Window]", written: list[int]) -> None:
    """Leave out of a record what the reader has left out before a batch. `written` is how far each channel has come."""
    for window in windows:
        if left_out := window.first_sample - written[window.channel_number]:
            record.skip(window.channel_number, left_out)
        written[window.channel_number] = window.first_sample + window.digital.size
