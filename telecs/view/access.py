"""Who may ask the server, and what a browser may do with its answers."""

import ipaddress
from collections.abc import Collection
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from telecs.view.tokens import Tickets, same

SOCKET_PATH = "/socket"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Server": "telecs",
}


def host_name(host: str) -> str:
    """Return the name or address in a Host header, in small letters, or "" if it is malformed."""
    try:
        parts = urlsplit(f"//{host}")
        name, _ = parts.hostname, parts.port  # raises unless the port is a number
    except ValueError:
        return ""
    return (name or "") if parts.netloc == host and "@" not in host else ""


class Guard:
    """Stands before every route.

    Parameters
    ----------
    names : collection of str
        The hosts that are served beside loopback. Another site can point a name of its own at this machine.
    any_address : bool
        Whether every IP address is among them. No site can claim one of those.
    """

    def __init__(self, token: str, tickets: Tickets, names: Collection[str], any_address: bool) -> None:
        self.token, self.tickets = token, tickets
        self._names, self._any_address = {"localhost", *names}, any_address

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not self._serves(host_name(host)):
            raise web.HTTPForbidden(text="This host name is not served. See --allow-host.\n")
        if request.headers.get("Origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Another site may not ask.\n")
        if not self._is_authorised(request):
            text = "The token is missing or out of date. Open the address that telecs printed.\n"
            raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
        return await handler(request)

    def _serves(self, name: str) -> bool:
        try:
            return name in self._names or ipaddress.ip_address(name).is_loopback or self._any_address
        except ValueError:
            return False

    def _is_authorised(self, request: web.Request) -> bool:
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        if same(bearer if scheme.lower() == "bearer" else request.query.get("token", ""), self.token):
            return True
        return request.path == SOCKET_PATH and self.tickets.accepts(request.query.get("ticket", ""))


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
