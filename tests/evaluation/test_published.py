"""The studies compare with the tables in pipelines/, unless they are given others."""

from pathlib import Path

import pytest

from pipelines import mitdb
from pipelines.guided.__main__ import main as guided
from tests.evaluation.support import save


def test_the_mitdb_study_has_its_own_table(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    record = save(tmp_path / "data/100", 20)
    assert mitdb.main([str(record), "-o", str(tmp_path / "out"), "--cr", "8", "--jobs", "1"]) == 0
    text = capsys.readouterr().out
    # Record 100 has a published PRD of 13.3 at CR 6.9, and of 20.1 at CR 8.5.
    assert "| coder | CR 8 |\n" in text and "| published, BSBL-BO | 18.1 |\n" in text and "| published, CSNet |" in text


def test_the_wavelet_comparison_has_its_own_table(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert guided(["published", str(save(tmp_path / "data/100")), "--jobs", "1"]) == 0
    assert "| 28.65 |" in capsys.readouterr().out
