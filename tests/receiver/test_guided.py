"""The guided solver on streams: its gain, its promises, and what it keeps of a change."""

import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import telecs
from pipelines.guided.changes import kept_shares
from telecs.description import INVALID, Description
from telecs.receiver import guide, history
from telecs.receiver.settings import DecoderSettings
from tests.receiver.support import decode, facts, joined
from tests.stream.streams import LEAD, ecg, encode, packets_of

GUIDED, SMOOTH = (DecoderSettings(solver=f"ebsbl-{name}") for name in ("guided", "smooth"))
SPARSE, BEST = {"cr": 8}, {"best": True, "cr": 16}
STREAMS = pytest.mark.parametrize("encoding", [SPARSE, BEST], ids=["sparse", "best"])
# A made-up beat's P, Q, R, S and T waves: seconds from the R peak, width in seconds, and mV.
WAVES = (-0.165, 0.025, 0.15), (-0.03, 0.008, -0.15), (0, 0.01, 1.2), (0.03, 0.009, -0.3), (0.28, 0.05, 0.3)


def sinus_rhythm(seconds):
    """Return made-up samples, with beats that vary in time and size, wander and noise, and their R peaks."""
    rng, t = np.random.default_rng(0), np.arange(seconds * 360) / 360
    peaks = np.cumsum(rng.normal(0.85, 0.04, 2 * seconds))
    x = 0.1 * np.sin(t * 1.4) + rng.normal(0, 0.008, t.size)
    for peak in peaks[peaks < seconds]:
        near = slice(max(round((peak - 0.4) * 360), 0), round((peak + 0.6) * 360))
        for delay, width, height in WAVES:
            x[near] += rng.normal(1, 0.05) * height * np.exp(-(((t[near] - peak - delay) / width) ** 2) / 2)
    return np.rint(1024 + 200 * x).astype(np.int32), np.rint(360 * peaks).astype(int)


REGULAR = sinus_rhythm(60)[0]


def error(x, windows, channel=0):
    rebuilt = joined(windows, channel)
    return np.linalg.norm((rebuilt - x.astype(float))[(rebuilt != INVALID) & (x != INVALID)])


def over_smooth(x, stream):
    return error(x, decode(stream, settings=GUIDED)[0]) / error(x, decode(stream, settings=SMOOTH)[0])


@pytest.mark.parametrize("encoding", [SPARSE, BEST, {"matrix": "gaussian", "cr": 8}, {"matrix": "block", "cr": 16}])
def test_it_learns_a_regular_beat_with_any_matrix(encoding):
    assert over_smooth(REGULAR, encode([REGULAR], **encoding)) < 0.9


