import importlib.util

import pytest

from pipelines import browser as browsers
from tests.installed import skip_without
from tests.live.conftest import stack, start  # noqa: F401 (fixtures)
from tests.live.support import PATIENCE
from tests.view.support import LiveWard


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
    if not (browsers.find() and importlib.util.find_spec("playwright")):
        skip_without("Chromium with Playwright")
    with browsers.chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page that must neither raise, break its content security policy, nor ask another host for anything."""
    faults = []
    with browser.new_page(viewport={"width": 1300, "height": 800}) as page:
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
    assert faults == []
