import json
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb

import telecs
from telecs.cli import run
from telecs.evaluation import Sweep, evaluate
from telecs.evaluation.kinds import kind_of
from telecs.evaluation.measures import channel
from tests.evaluation.support import save_eeg, save_values
from tests.made_up_signals import beat_times, ecg, eeg, pressure

SETTING = ["record", "channel", "matrix", "solver", "domain", "cr_target", "max_error_target", "coder"]
EXACT = Sweep(max_error=0, baselines=(), measures=True)


def test_the_command_measures_each_kind_setting_and_baseline(tmp_path, capsys):
    data, times = tmp_path / "data", beat_times(20)
    save_values(data / "a", ecg(250, 20), fs=250, name="<i>ECG", units="mV")
    wfdb.wrann("a", "atr", np.rint(250 * times).astype(int), ["N"] * (times.size - 1) + ["V"], write_dir=str(data))
    save_values(data / "short", ecg(250, 2), fs=250, name="ECG", units="mV")
    save_values(data / "flat", np.zeros(999), fs=250, name="II", units="mV")
    save_values(data / "abp", pressure(125, 20), fs=125, name="ABP", units="mmHg", gain=20)
    arguments = [data, "--max-error", "0,200uV", "--baselines", "wavelet", "--measures", "--jobs", 1, "-o", tmp_path]
    assert run(["evaluate", *map(str, arguments)]) == 0

    table = pd.read_csv(tmp_path / "measures.csv", dtype={"max_error_target": str})
    assert not table.duplicated([*SETTING, "measure"]).any()
    assert set(table.record) == {"a", "short", "abp"} and set(table.coder) == {"telecs", "wavelet"}
    ours = table[(table.coder == "telecs") & (table.record != "short")]
    exact = ours[ours.max_error_target == "0"].set_index("measure")
    assert {"pr", "qrs", "qt", "st_level", "r_height_ectopic", "rmssd", "pulse_time"} < set(exact.index)
    assert not exact[["mean", "p95", "worst", "lost"]].any(axis=None)
    assert (exact.control_p95["st_level"] > 0, exact["count"]["r_height_ectopic"]) == (True, 1)

    original = telecs.read(data / "a").physical[0]
    error = telecs.decode(telecs.encode(data / "a", max_error="200uV")).physical[0] - original
    peaks = np.rint(250 * times[:-1]).astype(int)
    # The PR segment's level is taken about 55 ms before the peak.
    heights = 1000 * (error[peaks] - np.mean([error[peaks - k] for k in range(12, 17)], axis=0))
    row = ours[ours.max_error_target == "200uV"].set_index("measure").loc["r_height"]
    assert (row["mean"], row["sd"]) == pytest.approx((heights.mean(), heights.std(ddof=1)), rel=0.1)

    printed, page = capsys.readouterr(), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "short, channel ECG: no median beat could be delineated" in printed.err
    assert "QT interval" in printed.out
    assert "The worst beat of a" in page and "no clinical validity" in page and "<i>ECG" not in page


def test_measures_can_be_turned_on_and_off_in_one_folder(tmp_path):
    record, out = save_eeg(tmp_path / "eeg"), tmp_path / "out"

    def results(measures):
        return evaluate(record, out, Sweep(max_error=5, baselines=(), measures=measures), jobs=1)

    plain = results(False)
    assert plain.measures.empty and not (out / "measures.csv").exists()
    measured = results(True)
    assert list(measured.measures.measure) == [f"{band}_power" for band in ("delta", "theta", "alpha", "beta", "gamma")]
    assert measured.summary.prd[0] == plain.summary.prd[0]
    first = (out / "measures.csv").read_bytes()
    results(False)
    assert not (out / "measures.csv").exists()
    assert results(True).run["results"] == {"computed": 0, "reused": 1}
    assert (out / "measures.csv").read_bytes() == first

    (out / "measures.csv").write_text("mine")
    results(False)
    with pytest.raises(telecs.TelecsError, match=r"measures\.csv"):
        results(True)
    assert (out / "measures.csv").read_text() == "mine"


def test_an_unstable_control_is_not_judged_and_pooling_counts_every_measurement(tmp_path, capsys):
    save_values(tmp_path / "data" / "fine", eeg(256, 30), fs=256, name="Cz", units="uV", gain=10)
    # Its gamma tone is about as strong as the noise of one ADC unit.
    save_values(tmp_path / "data" / "faint", eeg(256, 20, gamma=0.4), fs=256, name="O1-A2", units="uV", gain=1)
    arguments = [tmp_path / "data", "--max-error", 0, "--baselines", "none", "--measures", "--jobs", 1, "--json"]
    assert run(["evaluate", *map(str, arguments), "-o", str(tmp_path)]) == 0
    pooled = {row["measure"]: row for row in json.loads(capsys.readouterr().out)["pooled_measures"]}
    gamma = pooled["gamma_power"]
    assert (pooled["alpha_power"]["verdict"], gamma["verdict"]) == ("kept", "cannot be judged")
    assert (gamma["count"], gamma["control_within_percent"], gamma["channels_judged"]) == (5, 60, 1)
    rows = pd.read_csv(tmp_path / "measures.csv").query("measure == 'gamma_power'")
    assert gamma["control_mean"] == pytest.approx(np.average(rows.control_mean, weights=rows.control_count))
    assert gamma["control_worst"] == pytest.approx(rows.control_worst.max())
    assert "cannot be judged: the control" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_measure_that_fails_costs_no_other_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(channel, "Bands", lambda *_: [][0])
    with pytest.warns(telecs.TelecsWarning, match="eeg, channel EEG: it could not be measured"):
        result = evaluate(save_eeg(tmp_path / "eeg"), tmp_path / "out", EXACT, jobs=1)
    assert (len(result.summary), len(result.measures), result.failures) == (1, 0, [])


def test_without_the_extra_one_line_comes_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "neurokit2", None)
    with pytest.raises(telecs.TelecsError, match=r"telecs\[measures\]"):
        evaluate(telecs.demo_record(), tmp_path / "out", EXACT)
    assert not (tmp_path / "out").exists()


def test_an_electrodes_name_makes_a_voltage_an_eeg():
    kinds = [kind_of(telecs.Channel(fs=1, name=name, units="uV")) for name in ("Fp1", "C3-A2", "Fpz-Cz", "V1", "C5")]
    assert kinds == ["EEG", "EEG", "EEG", "ECG", "c (uV)"]
    assert kind_of(telecs.Channel(fs=1, name="T1", units="°C")) != "EEG"
