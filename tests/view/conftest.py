import importlib.util
import os
import subprocess

import pytest

from pipelines import browser as browsers
from telecs.view.recordings.catalogue import Catalogue, OpeningSettings
from telecs.view.server import Server
from tests.installed import skip_without
from tests.live.conftest import broker, publish, stack, start, start_broker  # noqa: F401 (fixtures)
from tests.live.support import PATIENCE
from tests.view.support import LiveWard

# Firefox reports this as a fault of the page.
_REFUSED_SOCKET = "establish a connection to the server at ws:"


@pytest.fixture(autouse=True)
def own_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("TELECS_VIEW_TOKEN", raising=False)


@pytest.fixture
def ward(tmp_path):
    with LiveWard(tmp_path / "ward") as ward:
        yield ward


@pytest.fixture(scope="module")
def browser():
    firefox = os.environ.get("TELECS_FIREFOX")
    if not ((firefox or browsers.find()) and importlib.util.find_spec("playwright")):
        skip_without("Chromium with Playwright")
    with browsers.firefox(firefox) if firefox else browsers.chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page that must neither raise, break its content security policy, nor ask another host for anything."""
    faults = []
    with browser.new_page(viewport={"width": 1300, "height": 800}) as page:
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: _REFUSED_SOCKET in error.message or faults.append(error.stack))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
    assert faults == []


@pytest.fixture
def view(start, page):  # noqa: F811
    def view(*arguments, port=0):
        command = start("view", *arguments, "--no-browser", "--port", port, stdout=subprocess.PIPE, text=True)
        command.url = command.process.stdout.readline().strip()
        assert command.url, command.log
        if not port:
            page.goto(command.url)
            page.wait_for_function("() => overview.data?.pending.length === 0")
        return command

    return view


@pytest.fixture
def serve(stack, page):  # noqa: F811
    """Opens the page of a file or a folder, as `telecs view` serves it but in this process."""

    def serve(path, place="", **settings):
        server = stack.enter_context(Server(port=0))
        server.start(str(path), Catalogue(path, OpeningSettings(**settings)))
        page.goto(server.url + place)
        return server

    return serve
