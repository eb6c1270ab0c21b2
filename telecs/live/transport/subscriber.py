"""The receiver's side of MQTT. One thread runs it."""

import math
import re
import secrets
import threading
import time
from typing import Any

from telecs.errors import TelecsError
from telecs.live.limits import MAX_MESSAGE_BYTES, UNACKNOWLEDGED
from telecs.live.log import log
from telecs.live.transport.access import Access, Address
from telecs.live.transport.connection import Connection, require_paho
from telecs.live.transport.handovers import Handovers, Note
from telecs.live.transport.source import ByteSource, Store

# Well over our own limit: mosquitto 2.0.11 loses a place for an unacknowledged message with each that it withholds.
_LARGEST_DELIVERY = 16 * MAX_MESSAGE_BYTES
_GROUP_BYTES = 2**20
# Sensors share an fsync and a call of the solver: a group grows until it is old, or large, or the line is quiet.
_GATHER_S, _LARGE_GROUP, _QUIET_S = 0.04, 128, 0.01
_SESSION_S, _TEMPORARY_SESSION_S = 7 * 86400, 3600
_ANSWER_S = 30.0
_NO_RETAINED_MESSAGES = 2
# A receiver that has not looked for this long, as when it is suspended, has been away too.
_STALLED_S = 10.0


