"""Where a broker is, and how to be let in."""

import io
import math
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from telecs.errors import TelecsError, file_errors
from telecs.live.limits import MAX_TOPIC_CHARACTERS
from telecs.records.strings import open_text

PASSWORD_VARIABLE = "TELECS_MQTT_PASSWORD"

# Not urlsplit, which would take a filter's # for a fragment.
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^/]*)@)?(?P<host>[\w.-]+|\[[\da-f:.]+\])(?::(?P<port>[0-9]{1,5}))?(?:/(?P<topic>.*))?",
    re.IGNORECASE | re.DOTALL,
)
_LONGEST_PASSWORD = 65535


@dataclass(frozen=True, kw_only=True)
class Access:
    """How to connect to a broker. The user's name is part of the address: ``mqtts://NAME@HOST/TOPIC``.

    Attributes
    ----------
    password : str, optional
        By default the first line of `password_file`, or else the variable TELECS_MQTT_PASSWORD.
    ca_file : path, optional
        The authorities, in PEM, that may sign the broker's certificate. By default, the system's.
    cert_file, key_file : path, optional
        This client's certificate and key, in PEM, for a broker that asks for them.
    connect_timeout : float
        Seconds for which the first connection is tried. Later ones are tried for ever.
    """

    password: str | None = field(default=None, repr=False)
    password_file: str | Path | None = None
    ca_file: str | Path | None = None
    cert_file: str | Path | None = None
    key_file: str | Path | None = None
    connect_timeout: float = 10.0

    def __post_init__(self) -> None:
        if not 0 <= self.connect_timeout <= math.inf:
            raise TelecsError(f"connect-timeout must be 0 or more seconds, not {self.connect_timeout}")
        if self.key_file and not self.cert_file:
            raise TelecsError("a key needs its certificate; give --cert-file")


@dataclass(frozen=True)
class Address:
    """The parts of ``mqtt[s]://[USER@]HOST[:PORT]/TOPIC``."""

    tls: bool
    user: str | None
    host: str
    port: int
    topic: str

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_address(url: str, *, wildcards: bool) -> Address:
    """Split a URL. No error repeats it, since it may hold a password."""
    match = _URL.fullmatch(url)
    if not match or not 0 < int(match["port"] or 1) < 2**16:
        others = "serial://PORT, or - for a pipe" if wildcards else "or - for a pipe"
        raise TelecsError(f"the address must be mqtt://HOST:PORT/TOPIC, mqtts://HOST:PORT/TOPIC, {others}")
    if ":" in (match["user"] or ""):
        raise TelecsError(
            f"a password in the address shows in the list of processes; use {PASSWORD_VARIABLE} or --password-file"
        )
    tls, topic = match["scheme"].lower() == "mqtts", match["topic"] or ""
    port = int(match["port"] or (8883 if tls else 1883))
    address = Address(tls, unquote(match["user"] or "") or None, match["host"].strip("[]"), port, topic)
    if not topic:
        raise TelecsError(f"{address}: it names no topic; add one, such as /ward/{'#' if wildcards else 'bed1'}")
    if len(topic) > MAX_TOPIC_CHARACTERS or not topic.isprintable():
        raise TelecsError(f"{address}: a topic must be at most {MAX_TOPIC_CHARACTERS} printable characters")
    if not wildcards and re.search("[#+]", topic):
        raise TelecsError(f"{address}: a sensor's topic cannot hold # or +")
    if re.search(r"[^/][#+]|\+[^/]|#.", topic):
        raise TelecsError(f"{address}: in a filter, + stands for one whole level, and # for the last")
    return address


def find_password(address: Address, access: Access) -> str | None:
    """Return the password to log in with, if there is one."""
    if address.user is None:
        if access.password or access.password_file:
            raise TelecsError(f"{address}: a password needs a user; write the address with USER@ before the host")
        return None
    password = access.password
    if password is None and access.password_file is not None:
        path = Path(access.password_file)
        with file_errors(path, "read"), path.open("rb") as file:
            # Read at once, since the file may be a pipe from a password manager.
            password = open_text(io.BytesIO(file.read(4 * _LONGEST_PASSWORD))).readline().rstrip("\n")
        if not password:
            raise TelecsError(f"{path}: its first line must be the password, and is empty")
    password = password or os.environ.get(PASSWORD_VARIABLE)
    if password and len(password.encode(errors="surrogateescape")) > _LONGEST_PASSWORD:
        raise TelecsError(f"{address}: the password is over MQTT's limit of {_LONGEST_PASSWORD} bytes")
    return password


def tls_context(address: Address, access: Access) -> ssl.SSLContext | None:
    """Return a context that checks the broker's certificate and name, or None for a plain connection."""
    if not address.tls:
        if access.ca_file or access.cert_file:
            raise TelecsError(f"{address}: certificates need an mqtts:// address; this one is not encrypted")
        return None
    with file_errors(access.ca_file or "the system's list of authorities", "use"):
        context = ssl.create_default_context(cafile=access.ca_file)
    if access.cert_file:
        with file_errors(f"{access.cert_file}, with its key", "use"):
            context.load_cert_chain(access.cert_file, access.key_file)
    return context
