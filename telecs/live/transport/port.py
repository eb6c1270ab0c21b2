"""One sensor on a serial port, which is opened again after it is unplugged."""

import errno
import os
import re
import threading
import time
from typing import Any
from urllib.parse import parse_qsl, unquote

from telecs.errors import TelecsError
from telecs.live.log import log, shown
from telecs.live.transport.source import ByteSource, Store

_SCHEME = "serial:"
_URL = re.compile(r"serial://(?P<port>[^?]+)(?:\?(?P<options>.*))?", re.IGNORECASE)
_DEFAULT_BAUD, _HIGHEST_BAUD = 115200, 10**8
_READ_S, _REOPEN_S = 0.1, 0.2
# Bytes that trickle in share an fsync.
_GATHER_S, _LARGE_READ = 0.02, 1024


def is_serial(url: str) -> bool:
    return url.lower().startswith(_SCHEME)


def parse_port(url: str) -> tuple[str, int]:
    """Return the port and the baud rate of ``serial://PORT[?baud=N]``."""
    match = _URL.fullmatch(url)
    port = unquote(match["port"]) if match else ""
    if not match or "://" in port or not port.isprintable() or not sensor_name(port):
        raise TelecsError(f"{shown(url)}: a port's address must be like serial:///dev/ttyUSB0 or serial://COM3")
    baud = _DEFAULT_BAUD
    for name, value in parse_qsl(match["options"] or "", keep_blank_values=True):
        if name != "baud":
            raise TelecsError(f"{port}: '{shown(name)}' is not an option of a port; the only one is baud")
        if not re.fullmatch("[0-9]{1,9}", value) or not 0 < int(value) <= _HIGHEST_BAUD:
            raise TelecsError(f"{port}: baud must be a whole number from 1 to {_HIGHEST_BAUD}, not '{shown(value)}'")
        baud = int(value)
    return port, baud


def sensor_name(port: str) -> str:
    """Return the last part of a port's path, in lower case, so that its records' names need no hash."""
    return re.split(r"[/\\]", port)[-1].lower()


def require_pyserial() -> Any:
    """Return pyserial's class for a device, which takes none of its URLs, or say how to install it."""
    try:
        from serial import Serial
    except ImportError:
        raise TelecsError("a serial port needs pyserial: pip install 'telecs[serial]'") from None
    return Serial


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EWOULDBLOCK:
        return "another program is using it"
    if number:
        return os.strerror(number)
    return "it is not a serial port" if os.strerror(errno.ENOTTY) in str(error) else shown(str(error))


class PortReader(ByteSource):
    """Opens the port at once, or raises TelecsError. It gives `store` each read as a message."""

    is_standing = True

    def __init__(self, path: str, baud: int, store: Store) -> None:
        self.name, self._baud, self._store = path, baud, store
        self._sensor, self._stopping = sensor_name(self.name), threading.Event()
        self._port = self._open()
        self._lost_at: float | None = None

    @property
    def lost_at(self) -> float | None:
        return self._lost_at

    def covers(self, topic: str) -> bool:
        return topic == self._sensor

    def run(self) -> bool:
        try:
            while not self._stopping.is_set():
                if data := self._read():
                    self._store([(self._sensor, time.time(), data)], True)
                if 0 < len(data) < _LARGE_READ:
                    self._stopping.wait(_GATHER_S)
        finally:
            self._port.close()
        return False

    def stop(self, thread: threading.Thread) -> None:
        self._stopping.set()
        thread.join()

    def _open(self) -> Any:
        serial = require_pyserial()
        try:
            return serial(self.name, self._baud, timeout=_READ_S, exclusive=True)
        except Exception as error:  # pyserial passes on what termios and the driver raise, which share no other base
            raise TelecsError(f"{self.name}: cannot open the port: {_cause(error)}") from None

    def _read(self) -> bytes:
        try:
            # Ask only for what is there: a read that fails drops the bytes that it had gathered.
            return bytes(self._port.read(self._port.in_waiting or 1))
        except OSError:
            self._lost_at = time.time()
            log.warning("%s: the port is lost; trying to open it again", self.name)
        self._port.close()
        self._reopen()
        return b""

    def _reopen(self) -> None:
        while not self._stopping.wait(_REOPEN_S):
            try:
                self._port = self._open()
            except TelecsError as why:
                log.debug("%s", why)
            else:
                self._lost_at = None
                log.info("%s: the port is open again", self.name)
                return
