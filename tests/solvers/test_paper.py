"""The pipeline that runs the paper's experiments."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipelines.paper import problems, tables
from pipelines.paper.__main__ import app
from pipelines.paper.experiments import EXPERIMENTS
from pipelines.paper.trials import Score, Trials


def run(folder, *arguments):
    return CliRunner().invoke(app, ["--jobs", "1", "--out", str(folder), *arguments])


def test_noisy_problems_are_the_papers():
    p = problems.noisy(np.random.default_rng(0), 10)
    assert p.phi.shape == (128, 512)
    np.testing.assert_allclose(np.linalg.norm(p.phi, axis=0), 1)
    assert sorted(np.count_nonzero(p.x.reshape(64, 8), axis=1)) == [0] * 57 + [8] * 7
    assert np.linalg.norm(p.y - p.phi @ p.x) == pytest.approx(p.radius)
    assert np.sum((p.phi @ p.x) ** 2) / p.radius**2 == pytest.approx(10)


@pytest.mark.parametrize("count", [2, 7, 10])
def test_scattered_blocks_never_touch(count):
    for seed in range(20):
        filled = problems.scattered(np.random.default_rng(seed), count).x != 0
        assert (filled.sum(), np.sum(np.diff(filled, prepend=0) == 1)) == (48, count)


def test_blocks_have_the_correlation_asked_for():
    x = np.vstack([problems.phase(np.random.default_rng(seed), -0.6, 1, 40).x.reshape(40, 25) for seed in range(20)])
    assert [np.mean(x[:, lag:] * x[:, : 25 - lag]) for lag in range(3)] == pytest.approx([1, -0.6, 0.36], abs=0.05)


@pytest.mark.parametrize("truth", range(7))
def test_the_search_finds_the_boundary_from_any_guess(truth):
    assert {tables.boundary(lambda k: k <= truth, guess, 6) for guess in range(9)} == {truth}


@pytest.mark.parametrize(("count", "failures", "rho"), [(20, 0, 1), (20, 1, 0), (400, 4, 1), (400, 5, 0)])
def test_a_phase_transition_needs_99_percent(count, failures, rho):
    class Failing:
        def scores(self, setting, trials, methods):
            return {methods[0]: [Score(float(trial < failures), 0) for trial in trials]}

    one = replace(EXPERIMENTS["phase"], methods={"any": None})
    assert {row["rho"] for row in tables.phase(one, Failing(), count, 3)} == {rho}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_writes_a_table_and_a_figure(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "PHASE_MEASUREMENTS", [50])
    monkeypatch.setitem(EXPERIMENTS, name, replace(EXPERIMENTS[name], values=EXPERIMENTS[name].values[-1:]))
    assert run(tmp_path, name, "--trials", "1").exit_code == 0
    assert set(pd.read_csv(tmp_path / f"{name}.csv")["method"]) == set(EXPERIMENTS[name].methods)
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_cut_log_resumes_with_the_same_results(tmp_path):
    log, point = tmp_path / "log.csv", ((15,), range(3), ["BSBL-L1", "Oracle"])
    whole = Trials("noise", log).scores(*point)
    log.write_bytes(log.read_bytes()[:-9])
    resumed = Trials("noise", log).scores(*point)
    assert resumed["BSBL-L1"] == whole["BSBL-L1"]  # times too, so these were not run again
    assert [score.nmse for score in resumed["Oracle"]] == [score.nmse for score in whole["Oracle"]]
    assert len(pd.read_csv(log)) == 6
    assert Trials("noise", log, seed=1).scores(*point)["Oracle"][0].nmse != whole["Oracle"][0].nmse


@pytest.mark.parametrize("text", ["my own notes", "seed,setting,trial,method,nmse,seconds\n0,5,x,Oracle,1,1\n"])
def test_another_file_in_the_logs_place_is_refused_and_kept(tmp_path, text):
    log = tmp_path / "noise-trials.csv"
    log.write_text(text)
    result = run(tmp_path, "noise")
    assert (result.exit_code, result.output.count("\n"), log.read_text()) == (1, 1, text)
    assert str(log) in result.output


def test_an_unknown_experiment_is_refused(tmp_path):
    result = run(tmp_path, "sixth")
    assert result.exit_code == 1
    assert "phase, correlation" in result.output
