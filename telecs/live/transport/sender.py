"""A sensor's side of MQTT: packets in, through a bounded queue, to one topic."""

import secrets
import threading
import time
from collections import deque
from typing import Any, Self

from telecs.errors import TelecsError, check_whole
from telecs.live.limits import MAX_MESSAGE_BYTES
from telecs.live.log import log
from telecs.live.transport.access import Access, parse_address
from telecs.live.transport.connection import Connection
from telecs.stream.packets import MAGIC

_IN_FLIGHT = 20
_NO_SUBSCRIBER, _QUOTA_EXCEEDED = 0x10, 0x97


class Sender:
    """Publishes one sensor's packets with QoS 1, from a thread of its own, and keeps going through an outage.

    Parameters
    ----------
    url : str
        ``mqtt[s]://[USER@]HOST[:PORT]/TOPIC``
    access : Access
    queue : int
        Packets that may wait for the broker. Past that the oldest is dropped, but never a header that is needed.
    linger : float
        Seconds without an answer from the broker after which `close` gives up the packets that still wait.

    Attributes
    ----------
    sent, dropped : int
        Packets that the broker has acknowledged, and that were given up. Headers count in neither.
    unheard : int
        Those of `sent` that the broker discarded, because no receiver had subscribed.

    Raises
    ------
    TelecsError
        If the first connection fails. `send` and `close` raise it if the broker forbids the topic.

    Examples
    --------
    ::

        with Sender("mqtt://localhost/ward/bed1") as sender:
            for packet in play(open_record("data/208_excerpt")):
                sender.send(packet)
    """

    def __init__(
        self,
        url: str,
        access: Access = Access(),  # noqa: B008 (frozen)
        *,
        queue: int = 4096,
        linger: float = 60.0,
    ) -> None:
        check_whole("queue", queue, 1, 10**8)
        if not linger >= 0:
            raise TelecsError(f"linger must be 0 or more seconds, not {linger}")
        self.sent = self.dropped = self.unheard = 0
        self._room, self._linger = queue, linger
        # Each packet is kept with its stream's header, which goes out again whenever the broker may lack it.
        self._queue: deque[tuple[bytes | None, bytes]] = deque()
        self._header: bytes | None = None
        self._announced: bytes | None = None
        self._in_flight: dict[int, bool] = {}  # by message id: whether it counts
        self._window, self._retain = _IN_FLIGHT, True
        self._changed = threading.Condition()
        self._progress = time.monotonic()
        self._error: BaseException | None = None
        self._closed = self._dropping = False
        address = parse_address(url, wildcards=False)
        self._connection = Connection(address, access, f"telecs{secrets.token_hex(8)}", self._connected)
        self._connection.client.on_publish = self._acknowledged
        try:
            self._connection.open()
        except BaseException:
            self._connection.close()
            raise
        self._thread = threading.Thread(target=self._run, name="telecs-send", daemon=True)
        self._thread.start()

    def send(self, packet: bytes, *, patience: float = 0.0) -> None:
        """Queue one packet of `play` or of `Encoder.push_packets`.

        Parameters
        ----------
        patience : float
            If the queue is full, wait for room until the broker has been silent for this many seconds.
        """
        if len(packet) > MAX_MESSAGE_BYTES:
            raise TelecsError(f"a packet of {len(packet)} bytes is too large to send; use a shorter window")
        with self._changed:
            if self._closed:
                raise TelecsError("the sender is closed")
            if not self._queue and not self._in_flight:
                self._progress = time.monotonic()
            self._wait_while(lambda: len(self._queue) >= self._room, patience)
            if packet.startswith(MAGIC):
                self._header = packet
                if self._queue:  # the next packet brings it along, if need be
                    return
            elif len(self._queue) >= self._room:
                self._drop_oldest()
            self._queue.append((self._header, packet))
        self._connection.wake()

    def close(self, linger: float | None = None) -> None:
        """Wait until the broker has every packet, or has been silent for `linger` seconds, and disconnect."""
        if self._closed:
            return
        try:
            with self._changed:
                self._progress = time.monotonic()
                self._wait_while(lambda: self._queue or self._in_flight, self._linger if linger is None else linger)
        finally:
            self._closed = True
            self._connection.wake()
            self._thread.join()
            self.dropped += sum(self._in_flight.values()) + sum(p is not header for header, p in self._queue)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self.close(None if kind is None else min(self._linger, 2.0))

    def _wait_while(self, busy: Any, patience: float) -> None:
        while self._error is None and busy() and (left := self._progress + patience - time.monotonic()) > 0:
            self._changed.wait(min(left, 1.0))
        if self._error is not None:
            raise self._error

    def _drop_oldest(self) -> None:
        header, packet = self._queue.popleft()
        if packet is not header:
            self.dropped += 1
            if not self._dropping:
                self._dropping = True
                log.warning(
                    "%s: the queue of %d packets is full; dropping the oldest", self._connection.address, self._room
                )

    def _run(self) -> None:
        try:
            while not self._closed and self._error is None:
                while self._connection.connected and self._queue and len(self._in_flight) < self._window:
                    self._publish_next()
                self._connection.poll(5.0)
        except BaseException as error:
            self._error = error
        finally:
            self._connection.close()
            with self._changed:
                self._changed.notify_all()

    def _publish_next(self) -> None:
        with self._changed:
            header, packet = self._queue[0]
            if header is not None and header != self._announced:
                if packet is header:
                    self._queue.popleft()
                self._announced = packet = header
            else:
                self._queue.popleft()
            retain = packet is header and self._retain
            message = self._connection.client.publish(self._connection.address.topic, packet, qos=1, retain=retain)
            self._in_flight[message.mid] = packet is not header

    def _connected(self, had_session: bool, offered: Any) -> None:
        self._announced, self._dropping = None, False
        self._window = min(_IN_FLIGHT, getattr(offered, "ReceiveMaximum", _IN_FLIGHT))
        self._retain = bool(getattr(offered, "RetainAvailable", True))

    def _acknowledged(self, client: Any, data: Any, mid: int, reason: Any, more: Any) -> None:
        address = self._connection.address
        with self._changed:
            counts = self._in_flight.pop(mid, False)
            self._progress = time.monotonic()
            if reason.is_failure:
                self.dropped += counts
                if reason.value != _QUOTA_EXCEEDED:
                    self._error = TelecsError(f"{address}: the broker refused {address.topic}: {str(reason).lower()}")
            elif counts:
                self.sent += 1
                if reason.value == _NO_SUBSCRIBER:
                    self.unheard += 1
                    if self.unheard == 1:
                        log.warning("%s: no receiver has subscribed, so the broker discards packets", address)
            self._changed.notify_all()
