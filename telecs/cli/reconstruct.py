"""telecs reconstruct."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import options, talk
from telecs.cli.options import PIPE
from telecs.cli.status import Exit

if TYPE_CHECKING:
    from telecs.api.decoding import StreamReader
    from telecs.api.reference import Reference
    from telecs.cli.files import Outputs


def command(
    context: typer.Context,
    stream: options.Stream,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="RECORD",
            show_default=False,
            help="A WFDB record; an .edf, .bdf, .csv or .tsv file; or - for rows on standard output.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="RECORD", show_default=False, help="The original, to measure the error against."),
    ] = None,
    metrics: options.Metrics = None,
    plot: options.Plot = None,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    start: options.Start = None,
    end: options.End = None,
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
) -> Exit:
    """Rebuild a recording from a .tcs stream.

    The options for tables and arrays say how to read --reference.
    """
    from telecs.api.decoding import StreamReader
    from telecs.api.reference import Reference
    from telecs.cli import files, summary

    if (output, reference, metrics, plot) == (None,) * 4 and not as_json:
        context.fail("Missing option '-o': name the record to write")
    if output == PIPE and as_json:
        context.fail("--json and the rows cannot share standard output; give -o a file")
    text_options = options.text_options(context.params)
    if text_options and reference is None:
        context.fail(f"--{next(iter(text_options)).replace('_', '-')} says how to read --reference, which is not given")
    settings = options.decoder_settings(context.params)

    with files.open_stream(stream) as (file, label):
        reader = StreamReader(file, label, settings, jobs=jobs, start=start, end=end)
        original = None if reference is None else Reference(reference, reader, text_options)
        with files.Outputs([*files.input_files(stream), *(original.files if original else ())], force) as outputs:
            outputs.reports(metrics, plot)
            result = reconstruct(reader, original, output, outputs, plot=plot is not None, quiet=quiet)
    result = {"input": stream, "output": output, "reference": reference, "solver": settings.solver} | result
    summary.show(result, summary.route(stream, output), as_json=as_json, quiet=quiet)
    if result["faults"]:
        marked = ". What is lost is marked invalid" if result["windows_lost"] else ""
        talk.warn(f"{label}: {'; '.join(result['faults'])}{marked}")
    return Exit.DAMAGED if result["faults"] else Exit.OK


def reconstruct(
    reader: "StreamReader",
    original: "Reference | None",
    output: str | None,
    outputs: "Outputs",
    *,
    plot: bool,
    quiet: bool,
) -> dict[str, Any]:
    """Decode to the end, into the outputs, and return the summary."""
    from telecs.api.decoding import by_channel
    from telecs.cli import summary
    from telecs.quality.assessment import Assessment

    channels = reader.description.channels
    writer = None if output is None else outputs.record(output, reader.description)
    assessment = Assessment(channels, original.originals() if original else None, plotted=plot)
    total = sum(reader.expected or ())
    with talk.progress("reconstructing", total, quiet=quiet or output == PIPE) as advance:
        for windows in reader.batches(original.inspect) if original else reader.batches():
            outputs.assess(assessment, windows)
            for number, samples in by_channel(windows).items():
                if writer is not None:
                    writer.write(number, samples)
                advance(samples.size)

    faults = reader.faults()
    whole = not (faults or reader.start or reader.end)
    result = summary.describe(channels, reader.lengths, reader.size if whole else None)
    summary.add_quality(result, assessment)
    outputs.finish(assessment, Path(reader.label).name + (f" at CR {result['cr']:.1f}" if whole else ""))
    return summary.damage(reader.status, faults) | result
