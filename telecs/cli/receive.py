"""`telecs receive`: serve every sensor under a topic filter, or the one on a pipe."""

import math
import sys
from contextlib import suppress
from typing import Annotated

import typer

from telecs.cli import broker, options, talk, ward
from telecs.cli.status import Exit, check_stopped


def command(
    context: typer.Context,
    source: Annotated[
        str,
        typer.Argument(
            metavar="URL",
            show_default=False,
            help="'mqtt://HOST:PORT/FILTER', 'mqtts://USER@HOST/FILTER', or - for standard input. In a filter, + is "
            "any one level and # is all the rest.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            show_default=False,
            help="The folder. A later run goes on where it stopped.",
        ),
    ],
    idle: Annotated[float | None, broker.option("--idle", "SECONDS", "Stop after this long without a packet.")] = None,
    quiet: options.Quiet = False,
    client_id: Annotated[
        str | None, broker.option("--client-id", "ID", "The session's name. Default: one that DIR keeps.", "Broker")
    ] = None,
    password_file: broker.PasswordFile = None,
    ca_file: broker.CaFile = None,
    cert_file: broker.CertFile = None,
    key_file: broker.KeyFile = None,
    connect_timeout: broker.ConnectTimeout = None,
    max_sensors: Annotated[
        int | None, broker.option("--max-sensors", "N", "Sensors served at once. Default: 4096.", "Limits")
    ] = None,
    max_window: Annotated[
        int | None, broker.option("--max-window", "N", "Samples in a sensor's window. Default: 2048.", "Limits")
    ] = None,
    max_backlog_mb: Annotated[
        int | None, broker.option("--max-backlog-mb", "MB", "One sensor's undecoded packets. Default: 256.", "Limits")
    ] = None,
    solver: options.Solver = None,
    domain: options.Domain = None,
    wavelet: options.Wavelet = None,
    block_size: options.BlockSize = None,
    max_iter: options.MaxIter = None,
    jobs: options.Jobs = None,
) -> int:
    """Receive sensors, and keep each one's stream, WFDB record and metrics. Ctrl-C stops."""
    from telecs.errors import TelecsError
    from telecs.live import Limits, subscribe

    piped = source == options.PIPE
    if piped and (sys.stdin is None or talk.is_terminal(sys.stdin)):
        raise TelecsError("standard input: nothing is piped in; try `telecs send RECORD --to - | telecs receive - ...`")
    if output in ("", options.PIPE):
        raise TelecsError("-o must name a folder; `telecs reconstruct - -o -` prints rows")
    if idle is not None and not idle > 0:
        raise TelecsError(f"idle must be more than 0 seconds, not {idle}")
    with broker.log_lines(quiet) as log:
        subscription = subscribe(
            sys.stdin.buffer if piped else source,
            output,
            settings=options.decoder_settings(context.params),
            access=broker.access(context.params),
            limits=broker.given(Limits, context.params),
            jobs=jobs,
            client_id=client_id,
        )
        # A signal is the usual way for a receiver to end, and no failure.
        with ward.watching(subscription, log, quiet) as show, subscription, suppress(KeyboardInterrupt):
            if not piped:
                log.info("subscribed to %s", source)
            while True:
                windows = subscription.poll(0.1)
                check_stopped()
                show()
                if not windows and (subscription.finished or subscription.idle_s > (idle or math.inf)):
                    break
        sensors = subscription.status()
        if not talk.is_terminal(sys.stderr):
            log.info("%s", ward.summary(sensors, subscription.dropped))
    whole = sensors and not subscription.dropped and all(s.ended and not s.lost for s in sensors)
    return Exit.DAMAGED if piped and not whole else Exit.OK
