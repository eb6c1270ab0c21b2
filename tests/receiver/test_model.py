from pathlib import Path

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from telecs.errors import TelecsError
from telecs.receiver import model
from telecs.receiver.domains import synthesis_matrix
from telecs.receiver.model import WindowModel
from telecs.receiver.settings import DOMAINS, SOLVERS, DecoderSettings
from telecs.stream import Sensing, sensing_matrix
from telecs.stream.header import NAMED_SOLVERS

SPARSE = Sensing("sparse", 512, 128)


@pytest.fixture(scope="module")
def ecg():
    record = wfdb.rdrecord(str(Path(__file__).parents[2] / "data/208_excerpt"), physical=False)
    return record.d_signal[: 210 * 512, 0].astype(float).reshape(-1, 512)


def rebuild(x, sensing=SPARSE, steps=8, fs=360, **settings):
    """Return the windows without their means, and their reconstructions."""
    x = x - x.mean(axis=1, keepdims=True)
    y = x @ sensing_matrix(sensing).T
    step = np.abs(y).mean(axis=1, keepdims=True) / steps
    model = WindowModel(DecoderSettings(**settings), sensing, fs)
    return x, model.solve(np.round(y / step) * step, step[:, 0])[0]


def prdn(*args, **settings):
    x, rebuilt = rebuild(*args, **settings)
    return 100 * np.linalg.norm(x - rebuilt) / np.linalg.norm(x)


@pytest.mark.parametrize("solver, domain", [(s, d) for s in SOLVERS for d in DOMAINS if s not in NAMED_SOLVERS])
def test_every_solver_rebuilds_an_ecg_in_every_domain(ecg, solver, domain):
    assert prdn(ecg[:2, :256], Sensing("sparse", 256, 128), 12, solver=solver, domain=domain) < 15


@pytest.mark.parametrize("matrix", ["sparse", "gaussian", "block"])
def test_the_default_beats_the_papers_solver(ecg, matrix):
    sensing = Sensing(matrix, 512, 128)
    assert prdn(ecg[::10], sensing) < 0.9 * prdn(ecg[::10], sensing, solver="bsbl-bo")


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_hum_costs_little(ecg, hz):
    hum = 30 * np.sin(2 * np.pi * hz / 360 * np.arange(512) + 1)
    assert prdn(ecg[::10] + hum) < 1.1 * prdn(ecg[::10])


def test_nothing_depends_on_the_gain(ecg):
    assert_allclose(rebuild(ecg[:4] * 1e6)[1] / 1e6, rebuild(ecg[:4])[1], atol=0.01)


@pytest.mark.parametrize("matrix", ["sparse", "gaussian", "block"])
@pytest.mark.parametrize("solver", ["ebsbl-smooth", "bsbl-bo"])
@pytest.mark.parametrize("steps", [8, 60, 2000])
def test_single_precision_is_used_only_where_it_holds(ecg, monkeypatch, matrix, solver, steps):
    case = ecg[::30], Sensing(matrix, 512, 256), steps
    mixed = prdn(*case, solver=solver)
    monkeypatch.setattr(model, "_SINGLE_FROM", np.inf)
    assert mixed == pytest.approx(prdn(*case, solver=solver), rel=0.01)


@pytest.mark.parametrize("domain", DOMAINS)
def test_a_window_does_not_depend_on_its_batch(ecg, domain):
    assert_array_equal(rebuild(ecg[:5], domain=domain)[1][3], rebuild(ecg[3:4], domain=domain)[1][0])


@pytest.mark.parametrize("fs, width", [(360, 6), (361, 6), (250, 5), (400, 8)])
def test_rows_that_cancel_the_mains_paint_no_hum_around_a_step(ecg, fs, width):
    x = np.where(np.arange(480) < 241, ecg[:1, :480], 3000)
    x, rebuilt = rebuild(x, Sensing("block", 480, 480 // width), 300, fs)
    assert np.abs(x - rebuilt)[0, 300:].max() < 20


@pytest.mark.parametrize("n", [16, 100, 512])
@pytest.mark.parametrize("domain", ["dct", "wavelet"])
def test_a_basis_keeps_energy_at_any_length(n, domain):
    basis = synthesis_matrix(domain, n, "sym6")
    assert_allclose(basis @ basis.T, np.eye(n), atol=1e-9)


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"solver": "omp"}, "solver must be"),
        ({"domain": "space"}, "domain must be"),
        ({"solver": "ebsbl-smooth", "domain": "dct"}, "another solver"),
        ({"wavelet": "morl"}, "no discrete wavelet"),
        ({"block_size": 0}, "block-size"),
        ({"max_iter": 2.5}, "max-iter"),
    ],
)
def test_impossible_settings_are_named(settings, cause):
    with pytest.raises(TelecsError, match=cause):
        DecoderSettings(**settings)


def test_long_block_windows_of_two_leads_keep_their_models():
    keys = [(DecoderSettings(), Sensing("block", 4096, m), 360) for m in (1040, 1382)]
    first = [model.cached_model(*key) for key in keys]
    assert [model.cached_model(*key) for key in keys] == first
