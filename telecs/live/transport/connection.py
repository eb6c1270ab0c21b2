"""A connection to an MQTT 5 broker that is made again when it is lost, driven by its owner's thread.

paho's own thread would read on while a message is being stored, and its `select` fails past 1024 descriptors.
"""

import selectors
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from telecs.errors import TelecsError
from telecs.live.log import log, shown
from telecs.live.transport.access import Access, Address, find_password, tls_context

_KEEPALIVE_S = 30
_ANSWER_S = 10.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 2.0
# Two clients of one id take the session from each other at once, and not every broker says so.
_BRIEF_S, _FIRST_SHARED_PAUSE_S, _LONGEST_SHARED_PAUSE_S = 3.0, 5.0, 300.0
_BROKER_IS_BUSY = (0x88, 0x89, 0x97, 0x9F)
_TAKEN_OVER = 0x8E
# Reasons for a DISCONNECT that the same request would meet again: its topic, size, retention, QoS or kind of filter.
_UNSUPPORTED = (0x8F, 0x90, 0x95, 0x9A, 0x9B, 0x9E, 0xA2)
# The codes in OpenSSL's x509_vfy.h for what only its strict check refuses.
_STRICT_CHECKS = range(80, 95)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PLAIN_PORT = "is this a plain port? Use the broker's TLS port, or mqtt://"
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class _Refused(Exception):
    """An attempt to connect that failed. `lasting` says that trying again is unlikely to help."""

    def __init__(self, why: str, *, lasting: bool = False) -> None:
        super().__init__(why)
        self.lasting = lasting


def _properties(packet: str, **values: int) -> Any:
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties

    result = Properties(getattr(PacketTypes, packet))
    for name, value in values.items():
        setattr(result, name, value)
    return result


def explained(reason: Any, properties: Any) -> str:
    """Return a reason code in words, with whatever the broker added to it."""
    added = (shown(getattr(properties, name, "")) for name in ("ReasonString", "ServerReference"))
    return ", ".join(filter(None, [str(reason).lower(), *added]))


def _why_not_verified(error: ssl.SSLCertVerificationError) -> str:
    cause = error.verify_message.rstrip(".")
    if error.verify_code in _STRICT_CHECKS:
        return (
            f"the broker's certificate or its authority's breaks RFC 5280, which Python checks from 3.13 on: {cause}; "
            'make them again as under "TLS and passwords" in docs/live.md'
        )
    return f"the broker's certificate is not trusted: {cause}; see --ca-file"


def require_paho() -> Any:
    """Return paho's client module, or say how to install it."""
    try:
        from paho.mqtt import client
    except ImportError:
        client = None  # type: ignore[assignment]
    if not hasattr(client, "CallbackAPIVersion"):
        raise TelecsError("MQTT needs paho-mqtt 2.2 or later: pip install 'telecs[mqtt]'")
    return client


