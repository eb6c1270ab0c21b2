import json
import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import telecs
from telecs import TelecsWarning
from telecs.cli import run
from telecs.evaluation import Sweep, evaluate, store
from telecs.evaluation.collector import Collector
from tests.evaluation.support import assert_same_numbers, excerpt, plain_prd, save

QUICK = Sweep(cr=8, baselines=())


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "data/a", annotated=True)
    save(tmp_path / "data/b", 20)
    return tmp_path / "data"


def command(capsys, *arguments):
    status = run(["evaluate", "--jobs", "1", *map(str, arguments)])
    out, err = capsys.readouterr()
    return status, out, [line for line in err.splitlines() if "compiling" not in line]


def test_the_figures_are_those_of_the_real_codec(data, capsys):
    status, out, err = command(capsys, data, "--cr", "8,4", "--matrix", "sparse,block", "--seed", 5, "--start", 2)
    assert (status, err) == (0, [])
    assert "wavelet coder" in out and "results/report.html" in out
    summary, windows = pd.read_csv("results/summary.csv"), pd.read_csv("results/windows.csv.gz")
    wanted = "record channel matrix solver domain cr_target cr bits_per_sample prd prdn nmse snr_db worst_prd seconds"
    assert list(summary.columns[:14]) == wanted.split() and len(summary) == 8
    for row in summary.itertuples():
        ecg = telecs.read(data / row.record, start=2)
        stream = telecs.encode(ecg, cr=row.cr_target, matrix=row.matrix, seed=5)
        x, y = ecg.physical[0], telecs.decode(stream).physical[0]
        assert (row.bytes, row.cr, row.prd) == pytest.approx(
            (len(stream), 11 * x.size / 8 / len(stream), plain_prd(x, y))
        )
        own = windows.query("record == @row.record and matrix == @row.matrix and cr_target == @row.cr_target")
        prds = [plain_prd(x[i : i + 512], y[i : i + 512]) for i in range(0, x.size, 512)]
        assert own.prd.tolist() == pytest.approx(prds, rel=1e-4)
        assert (row.worst_prd, own.start_s.iloc[0]) == pytest.approx((max(prds), 2))
    assert (summary.query("record == 'a'").sensitivity > 90).all() and summary.query("record == 'b'").beats.isna().all()
    pairs = pd.read_csv("results/baselines.csv").merge(summary, on=["record", "cr_target", "matrix"])
    assert len(pairs) == 8 and np.allclose(pairs.cr_x, pairs.cr_y, rtol=0.015)
    with open("results/run.json") as file:  # noqa: PTH123
        saved = json.load(file)
    assert saved["settings"]["seed"] == 5 and saved["versions"]["numpy"] == np.__version__
    assert (
        1 < saved["timing"]["wall"]["overhead_ratio"] < saved["timing"]["wall"]["overhead_ratio_baselines_as_overhead"]
    )


def test_measurements_solvers_and_domains_form_a_product(data):
    with pytest.warns(TelecsWarning, match="left out"):
        sweep = Sweep(
            measurements=[128], matrix=["sparse", "block"], solver=["ebsbl-smooth", "bsbl-bo"], domain=["time", "dct"]
        )
    result = evaluate(data / "b", "out", sweep, jobs=1)
    assert len(result.summary.drop_duplicates(["matrix", "solver", "domain"])) == result.summary.prd.nunique() == 6
    pairs = result.baselines.merge(result.summary, on="matrix")
    assert len(pairs) == 12 and np.allclose(pairs.cr_x, pairs.cr_y, rtol=0.02)


def test_a_result_is_reused_only_while_its_input_settings_and_code_stand(data, monkeypatch):
    def computed(sweep=QUICK, **options):
        return evaluate(data, "out", sweep, jobs=1, **options).run["results"]["computed"]

    monkeypatch.setattr("telecs.evaluation.report.write_report", lambda *_: None)  # drawing would triple the time
    assert (computed(), computed()) == (2, 0)
    assert computed(replace(QUICK, cr=[4, 8])) == 2
    assert (computed(replace(QUICK, seed=1)), computed(replace(QUICK, max_iter=2)), computed(end=15)) == (2, 2, 2)
    assert computed() == 0
    samples = bytearray((data / "b.dat").read_bytes())
    samples[300] ^= 1
    (data / "b.dat").write_bytes(samples)
    assert computed() == 1
    (data / "b.hea").write_text((data / "b.hea").read_text().replace("(1024)", "(1000)"))
    assert computed() == 1
    shutil.copy(data / "a.atr", data / "b.atr")
    assert computed() == 1
    monkeypatch.setitem(store.versions(), "telecs_sources", "edited")
    assert computed() == 2
    for number, path in enumerate((data.parent / "out/.resume").iterdir()):
        path.write_bytes(path.read_bytes()[: 1000 * (number % 2)])
    assert computed() == 2


