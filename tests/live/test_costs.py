"""What a sensor can make the receiver write: in any order of its packets, and with windows that take few bytes."""

import random
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from telecs.description import INVALID
from telecs.live import Limits, limits
from telecs.live.log import SensorWarnings
from telecs.live.router import Router
from telecs.live.store.backlog import Backlog
from telecs.live.store.open_records import OpenRecords
from telecs.live.store.spool import Spool
from telecs.stream import limits as stream_limits
from tests.live.support import assert_holds, query, receive, renumbered, rows, run_receive, spool_only, stream, visible
from tests.stream.streams import LEAD, ecg, packets_of

ORDERS = {
    "newest first": lambda packets: packets[-1:] + packets[:-1],
    "backwards": lambda packets: packets[::-1],
    "shuffled": lambda packets: random.Random(0).sample(packets, len(packets)),
}


def flat(count, channels=1, level=1024, **settings):
    """A header, and so many windows."""
    header, packet, _ = packets_of([np.full(settings["window"], level)] * channels, stream_id=1, **settings)
    return [header, *(renumbered(header, packet, number) for number in range(count))]


def bytes_written(folder, packets):
    if not (counts := Path("/proc/self/io")).exists():
        pytest.skip("needs /proc/self/io")
    before = int(counts.read_text().split()[3])
    receive(folder, packets)
    return int(counts.read_text().split()[3]) - before


def test_no_order_makes_the_receiver_write_three_times_as_much(tmp_path, monkeypatch):
    # Late packets leave memory as often as they would in a record many times as long.
    monkeypatch.setattr("telecs.live.store.record._MOST_LATE_ROWS", 32)
    monkeypatch.setattr("telecs.live.scheduler._ROUND_WORK", 32)
    header, *packets = flat(4000, window=128)
    receive(tmp_path / "warm", [header, packets[0]])
    in_order = bytes_written(tmp_path / "in order", [header, *packets])
    for name, shuffle in ORDERS.items():
        assert bytes_written(tmp_path / name, [header, *shuffle(packets)]) < 3 * in_order
        for file in "stdin-0001.tcs", "stdin-0001.dat":
            assert (tmp_path / name / file).read_bytes() == (tmp_path / "in order" / file).read_bytes()
        # The estimated times differ from run to run.
        found, wanted = (
            [row | {"start_time": ""} for row in rows(tmp_path / n / "stdin-0001")] for n in (name, "in order")
        )
        assert found == wanted


def test_many_channels_write_their_frames_once_for_each_packet(tmp_path):
    packets = flat(20, 32, window=2048, matrix="block")
    receive(tmp_path / "warm", packets[:2])
    written = bytes_written(tmp_path / "ward", packets)
    assert written < 3 * (tmp_path / "ward" / "stdin-0001.dat").stat().st_size


@pytest.mark.parametrize("is_saved", [True, False])
def test_late_packets_that_wait_in_the_spool_outlast_a_kill(folder, monkeypatch, is_saved):
    packets = stream(12)
    receive(folder, packets[:2] + packets[8:])
    close = OpenRecords.close

    def killed(records, save):
        if is_saved:
            records._save([(record, record.snapshot()) for record in records._open.values()])
        close(records, save=False)

    with monkeypatch.context() as patch:
        patch.setattr("telecs.live.store.late.LatePackets.is_due", lambda *arguments, **options: False)
        patch.setattr("telecs.live.store.record._MOST_LATE_ROWS", 0)
        patch.setattr(OpenRecords, "close", killed)
        receive(folder, packets)
    assert len(query(folder, "SELECT * FROM late")) == 6
    assert len(receive(folder, packets[:1])) == (0 if is_saved else 6)
    assert_holds(folder / "stdin-0001", packets)
    assert query(folder, "SELECT * FROM late") == []


def held(folder, packets, seconds_apart=0.0, began=0.0):
    """Store packets without decoding any, and return how many are held."""
    with closing(Spool(folder)) as spool:
        router = Router(spool, Backlog(spool), Limits(), SensorWarnings())
        router.store([("bed", began + k * seconds_apart, packet) for k, packet in enumerate(packets)])
        assert not router.dropped
        return router.held.count


