import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import telecs
from telecs import INVALID
from telecs.evaluation.baselines import coder, entropy
from telecs.evaluation.baselines.transforms import Decimation, Wavelet
from telecs.evaluation.operations import sensing_operations
from telecs.stream import Kind, Parser, Sensing, parse_header
from tests.evaluation.support import excerpt, plain_prd

NAMES = ["wavelet", "decimation"]
LAYOUT = Wavelet(16).layout
VALUES = st.one_of(st.integers(-3, 3), st.integers(-300, 300), st.integers(-(2**40), 2**40))


def header_for(samples, **settings):
    description = telecs.Description(channels=(telecs.Channel(fs=360, baseline=1024, resolution=11),))
    return telecs.Encoder(description, telecs.EncoderSettings(**settings), lengths=[len(samples)]).header


@given(
    st.lists(st.lists(VALUES, min_size=16, max_size=16), min_size=1, max_size=4),
    st.binary(min_size=entropy.CONTEXTS, max_size=entropy.CONTEXTS),
)
def test_each_window_comes_back_alone_under_any_probabilities(rows, table):
    q, table = np.array(rows), np.frombuffer(table, np.uint8)
    for row, payload in zip(q, entropy.write(q, LAYOUT, table), strict=True):
        assert_array_equal(entropy.read([payload], LAYOUT, table), [row])


@pytest.mark.parametrize("scale", [0.3, 2, 40])
def test_the_code_comes_near_the_entropy(scale):
    q = np.rint(np.random.default_rng(0).laplace(0, scale, (100, 512))).astype(np.int64)
    layout = Wavelet(512).layout
    table, foretold = entropy.fit(q, layout)
    payloads = entropy.write(q, layout, table)
    shares = np.unique(q, return_counts=True)[1] / q.size
    bits = 8 * sum(map(len, payloads))
    assert bits == pytest.approx(-q.size * shares @ np.log2(shares), rel=0.04)
    assert bits == pytest.approx(foretold, abs=8 * len(q))
    assert_array_equal(entropy.read(payloads, layout, table), q)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("cr", [4, 8, 16])
def test_a_baseline_has_our_size_and_framing_and_beats_the_sparse_matrix(name, cr):
    ecg = excerpt(0, 60)
    ours = telecs.encode(ecg, cr=cr)
    data = coder.encode(name, parse_header(ours), ecg.digital[0], len(ours)).data
    assert len(data) == pytest.approx(len(ours), rel=0.01)
    # Our own parser checks each packet's frame and CRC.
    parser = Parser()
    windows = [p for p in parser.push(data) + parser.close() if p.kind == Kind.WINDOW]
    assert ([p.number for p in windows], parser.bytes_skipped) == (list(range(43)), 0)
    rebuilt = ecg.description.channels[0].physical(coder.decode(data))
    assert plain_prd(ecg.physical[0], rebuilt) < 0.7 * plain_prd(ecg.physical[0], telecs.decode(ours).physical[0])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("window", "length"), [(512, 3000), (16, 100), (101, 1000), (512, 5)])
def test_with_bytes_to_spare_a_baseline_is_exact_and_keeps_the_gaps(name, window, length):
    samples = excerpt().digital[0][:length].copy()
    samples[[0, length // 2]] = samples[length // 4 : length // 2 - 3] = samples[-1] = INVALID
    assert_array_equal(
        coder.decode(coder.encode(name, header_for(samples, window=window), samples, 10**5).data), samples
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("value", [INVALID, 1024, 7, 2**31 - 1])
def test_a_flat_or_invalid_channel(name, value):
    samples = np.full(5000, value, np.int32)
    assert_array_equal(coder.decode(coder.encode(name, header_for(samples), samples, 5000).data), samples)


def test_the_wavelet_is_that_of_pywavelets_away_from_the_edges():
    x = np.random.default_rng(1).standard_normal(512)
    assert_allclose(Wavelet(512).forward(x[None])[0, 260:-4], pywt.dwt(x, "bior4.4", "periodization")[1][4:-4])


def test_lifting_gives_the_wavelet_with_the_operations_that_are_claimed():
    x = np.random.default_rng(2).standard_normal(512)
    slow, bands, additions, multiplications = x, [], 0, 0
    while slow.size > 4:
        slow, fast = slow[::2].copy(), slow[1::2].copy()
        # Daubechies and Sweldens's factors of the 9/7 pair.
        for predict, update in ((-1.586134342, -0.05298011854), (0.8829110762, 0.4435068522)):
            fast += predict * (slow + np.append(slow[1:], slow[-1]))
            slow += update * (fast + np.append(fast[0], fast[:-1]))
            additions, multiplications = additions + 4 * fast.size, multiplications + 2 * fast.size
        bands.insert(0, fast)
    wavelet = Wavelet(512)
    theirs = np.split(wavelet.forward(x[None])[0], [4 << level for level in range(7)])
    for lifted, band in zip([slow, *bands], theirs, strict=True):
        assert_allclose(band, lifted * (band @ lifted) / (lifted @ lifted), atol=1e-6)
    assert wavelet.operations == ((additions + 3) / 512, multiplications / 512, 1)


@pytest.mark.parametrize("factor", [1, 2, 5])
def test_decimation_is_charged_for_the_taps_that_it_applies(factor):
    decimation = Decimation(512, factor, 1)
    matrix = decimation.analyse(np.eye(512)).T
    taps = np.count_nonzero(matrix[len(matrix) // 2])
    assert_allclose(decimation.operations, np.array([taps, (taps - 1) / 2, 1]) * len(matrix) / 512)
    assert_allclose(decimation.rebuild(decimation.quantise(decimation.analyse(np.full((1, 512), 70.0)), 7), 7), 70)


def test_sensing_operations():
    assert sensing_operations(Sensing("sparse", 512, 128, 3)) == (3, 0, 0.25)
    assert sensing_operations(Sensing("block", 512, 128)) == (1, 0, 0.25)
    # An entry is a binomial(32, 1/2) less 16: 0 with chance 0.140, and ±1 with 0.263.
    assert_allclose(sensing_operations(Sensing("gaussian", 512, 128)), (128 * 0.860, 128 * 0.597, 0.25), rtol=0.01)
