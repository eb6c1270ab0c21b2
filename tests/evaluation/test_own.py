"""A user's matrices and solvers in an evaluation."""

import base64
import importlib
import json
import re
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import telecs
from telecs import TelecsError
from telecs.evaluation import Sweep, evaluate, store
from tests.evaluation.support import excerpt, plain_prd, ridge, save

PHI = np.random.default_rng(0).integers(-3, 4, (48, 256))
FILES = {
    "weights.txt": "1",
    "helper.py": "SHIFT = 0\ndef shifted(x):\n    return x + SHIFT",
    "mine.py": """
import numpy as np
import helper
def solve(phi, y, noise):
    from scipy.linalg import pinv
    return helper.shifted(pinv(phi) @ y) * np.loadtxt("weights.txt")
""",
}


@pytest.fixture
def run(tmp_path):
    save(tmp_path / "data" / "r", seconds=5)
    return lambda **lists: evaluate(tmp_path / "data", tmp_path / "out", Sweep(baselines=[], **lists), jobs=1)


def test_the_figures_are_those_of_the_codec(run):
    result = run(cr=8, matrix=[PHI, -PHI, "sparse"], solver=[partial(ridge, weight=w) for w in (1, 100)])
    assert list(result.curves.setting) == [
        f"{matrix}, {solver}"
        for matrix in ("own 48x256", "own 48x256 (2)", "sparse")
        for solver in ("ridge", "ridge (2)")
    ]
    data, row = telecs.encode(excerpt(seconds=5), cr=8, matrix=PHI), result.summary.iloc[1]
    rebuilt = telecs.decode(data, matrix=PHI, solver=partial(ridge, weight=100))
    assert (row.bytes, row.prd) == (len(data), pytest.approx(plain_prd(excerpt(0, 5).physical[0], rebuilt.physical[0])))
    assert row.multiplications == (np.abs(PHI) > 1).sum() / 256
    assert result.summary.measurements.iloc[-1] > 48  # the built-in matrix keeps its own window
    digests = json.loads(result.report.with_name("run.json").read_text())["digests"]
    assert list(digests) == ["own 48x256", "own 48x256 (2)"]


def test_a_result_is_reused_only_while_the_matrix_is_unchanged(run):
    changed = PHI.copy()
    changed[3, 3] += 1
    assert [run(cr=8, matrix=matrix).run["results"]["reused"] for matrix in (PHI, PHI.copy(), changed)] == [0, 1, 0]


def test_a_solver_is_run_again_and_its_result_replaced_while_a_built_in_one_resumes(run, tmp_path):
    def run_with(weight):
        return run(cr=8, matrix=PHI, solver=["ebsbl-smooth", partial(ridge, weight=weight)])

    first, same, changed = map(run_with, (1, 1, 1000))
    assert first.run["results"] == {"computed": 2, "reused": 0}
    assert same.run["results"] == changed.run["results"] == {"computed": 1, "reused": 1}
    assert first.summary.prd[0] == same.summary.prd[0] == changed.summary.prd[0]
    assert first.summary.prd[1] == same.summary.prd[1] != changed.summary.prd[1]
    (file,) = (tmp_path / "out" / store.FOLDER).iterdir()
    assert len(store.Store(tmp_path / "out").load(file.stem)) == 2


def test_a_solver_that_now_fails_does_not_show_its_earlier_result(run):
    weight = 1

    def solver(phi, y, noise):
        return ridge(phi, y, noise, 1 / weight)

    assert list(run(cr=8, matrix=PHI, solver=["ebsbl-smooth", solver]).summary.solver) == ["ebsbl-smooth", "solver"]
    weight = 0
    result = run(cr=8, matrix=PHI, solver=["ebsbl-smooth", solver])
    assert list(result.summary.solver) == ["ebsbl-smooth"]
    assert "ZeroDivisionError" in result.failures[0][1]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    yield importlib.import_module("mine")
    del sys.modules["mine"], sys.modules["helper"]


# Workers would report an edit to the sources that is made while the tests run.
@pytest.mark.filterwarnings("ignore:some workers ran other code")
def test_a_solver_reaches_workers_that_cannot_import_its_modules(mine, run, tmp_path):
    lists = {"cr": [4, 8], "matrix": PHI, "solver": mine.solve}
    unshifted = run(**lists).summary.prd
    mine.helper.SHIFT = 50
    here = run(**lists).summary.prd
    Path("mine.py").unlink()
    Path("helper.py").unlink()
    result = evaluate(tmp_path / "data", tmp_path / "out", Sweep(baselines=[], **lists), jobs=2)
    assert (result.run["workers"], result.run["results"]) == (2, {"computed": 2, "reused": 0})
    assert list(result.summary.prd) == pytest.approx(list(here))
    assert (here != unshifted).all()


def test_a_solver_that_cannot_be_pickled_runs_here_and_is_never_reused(run, tmp_path):
    lock = threading.Lock()

    def locked(phi, y, noise):
        with lock:
            return ridge(phi, y, noise)

    assert [run(cr=8, matrix=PHI, solver=locked).run["results"] for _ in "ab"] == 2 * [{"computed": 1, "reused": 0}]
    with pytest.raises(TelecsError, match=r"the solver locked cannot be sent .* one job"):
        evaluate(tmp_path / "data", tmp_path / "out", Sweep(solver=locked), jobs=2)


def test_a_matrix_runs_at_its_own_measurements(run):
    summary = run(measurements=[48, 64], matrix=[PHI, "sparse"], solver=ridge).summary
    assert list(zip(summary.matrix, summary.measurements, strict=True)) == [
        ("sparse", 64),
        ("own 48x256", 48),
        ("sparse", 48),
    ]
    with pytest.raises(TelecsError, match="has 48 rows"):
        Sweep(measurements=64, matrix=PHI)


def test_a_matrix_file_is_no_record_and_its_name_stays_text(run, tmp_path):
    np.save(path := tmp_path / "data" / "_$x^^$<b>.npy", PHI)
    result = run(cr=8, matrix=path, solver=ridge)
    page = result.report.read_text(encoding="utf-8")
    chart = base64.b64decode(re.search('base64,([^"]+)', page)[1]).decode()
    assert not result.notes and "$<b>" not in page and "_$x^^$&lt;b&gt;.npy, ridge" in chart
