"""A sensor's side of MQTT: packets in, through a bounded queue, to one topic."""

import math
import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any, Self

from telecs.errors import TelecsError, check_whole
from telecs.live.limits import MAX_MESSAGE_BYTES
from telecs.live.log import log
from telecs.live.transport.access import Access, parse_address
from telecs.live.transport.connection import Connection, explained
from telecs.stream.packets import CRC_BYTES, MAGIC, read_frame, varint

_IN_FLIGHT = 20
_NO_SUBSCRIBER, _QUOTA_EXCEEDED = 0x10, 0x97
_RETRY_S = 0.5
_SIZE_ADVICE = "raise its max_packet_size, or send fewer channels or a shorter --window"

# A packet, after its stream's header, which goes out again whenever the broker may lack it.
_Item = tuple[bytes | None, bytes]


class Sender:
    """Publishes one sensor's packets with QoS 1, from a thread of its own, and keeps going through an outage.

    A packet for which the broker has no subscriber, or no room, stays queued and is tried again.

    Parameters
    ----------
    url : str
        ``mqtt[s]://[USER@]HOST[:PORT]/TOPIC``
    access : Access
    queue : int
        Packets that may wait for the broker. Past that the oldest is dropped, but never a header that is needed.
    linger : float
        Seconds without a delivered packet after which `close` gives up the packets that still wait.

    Attributes
    ----------
    sent, dropped : int
        Packets that the broker has taken for a receiver, and that were given up. Headers count in neither.
    unheard : int
        Those of `dropped` that were given up while no receiver had subscribed.

    Raises
    ------
    TelecsError
        If the first connection fails. `send` and `close` raise it if the broker forbids the topic or the
        packets' size.

    Examples
    --------
    ::

        with Sender("mqtt://localhost/ward/bed1") as sender:
            for packet in play(telecs.demo_record()):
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
        self._queue: deque[_Item] = deque()
        self._header: bytes | None = None
        self._announced: bytes | None = None
        self._in_flight: dict[int, _Item] = {}  # by message id
        self._returned: list[_Item] = []  # by the broker; they rejoin the queue once none is in flight
        self._refusal: int | None = None  # the broker's reason, until it takes a packet again
        self._retry_at, self._largest, self._oversized = 0.0, math.inf, False
        self._window, self._retain = _IN_FLIGHT, True
        self._changed = threading.Condition()
        self._progress = time.monotonic()
        self._error: BaseException | None = None
        self._closed = self._dropping = self._published = False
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
        """Queue one packet of `play` or of `Encoder.push_packets`, or any next piece of a stream, as one message.

        Parameters
        ----------
        patience : float
            If the queue is full, wait for room until no packet has been delivered for this many seconds.
        """
        if len(packet) > MAX_MESSAGE_BYTES:
            raise TelecsError(f"a packet of {len(packet)} bytes is too large to send; use a shorter window")
        with self._changed:
            if self._closed:
                raise TelecsError("the sender is closed")
            if not packet:
                return
            if not self._queue and not self._in_flight:
                self._progress = time.monotonic()
            self._wait_while(lambda: len(self._queue) >= self._room, patience)
            self._header = _header_in(packet) or self._header
            if packet == self._header:
                packet = self._header
                if self._queue:  # the next packet brings it along, if need be
                    return
            elif len(self._queue) >= self._room:
                self._drop_oldest()
            self._queue.append((self._header, packet))
        self._connection.wake()

    def close(self, linger: float | None = None) -> None:
        """Wait until the broker has every packet, or has taken none for `linger` seconds, and disconnect."""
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
            self._give_up([*self._returned, *self._in_flight.values(), *self._queue])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self.close(None if kind is None else min(self._linger, 2.0))

    def _wait_while(self, busy: Any, patience: float) -> None:
        while self._error is None and busy() and (left := self._progress + patience - time.monotonic()) > 0:
            self._changed.wait(min(left, 1.0))
        if self._error is not None:
            raise self._error

    def _give_up(self, items: list[_Item]) -> None:
        count = sum(packet is not header for header, packet in items)
        self.dropped += count
        self.unheard += count if self._refusal == _NO_SUBSCRIBER else 0

    def _drop_oldest(self) -> None:
        self._give_up([self._queue.popleft()])
        if self.dropped and not self._dropping:
            self._dropping = True
            text = "%s: the queue of %d packets is full; dropping the oldest"
            log.warning(text, self._connection.address, self._room)

    def _run(self) -> None:
        try:
            while not self._closed and self._error is None:
                while self._queue and self._may_publish():
                    self._publish_next()
                self._connection.poll(_RETRY_S if self._refusal else 5.0)
        except BaseException as error:
            self._error = error
        finally:
            self._connection.close()
            with self._changed:
                self._changed.notify_all()

    def _may_publish(self) -> bool:
        if self._refusal:  # one packet now and then finds out whether that has passed
            return self._connection.connected and not self._in_flight and time.monotonic() >= self._retry_at
        return self._connection.connected and not self._returned and len(self._in_flight) < self._window

    def _publish_next(self) -> None:
        with self._changed:
            header, packet = self._queue[0]
            if header is not None and header != self._announced:
                if packet is header:
                    self._queue.popleft()
                self._announced = packet = header
            else:
                self._queue.popleft()
            if self._fits(header, packet):
                retain = packet is header and self._retain
                message = self._connection.client.publish(self._connection.address.topic, packet, qos=1, retain=retain)
                self._in_flight[message.mid] = header, packet
                self._published |= packet is not header
            self._changed.notify_all()

    def _too_large(self, packet: bytes) -> str | None:
        """Return why the broker would not take a packet, if it would not."""
        address = self._connection.address
        # A PUBLISH adds the topic and its length, a message id, no properties, and then its own kind and length.
        body = len(packet) + len(address.topic.encode()) + 5
        size = body + 1 + len(varint(body))
        if size <= self._largest:
            return None
        return f"{address}: a packet of {size} bytes is over the broker's maximum packet size of {self._largest}"

    def _fits(self, header: bytes | None, packet: bytes) -> bool:
        """Drop a packet that is too large for the broker. Raise TelecsError if the stream could not begin."""
        if (cause := self._too_large(packet)) is None:
            return True
        self._give_up([(header, packet)])
        if packet is header or not self._published:
            raise TelecsError(f"{cause}; {_SIZE_ADVICE}")
        if not self._oversized:
            self._oversized = True
            log.warning("%s, so it and any like it are dropped; raise its max_packet_size", cause)
        return False

    def _connected(self, had_session: bool, offered: Any) -> None:
        self._announced, self._dropping = None, False
        self._window = min(_IN_FLIGHT, getattr(offered, "ReceiveMaximum", _IN_FLIGHT))
        self._retain = bool(getattr(offered, "RetainAvailable", True))
        self._largest = getattr(offered, "MaximumPacketSize", math.inf)
        for _, packet in self._in_flight.values():
            if cause := self._too_large(packet):  # paho would send it again on every connection
                raise TelecsError(f"{cause}; {_SIZE_ADVICE}")

    def _acknowledged(self, client: Any, data: Any, mid: int, reason: Any, properties: Any) -> None:
        address = self._connection.address
        with self._changed:
            header, packet = self._in_flight.pop(mid)
            if reason.value in (_NO_SUBSCRIBER, _QUOTA_EXCEEDED):
                self._keep(header, packet, reason.value)
            elif reason.is_failure:
                self._give_up([(header, packet)])
                why = explained(reason, properties)
                self._error = TelecsError(f"{address}: the broker refused {address.topic}: {why}")
            elif packet is not header:
                if self._refusal:
                    log.info("%s: the broker takes packets again", address)
                self.sent, self._refusal, self._progress = self.sent + 1, None, time.monotonic()
            if not self._in_flight:
                self._queue.extendleft(reversed(self._returned))
                self._returned.clear()
            self._changed.notify_all()

    def _keep(self, header: bytes | None, packet: bytes, reason: int) -> None:
        if reason != self._refusal:
            why = "no receiver has subscribed" if reason == _NO_SUBSCRIBER else "the broker's quota is exceeded"
            log.warning("%s: %s, so packets wait in the queue", self._connection.address, why)
        self._refusal, self._retry_at = reason, time.monotonic() + _RETRY_S
        self._announced = None
        if packet is not header:
            self._returned.append((header, packet))


def _header_in(data: bytes) -> bytes | None:
    """Return the header with which some bytes begin, if they have all of it."""
    with suppress(IndexError, OverflowError):
        if data.startswith(MAGIC):
            _, _, at, size = read_frame(data, 0)
            return data[: at + size + CRC_BYTES] if len(data) >= at + size + CRC_BYTES else None
    return None
