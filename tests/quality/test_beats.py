import contextlib

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from wfdb.processing import compare_annotations

from telecs import TelecsError, read
from telecs.quality.beats import Annotations, BeatScorer, match, read_annotations

FS = 250
BEATS = np.arange(1, 40) * 200
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def pulses(places=BEATS, sign=1):
    return 3 + sign * np.exp(-0.5 * ((np.arange(8000)[:, None] - places) / 3) ** 2).sum(axis=1)


def judged(original, signal, flutter=(), first=0):
    scorer = BeatScorer(original, FS, Annotations(BEATS / FS, np.reshape(flutter, (-1, 2))), first)
    return scorer.score(signal, scorer.detect(signal))


@pytest.mark.parametrize("stated", [None, 1000])
def test_annotations_are_read_as_wfdb_wrote_them(tmp_path, stated):
    symbols = [*BEAT_SYMBOLS, *'+~|"x[!]N[']
    samples = np.cumsum(np.random.default_rng(0).choice([3, 700, 5000, 200_000], len(symbols)))
    extras = {"aux_note": ["(AFIB", "", "ab"] * 9 + ["", ""], "chan": np.arange(29) % 2, "num": np.arange(29) % 3}
    wfdb.wrann("r", "atr", samples, symbols, fs=stated, write_dir=str(tmp_path), **extras)
    found, seconds = read_annotations(tmp_path / "r.atr", 360), samples / (stated or 360)
    assert_allclose(found.beats, seconds[np.isin(symbols, BEAT_SYMBOLS)])
    assert_allclose(found.flutter, [[seconds[-5], seconds[-3]], [seconds[-1], np.inf]])


def test_any_bytes_are_read_or_refused(tmp_path):
    @given(st.binary(max_size=40))
    def check(data):
        (tmp_path / "r.atr").write_bytes(data)
        with contextlib.suppress(TelecsError):
            assert np.isfinite(read_annotations(tmp_path / "r.atr", 360).beats).all()

    check()


@pytest.mark.parametrize("name", ["104", "203"])
def test_a_real_record_scores_as_by_wfdb(shared, name):
    path = shared / "data/mitdb" / name
    theirs, signal = wfdb.rdann(str(path), "atr"), read(path, channels=[0]).physical[0]
    scorer = BeatScorer(signal, 360, read_annotations(path.with_suffix(".atr"), 360))
    assert_array_equal(scorer.beats, theirs.sample[np.isin(theirs.symbol, BEAT_SYMBOLS)])
    detected = scorer.detect(signal)
    score, expected = scorer.score(signal, detected), compare_annotations(scorer.beats, detected, 55)
    assert (score.found, score.false) == (expected.tp, expected.fp)


def test_matches_are_one_to_one_and_nearest_first():
    pairs = match(np.array([100, 140, 500, 900]), np.array([130, 480, 505, 954, 2000]), 54)
    assert sorted(zip(*pairs, strict=True)) == [(1, 0), (2, 2), (3, 3)]
    assert match(np.array([900]), np.array([955]), 54)[0].size == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_missed_false_late_and_low_beats_are_each_seen(sign):
    original = pulses(sign=sign)
    same = judged(original, original)
    assert (same.sensitivity, same.predictivity, same.r_amplitude_error) == (100, 100, 0)
    assert judged(original, 3 + 0.9 * (original - 3)).r_amplitude_error == pytest.approx(10)
    if sign > 0:
        assert judged(original, pulses(BEATS + 5)).timing_error_ms == pytest.approx(same.timing_error_ms + 20)
        score = judged(original, pulses(np.append(np.delete(BEATS, [10, 20]), 6100)))
        assert (score.beats, score.found) == (39, 37) and score.false >= 1


def test_gaps_flutter_and_other_parts_of_the_record_are_left_out():
    signal = pulses()
    signal[2100:3100] = signal[5050:5060] = np.nan
    score = judged(signal, signal, flutter=[6100 / FS, 6500 / FS])
    assert (score.beats, score.found, score.false) == (32, 32, 0)
    part = pulses()[1100:4100]
    score = judged(part, part, first=1100)
    assert (score.beats, score.found, score.false) == (15, 15, 0)


@pytest.mark.parametrize("signal", [np.zeros(8000), np.full(8000, np.nan), pulses()[:300]])
def test_a_flat_invalid_or_short_signal_has_no_beats(signal):
    score = judged(signal, signal)
    assert score.found == score.false == 0 and np.isnan(score.predictivity)
