"""telecs demo."""

from pathlib import Path
from typing import Annotated

import typer

from telecs.cli import broker, compiling, console, options, receive
from telecs.cli.options import option
from telecs.cli.page import PageOptions

_MARK = ".telecs-demo"
_ADVICE = "These are the default settings. `telecs compress --best --prdn 2` keeps far more."


def command(
    context: typer.Context,
    *,
    output: Annotated[
        str | None, option("--output -o", "FOLDER", "Where the results go. Default: telecs-demo; --live keeps none.")
    ] = None,
    live: Annotated[bool, option("--live", options.FLAG, "Show a small ward in the browser. Ctrl-C stops.")] = False,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    page: PageOptions,
) -> None:
    """Compress and rebuild five minutes of ECG that come with telecs, and draw the result."""
    if page.given() and not live:
        context.fail(f"{options.first_flag(page.given())} goes with --live")
    if live and as_json:
        context.fail("--live has no summary for --json")
    if live:
        _show_ward(output, page, quiet)
    else:
        _draw("telecs-demo" if output is None else output, force, as_json, quiet)


def _show_ward(output: str | None, page: PageOptions, quiet: bool) -> None:
    from telecs.live.subscription import subscribe_to_queue
    from telecs.live.transport.messages import Messages
    from telecs.view import demo
    from telecs.view.ward_view import load_detector, show_ward

    messages = Messages()
    with broker.log_lines(quiet) as log, page.server() as server:
        load_detector()
        demo.load_codec()
        subscription = subscribe_to_queue(messages, output)

        def begin() -> None:
            show_ward(server, subscription, "demo" if output is None else None)
            page.announce(server, quiet=quiet)

        with demo.sensors(messages):
            receive.serve(subscription, log, begin, quiet=quiet)


def _draw(output: str, force: bool, as_json: bool, quiet: bool) -> None:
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
    alongside = compiling.solver_alongside(EncoderSettings(), DecoderSettings(), None)
    with alongside, files.Outputs(source.files, force) as outputs:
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
