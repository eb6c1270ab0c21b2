"""What is only shown may fail without stopping the recording."""

import wfdb
from numpy.testing import assert_array_equal

import telecs
from telecs.live.subscription import subscribe_to_queue
from telecs.live.transport.messages import Messages
from telecs.stream import split_packets
from telecs.view import tiles, ward
from telecs.view.recordings.catalogue import key_of
from tests.live.support import until


def fail(*arguments, **options):
    raise ZeroDivisionError("a fault")


def record(folder, caplog):
    """Receive a sensor beside a ward, check its record and the log, and return its trace."""
    ecg = telecs.read(telecs.demo_record(), end=12)
    messages = Messages()
    with subscribe_to_queue(messages, folder) as subscription:
        shown = ward.Ward(subscription)
        for packet in split_packets(telecs.encode(ecg, lossless=True))[1]:
            messages.put(("bed", packet.raw))
        until(lambda: subscription.poll(0.01) is not None and any(s.ended for s in subscription.status()))
        until(lambda: shown.windows == 3)
        shown.sensors()
        trace = shown.trace(key_of("bed"), 0)
    assert_array_equal(wfdb.rdrecord(str(folder / "bed-0001")).p_signal[:, 0], ecg.physical[0])
    assert caplog.text.count("ZeroDivisionError: a fault") == 1
    return trace


def test_a_fault_in_a_tile_costs_only_the_tile(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(tiles.Tile, "add", fail)
    assert record(tmp_path, caplog) is None


def test_a_fault_in_the_detector_costs_only_the_rate(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(ward, "heart_rate", fail)
    _, trace = record(tmp_path, caplog)
    assert trace["rate"] is None and len(trace["windows"]) == 3