class Subscriber(ByteSource):
    """Subscribes with QoS 1 in a persistent session, and acknowledges a message only once `store` has returned.

    `note` is `Spool.note`, through which the session belongs to the folder, as what it has acknowledged does.

    A broker sends what it has kept before it answers a SUBSCRIBE, but no more than may be unacknowledged. So the
    subscription is repeated until fewer than that come before the answer, and there the handover ends.
    """

    is_standing = is_broker = True

    def __init__(
        self, address: Address, access: Access, client_id: str | None, temporary: bool, store: Store, note: Note
    ) -> None:
        self._address, self._temporary, self._store, self._note = address, temporary, store, note
        self._client_id = client_id or note("client id") or f"telecs{secrets.token_hex(8)}"
        self._connection = Connection(
            *(address, access, self._client_id, self._connected),
            SessionExpiryInterval=_TEMPORARY_SESSION_S if temporary else _SESSION_S,
            ReceiveMaximum=UNACKNOWLEDGED,
            MaximumPacketSize=_LARGEST_DELIVERY,
        )
        self._connection.client.on_message = self._message
        self._connection.client.on_subscribe = self._subscribed
        self._messages: list[tuple[str, float, bytes]] = []
        self._receipts: list[tuple[int, int]] = []
        self._bytes = 0
        self._granted: Any = None
        self._limits: tuple[float, float] | None = None
        self._stopping = False
        self.name, self._handovers = str(address), Handovers(note)
        self._handed_over, self._must_ask_again = 0, False  # `_handed_over` counts from the last answer
        self._polled_at = time.time()

    @property
    def lost_at(self) -> float | None:
        return self._connection.lost_at

    def absent_since(self, arrived: float) -> float | None:
        return self._handovers.absent_since(arrived)

    def open(self) -> None:
        """Connect, and wait until the subscription stands."""
        if self._address.topic.startswith("$share/"):
            text = "%s: a $share/ subscription deals each sensor's packets among its receivers, and brings no retained "
            log.warning(text + "header; give each receiver a plain filter of its own", self._address)
        try:
            self._note("client id", self._client_id)
            self._connection.open()
            deadline = time.monotonic() + _ANSWER_S
            while self._granted is None:
                if time.monotonic() > deadline:
                    raise TelecsError(f"{self._address}: the broker does not answer the subscription")
                self._step()
        except BaseException:
            self._connection.close(forget=self._temporary)
            raise

    def covers(self, topic: str) -> bool:
        return bool(require_paho().topic_matches_sub(re.sub(r"^\$share/[^/]*/", "", self._address.topic), topic))

    def run(self) -> bool:
        try:
            while not self._stopping:
                self._step()
            if self._connection.connected:
                self._handovers.note_connected(at_once=True)
        finally:
            self._connection.close(forget=self._temporary)
        return False

    def stop(self, thread: threading.Thread) -> None:
        self._stopping = True
        self._connection.wake()
        thread.join()

    def _step(self) -> None:
        self._connection.poll(1.0)
        self._polled_at = time.time()
        if self._granted is not None and self._granted.value != 1:
            why = str(self._granted).lower()
            raise TelecsError(f"{self._address}: the broker refused {self._address.topic} with QoS 1: {why}")
        if self._receipts:
            self._store_group()
        if not self._connection.connected:
            return
        self._handovers.note_connected()
        if self._must_ask_again:
            self._must_ask_again = False
            options = require_paho().SubscribeOptions(qos=1, retainHandling=_NO_RETAINED_MESSAGES)
            self._connection.client.subscribe(self._address.topic, options=options)

    def _store_group(self) -> None:
        deadline, count = time.monotonic() + _GATHER_S, 0
        self._read_on()
        while count < len(self._receipts) < _LARGE_GROUP and time.monotonic() < deadline:
            count = len(self._receipts)
            time.sleep(_QUIET_S)
            self._read_on()
        self._store(self._messages, True)
        # Nothing here reconnects, so these ids are still those of the connection that brought them.
        for mid, qos in self._receipts:
            self._connection.client.ack(mid, qos)
        self._messages, self._receipts, self._bytes = [], [], 0

    def _read_on(self) -> None:
        count = -1
        while count < len(self._receipts) < UNACKNOWLEDGED and self._bytes < _GROUP_BYTES:
            count = len(self._receipts)
            self._connection.client.loop_read()

    def _connected(self, had_session: bool, offered: Any) -> None:
        topic = self._address.topic
        before = self._note("filter")
        if before is not None and not had_session:
            log.warning("%s: the broker has not kept the session; what it held is lost", self._address)
        self._handed_over, self._must_ask_again, self._polled_at = 0, False, time.time()
        if had_session:
            self._handovers.begin(self._connection.lost_at)
        else:
            self._handovers.end()
        self._check_limits(offered)
        self._connection.client.subscribe(topic, qos=1)
        if before not in (None, topic):
            self._connection.client.unsubscribe(before)
        self._note("filter", topic)

    def _check_limits(self, offered: Any) -> None:
        """Log the limits that the broker has announced, unless they are those of the last connection."""
        limits = getattr(offered, "SessionExpiryInterval", _SESSION_S), getattr(offered, "MaximumPacketSize", math.inf)
        if limits == self._limits:
            return
        session_s, largest = self._limits = limits
        if session_s < _SESSION_S and not self._temporary:
            text = "%s: the broker keeps the session for only %d s, not 7 days; a longer absence loses packets"
            log.warning(text, self._address, session_s)
        if largest < MAX_MESSAGE_BYTES:
            log.info(
                "%s: the broker's maximum packet size is %d bytes, which sensors must keep to", self._address, largest
            )

    def _subscribed(self, client: Any, data: Any, mid: int, reasons: list[Any], more: Any) -> None:
        self._granted = reasons[0]
        self._must_ask_again, self._handed_over = self._handed_over >= UNACKNOWLEDGED, 0
        if not self._must_ask_again:
            self._handovers.end()

    def _message(self, client: Any, data: Any, message: Any) -> None:
        if time.time() > self._polled_at + _STALLED_S and not self._handovers.is_open:
            self._handovers.begin(self._polled_at)
            self._handed_over, self._must_ask_again = 0, True
        self._receipts.append((message.mid, message.qos))
        self._handed_over += 1
        self._bytes += len(message.payload)
        try:
            self._messages.append((message.topic, time.time(), message.payload))
        except UnicodeDecodeError:
            log.debug("a topic that is not UTF-8 is ignored")