class Connection:
    """Only `wake` may be called from a second thread.

    Parameters
    ----------
    on_connect : callable
        Given, after each connection, whether the broker still had the session, and the broker's properties.
    session : dict
        The CONNECT properties. Without a SessionExpiryInterval, each connection starts clean.

    Attributes
    ----------
    client : paho.mqtt.client.Client
    connected : bool
    lost_at : float or None
        While the connection is lost, when its socket last had something to read, as `time.time` gives it.
    """

    def __init__(
        self, address: Address, access: Access, client_id: str, on_connect: Callable[[bool, Any], None], **session: int
    ) -> None:
        mqtt = require_paho()
        self.address, self.connected = address, False
        self.lost_at: float | None = None
        self._read_at = 0.0
        self._timeout, self._on_connect, self._session = access.connect_timeout, on_connect, session
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id, protocol=mqtt.MQTTv5, manual_ack=True)
        self.client.max_inflight_messages = 0
        password = find_password(address, access)
        if address.user is not None:
            self.client.username_pw_set(address.user, password and password.encode(errors="surrogateescape"))
            if password and not address.tls and address.host not in _LOOPBACK:
                log.warning("%s: the password travels unencrypted; use mqtts://", address)
        if context := tls_context(address, access):
            self.client.tls_set_context(context)
        self.client.on_connect = lambda client, data, *answer: self._answers.append(answer)
        self.client.on_disconnect = self._disconnected
        self._answers: list[Any] = []
        self._client_id = client_id
        self._disconnect: tuple[int, str] | None = None  # the broker's reason code, and its words
        self._connected_at, self._resumed, self._brief_connections = 0.0, False, 0
        self._pause, self._retry_at, self._last_failure = _FIRST_PAUSE_S, 0.0, ""
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_reader.setblocking(False)
        self._wake_writer.setblocking(False)

    def open(self) -> None:
        """Make the first connection, or raise TelecsError."""
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                return self._connect()
            except _Refused as refusal:
                if refusal.lasting or time.monotonic() >= deadline:
                    raise TelecsError(f"{self.address}: {refusal}") from None
            time.sleep(2 * _FIRST_PAUSE_S)

    def poll(self, timeout: float) -> None:
        """Wait for the broker or for `wake`, and do what is due: read a little, write, ping, or connect again."""
        if self.connected:
            # The broker may have asked for a shorter keep-alive than ours, and a ping must not be late for it.
            self._exchange(min(timeout, (self.client.keepalive or _KEEPALIVE_S) / 8))
            if self.client.socket() is None:
                self._back_off()
        elif (left := self._retry_at - time.monotonic()) > 0:
            self._wait(None, min(left, timeout))
        else:
            self._reconnect()

    def wake(self) -> None:
        """End the wait in `poll`."""
        with suppress(OSError):
            self._wake_writer.send(b"\0")

    def close(self, *, forget: bool = False) -> None:
        """Disconnect. With `forget`, the broker drops the session too."""
        if self.connected and (sock := self.client.socket()) is not None:
            # Closing a socket with unread bytes resets it, and the broker may then miss the last acknowledgements.
            with suppress(OSError), socket.fromfd(sock.fileno(), sock.family, sock.type) as twin:
                self.client.disconnect(
                    properties=_properties("DISCONNECT", SessionExpiryInterval=0) if forget else None
                )
                twin.settimeout(1.0)
                deadline = time.monotonic() + 1.0
                while twin.recv(2**16) and time.monotonic() < deadline:
                    pass
        self.connected = False
        for end in (self.client.socket(), self._wake_reader, self._wake_writer):
            if end is not None:
                end.close()

    def _disconnected(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and reason.value:
            self._disconnect = reason.value, explained(reason, properties)

    def _back_off(self) -> None:
        """Log why the connection was lost and choose the pause, or raise TelecsError if it would be lost again."""
        self.connected, self.lost_at = False, self._read_at
        code, why = self._disconnect or (None, "")
        if code in _UNSUPPORTED:
            raise TelecsError(f"{self.address}: the broker closed the connection: {why}")
        brief = time.monotonic() < self._connected_at + _BRIEF_S
        self._brief_connections = min(self._brief_connections + 1, 16) if brief else 0
        shared = code == _TAKEN_OVER or (code is None and brief and self._resumed)
        cause = "the connection is lost" + (f" (the broker says: {why})" if why else "")
        if shared:
            cause += f"; {'' if code else 'perhaps '}another client has the client id {self._client_id}"
            cause += ", as a receiver on a copy of this folder would: give each its own --client-id"
        # The newcomer is the first to lose two brief connections, so the other keeps the session.
        if shared and self._brief_connections >= 2:
            self._pause = min(_FIRST_SHARED_PAUSE_S * 2 ** (self._brief_connections - 2), _LONGEST_SHARED_PAUSE_S)
        else:
            self._pause = min(_FIRST_PAUSE_S * 2**self._brief_connections, _LONGEST_PAUSE_S)
        self._retry_at = time.monotonic() + self._pause
        log.warning("%s: %s; trying again%s", self.address, cause, f" in {self._pause:.0f} s" * (self._pause >= 1))

    def _reconnect(self) -> None:
        try:
            self._connect()
        except _Refused as refusal:
            if str(refusal) != self._last_failure:
                self._last_failure = str(refusal)
                log.warning("%s: %s; trying again", self.address, refusal)
            self._pause, self._brief_connections = min(2 * self._pause, _LONGEST_PAUSE_S), 0
            self._retry_at = time.monotonic() + self._pause
        else:
            self._last_failure = ""
            log.info("%s: connected again", self.address)
            if self._resumed and self._brief_connections >= 2:
                # Until it is clear that the other client has gone, acknowledge nothing that it would then miss.
                self._wait(None, _BRIEF_S / 3)

    def _connect(self) -> None:
        self._answers, self._disconnect = [], None
        clean = "SessionExpiryInterval" not in self._session
        requested = _properties("CONNECT", **self._session)
        host, port = self.address.host, self.address.port
        try:
            self.client.connect(host, port, _KEEPALIVE_S, clean_start=clean, properties=requested)
        except ssl.SSLCertVerificationError as error:
            raise _Refused(_why_not_verified(error), lasting=True) from None
        except ssl.SSLError as error:
            raise _Refused(f"TLS failed ({error.reason or 'no answer'}); {_PLAIN_PORT}", lasting=True) from None
        except (OSError, UnicodeError) as error:
            if self.address.tls and (isinstance(error, ConnectionResetError) or "handshake" in str(error)):
                raise _Refused(f"the broker did not answer in TLS; {_PLAIN_PORT}") from None
            raise _Refused(f"cannot connect: {getattr(error, 'strerror', None) or error}") from None
        deadline = time.monotonic() + _ANSWER_S
        while not self._answers and self.client.socket() is not None and time.monotonic() < deadline:
            self._exchange(0.5)
        if not self._answers:
            raise _Refused("no MQTT broker answered; does it expect mqtts://, or a certificate from this client?")
        flags, reason, offered = self._answers[0]
        if reason.is_failure:
            why = f"the broker refused the connection: {explained(reason, offered)}"
            raise _Refused(why, lasting=reason.value not in _BROKER_IS_BUSY)
        if getattr(offered, "MaximumQoS", 1) < 1:
            self.client.disconnect()
            raise _Refused("the broker allows only QoS 0 (max_qos), and telecs needs QoS 1", lasting=True)
        if (sock := self.client.socket()) is not None:
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connected, self._connected_at, self._resumed = True, time.monotonic(), flags.session_present
        self._on_connect(flags.session_present, offered)
        self.lost_at = None

    def _exchange(self, timeout: float) -> None:
        if (sock := self.client.socket()) is None:
            return
        if (isinstance(sock, ssl.SSLSocket) and sock.pending()) or self._wait(sock, timeout):
            self._read_at = time.time()
            self.client.loop_read()
        if self.client.want_write():
            self.client.loop_write()
        self.client.loop_misc()

    def _wait(self, sock: socket.socket | None, timeout: float) -> bool:
        """Return whether `sock` has something to read."""
        with _Selector() as selector:
            selector.register(self._wake_reader, selectors.EVENT_READ)
            if sock is not None:
                selector.register(sock, selectors.EVENT_READ | selectors.EVENT_WRITE * self.client.want_write())
            ready = {key.fileobj for key, events in selector.select(timeout) if events & selectors.EVENT_READ}
        if self._wake_reader in ready:
            self._wake_reader.recv(4096)
        return sock in ready
