"""`telecs view`: a stream, or a folder of them, in the browser."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from telecs.cli import options
from telecs.cli.options import option
from telecs.cli.page import PageOptions
from telecs.cli.status import wait_while
from telecs.errors import TelecsError, file_errors

_SOURCE_HELP = "A .tcs stream, or a folder of them, such as a receiver's."


def command(
    context: typer.Context,
    source: Annotated[str, options.argument("FILE.tcs|DIR", _SOURCE_HELP)],
    *,
    reference: Annotated[str | None, option("--reference", "RECORD", "The original, to draw beside it.")] = None,
    quiet: options.Quiet = False,
    page: PageOptions,
    decoder: options.ReceiverOptions,
    table: options.TableOptions,
) -> None:
    """Show recordings in the browser, on ECG paper. Ctrl-C stops.

    The options for tables and arrays say how to read --reference.
    """
    from telecs.receiver.pool import thread_count
    from telecs.view.recordings.catalogue import Catalogue, OpeningSettings

    options.require_reference(context, table, reference)
    if source == options.PIPE:
        context.fail("a pipe is shown by `telecs receive - -o DIR --view`")
    jobs = decoder.jobs if decoder.jobs is None else thread_count(decoder.jobs)
    path = Path(source)
    with file_errors(source, "read"):
        path.stat()
    chosen = decoder.settings() if decoder.given("jobs") else None
    settings = OpeningSettings(decoder=chosen, jobs=jobs, reference=reference, table=table.given())
    catalogue = Catalogue(path, settings)
    streams = catalogue.keys()
    if not streams:
        raise TelecsError(f"{source}: {'it holds no .tcs file' if path.is_dir() else 'it is not an ordinary file'}")
    if reference is not None and len(streams) > 1:
        raise TelecsError(f"{source}: it holds {len(streams)} streams, and --reference is the original of one")
    if len(streams) == 1:
        catalogue.traces(streams[0])  # a bad one is refused here, and not in the page
    with page.server() as server, suppress(KeyboardInterrupt):
        server.start(str(path.resolve()), catalogue)
        page.announce(server, quiet=quiet)
        wait_while(lambda: True)
