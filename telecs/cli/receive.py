"""`telecs receive`: serve every sensor under a topic filter, or the one on a port or a pipe."""

import logging
import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from telecs.cli import broker, console, options, sensor_table
from telecs.cli.options import option
from telecs.cli.page import PageOptions
from telecs.cli.status import Exit, check_stopped, wait_while
from telecs.errors import TelecsError

if TYPE_CHECKING:
    from telecs.live import Subscription

_LAST_PACKETS_S = 2.0
_URL_HELP = (
    "'mqtt://HOST:PORT/FILTER', 'mqtts://USER@HOST/FILTER', 'serial:///dev/ttyUSB0?baud=115200', or - for standard "
    "input. In a filter, + is any one level and # is all the rest."
)


@dataclass(frozen=True)
class LimitOptions(options.OptionGroup):
    max_sensors: Annotated[int | None, option("--max-sensors", "N", "Served at once. Default: 4096.", "Limits")] = None
    max_window: Annotated[
        int | None,
        option("--max-window", "N", "In samples. Default: 2048, or 4096 for --best and --max-error.", "Limits"),
    ] = None
    max_backlog_mb: Annotated[
        int | None, option("--max-backlog-mb", "MB", "One sensor's undecoded packets. Default: 256.", "Limits")
    ] = None


def command(
    context: typer.Context,
    source: Annotated[str, options.argument("URL", _URL_HELP)],
    *,
    output: Annotated[str, option("--output -o", "DIR", "The folder. A later run goes on where it stopped.")],
    idle: Annotated[float | None, option("--idle", "SECONDS", "Stop after this long without a packet.")] = None,
    view: Annotated[bool, option("--view", options.FLAG, "Show the sensors in the browser.")] = False,
    quiet: options.Quiet = False,
    client_id: Annotated[str | None, option("--client-id", "ID", "Default: one that DIR keeps.", "Broker")] = None,
    page: PageOptions,
    access: broker.BrokerOptions,
    limits: LimitOptions,
    decoder: options.ReceiverOptions,
) -> int:
    """Receive sensors, and keep each one's stream, WFDB record and metrics. Ctrl-C stops."""
    from telecs.live import Access, Limits, subscribe
    from telecs.live.receiver import held_packets, monitor_of

    if page.given() and not view:
        context.fail(f"{options.first_flag(page.given())} goes with --view")
    piped = source == options.PIPE
    if piped and (sys.stdin is None or console.is_terminal(sys.stdin)):
        raise TelecsError("standard input: nothing is piped in; try `telecs send RECORD --to - | telecs receive - ...`")
    if output in ("", options.PIPE):
        raise TelecsError("-o must name a folder; `telecs reconstruct - -o -` prints rows")
    if idle is not None and not idle > 0:
        raise TelecsError(f"idle must be more than 0 seconds, not {idle}")
    with broker.log_lines(quiet) as log, ExitStack() as stack:
        if server := stack.enter_context(page.server()) if view else None:
            from telecs.view.ward_view import load_detector, show_ward

            load_detector()
        subscription = subscribe(
            sys.stdin.buffer if piped else source,
            output,
            settings=decoder.settings(),
            access=Access(**access.given()),
            limits=Limits(**limits.given()),
            jobs=decoder.jobs,
            client_id=client_id,
        )

        def begin() -> None:
            if server:
                show_ward(server, subscription)
                page.announce(server, quiet=quiet)
            if not piped:
                log.info("subscribed to %s", source)

        stopped = serve(subscription, log, begin, quiet=quiet, idle=idle, piped=piped)
        sensors = monitor_of(subscription).statuses(dismissed=True)
        if held := held_packets(subscription):
            log.warning("%d packets still wait in %s; a later run decodes them once the clock allows", held, output)
        if server and server.is_viewed and not (stopped or idle):
            log.info("the input has ended; the page is served until it is closed")
            with suppress(KeyboardInterrupt):
                wait_while(lambda: server.is_viewed)
    whole = sensors and not (subscription.dropped or held) and all(s.ended and not s.lost for s in sensors)
    return Exit.DAMAGED if piped and not whole else Exit.OK


def serve(
    subscription: "Subscription",
    log: logging.Logger,
    begin: Callable[[], None],
    *,
    quiet: bool,
    idle: float | None = None,
    piped: bool = False,
) -> bool:
    """Call `begin`, show the sensors until the receiver ends, and close it. Return whether a signal ended it."""
    stopped = False
    with ExitStack() as table, subscription, suppress(KeyboardInterrupt):
        try:
            begin()
            show = table.enter_context(sensor_table.watching(subscription, log, quiet))
            while subscription.poll(0.1) or not (subscription.finished or subscription.idle_s > (idle or math.inf)):
                check_stopped()
                show()
        except KeyboardInterrupt:
            # A signal is the usual way for a receiver to end. Ctrl-C also stops a pipe's sender, which has more.
            stopped, deadline = True, time.monotonic() + _LAST_PACKETS_S
            while piped and not subscription.finished and time.monotonic() < deadline:
                subscription.poll(0.1)
    if not sensor_table.can_draw():
        log.info("%s", sensor_table.summary(subscription.status(), subscription.dropped))
    return stopped
