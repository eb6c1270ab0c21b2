"""The worst sample in an evaluation's tables, summary and report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import telecs
from telecs.cli.evaluation_summary import short_form
from telecs.evaluation import Sweep, evaluate
from telecs.evaluation.store import FOLDER, Store, TrialResult
from tests.evaluation.support import excerpt, save

START = 2
SWEEP = Sweep(cr=[6], baselines="wavelet")
FIGURES = ["max_error", "max_error_s"]


@pytest.fixture
def data(tmp_path):
    """A long record with a spike and a hole, and one in microvolts, whose errors are larger only as numbers."""
    part = excerpt(0, 110)
    samples = part.digital[0].copy()
    samples[36000] += 700
    samples[3000:4300] = telecs.INVALID
    telecs.write(tmp_path / "data/spiked", replace(part, digital=(samples,)))
    save(tmp_path / "data/micro", 120, units="uV", gain=0.2, fs=250)
    return tmp_path / "data"


def test_every_table_agrees_with_numpy(data, tmp_path):
    result = evaluate(data, tmp_path / "out", SWEEP, start=START, jobs=1)
    files = [pd.read_csv(tmp_path / "out" / name) for name in ("summary.csv", "baselines.csv", "windows.csv.gz")]
    endings = [[*FIGURES, "flat", "lossless_cr"], [*FIGURES, "flat"], FIGURES]
    assert [list(table.columns[-len(ending) :]) for table, ending in zip(files, endings, strict=True)] == endings
    summary, baselines, windows = files
    assert (baselines.max_error >= baselines.largest_error).all()

    expected = {}
    for record in ("spiked", "micro"):
        original = telecs.read(data / record, start=START)
        channel, x = original.description.channels[0], np.int64(original.digital[0])
        y = telecs.decode(telecs.encode(original, cr=6)).digital[0]
        errors = np.where(x == telecs.INVALID, -1, np.abs(x - y)) / channel.gain
        times = START + np.arange(x.size) / channel.fs
        expected[record] = errors.max(), times[errors.argmax()]
        assert result.summary.set_index("record").max_error[record] == errors.max()
        assert_allclose(summary.set_index("record").loc[record, FIGURES].tolist(), expected[record])
        rows = windows[windows.record == record]
        firsts = np.rint((rows.start_s.to_numpy() - START) * channel.fs).astype(int)
        places = firsts + [part.argmax() for part in np.split(errors, firsts[1:])]
        each = np.where(errors[places] < 0, np.nan, [errors[places], times[places]])
        assert_allclose(rows[FIGURES].T, each, rtol=0, atol=1e-6)
    assert windows.max_error.isna().any()

    error, time_s = expected["spiked"]
    assert expected["micro"][0] / 1000 < error < expected["micro"][0]
    point = result.curves.iloc[0]
    assert (point.max_error, point.max_error_units, point.max_error_record) == (error, "mV", "spiked")
    text = f"{error:.4g} mV at {time_s // 60:.0f}:{time_s % 60:06.3f}"
    assert any("spiked, MLII" in line and line.endswith(text) for line in short_form(result))
    report = result.report.read_text(encoding="utf-8")
    assert f'<td>{text}</td>\n<td class="text">spiked, MLII</td>' in report
    assert f"<td>{expected['micro'][0]:.4g} uV at 0:{expected['micro'][1]:06.3f}</td>" in report


def test_stored_results_without_the_figure_leave_it_empty(tmp_path):
    record, out = save(tmp_path / "a"), tmp_path / "out"
    first = evaluate(record, out, SWEEP, jobs=1)
    for path in list((out / FOLDER).iterdir()):
        earlier = {
            key: TrialResult({name: row[name] for name in row if name not in FIGURES}, windows[:, :-2], worst)
            for key, (row, windows, worst, _) in Store(out).load(path.stem).items()
        }
        Store(out).add(path.stem, earlier, earlier)

    again = evaluate(record, out, SWEEP, jobs=1)
    assert again.run["results"] == {"computed": 0, "reused": first.run["results"]["computed"]}
    assert again.summary.prdn.equals(first.summary.prdn)
    for table in (again.summary, again.baselines, again.curves, pd.read_csv(out / "windows.csv.gz")):
        assert table[FIGURES].isna().all(axis=None)
    assert "worst sample" not in "".join(short_form(again))
    assert " mV at " not in again.report.read_text(encoding="utf-8")
