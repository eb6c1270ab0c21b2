"""The page: how soon a day-long stream is on it, and what a ward costs. These parts need Playwright and Chromium."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import telecs
from pipelines.benchmark.figures import Figure, Inputs
from pipelines.benchmark.scale import two_leads
from pipelines.browser import chromium

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_DRAWN = "(time) => recording.data?.from >= time && !recording.changed"
_TRIALS = 5


def opening(_: Inputs) -> Iterator[Figure]:
    """The browser is running already, and the solver is in the cache."""
    day = two_leads(24)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(folder) / "day.tcs"
        for name, best in (("the default", False), ("`--best`", True)):
            path.write_bytes(telecs.encode(day, best=best))
            _open(browser, path)  # fills the cache
            first, jump = zip(*(_open(browser, path) for _ in range(_TRIALS)), strict=True)
            yield Figure(f"24 hours of two leads, {name}: from the command's start to the trace, s", median(first))
            yield Figure("… at worst", max(first))
            yield Figure("… from a click at 18 hours to its trace, s", median(jump))
            yield Figure("… at worst", max(jump))


def _open(browser: "Browser", path: Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "telecs", "view", str(path), "--no-browser", "--quiet"]
    with browser.new_page(viewport={"width": 1920, "height": 1080}) as page:
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                page.goto(server.stdout.readline())
                page.wait_for_function(_DRAWN, arg=0, timeout=120_000)
                first = time.perf_counter() - began
                page.wait_for_function("() => overview.data")
                began = time.perf_counter()
                page.click("#overview", position={"x": 1416, "y": 40})
                page.wait_for_function(_DRAWN, arg=17 * 3600)
                return first, time.perf_counter() - began
            finally:
                server.terminate()


def ward(_: Inputs) -> Iterator[Figure]:
    from pipelines.capacity import measure  # needs the extra "mqtt"

    for name, view in (("no page", False), ("a page open", True)):
        trial = measure(300, 120, view=view)
        yield Figure(f"300 sensors for two minutes, {name}: windows lost", trial["lost"])
        yield from (Figure(f"… latency, {part}, ms", ms) for part, ms in trial["latency_ms"].items())
        yield Figure("… the receiver's µs a window", trial["cpu_us_a_window"]["receiver"])
        yield Figure("… its peak MB", trial["memory_mb"]["receiver"])
    page = measure(24, 600, view=True)["page"]
    yield Figure("tiles that sweep, for ten minutes", page["tiles"])
    yield from (Figure(f"… the script's time in a frame, {part}, ms", ms) for part, ms in page["script_ms"].items())
    yield Figure("… the page's mean time in a frame, with layout and painting, ms", page["task_ms"])
    yield from (Figure(f"… the time between frames, {part}, ms", ms) for part, ms in page["interval_ms"].items())
    for when, memory in (("one minute", page["memory_mb"][0]), ("ten", page["memory_mb"][-1])):
        yield Figure(f"… the script's heap after {when}, MB", memory["heap"])
        yield Figure(f"… the page's process after {when}, MB", memory["renderer"])
