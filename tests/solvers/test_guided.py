"""The guided prior's kernels, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from telecs.solvers.guided.constants import RANDOM_ROWS
from telecs.solvers.guided.neighbours import NeighbourSummary, summarise
from telecs.solvers.guided.patches import cut_patches
from telecs.solvers.guided.residual import first_gamma
from telecs.solvers.guided.search import search
from telecs.solvers.guided.tones import tone_powers, tone_probes
from tests.stream.streams import ecg

ECG = ecg(30_000)
EARLIER, WINDOW = ECG[:29_000], ECG[29_000:29_512] - 1000.0


def searched(m, count=8, earlier=EARLIER):
    patches = cut_patches(np.arange(m + 1) * 512 // m, 192)
    memory, found = search(earlier, 1000.0, WINDOW, patches, count)
    return patches, found, memory


def plain_distances(patches, p):
    """The weighted mean square that a fitted line leaves of the difference in run means, at every shift."""
    count = patches.runs.counts[p]
    offsets, widths, weights = (part[p, :count] for part in patches.runs[1:4])
    own, others = (np.append(0, np.cumsum(x)) for x in (WINDOW[patches.starts[p] :], EARLIER))
    firsts = np.arange(len(EARLIER) - 192)[:, None] + offsets
    errors = (others[firsts + widths] - others[firsts] - own[offsets + widths] + own[offsets]) / widths
    return np.polyfit(offsets + widths / 2, errors.T, 1, w=np.sqrt(weights), full=True)[1]


@pytest.mark.parametrize("m", [512, 256, 128, 105, 87])
def test_the_search_finds_what_trying_every_shift_finds(m):
    patches, found, _ = searched(m, 16)
    for p in range(len(patches.starts)):
        plain, places = plain_distances(patches, p), np.rint(found.places[p]).astype(int)
        # The search reads between samples, so it may do a little better than any whole shift.
        assert 0.6 * plain.min() < found.distances[p].min() < 1.001 * plain.min()
        assert np.median(found.distances[p] / plain[places]) == pytest.approx(0.97, abs=0.031)
        assert np.diff(np.sort(places)).min() > 0


@pytest.mark.parametrize("period", [16, 128, 333, 512])
def test_a_memory_that_repeats_exactly_gives_every_neighbour_its_own_place(period):
    signal = np.tile(ECG[1000 : 1000 + period], 40_000 // period)
    found = search(signal[:-512], 1000.0, signal[-512:] - 1000.0, cut_patches(np.arange(0, 513, 4), 192), 64)[1]
    assert np.median(found.distances) < 0.01 * np.var(signal) and np.isfinite(found.distances).all()
    assert np.diff(np.sort(found.places)).min() > 0


@pytest.mark.parametrize("size", [0, 1, 200])
def test_a_memory_shorter_than_a_patch_has_no_neighbours(size):
    assert np.isinf(searched(128, earlier=EARLIER[:size])[1].distances).all()


def test_the_prior_is_the_weighted_neighbours_overlapped_and_added():
    patches, found, memory = searched(128)
    weighting, factors = RANDOM_ROWS.weighting, np.empty((len(patches.starts), 10, 192), np.float32)
    out = NeighbourSummary(*np.full((3, 512), np.nan), factors)
    summarise(memory, found, patches, weighting, 1e-9, 1.0, out)
    between, (mean, variance, cover) = CubicSpline(np.arange(len(EARLIER)), EARLIER - 1000.0), np.zeros((3, 512))
    for p, first in enumerate(patches.starts):
        rows = between(found.places[p, :, None] + np.arange(192))
        rows -= found.levels[p, :, None] + found.slopes[p, :, None] * patches.ramps[p]
        weights = found.distances[p] ** -weighting.power / np.sum(found.distances[p] ** -weighting.power)
        deviations = np.sqrt(weights)[:, None] * (rows - weights @ rows)
        assert_allclose(factors[p, :8], weighting.deviation * deviations * patches.tapers[p], atol=1)
        for total, part in (mean, weights @ rows), (variance, np.sum(deviations**2, axis=0)), (cover, 1):
            total[first : first + 192] += patches.tapers[p] ** 2 * part
    assert_allclose(cover, 1, rtol=1e-5)
    assert_allclose(out.mean, mean, atol=1)
    assert_allclose(np.sqrt(out.variance), np.sqrt(variance), atol=1)
    assert np.std(out.mean - WINDOW) < 0.3 * np.std(WINDOW)


def test_a_tones_power_is_measured_above_the_noise():
    t, powers = np.arange(9000), np.empty(2)
    memory = 3 * np.sin(2 * np.pi * t / 6 + 1) + np.random.default_rng(0).normal(0, 2, t.size)
    tone_powers(memory.astype(np.float32), t.size, tone_probes([50 / 360, 60 / 360]), powers)
    assert_allclose(powers, [0, 4.5], atol=0.2)


@pytest.mark.parametrize("size", [1, 2, 33, 512])
@pytest.mark.parametrize("levels", [1, 3, 10**9], ids=["zeros", "ties", "distinct"])
def test_the_first_gamma_is_its_multiples_of_the_local_and_the_median_figures(size, levels):
    rng = np.random.default_rng(size)
    misfit, variance = (rng.integers(levels, size=size) - levels // 2) / 7, rng.random(size)
    extents, multiples, gamma = np.array([[0, size], [size // 2, size]]), rng.random((2, 4)), np.empty(2)
    squares, median = misfit**2, np.sort(misfit**2)[size // 2]
    figures = [[squares[a:b].mean(), variance[a:b].mean(), median, 0.5] for a, b in extents]
    first_gamma(misfit, variance, np.array([0.5]), extents, multiples, np.empty((2, size + 1)), gamma)
    assert_allclose(gamma, np.sum(multiples * figures, axis=1))
