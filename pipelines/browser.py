"""Headless Chromium and Firefox, for the benchmark and the tests of the page."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from pipelines.usage import memory_mb, percentiles

if TYPE_CHECKING:
    from playwright.sync_api import Browser

# The browser is to ask nothing of any other machine.
_FLAGS = ["--disable-gpu", "--disable-quic", "--no-pings", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def find() -> str | None:
    """Return the path of an installed Chromium or Chrome."""
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@contextmanager
def chromium() -> Iterator["Browser"]:
    from playwright.sync_api import sync_playwright

    if (path := find()) is None:
        raise RuntimeError("Chromium is not on the PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=_FLAGS) as browser:
        yield browser


@contextmanager
def firefox(path: str) -> Iterator["Browser"]:
    """Drive an installed Firefox by WebDriver BiDi."""
    from playwright.sync_api import sync_playwright

    preferences: dict[str, Any] = {"network.dns.disabled": True}
    with sync_playwright() as playwright:
        launch = playwright.firefox.launch
        with launch(channel="moz-firefox", executable_path=path, firefox_user_prefs=preferences) as browser:
            yield browser


# Counts of the page's own time in each frame, and of the time between frames, in tenths of a millisecond.
_PROBE = """
const request = requestAnimationFrame.bind(window);
window.counts = { work: new Uint32Array(20000), interval: new Uint32Array(20000) };
let last = null;
const count = (name, ms) => counts[name][Math.min(Math.round(10 * ms), 19999)]++;
window.requestAnimationFrame = (draw) => request((time) => {
  const began = performance.now();
  draw(time);
  count("work", performance.now() - began);
  if (last !== null) count("interval", time - last);
  last = time;
});
"""


class WatchedPage:
    """A ward's page on a screen of 1920 by 1080, and what it costs. Memory is read from Linux's /proc."""

    def __init__(self, browser: "Browser", url: str) -> None:
        self._page = browser.new_page(viewport={"width": 1920, "height": 1080})
        self._page.add_init_script(_PROBE)
        self._page.goto(url)
        self._page.wait_for_selector(".tile")
        self._tab = self._page.context.new_cdp_session(self._page)
        self._tab.send("Performance.enable")
        self._browser = browser.new_browser_cdp_session()
        self._memory: list[dict[str, float]] = []

    def note_memory(self) -> None:
        processes = self._browser.send("SystemInfo.getProcessInfo")["processInfo"]
        resident = max(memory_mb(process["id"], "VmRSS") for process in processes if process["type"] == "renderer")
        self._memory.append({"heap": round(self._metric("JSHeapUsedSize") / 1e6, 1), "renderer": round(resident)})

    def figures(self) -> dict[str, Any]:
        """`task_ms` is all that the page's thread did, for each frame: the script, layout and painting."""
        self.note_memory()
        counts = self._page.evaluate("() => [[...counts.work], [...counts.interval]]")
        work, interval = (np.repeat(np.arange(len(bins)) / 10, bins) for bins in counts)
        return {
            "tiles": self._page.evaluate("() => [...ward.visible].filter((s) => s.state !== 'ended').length"),
            "connected": self._page.is_hidden("#offline"),
            "script_ms": percentiles(work),
            "interval_ms": percentiles(interval),
            "task_ms": round(1000 * self._metric("TaskDuration") / work.size, 2),
            "memory_mb": self._memory,
        }

    def _metric(self, name: str) -> float:
        return next(m["value"] for m in self._tab.send("Performance.getMetrics")["metrics"] if m["name"] == name)
