"""telecs compress."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import options, talk
from telecs.cli.options import PIPE

if TYPE_CHECKING:
    from telecs.cli.files import Outputs
    from telecs.records import Recording, RowReader


def command(
    context: typer.Context,
    record: options.Record,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.tcs",
            show_default=False,
            help="The stream, a folder for it, or - for standard output. Default: the record's name, in this folder.",
        ),
    ] = None,
    check: Annotated[
        bool | None,
        typer.Option(
            "--check/--no-check",
            metavar=options.FLAG,
            show_default=False,
            help="Decode the stream and measure its error. Default: yes, unless it goes to standard output.",
        ),
    ] = None,
    metrics: options.Metrics = None,
    plot: options.Plot = None,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    cr: options.Cr = None,
    window: options.Window = None,
    measurements: options.Measurements = None,
    matrix: options.Matrix = None,
    ones: options.Ones = None,
    seed: options.Seed = None,
    comments: options.Comments = False,
    solver: options.Solver = None,
    domain: options.Domain = None,
    wavelet: options.Wavelet = None,
    block_size: options.BlockSize = None,
    max_iter: options.MaxIter = None,
    jobs: options.Jobs = None,
    fs: options.Fs = None,
    units: options.Units = None,
    gain: options.Gain = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    skip_rows: options.SkipRows = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    date_order: options.DateOrder = None,
    keep_empty_rows: options.KeepEmptyRows = False,
) -> None:
    """Compress a recording into a .tcs stream, and check what comes back from it."""
    from telecs.cli import files, summary

    reports = metrics is not None or plot is not None
    if check is False and reports:
        context.fail("--metrics and --plot need the decoding that --no-check skips")
    if output is None and record == PIPE:
        output = PIPE
    if output == PIPE and as_json:
        context.fail("--json and the stream cannot share standard output; give -o a file")
    values = context.params | {"check": (reports or output != PIPE) if check is None else check}
    # Impossible settings are refused before a pipe or a download is waited for.
    options.encoder_settings(values)
    options.decoder_settings(values)

    source = options.open_input(record, values)
    if output is None or (output != PIPE and (output.endswith(("/", os.sep)) or Path(output).is_dir())):
        output = str(Path(output or "") / f"{source.name}.tcs")
    with files.Outputs([*source.files, *files.input_files(record)], force) as outputs:
        outputs.reports(metrics, plot)
        result = compress(source, record, output, outputs, values)
    summary.show(result, summary.route(record, output), as_json=as_json, quiet=quiet)


def compress(
    source: "Recording | RowReader", record: str, output: str, outputs: "Outputs", values: dict[str, Any]
) -> dict[str, Any]:
    """Write the stream, decode it on the way if ``values["check"]``, and return the summary."""
    from telecs.api.decoding import Rebuilder
    from telecs.api.encoding import encoded, fit_ratio
    from telecs.cli import summary
    from telecs.quality.assessment import Assessment
    from telecs.quality.originals import Originals
    from telecs.receiver.decoder import Decoder

    write, channels = outputs.stream(output), source.description.channels
    settings, originals = options.encoder_settings(values), Originals(record, channels)
    rebuilder = Rebuilder(output, Decoder(options.decoder_settings(values), jobs=values.get("jobs")))
    assessment = Assessment(channels, originals, plotted=bool(values.get("plot"))) if values["check"] else None
    lengths, size = [0] * len(channels), 0
    # Whoever reads the pipe may be drawing a bar of their own.
    quiet = bool(values.get("quiet")) or PIPE in (record, output)
    if source.lengths is not None and settings.cr is not None:
        with talk.progress("fitting the ratio", None, quiet=quiet) as advance:
            settings = fit_ratio(source, settings, record, lambda: advance(0))
    with talk.progress("compressing", sum(source.lengths or ()), quiet=quiet) as advance:
        for chunk, data in encoded(source, settings):
            write(data)
            size += len(data)
            for number, samples in enumerate(chunk):
                lengths[number] += samples.size
            if assessment is None:
                advance(sum(samples.size for samples in chunk))
                continue
            originals.feed(chunk)
            for piece in [data] if chunk else [data, None]:
                for windows in rebuilder.push(piece):
                    outputs.assess(assessment, windows)
                    advance(sum(window.digital.size for window in windows))

    result = {"input": record, "output": output} | summary.describe(channels, lengths, size)
    if assessment is not None:
        summary.add_quality(result, assessment)
    outputs.finish(assessment, f"{source.name} at CR {result['cr']:.1f}")
    return result
