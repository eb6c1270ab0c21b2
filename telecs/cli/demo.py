"""telecs demo."""

from pathlib import Path
from typing import Annotated

import typer

from telecs.cli import console, options

_MARK = ".telecs-demo"
_ADVICE = "These are the default settings. `telecs compress --best --prdn 2` keeps far more."


def command(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where the results go.")
    ] = "telecs-demo",
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Compress and rebuild five minutes of ECG that come with telecs, and draw the result."""
    from telecs.api.reader import StreamReader
    from telecs.api.reference import Reference
    from telecs.api.signals import demo_record
    from telecs.api.target.fit import Fitted
    from telecs.cli import files, summary
    from telecs.cli.compress import compress
    from telecs.cli.reconstruct import reconstruct
    from telecs.receiver.settings import DecoderSettings
    from telecs.records import open_record
    from telecs.sensor import EncoderSettings

    record, folder = str(demo_record()), Path(output)
    source = open_record(record)
    stream, rebuilt, metrics, plot = (
        str(folder / name) for name in (f"{source.name}.tcs", f"{source.name}_rebuilt", "metrics.csv", "demo.png")
    )
    # Only the results of an earlier demo are replaced unasked.
    force = force or (folder / _MARK).exists()
    with files.Outputs(source.files, force) as outputs:
        outputs.reports(metrics, plot)
        with files.Outputs(source.files, force) as first:
            compress(source, record, first.stream(stream), first, Fitted(EncoderSettings()), None, console.bars(quiet))
        (folder / _MARK).touch()
        with files.open_stream(stream) as (file, label):
            reader = StreamReader(file, label, DecoderSettings())
            original = Reference(record, reader, {})
            result = reconstruct(reader, original, rebuilt, outputs, console.bars(quiet))

    result = {"stream": stream, "output": rebuilt, "metrics": metrics, "plot": plot} | result
    summary.show(result, "MIT-BIH record 208", as_json=as_json, quiet=quiet, advice=_ADVICE)
    if not (quiet or as_json):
        rows = [(stream, "what the sensor sends"), (f"{rebuilt}.hea", "the rebuilt WFDB record")]
        rows += [(metrics, "the error of each window"), (plot, "the picture: open this")]
        console.message(
            "", *console.table(rows, left=2), "", "Next, on a recording of your own: telecs compress RECORD"
        )