def test_flat_windows_cannot_fill_the_disk_and_hold_up_no_other_recording(folder, monkeypatch, capsys):
    monkeypatch.setattr(limits, "SIGNAL_SAMPLES", 2**17)
    packets, other = flat(300, 8, window=2048, matrix="block"), stream(1)
    assert run_receive(monkeypatch, b"".join(packets + other), folder) == 3
    assert "packets still wait" in capsys.readouterr().err
    assert sum(path.stat().st_size for path in folder.glob("*.dat")) < 300 * 8 * 2048 * 4 / 10
    assert_holds(folder / "stdin-0002", other)


@pytest.mark.parametrize("payer", ["the signal after it", "the clock"])
def test_a_backlog_that_opens_with_lead_off_is_one_whole_record(folder, monkeypatch, payer):
    monkeypatch.setattr(limits, "SIGNAL_SAMPLES", 0)
    packets = packets_of([np.r_[np.full(2048 * 8, 2047), ecg(2048)]] * 8, window=2048, matrix="block", stream_id=1)
    receive(folder, packets[:9])
    assert len(rows(folder / "stdin-0001")) == 2 * 8
    if payer == "the clock":
        packets = packets[:9]
        assert held(folder, [b""], began=time.time() + 2048 / LEAD.fs) == 6
        assert held(folder, [b""], began=time.time() + 8 * 2048 / LEAD.fs) == 0
    receive(folder, packets[:1] + packets[9:])
    assert_holds(folder / "stdin-0001", packets)
    assert len(visible(folder)) == 4


def test_held_packets_count_against_the_limit_on_the_backlog(folder, monkeypatch):
    monkeypatch.setattr(limits, "SIGNAL_SAMPLES", 0)
    monkeypatch.setattr("telecs.live.store.spool.OVERHEAD_BYTES", 2**17)
    header, *packets = flat(12, 8, window=2048, matrix="block")
    for some in packets[:6], packets[6:]:
        spool_only(folder, [("bed", packet) for packet in [header, *some]], Limits(max_backlog_mb=1))
    assert query(folder, "SELECT count(*) FROM packets UNION ALL SELECT count(*) FROM held") == [(1,), (6,)]


@pytest.mark.parametrize("order", ORDERS)
def test_a_backlog_many_times_the_longest_gap_passes_in_any_order(folder, monkeypatch, order):
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES", 128 * 256)
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES_A_BYTE", 0)
    header, packet, _ = stream(1, window=32)
    packets = [renumbered(header, packet, number) for number in range(850)]
    assert held(folder, [header, *ORDERS[order](packets)]) == 0
    assert sorted(raw for (raw,) in query(folder, "SELECT raw FROM packets")) == sorted(packets)
    assert len(query(folder, "SELECT * FROM streams")) < 25


def test_a_backlog_that_comes_backwards_leaves_no_hole(folder, monkeypatch):
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES", 16 * 256)
    monkeypatch.setattr(stream_limits, "GAP_SAMPLES_A_BYTE", 0)
    header, *packets, _ = stream(80, window=32)
    receive(folder, [header, *packets[::-1]])
    records = sorted(folder.glob("*.tcs"), reverse=True)
    assert b"".join(path.read_bytes().removeprefix(header) for path in records) == b"".join(packets)
    found = [(int(row["window"]), row["lost"]) for path in records for row in rows(path.with_suffix(""))]
    assert found == [(number, "0") for number in range(80)]


@pytest.mark.parametrize(("channels", "window"), [(1, 2048), (12, 512)])
@pytest.mark.parametrize("level", [1024, 2047, INVALID])
def test_a_backlog_of_lead_off_needs_no_grant_and_so_may_have_any_length(folder, monkeypatch, channels, window, level):
    monkeypatch.setattr(limits, "SIGNAL_SAMPLES", 0)
    header, *packets = flat(200, channels, level, window=window)
    # The first 128 are a byte shorter, which the grant covers.
    assert held(folder, [header, *packets[128:]]) == 0


def test_flat_windows_of_many_leads_are_paid_for_by_the_clock(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SIGNAL_SAMPLES", 0)
    packets = flat(50, 12, window=2048, best=True)
    assert held(tmp_path / "at once", packets) == 49
    assert held(tmp_path / "in time", packets, 2048 / LEAD.fs) == 0


def test_an_hour_of_twelve_leads_pays_for_a_day_of_lead_off_across_a_restart(folder, monkeypatch):
    monkeypatch.setattr(limits, "SIGNAL_SAMPLES", 0)
    signal = np.r_[ecg(2048 * 3), np.full(2048 * 3 * 24, 2047)]
    packets = packets_of([signal] * 12, best=True, stream_id=1)
    assert held(folder, packets[:4]) == held(folder, packets[4:]) == 0
