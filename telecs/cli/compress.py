"""telecs compress."""

from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from telecs.cli import compiling, console, options
from telecs.cli.advice import less_error
from telecs.cli.options import PIPE, option
from telecs.cli.status import Exit, signal_ends_input

if TYPE_CHECKING:
    from telecs.annotations import Annotator
    from telecs.api.target.fit import Fitted
    from telecs.api.target.limits import Target
    from telecs.cli.files import Outputs
    from telecs.receiver.settings import DecoderSettings
    from telecs.records import Recording, RowReader
    from telecs.sensor import EncoderSettings

_OUTPUT_HELP = "The stream, a folder for it, or - for standard output. Default: the record's name, in this folder."
_CHECK_HELP = "Decode the stream and measure its error. Default: yes, unless it goes to standard output."


class Decoding(NamedTuple):
    settings: "DecoderSettings"
    jobs: int | None


def command(
    context: typer.Context,
    record: options.Records,
    *,
    output: Annotated[str | None, option("--output -o", "FILE.tcs", _OUTPUT_HELP)] = None,
    annotations: options.Annotations = None,
    start_time: options.StartTime = None,
    check: Annotated[bool | None, option("--check/--no-check", options.FLAG, _CHECK_HELP)] = None,
    metrics: options.Metrics = None,
    plot: options.Plot = None,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    part: options.PartOptions,
    quality: options.QualityOptions,
    encoder: options.EncoderOptions,
    decoder: options.DecoderOptions,
    table: options.TableOptions,
) -> Exit:
    """Compress recordings into .tcs streams, and check what comes back from them."""
    from telecs.api.target.limits import Target
    from telecs.cli import batch, files, summary
    from telecs.planning.bounds import check_bounds
    from telecs.sensor.max_error import refuse_unused
    from telecs.sensor.settings import own_of

    first = record[0]
    several = len(record) > 1 or files.is_folder(first)
    reports = metrics is not None or plot is not None
    if several and (reports or PIPE in (*record, output)):
        context.fail("--metrics, --plot and - are for one input at a time")
    if several and start_time:
        context.fail("--start-time is for one input at a time")
    if several and (output or "").lower().endswith(".tcs"):
        context.fail("several inputs need a folder: give -o FOLDER/")
    if check is False and reports:
        context.fail("--metrics and --plot need the decoding that --no-check skips")
    if output is None and first == PIPE:
        output = PIPE
    if output == PIPE and as_json:
        context.fail("--json and the stream cannot share standard output; give -o a file")
    is_checked = (reports or output != PIPE) if check is None else check
    # Impossible settings are refused before a pipe or a download is waited for.
    settings = encoder.settings()
    if settings.max_error is not None:
        refuse_unused(name.replace("_", "-") for name in decoder.given("jobs"))
    decoding = Decoding(replace(decoder.settings(), matrix=own_of(settings)), decoder.jobs)
    checker = decoding if is_checked else None
    target = Target.of(settings, **quality.given())
    if target and first == PIPE:
        context.fail(f"--{target.metric} reads its input several times, so it needs a file")
    if annotations and first == PIPE:
        context.fail("--annotations needs a file")

    def job(name: str, stem: str | None, bars: console.Bars) -> summary.Summary:
        return save(options.open_input(name, part, table, start_time), name, stem, bars)

    def save(source: "Recording | RowReader", name: str, stem: str | None, bars: console.Bars) -> summary.Summary:
        if settings.max_error is not None:
            check_bounds(source, settings.max_error, _label(name))
        annotators, left = _annotations(source, annotations, required=not several)
        stream = f"{stem}.tcs" if stem else _stream_name(output, source.name)
        inputs = [*source.files, *files.input_files(name), *files.matrix_files(decoding.settings)]
        is_decoded = checker or target or (settings.best and settings.cr)
        alongside = compiling.solver_alongside(settings, *decoding) if is_decoded else nullcontext()
        with alongside, files.Outputs(inputs, force) as outputs:
            outputs.reports(metrics, plot)
            write = outputs.stream(stream)
            fitted = _fit(source, name, settings, target, decoding, bars)
            result = compress(source, name, write, outputs, fitted, checker, bars, annotators)
        return (
            {"input": name, "output": stream} | result | summary.describe_reading(source) | {"annotations_left": left}
        )

    limit = quality.prdn or summary.PRDN_LIMIT
    if several:
        return batch.run(
            "compressing", batch.records_in(record), output, job, as_json=as_json, quiet=quiet, limit=limit
        )
    with signal_ends_input(first == PIPE):
        source = options.open_input(first, part, table, start_time)
        if source.lengths is None:
            # Rows cannot be read again, so their file is completed however they end.
            source.holds_errors = output != PIPE
        # Whoever reads the pipe may be drawing a bar of their own.
        result = save(source, first, None, console.bars(quiet or PIPE in (first, output)))
        advice = _advice(first, encoder.given() | quality.given(), quality.prdn, result["channels"])
        summary.show(
            result, summary.route(first, result["output"]), as_json=as_json, quiet=quiet, advice=advice, limit=limit
        )
    if source.lengths is None and source.error:
        raise source.error
    return Exit.OK


