"""The token that opens a view, and the tickets with which an open page comes back after a restart.

Each run has a new token, so that an address in a log or a browser's history is soon worthless. A ticket is an expiry
time, signed for one folder or file with a key that only this user can read. The page keeps it in memory.
"""

import hashlib
import hmac
import os
import re
import secrets
import time
from contextlib import suppress
from pathlib import Path

from telecs.errors import TelecsError

TOKEN_VARIABLE = "TELECS_VIEW_TOKEN"

_TICKET_S = 12 * 3600
_KEY_BYTES = 32


def new_token() -> str:
    """Return the token that the environment sets, or else a random one."""
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(24)
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,256}", token):
        raise TelecsError(f"${TOKEN_VARIABLE}: it must be 16 to 256 letters, digits, - or _")
    return token


def same(given: str, wanted: str) -> bool:
    """Compare secrets in a time that does not tell how far they agree."""
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


class Tickets:
    """For the views of one `subject`. Where the environment sets the token, another token voids them."""

    def __init__(self, subject: str) -> None:
        scope = os.fsencode(f"{os.environ.get(TOKEN_VARIABLE, '')}\n{subject}")
        self._key = hmac.digest(_user_key(), scope, hashlib.sha256)

    def issue(self) -> str:
        return self._signed(round(time.time()) + _TICKET_S)

    def accepts(self, ticket: str) -> bool:
        expiry = re.match(r"[0-9]{1,12}", ticket)
        return expiry is not None and same(ticket, self._signed(int(expiry[0]))) and int(expiry[0]) > time.time()

    def _signed(self, expiry: int) -> str:
        return f"{expiry}.{hmac.digest(self._key, str(expiry).encode(), hashlib.sha256).hex()}"


def _user_key() -> bytes:
    """Return the key on disk, which the first run makes. Without one, tickets last only as long as the process."""
    key = secrets.token_bytes(_KEY_BYTES)
    with suppress(OSError, RuntimeError):  # there may be no home
        path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "telecs" / "view-key"
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "a+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            if file.seek(0, os.SEEK_END) < _KEY_BYTES:
                file.write(key)
            file.seek(0)
            return file.read(_KEY_BYTES)
    return key
