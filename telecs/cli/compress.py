"""telecs compress."""

import os
from collections.abc import Callable, Generator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import console, options
from telecs.cli.options import PIPE, option
from telecs.cli.status import signal_ends_input

if TYPE_CHECKING:
    from telecs.api.target.fit import Fitted, Target
    from telecs.cli.files import Outputs
    from telecs.records import Recording, RowReader
    from telecs.sensor import EncoderSettings

_OUTPUT_HELP = "The stream, a folder for it, or - for standard output. Default: the record's name, in this folder."
_ADVISED_PRDNS = (5, 2, 1)
_CHECK_HELP = "Decode the stream and measure its error. Default: yes, unless it goes to standard output."


def command(
    context: typer.Context,
    record: options.Record,
    *,
    output: Annotated[str | None, option("--output -o", "FILE.tcs", _OUTPUT_HELP)] = None,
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
) -> None:
    """Compress a recording into a .tcs stream, and check what comes back from it."""
    from telecs.api.target.fit import Target
    from telecs.cli import files, summary

    reports = metrics is not None or plot is not None
    if check is False and reports:
        context.fail("--metrics and --plot need the decoding that --no-check skips")
    if output is None and record == PIPE:
        output = PIPE
    if output == PIPE and as_json:
        context.fail("--json and the stream cannot share standard output; give -o a file")
    check = (reports or output != PIPE) if check is None else check
    # Impossible settings are refused before a pipe or a download is waited for.
    settings, _ = encoder.settings(), decoder.settings()
    target = Target.of(settings, **quality.given())
    if target and record == PIPE:
        context.fail(f"--{target.metric} reads its input several times, so it needs a file")

    with signal_ends_input(record == output == PIPE):
        source = options.open_input(record, part, table)
        if output is None or (output != PIPE and (output.endswith(("/", os.sep)) or Path(output).is_dir())):
            output = str(Path(output or "") / f"{source.name}.tcs")
        with files.Outputs([*source.files, *files.input_files(record)], force) as outputs:
            outputs.reports(metrics, plot)
            # Whoever reads the pipe may be drawing a bar of their own.
            no_bar = quiet or PIPE in (record, output)
            write = outputs.stream(output)
            fitted = _fit(source, record, settings, target, decoder, no_bar)
            result = compress(source, record, write, outputs, fitted, decoder if check else None, no_bar)
    limit = quality.prdn or summary.PRDN_LIMIT
    advice = _advice(record, settings, result["channels"])
    result = {"input": record, "output": output} | result
    summary.show(result, summary.route(record, output), as_json=as_json, quiet=quiet, advice=advice, limit=limit)


def _advice(record: str, settings: "EncoderSettings", channels: list[dict[str, Any]]) -> str:
    if record == PIPE:
        return "For less error, give a lower --cr, or --lossless."
    worst = max((entry["prdn"] for entry in channels if entry.get("prdn", 0) > 0), default=0)
    wanted = next((f"--prdn {prdn:g}" for prdn in _ADVISED_PRDNS if prdn < 0.7 * worst), "--lossless")
    best = "" if settings.best or wanted == "--lossless" else "; with --best it takes fewer bytes"
    return f"For less error, use {wanted}{best}."


def _fit(
    source: "Recording | RowReader",
    record: str,
    settings: "EncoderSettings",
    target: "Target | None",
    decoder: options.DecoderOptions,
    quiet: bool,
) -> "Fitted":
    """Make the trial runs that a ratio or a target needs."""
    from telecs.api.encoding import fit_ratio
    from telecs.api.target.fit import Fitted, fit_target

    if source.lengths is None or (target is None and settings.cr is None):
        return Fitted(settings)
    with console.progress(f"fitting the {target.metric.upper() if target else 'ratio'}", None, quiet=quiet) as show:
        if target is None:
            return Fitted(fit_ratio(source, settings, record, lambda: show(0)))
        return fit_target(source, settings, target, record, decoder.settings(), decoder.jobs, lambda: show(0))


def compress(
    source: "Recording | RowReader",
    record: str,
    write: Callable[[bytes], None],
    outputs: "Outputs",
    fitted: "Fitted",
    check: options.DecoderOptions | None,
    quiet: bool,
) -> dict[str, Any]:
    """Write the stream, decode it on the way if there is a `check`, and return the summary."""
    from telecs.api.encoding import encoded
    from telecs.api.reader import StreamReader
    from telecs.cli import summary
    from telecs.quality.assessment import Assessment
    from telecs.quality.originals import Originals

    channels = source.description.channels
    # A search has decoded this very stream already.
    assessment = fitted.assessment if check and not outputs.has_reports else None
    check = None if assessment else check
    originals = Originals(record, channels)
    lengths, size = [0] * len(channels), 0

    def written() -> Generator[bytes, None, None]:
        nonlocal size
        for chunk, data in encoded(source, fitted.settings, fitted.plan):
            write(data)
            size += len(data)
            for number, samples in enumerate(chunk):
                lengths[number] += samples.size
            if check:
                originals.feed(chunk)
            yield data

    with console.progress("compressing", sum(source.lengths or ()), quiet=quiet) as show:
        if check:
            reader = StreamReader(written(), record, check.settings(), jobs=check.jobs)
            assessment = Assessment(channels, originals, plotted=outputs.has_plot)
            for windows in reader.batches():
                outputs.assess(assessment, windows)
                show(sum(reader.lengths))
        else:
            for _ in written():
                show(sum(lengths))

    result = summary.describe(channels, lengths, size)
    if assessment is not None:
        summary.add_quality(result, assessment)
    outputs.finish(assessment, f"{source.name} at CR {result['cr']:.1f}")
    return result