def test_an_edit_changes_the_codes_hash(tmp_path):
    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers/rule.py").write_text("steps = 6")
    before = store.source_digest(tmp_path)
    (tmp_path / "solvers/rule.py").write_text("steps = 7")
    assert store.source_digest(tmp_path) != before


def test_an_interrupted_run_resumes(data, tmp_path):
    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(data, "out", Sweep(cr=8), jobs=1, progress=interrupt)
    assert evaluate(data, "out", Sweep(cr=8), jobs=1).run["results"] == {"computed": 3, "reused": 3}
    evaluate(data, "whole", Sweep(cr=8), jobs=1)
    assert_same_numbers(tmp_path / "out", tmp_path / "whole")


def test_what_fails_is_named_and_stops_nothing_else(data, capsys):
    (data / "broken.hea").write_text("no header\n")
    (data / "b.atr").write_bytes(b"\1\4\1")
    status, _, err = command(capsys, data, "gone", "--cr", "8,500")
    assert status == 3 and pd.read_csv("results/summary.csv").record.tolist() == ["a", "b"]
    report = (data.parent / "results/report.html").read_text(encoding="utf-8")
    for words in ("broken.hea", "gone: there is no such file", "500 is out of reach", "b.atr: it is cut short"):
        assert words in report and any(words in line for line in err)
    assert command(capsys, data / "broken")[0] == 1


def test_kinds_gaps_and_flat_channels(tmp_path):
    x = excerpt().physical[0]
    table = np.column_stack([x, 90 + 20 * np.sin(np.arange(x.size) / 50), np.zeros(x.size), np.full(x.size, np.nan)])
    table[1000:2500, 0] = np.nan
    signals = telecs.read(
        table.round(3), fs=360, names=["II", "ABP", "V1", "V2"], units=["mV", "mmHg", "mV", "mV"], resolution=16
    )
    telecs.write(tmp_path / "mixed", signals)
    with pytest.warns(TelecsWarning, match="V1 is flat; V2 has only invalid samples"):
        result = evaluate(tmp_path / "mixed", tmp_path / "out", Sweep(cr=8), jobs=1)
    assert not result.failures
    assert result.summary.prd.notna().tolist() == [True, True, False, False]
    assert result.curves.query("coder == 'telecs'").prd.tolist() == result.summary.prd[:2].tolist()
    assert result.answers.kind.unique().tolist() == ["ECG", "pressure"]


def test_without_the_detector_one_line_says_how_to_get_it(data, capsys, monkeypatch):
    monkeypatch.setattr("telecs.quality.detector.have_detector", lambda: False)
    status, out, (line,) = command(capsys, data, "--cr", "4,8", "--json", "--baselines", "none")
    assert status == 0 and "telecs[beats]" in line
    assert json.loads(out)["beats"] == [] and len(json.loads(out)["curves"]) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("data --cr four", "--cr takes numbers"),
        ("data --cr 4,-1", "positive"),
        ("data --cr nan", "positive"),
        ("data --cr 4 --measurements 128", "not both"),
        ("data --matrix dense", "'dense'"),
        ("data --solver bsbl-bo,magic", "'magic'"),
        ("data --solver ebsbl-smooth --domain dct", "in time"),
        ("data --baselines jpeg", "'jpeg'"),
        ("data --start 5 --end 1", "after"),
        ("data --scheduler tcp://127.0.0.1:1", "one of them"),
        ("data -o data/a.hea", "it is a file"),
        ("data -o mine", "--force"),
        ("mine/summary.csv -o mine --force", "it is an input"),
        ("empty", "holds no records"),
    ],
)
def test_refusals(data, tmp_path, capsys, arguments, words):
    for name in ("mine", "empty"):
        (tmp_path / name).mkdir()
    (tmp_path / "mine/summary.csv").write_text("precious")
    before = sorted(tmp_path.rglob("*"))
    status, out, (line,) = command(capsys, *arguments.split())
    assert status in (1, 2) and not out and words in line
    assert sorted(tmp_path.rglob("*")) == before and (tmp_path / "mine/summary.csv").read_text() == "precious"


def test_windows_do_not_pile_up_with_the_records(data, tmp_path):
    evaluate(data / "b", "out", QUICK, jobs=1)
    ((key, result),) = store.Store(tmp_path / "out").load(next(tmp_path.glob("out/.resume/*")).stem).items()
    held = []
    with Collector(tmp_path / "out", [], []) as collector:
        tracemalloc.start()
        for number in range(30):
            long = result._replace(windows=np.tile(result.windows, (30, 1)), worst=np.ones((2, 512)))
            collector.add(str(number), [key], {key: long}, [], [])
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert (held[-1] - held[9]) / 20 < 4000 < long.worst.nbytes < long.windows.nbytes
