import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

import telecs

DEMO = telecs.demo_record()


@pytest.mark.parametrize(
    "name", ["telecs", "telecs.api.codec", "telecs.api.signals", "telecs.quality.metrics", "telecs.solvers.bayes"]
)
def test_the_docstring_examples(name):
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(("name", "written"), [("python", ["rebuilt.edf"]), ("research", ["phi.npy"]), ("solvers", [])])
def test_the_manual_runs(tmp_path, monkeypatch, capsys, name, written):
    page = (Path(__file__).parents[1] / "docs" / f"{name}.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert capsys.readouterr().out and all((tmp_path / file).is_file() for file in written)


def test_every_public_name_is_there():
    assert all(getattr(telecs, name) is not None for name in telecs.__all__)
    assert not hasattr(telecs, "encoder")


def test_read_agrees_with_wfdb():
    assert_array_equal(telecs.read(DEMO).physical[0], wfdb.rdrecord(DEMO.with_suffix("")).p_signal[:, 0])


def test_floats_come_back_in_their_units_with_their_holes():
    t = np.arange(3000) / 250
    x = np.c_[np.sin(7 * t) * 1e-3, 90 + 20 * np.cos(5 * t)]
    x[700:900, 0] = np.nan
    back = telecs.decode(telecs.encode(telecs.read(x, fs=250, names=["a", "b"], units=["V", "mmHg"])))
    assert [(c.name, c.units, c.fs) for c in back.description.channels] == [("a", "V", 250), ("b", "mmHg", 250)]
    for column, got, estimates in zip(x.T, back.physical, back.prd_estimates, strict=True):
        assert_array_equal(np.isnan(got), np.isnan(column))
        assert telecs.prdn(column, got) < 5
        assert estimates.shape == (6,)


def test_a_part_remembers_where_it_came_from():
    data = telecs.encode(telecs.read(DEMO, start=10), channels="MLII", start=5, end=25)
    assert data == telecs.encode(DEMO, start=15, end=35)
    part = telecs.decode(data, start=2, end=3)
    assert part.description.channels[0].first_sample == 17 * 360
    assert_array_equal(part.digital[0], telecs.decode(data).digital[0][720:1080])


def test_damage_warns_and_keeps_the_time_axis():
    data = telecs.encode(DEMO, end=10)
    with pytest.warns(telecs.TelecsWarning, match="of 8 windows are lost"):
        back = telecs.decode(data[: len(data) // 2])
    lost = np.array([window.lost for window in back.windows])
    assert (back.status.windows_lost, back.status.whole) == (lost.sum(), False)
    assert_array_equal(np.isnan(back.physical[0]), lost.repeat(512)[:3600])
    assert_array_equal(np.isnan(back.prd_estimates[0]), lost)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: telecs.encode(np.zeros(100)), "give fs"),
        (lambda: telecs.encode([], fs=1), "no samples"),
        (lambda: telecs.encode(telecs.read(DEMO), fs=100), "own rates"),
        (lambda: telecs.encode(DEMO, end=10, cr=400), "out of reach"),
        (lambda: telecs.decode(b"hello"), "not a telecs stream"),
        (lambda: telecs.decode("no-such.tcs"), "no-such.tcs"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(telecs.TelecsError, match=words):
        call()