def _label(record: str) -> str:
    return "standard input" if record == PIPE else record


def _stream_name(output: str | None, record: str) -> str:
    """Return where the stream of a single input goes."""
    from telecs.cli.files import names_folder

    if output is None or (output != PIPE and (names_folder(output) or Path(output).is_dir())):
        return str(Path(output or "") / f"{record}.tcs")
    return output


def _annotations(
    source: "Recording | RowReader", wanted: str | None, required: bool
) -> tuple[list["Annotator"], list[str]]:
    """Return the annotators to carry, and the names of those that are left."""
    from telecs.annotations import EVENTS

    if source.lengths is None:
        return [], []
    annotators = source.annotations(wanted, required=required)
    taken = {(EVENTS if annotator.events else annotator.name).lower() for annotator in annotators}
    return annotators, [name for name in source.annotator_names() if name.lower() not in taken]


def _advice(record: str, given: Collection[str], asked: float | None, channels: list[dict[str, Any]]) -> str:
    if record == PIPE:
        return "To limit the error, use --max-error or --lossless."
    # These would be refused beside the advised options, or would make their stream larger.
    dropped = [f"--{name}" for name in ("cr", "prd", "measurements", "matrix", "window") if name in given]
    without = f", without {' or '.join(dropped)}" if dropped else ""
    return f"For less error, use {less_error(channels, asked)}{without}."


def _fit(
    source: "Recording | RowReader",
    record: str,
    settings: "EncoderSettings",
    target: "Target | None",
    decoding: Decoding,
    bars: console.Bars,
) -> "Fitted":
    """Make the trial runs that a ratio or a target needs."""
    from telecs.api.target.fit import Fitted, fit

    if source.lengths is None or (target is None and settings.cr is None):
        return Fitted(settings)
    with bars(f"fitting the {target.metric.upper() if target else 'ratio'}", None) as show:
        return fit(source, settings, target, record, decoding.settings, decoding.jobs, lambda: show(0))


def compress(
    source: "Recording | RowReader",
    record: str,
    write: Callable[[bytes], None],
    outputs: "Outputs",
    fitted: "Fitted",
    check: Decoding | None,
    bars: console.Bars,
    annotators: Sequence["Annotator"] = (),
) -> dict[str, Any]:
    """Write the stream, decode it on the way if there is a `check`, and return the summary."""
    from telecs.api.compression import Compression
    from telecs.cli import bound_summary, summary
    from telecs.records.calibration import warn_of_rounding

    channels = source.description.channels
    job = Compression(source, record, fitted.settings, fitted.plan, annotators, write)
    # A search has decoded this very stream already.
    assessment = fitted.assessment if check and not outputs.has_reports else None
    with bars("compressing", sum(source.lengths or ())) as show:
        if check and not assessment:
            for windows, errors in job.checked(check.settings, check.jobs, plotted=outputs.has_plot):
                outputs.write_metrics(windows, errors)
                show(sum(report.samples for report in job.assessment.reports))
            assessment = job.assessment
        else:
            for _ in job.pieces():
                show(sum(job.lengths))

    result = summary.describe(channels, job.lengths, job.size)
    result |= summary.describe_annotations(annotators, job.annotation_bytes)
    for entry, flat in zip(result["channels"], job.ranges.flat(), strict=True):
        entry["flat"] = flat
    bound_summary.add_bounds(result, job.header.max_errors)
    bound_summary.add_busiest_minute(result, job.busiest)
    if fitted.settings.lossless:
        warn_of_rounding(channels, source.roundings, _label(record))
        for entry, rounding in zip(result["channels"], source.roundings, strict=True):
            entry["largest_rounding"] = rounding
    if assessment is not None:
        summary.add_quality(result, assessment)
    outputs.finish(assessment, f"{source.name} at CR {result['cr']:.1f}")
    return result
