"""The counts, the advice and the warnings of an evaluation, against streams and samples of the test's own."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import find_peaks

import telecs
from telecs.cli import run
from telecs.description import INVALID
from telecs.evaluation import Sweep, evaluate
from tests.evaluation.support import excerpt, save


def write(path, leads, rates=None):
    lead = excerpt().description.channels[0]
    channels = [replace(lead, name=name, fs=(rates or {}).get(name, 360), source=None) for name in leads]
    digital = [np.asarray(samples, np.int32) for samples in leads.values()]
    telecs.write(path, telecs.Signals(telecs.Description(channels=tuple(channels)), digital))
    # The annotations are the first lead's tall peaks, counted in frames.
    frames = find_peaks(digital[0], prominence=150, distance=100)[0] * min(c.fs for c in channels) // 360
    wfdb.wrann(path.name, "atr", frames, ["N"] * frames.size, write_dir=str(path.parent))
    return path


def printed(capsys, folder, *arguments):
    """Return the terminal's summary and the report's text."""
    assert run(["evaluate", "--jobs", "1", "--baselines", "none", "-o", str(folder), *map(str, arguments)]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    return capsys.readouterr().out, " ".join(re.sub("<[^>]*>", " ", page).split())


def test_time_and_beats_count_once_for_all_leads(tmp_path, capsys):
    x = excerpt().digital[0]
    for name in "abc":
        record = write(tmp_path / "data" / name, {"I": x, "II": x[::2]}, rates={"II": 180})
    terminal, report = printed(capsys, tmp_path / "out", tmp_path / "data", "--max-error", "50uV")
    assert "3 records, 1.0 minutes:" in terminal and "3 records, 1.0 minutes of I, II" in report
    beats = 3 * wfdb.rdann(str(record), "atr").sample.size
    assert re.findall(r"(?:original|within 50uV \S+) (\d+) \d+\.\d\d", report) == [str(beats)] * 2


def test_a_setting_that_is_larger_than_lossless_is_named(tmp_path, capsys):
    record = save(tmp_path / "a", seconds=10)
    lossless = 3600 * 11 / 8 / len(telecs.encode(telecs.read(record), lossless=True))
    assert 2 < lossless < 8
    for text in printed(capsys, tmp_path / "out", record, "--cr", "2,8"):
        assert f"--lossless has CR {lossless:.2f}" in text
        assert re.search(r"Larger than --lossless: sparse, ebsbl-smooth at CR [12]\.\d\d\.", text)
        assert "No telecs setting" not in text


def test_the_advised_options_keep_the_limit_in_fewer_bytes_than_lossless(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = telecs.read(save(tmp_path / "a", seconds=10))
    terminal, report = printed(capsys, tmp_path / "out", "a", "--cr", 8)
    options = re.search(r"under 2 %; compress (.*) does", terminal)[1]
    assert f"compress with {options}" in report and "Larger than" not in report
    assert run(["compress", "a", "--quiet", *options.split()]) == 0
    x, rebuilt = original.physical[0], telecs.decode("a.tcs").physical[0]
    assert np.linalg.norm(x - rebuilt) <= 0.02 * np.linalg.norm(x - x.mean())
    assert (tmp_path / "a.tcs").stat().st_size < len(telecs.encode(original, lossless=True))


def test_flat_leads_get_one_warning_and_change_no_figure(tmp_path):
    x = excerpt(seconds=10).digital[0]
    sweep = Sweep(cr=8, baselines="wavelet")
    alone = evaluate(write(tmp_path / "one/a", {"MLII": x}), tmp_path / "alone", sweep, jobs=1)
    flicker = 1000 + np.random.default_rng(0).integers(2, size=x.size)
    leads = {"MLII": x, "V1": 0 * x + 900, "V2": flicker, "V3": 0 * x + 2047, "V4": 0 * x + INVALID}
    record = write(tmp_path / "a", leads)
    phrase = "V1, V2 are flat; V3 is flat at a rail; V4 has only invalid samples"
    for _ in ("computed", "resumed"):
        with pytest.warns(telecs.TelecsWarning, match=f"^a: {phrase}. .* left out") as caught:
            result = evaluate(record, tmp_path / "out", sweep, jobs=1)
        assert len(caught) == 1 and not result.failures and len(result.beats) == 2
        for table in ("curves", "beats", "prdn_answers"):
            pd.testing.assert_frame_equal(getattr(result, table), getattr(alone, table), rtol=0.01)
    assert result.summary.flat.fillna("").tolist() == ["", "flat", "flat", "rail", "invalid"]
    assert f"In a, {phrase}." in result.report.read_text(encoding="utf-8")
