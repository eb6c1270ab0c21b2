"""The socket of each open page.

The page asks for every frame, and names the sensors that are on its screen. So a slow page gets fewer frames, with
only the latest seconds in each, and a stalled one gets none.
"""

import asyncio
import json
import math
import time
from contextlib import suppress
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from telecs.view.access import Guard
from telecs.view.ward import Ward

MOST_VIEWERS = 16
MOST_WATCHED = 128

_FRAME_EVERY_S = 0.25
_STALLED_S = 30.0
# The receiver shares this process. All pages together get this share of a core, and then their frames come later.
_WORK_SHARE = 0.15
_MESSAGE_BYTES = 2**13


class Viewers:
    """Used by the server's thread. `count` is the number of open pages, and `asked_at` when one last asked."""

    def __init__(self, guard: Guard, ward: Ward | None) -> None:
        self._guard, self._ward = guard, ward
        self.count, self.asked_at = 0, -math.inf
        self._turn = asyncio.Lock()

    async def serve(self, request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=_MESSAGE_BYTES, timeout=1.0)
        await socket.prepare(request)
        if self.count >= MOST_VIEWERS:
            await socket.close(code=WSCloseCode.TRY_AGAIN_LATER)
            return socket
        self.count += 1
        try:
            with suppress(TimeoutError, ConnectionError):
                await self._send_frames(socket)
        finally:
            self.count -= 1
            # Closing politely would wait for a page that may never read again.
            if request.transport:
                request.transport.abort()
        return socket

    async def _send_frames(self, socket: web.WebSocketResponse) -> None:
        ward = self._ward
        frame: dict[str, Any] = {"token": self._guard.token, "live": bool(ward)}
        serials: dict[str, int] = {}
        sensors = None
        while True:
            async with asyncio.timeout(_STALLED_S):
                message = await socket.receive()
                if message.type != WSMsgType.TEXT:
                    return
                self.asked_at = time.monotonic()
                async with self._turn:
                    began = time.thread_time()
                    if ward:
                        if (latest := ward.sensors()) is not sensors:
                            frame["sensors"] = sensors = latest
                            frame["broker"] = ward.broker()
                        serials = {key: serials.get(key, 0) for key in message.data.split()[:MOST_WATCHED]}
                        frame["traces"] = _new_traces(ward, serials)
                    text = json.dumps(frame | {"ticket": self._guard.tickets.issue()})
                    await asyncio.sleep((time.thread_time() - began) * (1 / _WORK_SHARE - 1))
                await socket.send_str(text)
            frame = {}
            await asyncio.sleep(_FRAME_EVERY_S)


def _new_traces(ward: Ward, serials: dict[str, int]) -> dict[str, Any]:
    """Return the traces that have windows after their `serials`, and move those on."""
    traces = {}
    for key, after in serials.items():
        if found := ward.trace(key, after):
            serials[key], traces[key] = found
    return traces