T = np.arange(12_000)
AWKWARD = {
    "ectopic beats": ecg(20_000),
    "noise": np.random.default_rng(0).normal(1024, 100, T.size),
    "pulses": 1024 + 500 * (T % 200 < 4),
    "a sine": 1024 + 300 * np.sin(T / 4.1),
    "a square wave at full scale": np.where(T // 170 % 2, 2**31 - 1, 1 - 2**31),
    "a step in level": REGULAR[: T.size] + 10**7 * (T > 6000),
    "flat and invalid stretches": np.select([T < 2500, T // 1000 == 6], [7, INVALID], REGULAR[: T.size]),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("encoding", [{}, {"best": True}], ids=["sparse", "best"])
def test_it_does_no_harm_where_the_memory_is_no_help(name, encoding):
    x = np.rint(AWKWARD[name]).astype(np.int32)
    stream = encode([x], **encoding)
    windows, status = decode(stream, settings=GUIDED)
    np.testing.assert_array_equal(joined(windows) == INVALID, x == INVALID)
    assert status.whole and error(x, windows) <= 1.02 * error(x, decode(stream, settings=SMOOTH)[0])


@pytest.mark.parametrize("window, measurements", [(16, 1), (16, 16), (40, 9), (100, 3), (700, 5), (333, 333)])
@pytest.mark.parametrize("matrix", ["sparse", "block"])
def test_any_shape_of_window_is_decoded(window, measurements, matrix):
    x = REGULAR[: 8 * window + 3]
    stream = encode([x, x[::-1]], best=True, matrix=matrix, window=window, measurements=measurements, ones=1)
    windows, status = decode(stream)
    assert status.whole and error(x, windows) <= 1.1 * error(x, decode(stream, settings=SMOOTH)[0]) + 1


@pytest.mark.parametrize("encoding", [{}, {"best": True}, {"best": True, "matrix": "sparse"}])
def test_chunks_and_threads_never_change_the_output(encoding):
    x = ecg(40_000)
    stream = encode([x, x[:30_000] // 2, x[::4]], [LEAD, LEAD, replace(LEAD, fs=90)], **encoding)
    first = facts(decode(stream, settings=GUIDED, jobs=1)[0])
    assert facts(decode(stream, settings=GUIDED, jobs=3)[0]) == first
    assert facts(decode(stream, 700, settings=GUIDED, jobs=2)[0]) == first


@pytest.mark.parametrize("encoding", [{}, {"best": True}, {"best": True, "matrix": "sparse"}])
def test_nor_do_they_once_many_windows_share_a_memory(encoding):
    x = ecg(130 * 128)
    stream = encode([x, x[::-1]], window=128, **encoding)
    first = facts(decode(stream, settings=GUIDED, jobs=1)[0])
    for chunk, jobs in (len(stream), 2), (len(stream), 5), (300, 16):
        assert facts(decode(stream, chunk, settings=GUIDED, jobs=jobs)[0]) == first


@pytest.mark.parametrize("leads", [1, 2], ids=["one lead", "joint leads"])
def test_four_threads_solve_one_guides_windows_at_once(monkeypatch, leads):
    barrier, solve = threading.Barrier(4, timeout=60), guide.replace_drafts

    def meeting(packet, histories):
        if 32 <= packet[0].item.number < 64:
            barrier.wait()
        return solve(packet, histories)

    monkeypatch.setattr(guide, "replace_drafts", meeting)
    stream = encode([ecg(64 * 128)] * leads, window=128, best=True, matrix="sparse")
    assert decode(stream, jobs=4)[1].whole


@pytest.mark.parametrize("window, most", [(16, 12), (512, 12), (1024, 8), (2048, 4), (4096, 1)])
def test_a_memory_lags_by_few_windows_and_at_first_by_none(window, most):
    ends = np.array([history.memory_end(number, window) for number in range(500)])
    lags = np.arange(500) - ends
    assert not lags[:17].any() and lags.min() == 0 and lags.max() == most - 1
    # It grows only up to the window itself, so it never holds part of the windows that share an end.
    assert not lags[1:][np.diff(ends) != 0].any()


def test_a_lost_packet_changes_no_window_that_shares_its_memory():
    packets = packets_of([ecg(60 * 256)], window=256, best=True)
    whole, without = (decode(b"".join(kept))[0] for kept in (packets, packets[:42] + packets[43:]))
    changed = [a.index for a, b in zip(whole, without, strict=True) if not np.array_equal(a.digital, b.digital)]
    assert changed[:2] == [41, 44]


@STREAMS
def test_after_a_lost_packet_no_window_is_worse_than_smooths(encoding):
    packets = packets_of([REGULAR], **encoding)
    gone = len(packets) // 2
    stream = b"".join(packets[:gone] + packets[gone + 1 :])
    (guided, status), (smooth, _) = (decode(stream, settings=settings) for settings in (GUIDED, SMOOTH))
    assert status.windows_lost == 1 and (guided[gone - 1].digital == INVALID).all()
    for ours, other in zip(guided[gone:], smooth[gone:], strict=True):
        x = REGULAR[ours.first_sample :][: ours.digital.size]
        assert error(x, [ours]) < error(x, [other])


def test_a_start_learns_from_what_comes_before_it():
    stream = encode([REGULAR], known=True, **BEST)
    part, status = decode(stream, start=40, end=50)
    np.testing.assert_array_equal(joined(part), joined(decode(stream)[0])[40 * 360 : 50 * 360])
    assert status.whole and status.windows_good == len(part)


def test_a_late_start_is_about_as_good_as_the_whole():
    x = sinus_rhythm(260)[0]
    stream, first = encode([x], known=True, **BEST), 230 * 360
    whole = np.linalg.norm(joined(decode(stream)[0])[first:] - x[first:])
    assert error(x[first:], decode(stream, start=230)[0]) == pytest.approx(whole, rel=0.05)


def test_leads_of_the_same_sources_help_each_other():
    sources = np.array([ecg(20_000)[:4000], ecg(20_000)[-4000:]]) - 1024
    leads = list(np.rint(1024 + np.random.default_rng(0).normal(0, 0.7, (6, 2)) @ sources).astype(np.int32))
    joint, apart = (decode(encode(leads, matrix="sparse", best=best), settings=GUIDED)[0] for best in (True, False))
    assert max(error(x, joint, c) / error(x, apart, c) for c, x in enumerate(leads)) < 0.9


def test_leads_with_nothing_in_common_do_each_other_no_harm():
    leads = [ecg(20_000), REGULAR[:20_000], np.full(20_000, 5, np.int32)]
    joint, plain = (decode(encode(leads, matrix="sparse", best=best))[0] for best in (True, False))
    assert all(error(x, joint, c) <= error(x, plain, c) for c, x in enumerate(leads))


def assert_changes_are_kept(lead, peaks, encoding):
    shares = [row["kept"] for row in kept_shares(lead, peaks, "ebsbl-guided", **encoding)]
    assert len(shares) == 9 and np.mean(shares) >= 0.93 and min(shares) >= 0.8, shares


@STREAMS
def test_a_removed_p_wave_a_raised_st_segment_and_a_removed_beat_are_shown(encoding):
    x, peaks = sinus_rhythm(280)
    assert_changes_are_kept(telecs.Signals(Description(channels=(LEAD,)), (x,)), peaks, encoding)


@STREAMS
@pytest.mark.parametrize("record", ["100", "103"])
def test_those_changes_are_shown_in_a_real_record(shared, record, encoding):
    path = shared / "data" / "mitdb" / record
    notes = wfdb.rdann(str(path), "atr")
    peaks = notes.sample[np.array(notes.symbol) == "N"]
    assert_changes_are_kept(telecs.read(path, channels=[0], end=300), peaks, encoding)


def test_a_records_only_ectopic_beat_gets_no_notch_at_a_windows_edge(shared):
    x = telecs.read(shared / "data" / "mitdb" / "100", channels=[0]).digital[0]
    stream, first = encode([x], known=True, **BEST), 1518 * 360
    guided, smooth = (decode(stream, settings=s, start=1518, end=1520)[0] for s in (GUIDED, SMOOTH))
    assert error(x[first : first + 720], guided) < 1.05 * error(x[first : first + 720], smooth)


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 7, 90]), st.integers(1, 70), st.booleans()), max_size=12))
def test_the_history_is_the_valid_part_of_the_latest_samples(windows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(history, "HISTORY_SAMPLES", 50)
        patch.setattr(history, "_ROOM", 20)
        kept, record = history.History(), []
        for gap, size, has_invalid in windows:
            record += [INVALID] * gap
            assert kept.before(len(record), 16, -(2**40), 2**40).tolist() == [v for v in record[-50:] if v != INVALID]
            digital = np.arange(len(record), len(record) + size, dtype=np.int32)
            digital[:1] = INVALID if has_invalid else 1
            kept.add(len(record), digital)
            record += digital.tolist()


def test_the_history_takes_bounded_memory():
    kept, window = history.History(), np.ones(4096, np.int32)
    tracemalloc.start()
    for number in range(500):
        kept.add(number * 4096 + number // 100 * 10**9, window)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_the_history_leaves_out_whole_windows_that_reach_far():
    kept = history.History()
    kept.add(4, np.int32([1, 2, 3, 4, 5, 900, 6, 7, INVALID, 8, 9, 10, -900, 11, 12, 13]))
    assert kept.before(20, 4, -100, 100).tolist() == [1, 2, 3, 4, 8, 9, 10]
