"""Bounds in an evaluation, and their studies."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import telecs
from pipelines.quality import bounded_peers, bounds
from pipelines.quality.__main__ import main
from telecs.cli import run
from telecs.evaluation import Sweep, evaluate, operations, streams
from telecs.evaluation.store import FOLDER, Store
from telecs.sensor.encoder import SteadyPlan
from telecs.stream import Sensing
from tests.evaluation.support import excerpt, save


@pytest.fixture
def record(tmp_path):
    """A lead in millivolts, and a pressure with 10 steps in a unit."""
    lead = excerpt()
    (channel,) = lead.description.channels
    channels = channel, replace(channel, name="ABP", units="mmHg", gain=10)
    signals = telecs.Signals(telecs.Description(channels=channels), (*lead.digital, *excerpt(30).digital))
    telecs.write(tmp_path / "data/a", signals)
    return tmp_path / "data/a"


@pytest.fixture(autouse=True)
def no_identity(monkeypatch):
    matrix = operations.sensing_matrix

    def of_a_matrix_alone(sensing, own):
        assert sensing.matrix not in ("bounded", "multiscale")
        return matrix(sensing, own)

    monkeypatch.setattr(operations, "sensing_matrix", of_a_matrix_alone)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("10uV, 25uV,10uV", ("10uV", "25uV")),
        ([0.05, np.float64(0.1), "0,1mV"], ("0.05", "0.1", "0", "1mV")),
        ("II=25uV,ABP=0.5", ("II=25uV,ABP=0.5",)),
        ("II=25uV,ABP=0.5,II=50uV", ("II=25uV,ABP=0.5", "II=50uV,ABP=0.5")),
    ],
)
def test_a_list_of_bounds(given, expected):
    sweep = Sweep(max_error=given)
    assert (sweep.max_error, sweep.cr, sweep.window) == (expected, (), 2048)
    assert replace(sweep) == sweep


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["10uV,,25uV"], "takes bounds such as"),
        (["-5uV"], "takes bounds such as"),
        (["10,25uV"], "its unit"),
        (["50uV", "--solver", "bsbl-bo"], "takes no solver"),
        (["50uV", "--matrix", "sparse"], "takes no matrix"),
        (["50uV", "--best"], "takes no best"),
    ],
)
def test_a_bad_list_is_refused_in_a_line(tmp_path, capsys, options, cause):
    assert run(["evaluate", str(telecs.demo_record()), "-o", str(tmp_path / "out"), "--max-error", *options]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()


def test_bounds_beside_a_ratio_are_what_compress_gives(record, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["evaluate", str(record), "-o", str(out), "--jobs", "1", "--baselines", "wavelet"]
    assert run([*command, "--max-error", "25uV,50uV,ABP=0.5"]) == 0
    assert re.search(r"within 50uV,ABP=0.5 +CR \S+ +a, MLII +0.05 mV at", capsys.readouterr().out)
    assert run([*command, "--max-error", "25uV,50uV,ABP=0.5", "--cr", "8", "--json"]) == 0
    curves = json.loads(capsys.readouterr().out)["curves"]
    assert [p["rate"] for p in curves if p["coder"] == "telecs"][:3] == [8, "25uV,ABP=0.5", "50uV,ABP=0.5"]
    assert json.loads((out / "run.json").read_text())["results"] == {"computed": 4, "reused": 8}

    summary, baselines, windows = (pd.read_csv(out / n) for n in ("summary.csv", "baselines.csv", "windows.csv.gz"))
    assert summary.coding.tolist() == ["sparse"] * 2 + ["bounded"] * 4
    assert summary.max_error_target.equals(baselines.max_error_target)
    rows = summary[2:]
    assert rows.bound.tolist() == [0.025, 0.5, 0.05, 0.5] and rows.solver.isna().all()
    for row in rows.itertuples():
        original = telecs.read(record, channels=[row.channel])
        data = telecs.encode(original, max_error=row.bound)
        error = np.abs(original.physical[0] - telecs.decode(data).physical[0]).max()
        assert (row.bytes, row.max_error, row.suspect_percent) == (len(data), pytest.approx(error), 0)
        its_windows = windows[(windows.max_error_target == row.max_error_target) & (windows.channel == row.channel)]
        assert len(its_windows) == 4 and its_windows.max_error.max() == row.max_error <= row.bound
    report = (out / "report.html").read_text(encoding="utf-8")
    assert '<td class="text">bounded</td><td>50uV,ABP=0.5</td>' in report and "bounded at 25uV,ABP=0.5" in report


def test_a_record_without_a_named_channel_fails_alone(record, tmp_path):
    save(record.with_name("b"), 40, 10)
    result = evaluate(record.parent, tmp_path / "out", Sweep(max_error="ABP=1", baselines=[]), jobs=1)
    ((name, cause),) = result.failures
    assert name == "b" and "no channel 'ABP'" in cause
    assert result.summary.bound.tolist() == [0, 1] and result.summary.max_error[0] == 0


def test_the_bound_allows_for_the_rounding_of_floats(tmp_path):
    np.save(path := tmp_path / "a.npy", excerpt().physical[0] + np.random.default_rng(0).normal(0, 0.01, 7200))
    result = evaluate(path, tmp_path / "out", Sweep(max_error=0.05, baselines=[]), fs=360, gain=200, jobs=1)
    # Half a step goes to the rounding, which leaves 9 whole ones of the 10.
    assert result.summary.max_error[0] == 0.045 and result.summary.bound[0] == pytest.approx(0.0475, abs=1e-5)


def test_stored_results_without_the_columns_still_open(tmp_path):
    record, out, sweep = save(tmp_path / "a"), tmp_path / "out", Sweep(cr=6, baselines=[])
    evaluate(record, out, sweep, jobs=1)
    (path,) = (out / FOLDER).iterdir()
    earlier = Store(out).load(path.stem)
    for result in earlier.values():
        del result.row["coding"], result.row["bound"], result.row["max_error_target"]
    Store(out).add(path.stem, earlier, earlier)
    again = evaluate(record, out, replace(sweep, max_error="50uV"), jobs=1)
    assert again.run["results"] == {"computed": 1, "reused": 1}
    assert again.curves.rate.tolist() == [6, "50uV"]


def test_a_multiscale_channel_stays_on_the_curve_of_best(record, tmp_path, monkeypatch):
    def encode(recording, settings):
        is_lead = recording.description.channels[0].name == "MLII"
        sensing = Sensing("multiscale", 2048, 2048, 1) if is_lead else Sensing("block", 2048, 512)
        plan = SteadyPlan((sensing,), (96,), "ebsbl-guided")
        return b"".join(data for _, data in streams.encoded(recording, replace(settings, window=2048), plan))

    monkeypatch.setattr(streams, "_encode", encode)
    with pytest.warns(telecs.TelecsWarning, match="came to CR"):
        result = evaluate(record, tmp_path / "out", Sweep(cr=30, best=True, baselines=[]), jobs=1)
    assert result.summary.coding.tolist() == ["multiscale", "block"] and result.summary.bound.isna().all()
    assert set(result.curves.setting) == {"block, ebsbl-guided"}
    windows = pd.read_csv(tmp_path / "out/windows.csv.gz").query("channel == 'MLII'")
    spreads = [part.std() for part in np.split(excerpt().physical[0], [2048, 4096, 6144])]
    np.testing.assert_allclose(windows.error_estimate, windows.prdn / 100 * spreads, rtol=0.03)


def study(capsys, part, folder):
    status = main([part, str(folder), "--jobs", "1"])
    printed = capsys.readouterr()
    return status, printed.out + printed.err


def test_the_studies_print_what_they_measure(record, capsys, monkeypatch):
    codecs = pytest.importorskip("imagecodecs", reason="imagecodecs is not installed")
    lead = telecs.read(record, channels=[0])
    ours = 7200 * 11 / 8 / len(telecs.encode(lead, max_error="50uV"))
    sz3 = 7200 * 11 / 8 / len(codecs.sz3_encode(np.float64(lead.digital[0]), mode=codecs.SZ3.MODE.ABS, abs=10.499))
    status, table = study(capsys, "bounded", record.parent)
    assert status == 0 and f"| 50 | telecs | 1 | {ours:.2f} |" in table and f"| 50 | SZ3 | 1 | {sz3:.2f} |" in table
    assert (
        f"| a | ABP | 10 %: {excerpt(30).digital[0].std() // 10 / 10:g} mmHg |"
        in (study(capsys, "bounded_channels", record.parent)[1])
    )

    monkeypatch.setattr(bounded_peers, "_ROUNDED_AWAY", 0.9)
    assert study(capsys, "bounded", record.parent) == (1, "error: a: SZ3 is off by 3 ADC units, past a bound of 2\n")


def test_the_busiest_minute_is_the_noisy_one():
    samples = np.zeros(1800, np.int32)
    samples[600:1200] = np.random.default_rng(0).integers(-500, 500, 600)
    windows = telecs.decode(telecs.encode(samples, fs=10, max_error=3, window=100)).windows
    assert bounds.busiest_minute(windows) == sum(window.bits for window in windows[6:12]) / 60
    assert np.isnan(bounds.busiest_minute(windows[:5]))
