"""What the server answers about recordings."""

import asyncio
import json
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from aiohttp import web

from telecs.errors import TelecsError
from telecs.records.strings import printable
from telecs.view.recordings.catalogue import Catalogue, UnknownRecordingError
from telecs.view.recordings.traces import MOST_POINTS, Traces
from telecs.view.recordings.versions import ChangedError

_MOST_WAITING = 32  # two for each page that may be open
_LAST_SECOND = 1e18


class RecordingRoutes:
    """`worker` has one thread, so that reading and decoding neither hold up the sockets nor take every core."""

    def __init__(self, catalogue: Catalogue, worker: Executor) -> None:
        self._catalogue, self._worker, self._waiting = catalogue, worker, 0

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/recordings", self.listing)
        for name in ("description", "trace", "overview", "suspect", "event"):
            app.router.add_get(f"/recordings/{{key}}/{name}", getattr(self, name))

    async def listing(self, request: web.Request) -> web.Response:
        return await self._answer(self._catalogue.listing)

    async def description(self, request: web.Request) -> web.Response:
        return await self._answer(lambda: self._catalogue.describe(request.match_info["key"]))

    async def trace(self, request: web.Request) -> web.Response:
        start = _number(request, "start", 0, _LAST_SECOND)
        end = _number(request, "end", start, _LAST_SECOND)
        asked = (
            start,
            end,
            _points(request),
            _number(request, "first", start, end) if "first" in request.query else None,
        )
        return await self._ask(request, lambda traces: traces.between(*asked))

    async def overview(self, request: web.Request) -> web.Response:
        points = _points(request)
        return await self._ask(request, lambda traces: traces.overview(points))

    async def suspect(self, request: web.Request) -> web.Response:
        seconds, backwards = _moment(request)
        return await self._ask(request, lambda traces: traces.suspect(seconds, backwards=backwards))

    async def event(self, request: web.Request) -> web.Response:
        seconds, backwards = _moment(request)
        return await self._ask(request, lambda traces: traces.event(seconds, backwards=backwards))

    async def _ask(self, request: web.Request, work: Callable[[Traces], dict[str, Any]]) -> web.Response:
        key, version = request.match_info["key"], request.query.get("version")
        return await self._answer(lambda: self._catalogue.answer(key, version, work))

    async def _answer(self, work: Callable[[], Any]) -> web.Response:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="the server is busy")
        self._waiting += 1
        try:
            text = await asyncio.get_running_loop().run_in_executor(self._worker, lambda: json.dumps(work()))
        except UnknownRecordingError as error:
            raise web.HTTPNotFound(text=str(error)) from None
        except ChangedError as error:
            raise web.HTTPConflict(text=str(error)) from None
        except TelecsError as error:
            raise web.HTTPUnprocessableEntity(text=printable(str(error))) from None
        finally:
            self._waiting -= 1
        return web.json_response(text=text)


def _moment(request: web.Request) -> tuple[float, bool]:
    """Return the time from which to search, and whether to go backwards."""
    backwards = "before" in request.query
    return _number(request, "before" if backwards else "after", -_LAST_SECOND, _LAST_SECOND), backwards


def _points(request: web.Request) -> int:
    return min(round(_number(request, "points", 1, 1e9)), MOST_POINTS)


def _number(request: web.Request, name: str, low: float, high: float) -> float:
    try:
        value = float(request.query.get(name, ""))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise web.HTTPBadRequest(text=f"{name} must be a number from {low:g} to {high:g}")
    return value
