"""The report, in a real browser."""

import html
import json
import os
import re
import subprocess

import pandas as pd
import pytest

from pipelines.browser import find
from telecs.evaluation import Sweep, evaluate
from tests.evaluation.support import save

MARKUP = "<img src=x onerror=alert(1)>&amp;\"'"
CHANNEL = "</script><script>document.title=$x^$</script>"
FORMULA = "=1+1,{{ 7 }}" + "_long" * 15
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1024,800"
)
# Added to a copy of the page, it clicks and types as a reader would, and leaves what it saw in the title.
PROBE = """<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const column = (i) => all("#records tbody tr").filter((r) => r.offsetHeight).map((r) => r.cells[i].textContent);
  const seen = {title: document.title, scripts: document.scripts.length, text: document.body.innerText, sorted: {}};
  seen.images = all("img").map((image) => image.naturalWidth);
  seen.links = all("[src], [href]").map((e) => (e.getAttribute("src") ?? e.getAttribute("href")).slice(0, 5));
  seen.traces = all("details[open] path").map((path) => path.getTotalLength());
  seen.width = innerWidth;
  seen.clipped = all("html, .scroll").map((box) => box.scrollWidth - box.clientWidth);
  seen.first = document.querySelector("section").id;
  all("#records th button").forEach((button, i) => {
    seen.sorted[button.textContent] = [0, 1].map(() => { button.click(); return column(i); });
  });
  const filter = document.querySelector("#records input");
  filter.value = "R10 sparse";
  filter.dispatchEvent(new Event("input"));
  seen.filtered = column(0);
  document.title = JSON.stringify(seen);
});</script>"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    save(folder / "data/r9", annotated=True)
    save(folder / "data/r10", 20, annotated=True)
    save(folder / "data" / MARKUP, 40, name=CHANNEL, units="<b>")
    save(folder / "data" / FORMULA, 60)
    (folder / "data/<script>bad.hea").write_text("<script>\n")
    return evaluate(folder / "data", folder / "out", Sweep(cr=[4, 16], baselines="wavelet"), jobs=1)


def look_at(report, folder):
    browser = find()
    if browser is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("Chromium is not on the PATH")
    page = folder / "page.html"
    page.write_text(report.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    line = [browser, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=300, check=True).stdout
    return json.loads(html.unescape(re.search(r"<title>(.*?)</title>", dom, re.DOTALL)[1]))


def test_the_page_stands_alone_sorts_and_keeps_names_as_text(result, tmp_path):
    seen = look_at(result.report, tmp_path)
    assert seen["first"] == "answer" and all(link == "data:" or link[0] == "#" for link in seen["links"])
    assert len(seen["images"]) == 2 and all(seen["images"])
    assert seen["width"] == 1024 and len(seen["clipped"]) > 5 and not any(seen["clipped"])
    assert seen["traces"] and min(seen["traces"]) > 1000
    assert f"CR {result.prdn_answers.query('prdn_limit == 9').cr.iloc[0]:.1f}" in seen["text"]

    assert (seen["title"], seen["scripts"]) == ("telecs evaluation of 4 records", 2)
    for text in (MARKUP, CHANNEL, FORMULA, "<script>bad", "(<b>)"):
        assert text in seen["text"]

    prds = [f"{prd:.2f}" for prd in sorted(result.summary.prd)]
    assert prds != sorted(prds), "these figures cannot tell a sort of numbers from one of text"
    assert seen["sorted"]["PRD"] == [prds, prds[::-1]]
    assert seen["sorted"]["Record"][0][-4:] == ["r9", "r9", "r10", "r10"]
    assert [[bool(cell) for cell in cells] for cells in seen["sorted"]["Sensitivity"]] == [[True] * 4 + [False] * 4] * 2
    assert seen["filtered"] == ["r10", "r10"]


@pytest.mark.parametrize("name", ["summary.csv", "baselines.csv", "windows.csv.gz"])
def test_a_name_is_no_formula_in_a_table(result, name):
    assert set(pd.read_csv(result.report.with_name(name)).record) == {"r9", "r10", MARKUP, "'" + FORMULA}
