"""`Sender`, `play` and `telecs send`."""

import pytest

from telecs.cli import run
from telecs.errors import TelecsError
from telecs.live import Sender, play, subscribe
from telecs.records import open_record
from telecs.sensor import EncoderSettings
from telecs.stream import Kind, split_packets
from tests.live.support import DEMO, assert_holds, assert_same, ended, gather, samples, stream, until

BED = "ward/bed1"


def test_what_is_sent_decodes_as_the_compressed_file_does(broker, folder, tmp_path, capsys):
    options = ["--cr", "8", "--end", "70"]
    with subscribe(f"{broker.url}/ward/+", folder) as subscription:
        assert run(["send", DEMO, "--to", f"{broker.url}/{BED}", "--speed", "0", "--queue", "2", *options]) == 0
        windows = gather(subscription, ended(BED))
    assert "208_excerpt: sent 51 packets; dropped 0" in capsys.readouterr().err
    assert {(window.sensor, window.record) for window in windows} == {(BED, folder / "ward_bed1-0001")}
    assert run(["compress", DEMO, "-o", str(tmp_path / "file.tcs"), *options]) == 0
    for name, source in ("a", tmp_path / "file.tcs"), ("b", folder / "ward_bed1-0001.tcs"):
        assert run(["reconstruct", str(source), "-o", str(tmp_path / name)]) == 0
        assert_same(samples(folder / "ward_bed1-0001"), samples(tmp_path / name))


@pytest.mark.parametrize(("queue", "dropped"), [(100, 0), (8, 17)])
def test_it_keeps_sending_through_an_outage_and_drops_the_oldest(broker, folder, caplog, queue, dropped):
    packets = stream(30)
    with subscribe(f"{broker.url}/ward/#", folder) as subscription:
        with Sender(f"{broker.url}/{BED}", queue=queue) as sender:
            for packet in packets[:7]:
                sender.send(packet)
            until(lambda: sender.sent == 6)
            broker.stop()
            until(lambda: caplog.text.count("the connection is lost") == 2)
            for packet in packets[7:]:
                sender.send(packet)
            broker.start()
        gather(subscription, ended(BED, lost=dropped))
    assert (sender.sent, sender.dropped) == (31 - dropped, dropped)
    assert ("dropping the oldest" in caplog.text) == bool(dropped)
    assert_holds(folder / "ward_bed1-0001", packets[:7] + packets[7 + dropped :])


def test_a_broker_that_forgot_everything_is_given_the_header_again(broker, folder, caplog):
    packets = stream(4)
    subscribe(f"{broker.url}/ward/#", folder).close()
    with Sender(f"{broker.url}/{BED}") as sender:
        sender.send(packets[0])
        sender.send(packets[1])
        until(lambda: sender.sent == 1)
        broker.stop()
        (broker.folder / "mosquitto.db").unlink()
        until(lambda: "the connection is lost" in caplog.text)
        broker.start()
        sender.send(packets[2])
        until(lambda: "no receiver has subscribed" in caplog.text)
        with subscribe(f"{broker.url}/ward/#", folder) as subscription:
            for packet in packets[3:]:
                sender.send(packet)
            gather(subscription, ended(BED, lost=1))
    assert (sender.sent, sender.dropped, sender.unheard) == (5, 0, 0)
    assert "the broker has not kept the session" in caplog.text


def test_packets_wait_in_order_until_a_receiver_subscribes(broker, folder, caplog):
    packets = stream(60)
    with Sender(f"{broker.url}/{BED}") as sender:
        for packet in packets:
            sender.send(packet)
        until(lambda: "no receiver has subscribed" in caplog.text)
        assert sender.sent == 0
        with subscribe(f"{broker.url}/ward/#", folder) as subscription:
            windows = gather(subscription, ended(BED))
    assert (sender.sent, sender.dropped) == (61, 0)
    assert windows[0].index == 0
    assert_holds(folder / "ward_bed1-0001", packets)


def test_packets_that_never_find_a_receiver_give_status_3(broker, capsys):
    assert run(["send", DEMO, "--to", f"{broker.url}/{BED}", "--speed", "0", "--end", "10", "--linger", "2"]) == 3
    assert "sent 0 packets; dropped 9, of which 9 had no receiver" in capsys.readouterr().err


def test_what_the_broker_never_took_is_counted(broker, caplog):
    with Sender(f"{broker.url}/{BED}", linger=0) as sender:
        broker.stop()
        for packet in stream(5):
            sender.send(packet)
    assert (sender.sent, sender.dropped) == (0, 6)
    with pytest.raises(TelecsError, match="closed"):
        sender.send(b"")


def test_no_bytes_are_no_packet(broker):
    with Sender(f"{broker.url}/{BED}", linger=0) as sender:
        sender.send(b"")
    assert (sender.sent, sender.dropped) == (0, 0)


def test_a_changed_filter_replaces_the_old_one(broker, publish, folder):
    subscribe(f"{broker.url}/old/#", folder).close()
    with subscribe(f"{broker.url}/ward/#", folder) as subscription:
        publish(None, [(topic, packet) for topic in ("old/bed", BED) for packet in stream(1)])
        gather(subscription, ended(BED))
        assert [status.sensor for status in subscription.status()] == [BED]


@pytest.mark.parametrize("speed", [0, 1, 4])
def test_play_gives_each_packet_when_its_window_ends(monkeypatch, speed):
    class Clock:
        now = 1000.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds + 1e-9

    monkeypatch.setattr("telecs.live.playing.time", clock := Clock())
    timed = [(clock.now - 1000, raw) for raw in play(open_record(DEMO, end=65), EncoderSettings(cr=8), speed=speed)]
    _, packets = split_packets(b"".join(raw for _, raw in timed))
    moments = [moment for (moment, _), packet in zip(timed, packets, strict=True) if packet.kind == Kind.WINDOW]
    assert moments == pytest.approx([speed and min(k * 512 / 360, 65) / speed for k in range(1, 47)], abs=1e-6)
    assert [packet.kind for packet in packets].count(Kind.HEADER) == 3


def test_each_play_is_another_stream():
    assert len({next(play(open_record(DEMO, end=1))) for _ in range(3)}) == 3
