"""Starting a receiver on a broker, a port, a pipe or a queue."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from telecs.live.events import EventReporter
from telecs.live.limits import Limits
from telecs.live.log import SensorWarnings
from telecs.live.receiver import Subscription
from telecs.live.router import Router
from telecs.live.status import LiveEvent
from telecs.live.store.backlog import Backlog
from telecs.live.store.spool import Spool
from telecs.live.transport.access import Access, parse_address
from telecs.live.transport.connection import require_paho
from telecs.live.transport.messages import MessageReader, Messages
from telecs.live.transport.pipe import PipeReader
from telecs.live.transport.port import PortReader, is_serial, parse_port, require_pyserial
from telecs.live.transport.source import ByteSource
from telecs.live.transport.subscriber import Subscriber
from telecs.receiver.pool import SolverPool
from telecs.receiver.settings import DecoderSettings


def subscribe(
    source: str | BinaryIO,
    folder: str | Path | None = None,
    *,
    settings: DecoderSettings = DecoderSettings(),  # noqa: B008 (frozen)
    access: Access = Access(),  # noqa: B008 (frozen)
    limits: Limits = Limits(),  # noqa: B008 (frozen)
    jobs: int | None = None,
    client_id: str | None = None,
    on_event: Callable[[LiveEvent], object] | None = None,
) -> Subscription:
    """Serve every sensor under a topic filter, or the one on a port or a pipe. The subscription stands on return.

    Parameters
    ----------
    source : str or binary file
        ``mqtt[s]://[USER@]HOST[:PORT]/FILTER``, ``serial://PORT[?baud=N]``, or an open pipe or file.
    folder : path, optional
        Where each sensor's files and the spool go. A later call with the same folder goes on where this one
        stopped. By default it is a temporary one, which `Subscription.close` removes.
    settings : DecoderSettings
    access : Access
    limits : Limits
    jobs : int, optional
        Threads that solve; by default one for each core.
    client_id : str, optional
        The name of the broker's session. By default a random one, which the folder remembers.
    on_event : callable, optional
        Given each `LiveEvent` once, when it has been stored. The decoding thread waits for it, so it must be quick. If
        it raises, the receiver stops, and the next one on the folder gives that event again. So it may if the process
        is killed during the call, or just after.

    Raises
    ------
    TelecsError
        If the folder is in use or cannot be written, the broker cannot be reached or refuses, or the port cannot
        be opened.

    Examples
    --------
    >>> import io, telecs
    >>> pipe = io.BytesIO(telecs.encode(list(range(1024)), fs=360))
    >>> with subscribe(pipe) as windows:
    ...     [(window.sensor, window.index) for window in windows]
    [('stdin', 0), ('stdin', 1)]
    """
    if not isinstance(source, str):

        def read(router: Router, _: Spool, backlog: Backlog) -> PipeReader:
            return PipeReader(source, router.store, backlog.size)

        return _open(read, folder, settings, limits, jobs, on_event)
    if is_serial(source):
        path, baud = parse_port(source)
        require_pyserial()
        return _open(lambda router, *_: PortReader(path, baud, router.store), folder, settings, limits, jobs, on_event)
    address = parse_address(source, wildcards=True)
    require_paho()

    def connect(router: Router, spool: Spool, _: Backlog) -> Subscriber:
        subscriber = Subscriber(address, access, client_id, folder is None, router.store, spool.note)
        subscriber.open()
        return subscriber

    return _open(connect, folder, settings, limits, jobs, on_event)


def subscribe_to_queue(messages: Messages, folder: str | Path | None = None) -> Subscription:
    """Do as `subscribe`, for sensors in this process, which put their topics and packets into `messages`."""
    return _open(lambda router, *_: MessageReader(messages, router.store), folder, DecoderSettings(), Limits(), None)


def _open(
    make_reader: Callable[[Router, Spool, Backlog], ByteSource],
    folder: str | Path | None,
    settings: DecoderSettings,
    limits: Limits,
    jobs: int | None,
    on_event: Callable[[LiveEvent], object] | None = None,
) -> Subscription:
    with ExitStack() as stack:
        solver = SolverPool(settings, jobs=jobs)
        stack.callback(solver.close)
        spool = Spool(Path(stack.enter_context(tempfile.TemporaryDirectory()) if folder is None else folder))
        stack.callback(spool.close)
        backlog, warn = Backlog(spool), SensorWarnings()
        router = Router(spool, backlog, limits, warn)
        reader = make_reader(router, spool, backlog)
        events = EventReporter(spool, on_event)
        return Subscription(reader, router, backlog, spool, solver, limits, warn, events, stack.pop_all())
