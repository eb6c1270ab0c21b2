"""What the server answers. Every route is fixed, and no request can name a file."""

import re
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from telecs.view.access import SOCKET_PATH, Guard, add_headers
from telecs.view.prometheus import WardCollector
from telecs.view.recordings.routes import RecordingRoutes
from telecs.view.viewers import Viewers
from telecs.view.ward import Ward

_CONTENT_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_IMPORTED_MODULE = re.compile(r'(?<= from ")\./[\w-]+\.js')


def application(guard: Guard, viewers: Viewers, recordings: RecordingRoutes, ward: Ward | None) -> web.Application:
    app = web.Application(middlewares=[guard.check], client_max_size=1)
    app.on_response_prepare.append(add_headers)
    for file in (files("telecs.view") / "page").iterdir():
        if kind := _CONTENT_TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/{file.name}"
            app.router.add_get(path, _file(file, kind, guard.token))
    app.router.add_get(SOCKET_PATH, viewers.serve)
    app.router.add_get("/metrics", _metrics(WardCollector(ward, lambda: viewers.count)))
    app.router.add_post("/sensors/{key}/dismiss", _dismissal(ward))
    recordings.add_to(app)
    return app


def _file(file: Traversable, kind: str, token: str) -> Handler:
    text = file.read_text(encoding="utf-8").replace("{TOKEN}", token)
    # A browser does not pass a module's query on to the modules that it imports.
    text = _IMPORTED_MODULE.sub(rf"\g<0>?token={token}", text)

    async def answer(request: web.Request) -> web.Response:
        return web.Response(text=text, content_type=kind)

    return answer


def _dismissal(ward: Ward | None) -> Handler:
    async def answer(request: web.Request) -> web.Response:
        if not (ward and ward.dismiss(request.match_info["key"])):
            raise web.HTTPConflict(text="only a sensor that is silent or has ended can be dismissed")
        return web.Response(status=204)

    return answer


def _metrics(collector: WardCollector) -> Handler:
    registry = CollectorRegistry()
    registry.register(collector)

    async def answer(request: web.Request) -> web.Response:
        encode, kind = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": kind})

    return answer
