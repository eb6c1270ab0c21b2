"""The web server: its address, and the thread that it runs on."""

import asyncio
import errno
import ipaddress
import logging
import os
import socket
import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from telecs.errors import TelecsError, TelecsWarning, check_whole
from telecs.view.access import Guard, host_name
from telecs.view.recordings.catalogue import Catalogue
from telecs.view.recordings.routes import RecordingRoutes
from telecs.view.routes import application
from telecs.view.tokens import Tickets, new_token
from telecs.view.viewers import Viewers
from telecs.view.ward import Ward

LOOPBACK = "127.0.0.1"
# The first free one is taken, so that a server that is started again is found again.
_PORTS = range(8750, 8850)
_RELOAD_S = 5.0

_log = logging.getLogger("telecs.view")
# Anyone who can connect could otherwise fill the log with malformed requests.
_log.addFilter(lambda entry: not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError | OSError)))


class Server:
    """It has its port from the start, and answers from `start` on."""

    def __init__(self, host: str = LOOPBACK, port: int | None = None, allow_host: Sequence[str] = ()) -> None:
        if port is not None:
            check_whole("port", port, 0, 65535)
        self._names = {host.lower(), *map(_allowed_name, allow_host)}
        self._token = new_token()
        self._socket = _listen(host, _PORTS if port is None else [port])
        bound, port = self._socket.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        self._is_exposed = not address.is_loopback
        if self._is_exposed:
            self._names.add(socket.gethostname().lower())
            text = f"the view listens on {host}, where other machines can reach it, and sends patient data unencrypted"
            warnings.warn(f"{text}; put a proxy with TLS in front of it", TelecsWarning, 2)
        if address.is_unspecified:
            address = ipaddress.ip_address(LOOPBACK if address.version == 4 else "::1")
        self.url = f"http://{address if address.version == 4 else f'[{address}]'}:{port}/?token={self._token}"
        self._viewers: Viewers | None = None
        self._thread: threading.Thread | None = None
        self._stop: Future[None] = Future()

    @property
    def is_viewed(self) -> bool:
        """Whether a page is open, or was a moment ago, as while it is loaded again."""
        return self._viewers is not None and time.monotonic() < self._viewers.asked_at + _RELOAD_S

    def start(self, subject: str, catalogue: Catalogue, ward: Ward | None = None) -> None:
        """Begin to answer. Pages that were open on the same `subject` in an earlier run may come back."""
        if self._thread is not None or self._stop.done():
            raise TelecsError("the view has been started already")
        guard = Guard(self._token, Tickets(subject), self._names, self._is_exposed)
        self._viewers = Viewers(guard, ward)
        worker = ThreadPoolExecutor(1, "telecs-view-read")
        worker.submit(catalogue.read_openings)
        app = application(guard, self._viewers, RecordingRoutes(catalogue, worker), ward)

        def run() -> None:
            asyncio.run(self._serve(app))
            worker.shutdown(cancel_futures=True)
            catalogue.close()

        self._thread = threading.Thread(target=run, name="telecs-view", daemon=True)
        self._thread.start()

    async def _serve(self, app: web.Application) -> None:
        runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=0.1, keepalive_timeout=60)
        await runner.setup()
        try:
            await web.SockSite(runner, self._socket).start()
            await asyncio.wrap_future(self._stop)
        finally:
            await runner.cleanup()

    def close(self) -> None:
        if not self._stop.done():
            self._stop.set_result(None)
        if self._thread:
            self._thread.join()
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()


def _allowed_name(given: str) -> str:
    if not (name := host_name(given)):
        raise TelecsError(f"allow-host takes a name such as ward.example.org, not {given!r}")
    return name


def _listen(host: str, ports: Sequence[int]) -> socket.socket:
    if not host.strip():
        raise TelecsError("host must be a name or an address; 0.0.0.0 is every network")
    cause = "it is in use"
    for port in ports:
        try:
            return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, ValueError, TypeError) as error:
            number = getattr(error, "errno", None) or 0
            if number != errno.EADDRINUSE:
                cause = os.strerror(number) if number > 0 else "there is no such host"
                break
    raise TelecsError(f"{host}, port {port}: cannot listen there: {cause}; see --host and --port")
