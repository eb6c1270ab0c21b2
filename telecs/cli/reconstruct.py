"""telecs reconstruct."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import console, options
from telecs.cli.options import PIPE, option
from telecs.cli.status import Exit

if TYPE_CHECKING:
    from telecs.api.reader import StreamReader
    from telecs.api.reference import Reference
    from telecs.cli.files import Outputs

_OUTPUT_HELP = "A WFDB record; an .edf, .bdf, .csv or .tsv file; or - for rows on standard output."


def command(
    context: typer.Context,
    stream: options.Stream,
    *,
    output: Annotated[str | None, option("--output -o", "RECORD", _OUTPUT_HELP)] = None,
    reference: Annotated[str | None, option("--reference", "RECORD", "The original, to measure the error.")] = None,
    metrics: options.Metrics = None,
    plot: options.Plot = None,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    start: options.Start = None,
    end: options.End = None,
    decoder: options.DecoderOptions,
    table: options.TableOptions,
) -> Exit:
    """Rebuild a recording from a .tcs stream.

    The options for tables and arrays say how to read --reference.
    """
    from telecs.api.reader import StreamReader
    from telecs.api.reference import Reference
    from telecs.cli import files, summary
    from telecs.stream.header import GUIDED

    if (output, reference, metrics, plot) == (None,) * 4 and not as_json:
        context.fail("Missing option '-o': name the record to write")
    if output == PIPE and as_json:
        context.fail("--json and the rows cannot share standard output; give -o a file")
    if table.given() and reference is None:
        context.fail(
            f"--{next(iter(table.given())).replace('_', '-')} says how to read --reference, which is not given"
        )
    settings = decoder.settings()

    with files.open_stream(stream) as (file, label):
        reader = StreamReader(file, label, settings, jobs=decoder.jobs, start=start, end=end)
        original = None if reference is None else Reference(reference, reader, table.given())
        with files.Outputs([*files.input_files(stream), *(original.files if original else ())], force) as outputs:
            outputs.reports(metrics, plot)
            result = reconstruct(reader, original, output, outputs, quiet)
    result = {"input": stream, "output": output, "reference": reference, "solver": reader.solver} | result
    guided = "" if reader.solver == GUIDED else f"try --solver {GUIDED}, or "
    advice = f"For less error, {guided}compress the original again with a lower --cr or --prdn."
    summary.show(result, summary.route(stream, output), as_json=as_json, quiet=quiet, advice=advice)
    if result["faults"]:
        marked = ". What is lost is marked invalid" if result["windows_lost"] else ""
        console.warn(f"{label}: {'; '.join(result['faults'])}{marked}")
    return Exit.DAMAGED if result["faults"] else Exit.OK


def reconstruct(
    reader: "StreamReader", original: "Reference | None", output: str | None, outputs: "Outputs", quiet: bool
) -> dict[str, Any]:
    """Decode to the end, into the outputs, and return the summary."""
    from telecs.api.reader import by_channel
    from telecs.cli import summary
    from telecs.quality.assessment import Assessment

    channels = reader.description.channels
    writer = None if output is None else outputs.record(output, reader.description)
    assessment = Assessment(channels, original.originals() if original else None, plotted=outputs.has_plot)
    total = sum(reader.expected or ())
    with console.progress("reconstructing", total, quiet=quiet or output == PIPE) as show:
        for windows in reader.batches(original.inspect) if original else reader.batches():
            outputs.assess(assessment, windows)
            if writer is not None:
                for number, samples in by_channel(windows).items():
                    writer.write(number, samples)
            show(sum(reader.lengths))

    faults = reader.faults()
    whole = not (faults or reader.start or reader.end)
    result = summary.describe(channels, reader.lengths, reader.size if whole else None)
    summary.add_quality(result, assessment)
    outputs.finish(assessment, Path(reader.label).name + (f" at CR {result['cr']:.1f}" if whole else ""))
    return summary.damage(reader.status, faults) | result
