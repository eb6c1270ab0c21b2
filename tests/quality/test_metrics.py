import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telecs import Channel, TelecsError, Window, nmse, prd, prdn, snr
from telecs.quality.metrics import Energies, Tally
from telecs.quality.metrics_file import COLUMNS, MetricsWriter
from telecs.quality.worst_samples import WindowErrors, WorstSamples

pytestmark = pytest.mark.filterwarnings("error")


@given(st.lists(st.integers(1, 40), min_size=2, max_size=12), st.sampled_from([0, 3, 1e7]), st.integers(0, 99))
def test_a_tally_of_windows_equals_the_definitions_on_the_whole(sizes, offset, seed):
    rng, sizes = np.random.default_rng(seed), [20, *sizes]
    x = offset + rng.normal(size=sum(sizes))
    y = x + rng.normal(size=x.size) / 10
    x[rng.random(x.size) < 0.2] = y[rng.random(x.size) < 0.2] = np.nan
    tally, edges = Tally(), np.cumsum([0, *sizes])
    tally.add(Energies.of(x[: edges[2]], y[: edges[2]], sizes[:2]), edges[:2])
    tally.add(Energies.of(x[edges[2] :], y[edges[2] :], sizes[2:]), edges[2:-1])

    valid = ~np.isnan(x + y)
    error, kept = np.linalg.norm((x - y)[valid]), x[valid]
    plain, centred = error / np.linalg.norm(kept), error / np.linalg.norm(kept - kept.mean())
    expected = pytest.approx((plain**2, 100 * plain, 100 * centred, -20 * math.log10(centred)), rel=1e-6, abs=0)
    assert (tally.nmse, tally.prd, tally.prdn, tally.snr_db) == expected
    assert (nmse(x, y), prd(x, y), prdn(x, y), snr(x, y)) == expected
    each = [prd(x[a : a + n], y[a : a + n]) for a, n in zip(edges, sizes, strict=False)]
    assert (tally.worst_prd, tally.worst_start_s) == (pytest.approx(np.nanmax(each)), edges[np.nanargmax(each)])
    assert tally.samples == valid.sum()


def test_a_zero_denominator_gives_nan():
    flat, tally = np.full(7, 0.1), Tally()
    for size in (7, 3, 6):
        tally.add(Energies.of(flat[:size], flat[:size] + 1))
    figures = [prd([0, 0], [1, 1]), prdn(flat, flat + 1), snr([1, 2], [1, 2]), snr(flat, flat + 1), tally.prdn]
    assert np.isnan([*figures, nmse([], []), nmse([np.nan], [1]), Tally().prd, Tally().worst_prd]).all()
    assert prd(flat, flat) == 0


def test_integers_do_not_overflow_and_masks_hold():
    assert prd(np.int16([30000, -30000]), np.int16([-30000, 30000])) == 200
    assert prd(np.ma.array([1, 9], mask=[0, 1]), [1, 0]) == 0


@pytest.mark.parametrize("shapes", [((4,), (5,)), ((4,), (4, 1)), ((4, 2), (4, 2))])
def test_shapes_are_not_broadcast_and_channels_not_pooled(shapes):
    with pytest.raises(TelecsError, match="one channel"):
        prd(*map(np.ones, shapes))


def test_the_file_can_be_appended_to(tmp_path):
    channel, samples = Channel(fs=100, name='@a,"nan";b'), np.zeros(2, np.int32)
    pairs = np.array([[[3.0, 4], [3, 3]], [[0, 0], [0, 0]]])
    measured = [
        WindowErrors(Energies.of(x, y), WorstSamples.of(x, y, np.array([2]), channel, 2 * index))
        for index, (x, y) in enumerate(pairs)
    ]
    for index, errors in enumerate([*measured, None]):
        with (tmp_path / "m.csv").open("a", encoding="utf-8", newline="") as file:
            figures = {"error_estimate": 0.03 if index else None, "suspect": index == 2}
            window = Window(1, channel, index, 2 * index, samples, 80, False, 2.5 if index else None, **figures)
            MetricsWriter(file).write([window], errors)
    name = "'" + channel.name
    assert list(csv.reader(io.StringIO((tmp_path / "m.csv").read_text()))) == [
        list(COLUMNS),
        [
            name,
            "0",
            "0.000000",
            "80",
            "0.04",
            "20",
            "141.421",
            "-3.0103",
            "",
            "1",
            "2",
            "0",
            "",
            "0",
            "1.0",
            *("0.010000", "", ""),
        ],
        [name, "1", "0.020000", "80", "", "", "", "", "2.5", "1", "2", "0", "0.03", "0", "0.0", "0.020000", "", ""],
        [name, "2", "0.040000", "80", "", "", "", "", "2.5", "1", "2", "0", "0.03", "1", "", "", "", ""],
    ]
