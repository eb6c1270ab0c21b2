"""`best` and the guided solver in an evaluation, and their studies."""

import numpy as np
import pytest
import wfdb

import telecs
from pipelines.guided.__main__ import main
from telecs.evaluation import Sweep, evaluate
from tests.evaluation.support import excerpt, plain_prd, save


def test_it_measures_what_compress_and_reconstruct_give(tmp_path):
    record = save(tmp_path / "data/a", 0, 100)
    result = evaluate(record, tmp_path / "out", Sweep(cr=[8, 24], best=True, baselines="wavelet"), jobs=1)
    for row, baseline in zip(result.summary.itertuples(), result.baselines.itertuples(), strict=True):
        data = telecs.encode(record, best=True, cr=row.cr_target)
        assert (row.matrix, row.solver, row.bytes) == ("block", "ebsbl-guided", len(data))
        assert row.prd == pytest.approx(plain_prd(excerpt(0, 100).physical[0], telecs.decode(data).physical[0]))
        assert baseline.bytes == pytest.approx(row.bytes, rel=0.01)


def test_a_given_solver_or_window_never_reuses_the_result_of_a_default(tmp_path):
    record, errors = save(tmp_path / "data/a"), set()
    for options in ({}, {"solver": "ebsbl-smooth"}, {"window": 2048}):
        sweep = Sweep(cr=12, best=True, baselines=[], **options)
        errors.add(evaluate(record, tmp_path / "out", sweep, jobs=1).summary.prd[0])
    assert len(errors) == 3


def test_leads_are_decoded_jointly(tmp_path):
    a, b = (excerpt(start, 8).physical[0] for start in (0, 100))
    telecs.write(tmp_path / "a", telecs.read(np.column_stack([a, b, a - b]), fs=360))
    options, leads = {"matrix": "sparse", "measurements": 128, "best": True}, telecs.read(tmp_path / "a")
    result = evaluate(tmp_path / "a", tmp_path / "out", Sweep(baselines=[], **options), jobs=1)
    wanted = map(plain_prd, leads.physical, telecs.decode(telecs.encode(leads, **options)).physical)
    assert result.summary.prd.tolist() == pytest.approx(list(wanted))


def study(capsys, *arguments):
    assert main([*map(str, arguments), "--jobs", "1"]) == 0
    return capsys.readouterr().out


def test_the_studies_print_what_they_measure(tmp_path, capsys):
    record, x = save(tmp_path / "data/100"), excerpt().physical[0]
    wfdb.wrann("100", "atr", np.array([0, 3600]), ["+", "V"], aux_note=["(B", ""], write_dir=str(record.parent))
    (tmp_path / "published.csv").write_text("PRDN; Record ;CR\n0.5;100;12\n1;999;3\n")
    options = record, "-o", tmp_path / "out", "--published", tmp_path / "published.csv"
    prdn = telecs.prdn(x, telecs.decode(telecs.encode(record, best=True, cr=12)).physical[0])
    assert f"less error on: 100 ({prdn:.1f} against 0.5)." in study(capsys, "published", *options)

    data = telecs.encode(record, cr=8)
    guided, smooth = (telecs.decode(data, solver=f"ebsbl-{name}").physical[0] - x for name in ("guided", "smooth"))
    whole, beat, rhythm = (
        np.linalg.norm(guided[part]) / np.linalg.norm(smooth[part]) for part in np.s_[:, 3510:3744, :3600]
    )
    assert f"| `--cr 8` | all | 1 | {whole:.3f} |" in study(capsys, "channels", *options)
    tables = study(capsys, "classes", *options)
    assert f"| V | 1 | {beat:.2f} |" in tables and f"| B | 1 | {rhythm:.2f} |" in tables
    assert "(100, channel 0)" in study(capsys, "leads", *options)
    assert "100.png" in study(capsys, "pictures", *options) and (tmp_path / "out/100.png").exists()


@pytest.mark.parametrize("part", ["published", "classes", "changes"])
def test_a_study_without_its_input_is_one_line(tmp_path, capsys, part):
    assert main([part, str(save(tmp_path / "data/a")), "-o", str(tmp_path), "--jobs", "1"]) == 1
    assert capsys.readouterr().err.count("\n") == 1
