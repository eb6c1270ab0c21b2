"""Brokers that have limits, that close the connection, or that are shared."""

import logging
import shutil
import socketserver
import threading
import time
from types import SimpleNamespace

import pytest

from telecs import TelecsError
from telecs.cli import run
from telecs.live import Sender, subscribe
from tests.live.support import DEMO, assert_holds, ended, gather, stream, until

BED = "ward/bed1"


def send(broker, *options):
    return run(["send", DEMO, "--to", f"{broker.url}/{BED}", "--speed", "0", "--end", "10", *map(str, options)])


def last_line(capsys):
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "compiling" not in line]
    return line


@pytest.fixture
def scripted(stack):
    """Starts a server that accepts any client with the CONNACK properties given, and ends the first with `then`."""
    pytest.importorskip("paho.mqtt")

    def start(properties=b"", then=b"", connack=None, later=None):
        endings, kinds = [then], []

        class Client(socketserver.StreamRequestHandler):
            def handle(self):
                while head := self.rfile.read(2):
                    body = self.rfile.read(head[1])
                    kinds.append(head[0] >> 4)
                    if kinds[-1] == 1:  # CONNECT
                        own = later if later and kinds.count(1) > 1 else properties
                        self.wfile.write(connack or bytes([0x20, 3 + len(own), 0, 0, len(own)]) + own)
                    elif kinds[-1] == 8:  # SUBSCRIBE
                        self.wfile.write(b"\x90\x04" + body[:2] + b"\0\1" + (endings.pop() if endings else b""))
                    elif kinds[-1] == 12:  # PINGREQ
                        self.wfile.write(b"\xd0\0")
                    elif kinds[-1] == 14 or (later and kinds == [1, 3]):  # DISCONNECT, or the first PUBLISH
                        return

        server = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Client))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        stack.callback(server.shutdown)
        return f"mqtt://127.0.0.1:{server.server_address[1]}", kinds

    return start


def test_a_stream_that_is_too_large_for_the_broker_is_refused(start_broker, folder, capsys, caplog):
    broker = start_broker("allow_anonymous true\nmax_packet_size 200")
    with caplog.at_level(logging.INFO), subscribe(f"{broker.url}/ward/#", folder) as subscription:
        assert "maximum packet size is 200 bytes" in caplog.text
        assert send(broker, "--measurements", 400) == 1
        assert "over the broker's maximum packet size of 200" in last_line(capsys)
        assert send(broker) == 0
        gather(subscription, ended(BED))


def test_a_later_packet_that_is_too_large_costs_only_itself(start_broker, folder, caplog):
    packets = stream(30)
    limit = max(map(len, packets[:2]))
    kept = [packet for packet in packets if len(packet) <= limit]
    broker = start_broker(f"allow_anonymous true\nmax_packet_size {limit + len(BED) + 7}")
    with subscribe(f"{broker.url}/ward/#", folder) as subscription:
        with Sender(f"{broker.url}/{BED}") as sender:
            for packet in packets:
                sender.send(packet)
        assert sender.dropped == len(packets) - len(kept) > 0
        gather(subscription, ended(BED, lost=sender.dropped))
    assert caplog.text.count("any like it are dropped") == 1
    assert_holds(folder / "ward_bed1-0001", kept)


def test_a_limit_that_is_lowered_under_a_packet_in_flight_is_named(scripted):
    url, _ = scripted(later=b"\x27" + (40).to_bytes(4, "big"))
    with pytest.raises(TelecsError, match="maximum packet size of 40"), Sender(f"{url}/{BED}") as sender:
        sender.send(stream(1)[0])


def test_a_broker_without_qos_1_is_refused(start_broker, folder, capsys):
    broker = start_broker("allow_anonymous true\nmax_qos 0")
    assert send(broker) == 1
    assert "allows only QoS 0" in last_line(capsys)
    assert run(["receive", f"{broker.url}/#", "-o", str(folder)]) == 1
    assert "allows only QoS 0" in last_line(capsys)


def test_a_broker_without_mqtt_5_is_refused(scripted):
    url, _ = scripted(connack=b"\x20\2\0\1")
    with pytest.raises(TelecsError, match="unsupported protocol version"):
        Sender(f"{url}/{BED}")


def test_a_short_session_is_named(scripted, folder, caplog):
    url, _ = scripted(b"\x11" + (3600).to_bytes(4, "big"))
    subscribe(f"{url}/#", folder).close()
    assert "keeps the session for only 3600 s, not 7 days" in caplog.text


def test_the_brokers_keep_alive_is_used(scripted, monkeypatch):
    monkeypatch.setattr("telecs.live.transport.connection._KEEPALIVE_S", 60000)
    url, kinds = scripted(b"\x13\0\1")
    with Sender(f"{url}/{BED}"):
        until(lambda: kinds.count(12) == 2, "for two pings")
    assert kinds.count(1) == 1


@pytest.mark.parametrize(
    ("disconnect", "words"),
    [
        (b"\xe0\x01\x8b", "the broker says: server shutting down"),
        (b"\xe0\x0b\x98\x09\x1f\0\x06repair", "administrative action, repair"),
        (b"\xe0\x02\x8e\0", "; another client has the client id ours"),
    ],
)
def test_a_reason_for_disconnecting_is_named(scripted, folder, caplog, disconnect, words):
    url, kinds = scripted(then=disconnect)
    with subscribe(f"{url}/#", folder, client_id="ours"):
        until(lambda: kinds.count(8) == 2, "for a second subscription")
    assert words in caplog.text


def test_a_reason_that_would_come_again_stops_the_client(scripted, folder):
    url, kinds = scripted(then=b"\xe0\x01\xa2")
    with pytest.raises(TelecsError, match="wildcard subscription"), subscribe(f"{url}/#", folder) as subscription:
        list(subscription)
    assert kinds.count(1) == 1


def test_the_second_receiver_of_one_client_id_backs_off(broker, publish, folder, tmp_path, caplog, monkeypatch):
    # However slow this machine is, the first receiver's connection counts as lasting and the others as brief.
    clock, connection = {"ahead": 0}, "telecs.live.transport.connection"
    monkeypatch.setattr(f"{connection}._BRIEF_S", 1000)
    monkeypatch.setattr(f"{connection}._FIRST_SHARED_PAUSE_S", 300)
    ahead = SimpleNamespace(monotonic=lambda: time.monotonic() + clock["ahead"], time=time.time)
    monkeypatch.setattr(f"{connection}.time", ahead)
    url, packets = f"{broker.url}/ward/#", stream(30)
    subscribe(url, folder, client_id="twin").close()
    shutil.copytree(folder, tmp_path / "copy")
    with subscribe(url, folder) as first:
        clock["ahead"] = 2000
        with subscribe(url, tmp_path / "copy") as second:
            until(lambda: "trying again in 300 s" in caplog.text)
            publish(BED, packets)
            gather(first, ended(BED))
            assert second.status() == []
    assert "another client has the client id twin" in caplog.text
    assert_holds(folder / "ward_bed1-0001", packets)


def test_mqtts_to_a_plain_port_is_named(broker, capsys):
    assert run(["send", DEMO, "--to", f"mqtts://127.0.0.1:{broker.port}/x", "--connect-timeout", "0"]) == 1
    assert "is this a plain port?" in last_line(capsys)


def test_a_shared_subscription_is_warned_of_and_works(broker, publish, folder, caplog):
    with subscribe(f"{broker.url}/$share/group/ward/#", folder) as subscription:
        publish(BED, stream(2))
        gather(subscription, ended(BED))
    assert "a $share/ subscription deals each sensor's packets among its receivers" in caplog.text
