"""Live records from the guided solver, whose memory is the record itself."""

import io
import signal
from dataclasses import replace

import numpy as np
import pytest

from telecs.live import Limits, subscribe
from telecs.receiver.pool import SolverPool
from telecs.receiver.settings import DecoderSettings
from tests.live.support import assert_holds, assert_same, decoded, ended, gather, rows, samples, stream
from tests.stream.streams import LEAD, ecg, packets_of


def receive(packets, folder, **options):
    with subscribe(io.BytesIO(b"".join(packets)), folder, **options) as subscription:
        records = {window.record for window in subscription}
    return samples(*records) if records else None


@pytest.mark.parametrize("encoding", [{}, {"matrix": "sparse"}, {"window": 4096}], ids=["block", "joint", "long"])
def test_a_live_record_equals_the_decoded_file(folder, encoding):
    x = ecg(4096 * 5 + 100)
    packets = packets_of([x, x[::-1] // 2 + x // 2, x[::-1]], best=True, **encoding)
    del packets[3]
    assert_same(receive(packets, folder), decoded(b"".join(packets)))


@pytest.mark.parametrize("matrix, limits", [("block", Limits(max_window=2048)), ("sparse", Limits())])
def test_only_bests_block_windows_pass_the_default_limit(folder, caplog, matrix, limits):
    assert receive(stream(1, window=4096, best=True, matrix=matrix, measurements=64), folder, limits=limits) is None
    assert "its window of 4096 samples is refused" in caplog.text


def test_the_record_equals_the_file_past_the_memorys_length_and_with_two_rates(folder):
    x = ecg(80_000)
    packets = packets_of([x, x[::2]], [LEAD, replace(LEAD, fs=180)], best=True, cr=16)
    assert_same(receive(packets, folder), decoded(b"".join(packets)))


@pytest.mark.parametrize("best, solver", [(False, "ebsbl-guided"), (True, "ebsbl-smooth")])
def test_the_receivers_solver_overrules_the_stream(folder, best, solver):
    packets, settings = stream(12, best=best), DecoderSettings(solver=solver)
    (got,) = receive(packets, folder, settings=settings)
    assert_same([got], decoded(b"".join(packets), settings=settings))
    assert not np.array_equal(got, decoded(b"".join(packets))[0])


@pytest.mark.parametrize("fails", [False, True])
def test_sensors_that_are_solved_together_on_threads_equal_their_files(broker, publish, folder, monkeypatch, fails):
    wards = [packets_of([np.roll(ecg(40 * 256), 999 * bed)], window=256, best=True) for bed in range(20)]
    files, start, rounds = [decoded(b"".join(packets)) for packets in wards], SolverPool.start, []

    def counted(pool, measured, guides):
        solved = start(pool, measured, guides)
        if pool.jobs == 1:
            return solved
        rounds.append(len(measured))
        return (lambda: solved() and 1 / 0) if fails and len(rounds) % 2 else solved

    monkeypatch.setattr(SolverPool, "start", counted)
    with subscribe(f"{broker.url}/#", folder, jobs=3) as subscription:
        for bed, packets in enumerate(wards):
            publish(f"bed{bed}", packets)
        gather(subscription, lambda *_: sum(status.ended for status in subscription.status()) == len(wards))
    assert max(rounds) >= 8
    for bed, file in enumerate(files):
        assert_same(samples(folder / f"bed{bed}-0001"), file)


def test_a_killed_and_restarted_receiver_gives_the_same_record(broker, publish, start, folder):
    packets, record = stream(200, best=True), folder / "bed-0001"
    receiver = start("receive", f"{broker.url}/#", "-o", folder)
    receiver.says("subscribed")
    publish("bed", packets[:150])
    receiver.until(lambda: len(rows(record)) >= 40)
    receiver.stop(signal.SIGKILL)
    publish("bed", packets[150:])
    receiver = start("receive", f"{broker.url}/#", "-o", folder)
    receiver.says("ended, with 200 windows and 0 lost")
    assert receiver.stop() == 0
    assert_holds(record, packets)


def test_a_very_late_packet_learns_from_what_precedes_it_and_changes_no_other_window(broker, publish, folder):
    packets = stream(40, best=True)
    others = packets[:11] + packets[12:]
    with subscribe(f"{broker.url}/#", folder) as subscription:
        publish("bed", others)
        gather(subscription, ended("bed", lost=1))
        publish("bed", packets[11:12])
        gather(subscription, ended("bed"))
    (whole,), (without,) = decoded(b"".join(packets)), decoded(b"".join(others))
    assert_same(samples(folder / "bed-0001"), [np.append(whole[: 11 * 512], without[11 * 512 :])])
