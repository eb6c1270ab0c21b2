import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
# What each tutorial's prose promises, as a last cell.
CLAIMS = {
    "1-first-compression": "assert telecs.prd(original, rebuilt) < 9 and lost.sum() == 512",
    "2-choosing-settings": "assert result.report.is_file() and at_8.prd.iloc[1] < at_8.prd.iloc[0]",
    "3-your-own-problem": (
        "at_8 = result.curves.query('rate == 8').set_index('setting').prdn\n"
        "assert not result.failures and at_8.idxmin() == 'wavelet coder' and at_8.idxmax() == 'sparse, least_curvature'"
    ),
    "4-fetal-ecg": (
        "at_8 = comparison.summary()['worst'].xs(8, level='ratio')\n"
        "assert at_8.nunique() == 8 and at_8.idxmax() == '--best'"
    ),
}


def test_every_tutorial_is_run():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == list(CLAIMS)


def pictures(book):
    return sum("image/png" in output.get("data", {}) for cell in book.cells for output in cell.get("outputs", []))


def test_the_third_is_short():
    cells = nbformat.read(FOLDER / "3-your-own-problem.ipynb", as_version=4).cells
    assert sum(len(cell.source.splitlines()) for cell in cells if cell.cell_type == "code") < 30


@pytest.mark.parametrize("name", CLAIMS)
def test_a_tutorial_runs_and_draws(name, tmp_path, monkeypatch):
    book = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    saved = pictures(book)
    for link in re.findall(r"\]\(([^)]+)\)", "".join(c.source for c in book.cells if c.cell_type == "markdown")):
        assert (FOLDER / link.partition("#")[0]).is_file()
    book.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(book, timeout=600, startup_timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(book) == saved > 0, "run the notebook before committing it"
