"""Where messages come from: a subscription, or a pipe. Each is run by one thread, and feeds the router."""

import secrets
import threading
import time
from collections.abc import Iterator
from typing import Any, BinaryIO

from telecs.errors import TelecsError
from telecs.live.access import Access, Address
from telecs.live.backlog import Backlog
from telecs.live.frames import frame_at
from telecs.live.limits import MAX_MESSAGE_BYTES
from telecs.live.link import Link
from telecs.live.log import log
from telecs.live.router import Router
from telecs.live.spool import Spool
from telecs.stream import Parser
from telecs.stream.packets import MAGIC

PIPE_SENSOR = "stdin"

_UNACKNOWLEDGED = 1024
# Well over our own limit: mosquitto 2.0.11 loses a place for an unacknowledged message with each that it withholds.
_LARGEST_DELIVERY = 16 * MAX_MESSAGE_BYTES
_GROUP_BYTES = 2**20
# Sensors share an fsync and a call of the solver: a group grows until it is old, or large, or the line is quiet.
_GATHER_S, _LARGE_GROUP, _QUIET_S = 0.04, 128, 0.01
_SESSION_S, _TEMPORARY_SESSION_S = 7 * 86400, 3600
_ANSWER_S = 30.0
_PIPE_BACKLOG_BYTES = 2**19


class MqttInlet:
    """Subscribes with QoS 1 in a persistent session, and acknowledges a message only once it is on disk."""

    def __init__(
        self, address: Address, access: Access, spool: Spool, router: Router, client_id: str | None, temporary: bool
    ) -> None:
        self._address, self._spool, self._router, self._temporary = address, spool, router, temporary
        # The session belongs to the folder, as what it has acknowledged does.
        self._client_id = client_id or spool.note("client id") or f"telecs{secrets.token_hex(8)}"
        self._link = Link(
            *(address, access, self._client_id, self._connected),
            SessionExpiryInterval=_TEMPORARY_SESSION_S if temporary else _SESSION_S,
            ReceiveMaximum=_UNACKNOWLEDGED,
            MaximumPacketSize=_LARGEST_DELIVERY,
        )
        self._link.client.on_message = self._message
        self._link.client.on_subscribe = self._subscribed
        self._messages: list[tuple[str, float, bytes]] = []
        self._receipts: list[tuple[int, int]] = []
        self._bytes = 0
        self._granted: Any = None
        self._stopping = False

    def open(self) -> None:
        """Connect, and wait until the subscription stands."""
        try:
            self._spool.note("client id", self._client_id)
            self._link.open()
            deadline = time.monotonic() + _ANSWER_S
            while self._granted is None:
                if time.monotonic() > deadline:
                    raise TelecsError(f"{self._address}: the broker does not answer the subscription")
                self._step()
        except BaseException:
            self._link.close(forget=self._temporary)
            raise

    def run(self) -> None:
        try:
            while not self._stopping:
                self._step()
        finally:
            self._link.close(forget=self._temporary)

    def stop(self, thread: threading.Thread) -> None:
        self._stopping = True
        self._link.wake()
        thread.join()

    def _step(self) -> None:
        self._link.pump(1.0)
        if self._granted is not None and self._granted.value != 1:
            why = str(self._granted).lower()
            raise TelecsError(f"{self._address}: the broker refused {self._address.topic} with QoS 1: {why}")
        if not self._receipts:
            return
        deadline, count = time.monotonic() + _GATHER_S, 0
        self._read_on()
        while count < len(self._receipts) < _LARGE_GROUP and time.monotonic() < deadline:
            count = len(self._receipts)
            time.sleep(_QUIET_S)
            self._read_on()
        self._router.store(self._messages)
        # Nothing here reconnects, so these ids are still those of the connection that brought them.
        for mid, qos in self._receipts:
            self._link.client.ack(mid, qos)
        self._messages, self._receipts, self._bytes = [], [], 0

    def _read_on(self) -> None:
        count = -1
        while count < len(self._receipts) < _UNACKNOWLEDGED and self._bytes < _GROUP_BYTES:
            count = len(self._receipts)
            self._link.client.loop_read()

    def _connected(self, had_session: bool, offered: Any) -> None:
        topic = self._address.topic
        before = self._spool.note("filter")
        if before is not None and not had_session:
            log.warning("%s: the broker has not kept the session; what it held is lost", self._address)
        self._link.client.subscribe(topic, qos=1)
        if before not in (None, topic):
            self._link.client.unsubscribe(before)
        self._spool.note("filter", topic)

    def _subscribed(self, client: Any, data: Any, mid: int, reasons: list[Any], more: Any) -> None:
        self._granted = reasons[0]

    def _message(self, client: Any, data: Any, message: Any) -> None:
        self._receipts.append((message.mid, message.qos))
        self._bytes += len(message.payload)
        try:
            self._messages.append((message.topic, time.time(), message.payload))
        except UnicodeDecodeError:
            log.debug("a topic that is not UTF-8 is ignored")


class PipeInlet:
    """Reads one sensor's streams, one after another, from bytes that may be cut anywhere."""

    def __init__(self, file: BinaryIO, router: Router, backlog: Backlog) -> None:
        self._file, self._router, self._backlog = file, router, backlog
        self._stopping, self._storing = False, threading.Lock()

    def run(self) -> None:
        splitter = Splitter()
        for data in self._chunks():
            try:
                packets = splitter.push(data)
            except TelecsError as error:
                raise TelecsError(f"standard input: {error}") from None
            with self._storing:
                if self._stopping:
                    return
                self._router.store([(PIPE_SENSOR, time.time(), raw) for raw in packets])
            # A pipe can wait, so it never meets the limit on the backlog.
            while self._backlog.size(PIPE_SENSOR) > _PIPE_BACKLOG_BYTES and not self._stopping:
                time.sleep(0.02)

    def stop(self, thread: threading.Thread) -> None:
        # The thread may be stuck in a read, so it is not waited for.
        with self._storing:
            self._stopping = True

    def _chunks(self) -> Iterator[bytes]:
        # A thread that is stuck in a buffered read holds a lock that Python needs in order to exit.
        raw = getattr(self._file, "raw", self._file)
        read = getattr(raw, "read1", raw.read)
        while data := read(2**15):
            yield data
        yield b""


class Splitter:
    """A `Parser` that follows a new header, where that one would skip it."""

    def __init__(self) -> None:
        self._parser = Parser()
        self._header = b""
        self._recent = bytearray()  # since the last good packet

    def push(self, data: bytes) -> list[bytes]:
        """Return the packets that `data` completes; no bytes mean the end."""
        found: list[bytes] = []
        self._recent += data
        fresh = data
        while True:
            skipped = self._parser.foreign_headers
            packets = self._parser.push(fresh) + ([] if data else self._parser.close())
            found += [packet.raw for packet in packets]
            self._header = self._header or next((p.raw for p in packets if p.raw.startswith(MAGIC)), b"")
            if self._parser.foreign_headers == skipped or (start := self._next_header()) < 0:
                break
            del self._recent[:start]
            self._parser, self._header, fresh = Parser(), b"", bytes(self._recent)
        if packets:
            del self._recent[: self._recent.rfind(packets[-1].raw) + len(packets[-1].raw)]
        del self._recent[: -2 * MAX_MESSAGE_BYTES]
        return found

    def _next_header(self) -> int:
        at = -1
        while (at := self._recent.find(MAGIC, at + 1)) >= 0:
            frame = frame_at(self._recent, at)
            if frame and frame.raw != self._header and frame.fits(0):
                break
        return at
