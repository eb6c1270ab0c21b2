"""The age of a signal and the choice of the present stream, for senders whose true times the test knows."""

import numpy as np
import pytest

from telecs.live.store.arrivals import Arrivals
from telecs.live.succession import Candidate, replaces

WINDOW_S, START = 512 / 360, 1.8e9


def ends(seconds):
    return np.arange(1, seconds // WINDOW_S) * WINDOW_S


def ages(positions, times, arrivals=None):
    arrivals = arrivals or Arrivals()
    pairs = np.c_[positions, START + np.asarray(times)].tolist()
    return np.array([arrived - arrivals.add(arrived, position) for position, arrived in pairs])


def jitter(positions):
    return np.random.default_rng(0).uniform(0, 0.4, positions.size)


@pytest.mark.parametrize("speed", [0.2, 0.5, 0.9, 0.9998, 1, 1.1, 2, 1000])
@pytest.mark.parametrize("burst", [1, 4])
def test_a_steady_sender_is_never_old_at_any_speed(speed, burst):
    positions = ends(3600)
    sent = np.ceil(np.arange(1, positions.size + 1) / burst) * burst * WINDOW_S
    found = ages(positions, np.sort(sent + jitter(sent)) / speed)
    # Until its pace is known, a long wait may be an outage.
    doubted = 3 * burst if burst * WINDOW_S / speed > 10 else 0
    assert not found[doubted:].any()


@pytest.mark.parametrize("pace", [2, 50, 5000])
@pytest.mark.parametrize("stall_s", [0, 6])
def test_stored_packets_have_their_true_age_until_the_sender_has_caught_up(pace, stall_s):
    positions = ends(9000)
    handed = 3700 + (positions - 100) / pace + stall_s * (positions // 500)
    times = np.where(positions < 100, positions, np.maximum(positions, handed))
    found, true = ages(positions, times), times - positions
    assert true.max() > 3500 and true[-1] == 0
    np.testing.assert_allclose(found, true, atol=2 + 200e-6 * 9000)  # what counts as caught up, and a crystal's drift
    assert not found[-50:].any()


def test_a_sender_that_has_paused_or_has_a_wrong_clock_is_fresh_after_a_few_seconds():
    positions = ends(200)
    paused = ages(positions, positions + 600 * (positions > 100))
    wrong = ages(positions, positions, Arrivals(clock_start=0.0))
    assert 0 < np.count_nonzero(paused) <= 3 and 0 < np.count_nonzero(wrong) <= 3


def test_a_clock_tells_stored_packets_from_a_fast_sender():
    positions = ends(3000)
    found = ages(positions, 7200 + positions / 100, Arrivals(clock_start=START))
    np.testing.assert_allclose(found, 7200 + positions / 100 - positions)


@pytest.mark.parametrize("speed", [0.5, 1, 3])
def test_queued_packets_are_dated_by_the_senders_pace_and_the_next_is_fresh(speed):
    positions, arrivals = ends(160 * speed), Arrivals()
    before, queued, after = np.split(positions, np.searchsorted(positions / speed, [60, 150]))
    ages(before, before / speed, arrivals)
    arrivals = Arrivals.loads(arrivals.dumps())
    found = [arrivals.add_queued(START + 150, position, START + 60) - START for position in queued]
    np.testing.assert_allclose(found, queued / speed, atol=0.1)
    assert not ages(after, after / speed, arrivals).any()


def test_a_stream_that_began_in_an_absence_is_dated_early_and_is_fresh_with_its_next_packet():
    positions, arrivals = ends(30), Arrivals()
    for position in positions[:-1]:
        arrivals.add_queued(START + 999, position, START)
    assert START + 20 < arrivals.heard < START + 30
    assert not ages(positions[-1:], [1000], arrivals).any()


def present_streams(packets, clocks=()):
    """Each packet is its arrival, its stream and its position. Return the present stream after each."""
    streams, present, found = {}, None, []
    for arrived, name, position in sorted(packets):
        if name not in streams:
            start = START + clocks[name] if name in clocks else None
            streams[name] = Candidate(len(streams), Arrivals(clock_start=start), 0.0, WINDOW_S, False)
        streams[name].arrivals.add(START + arrived, position)
        if name != present and (not present or replaces(streams[name], streams[present], trust_clocks=True)):
            present, streams[name].arrivals.chosen = name, START + arrived
        found.append(present)
    return "".join(name for k, name in enumerate(found) if not k or name != found[k - 1])


def live(name, start, seconds):
    return [(start + position, name, position) for position in ends(seconds)]


def stored(name, start, seconds):
    return [(start + position / 1000, name, position) for position in ends(seconds)]


def test_late_packets_do_not_bring_back_an_older_stream_even_one_by_one():
    late = [(100 + position, "a", position) for position in ends(90)[30:]]
    assert present_streams(live("a", 0, 40) + live("b", 91, 12) + late) == "ab"


def test_of_two_senders_on_one_topic_the_later_stays():
    assert present_streams(live("a", 0, 100) + live("b", 20, 80)) == "ab"


def test_stored_streams_are_placed_by_their_clocks_or_else_give_way_to_a_running_one():
    packets = live("c", 9000, 60) + stored("a", 9020, 900) + stored("b", 9022, 900)
    assert present_streams(packets, {"a": 0, "b": 4000, "c": 9000}) == "c"
    assert present_streams(packets, {"a": 0, "b": 4000}) == "c"
    assert present_streams(packets) == "cabc"
    packets = stored("b", 9000, 900) + stored("a", 9001, 900) + stored("c", 9002, 900)
    assert present_streams(packets, {"a": 0, "b": 2000, "c": 4000}) == "bc"


def test_a_restart_with_a_clock_that_begins_in_1970_still_takes_over():
    assert present_streams(live("a", 0, 60) + live("b", 61, 30), {"a": 0, "b": -START}) == "ab"
