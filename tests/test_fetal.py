"""The fetal ECG study, on mixtures whose fetal source is known and on DaISy's recording."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from typer.testing import CliRunner

import telecs
from pipelines.fetal import comparison, recordings
from pipelines.fetal.__main__ import app
from pipelines.fetal.separation import separate


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def likeness(found, fetus, fs):
    """The correlation with the true source, which has slow waves that the study's filter takes out."""
    return np.corrcoef(found, signal.filtfilt(*signal.butter(2, 1, "highpass", fs=fs), fetus, method="gust"))[0, 1]


def keep(monkeypatch, *names):
    monkeypatch.setattr(comparison, "METHODS", {name: comparison.METHODS[name] for name in names})


def leads():
    return np.array(recordings.made_up()[0].physical).T


@pytest.mark.parametrize(("fs", "mother", "child"), [(250, 78, 140), (500, 115, 150), (128, 60, 120), (1000, 95, 185)])
def test_the_rule_picks_the_fetus(fs, mother, child):
    signals, fetus = recordings.made_up(fs, mother, child)
    for seed in range(2):
        found = separate(signals, seed)
        assert (found.maternal_bpm, found.beat.bpm) == pytest.approx((mother, child), rel=0.02)
        assert likeness(found.fetal, fetus, fs) > 0.95


def test_gaps_and_useless_leads_do_not_hide_the_fetus():
    x = leads()
    x[400:430, 1] = np.nan
    x = np.c_[np.full(len(x), 2.047), np.full(len(x), np.nan), x, x[:, 0]]
    assert likeness(separate(telecs.read(x, fs=250)).fetal, recordings.made_up()[1], 250) > 0.85


def test_the_figures_are_those_of_the_stream_and_the_true_source(monkeypatch):
    keep(monkeypatch, "EBSBL-BO, wavelet", "--best")
    signals, fetus = recordings.made_up()
    found = comparison.compare(signals, [3], matrices=1, starts=1)
    for row in found.runs.itertuples():
        assert row.correlation == pytest.approx(likeness(found.rebuilt[row.method, 3], fetus, 250), abs=0.03)
    assert found.runs.cr.iloc[-1] == pytest.approx(4 * 1500 * 12 / 8 / len(telecs.encode(signals, cr=3, best=True)))


def test_a_folder_gives_tables_and_pictures(tmp_path, monkeypatch):
    keep(monkeypatch, "BSBL-BO, DCT")
    np.savetxt(tmp_path / "leads.dat", np.c_[np.arange(1500) / 250, leads()], "%.3f")
    result = run(tmp_path, "--cr", "12", "--matrices", 2, "--starts", 2, "-o", tmp_path / "out")
    assert result.exit_code == 0, result.output
    runs = pd.read_csv(tmp_path / "out" / "runs.csv").query("method == 'BSBL-BO, DCT'")
    assert len(runs) == 4
    assert runs.correlation.iloc[0] != runs.correlation.iloc[-1], "the matrices differ"
    assert f"| BSBL-BO, DCT | {runs.correlation.mean():.2f} ({runs.correlation.min():.2f}) |" in result.output
    assert len(list(tmp_path.glob("out/*.png"))) == 2


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda x: x[:500], [], "a.npy: it must last 4 s"),
        (lambda x: x, ["--channels", "1"], "a.npy: ICA needs two or more leads"),
        (lambda x: 0 * x, [], "a.npy: ICA needs two or more leads"),
        (lambda x: np.random.default_rng(0).normal(size=x.shape), [], "a.npy: ICA finds no fetal beat"),
        (lambda x: np.c_[x[:, 3], np.gradient(x[:, 3])], [], "a.npy: ICA finds no fetal beat"),  # the mother alone
        (lambda x: x, ["--cr", "5;8"], "--cr must be numbers"),
        (lambda x: x, ["--cr", "900"], "900"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, change, options, cause):
    np.save(tmp_path / "a.npy", change(leads()))
    result = run(tmp_path / "a.npy", "--fs", 250, "-o", tmp_path / "out", *options)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert cause in result.output


def test_daisy(shared, monkeypatch):
    keep(monkeypatch, "BSBL-BO, DCT", "joint decoder", "--best")
    path = shared / "data" / "fetal" / "foetal_ecg.dat"
    with pytest.warns(telecs.TelecsWarning, match="3 missing samples"):
        signals = recordings.read(path)
    values = np.array(signals.physical).T
    np.testing.assert_allclose(values[np.isfinite(values[:, 0])], np.loadtxt(path)[:, 1:], atol=1e-9)
    found = separate(signals)
    assert len(signal.find_peaks(found.fetal, height=2.5, distance=50)[0]) == pytest.approx(found.beat.bpm / 6, abs=1)
    assert found.beat.bpm > 1.5 * found.maternal_bpm
    runs = comparison.compare(signals, [5], matrices=1, starts=1).runs.set_index("method").correlation
    assert runs["--best"] > 0.99 > runs["joint decoder"] > runs["BSBL-BO, DCT"] > 0.8
