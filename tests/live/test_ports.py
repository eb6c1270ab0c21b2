"""A sensor on a serial port, played by a pseudo-terminal behind a link, as udev names an adapter."""

import logging
import os
import sys

import pytest

from telecs.cli import run
from telecs.errors import TelecsError
from telecs.live import subscribe
from telecs.live.transport.port import parse_port, sensor_name
from tests.installed import skip_without
from tests.live.support import assert_holds, ended, gather, stream, until


class Adapter:
    def __init__(self, link):
        self.link, self.url = link, f"serial://{link}?baud=115200"
        self.plug()

    def plug(self):
        near, far = os.openpty()
        self.link.symlink_to(os.ttyname(far))
        os.close(far)
        self._wire = os.fdopen(near, "wb")

    def unplug(self):
        self.link.unlink()
        self._wire.close()

    def write(self, *chunks):
        self._wire.write(b"".join(chunks))
        self._wire.flush()


@pytest.fixture
def adapter(tmp_path):
    try:
        import serial  # noqa: F401
    except ImportError:
        skip_without("pyserial")
    if not hasattr(os, "openpty"):
        pytest.skip("needs pseudo-terminals")
    adapter = Adapter(tmp_path / "ttyUSB0")
    yield adapter
    adapter.unplug()


def test_a_port_is_joined_mid_stream_and_outlasts_unplugging_and_a_reboot(adapter, folder, caplog):
    caplog.set_level(logging.INFO, "telecs.live")
    first, second = stream(6), stream(2)
    with subscribe(adapter.url, folder) as subscription:
        adapter.write(first[1][30:], first[2], first[0], first[3])
        gather(subscription, lambda statuses: "ttyusb0" in statuses and statuses["ttyusb0"].windows == 2)
        adapter.unplug()
        until(lambda: "the port is lost" in caplog.text)
        assert subscription.status()[0].unreachable
        adapter.plug()
        until(lambda: "the port is open again" in caplog.text)
        assert not subscription.status()[0].unreachable
        adapter.write(first[4][50:], *first[5:])
        gather(subscription, ended("ttyusb0", lost=2))
        adapter.write(b"booting\r\n", *second)
        gather(subscription, ended("ttyusb0"))
    assert_holds(folder / "ttyusb0-0001", [first[0], *first[2:4], *first[5:]])
    assert_holds(folder / "ttyusb0-0002", second)
    assert caplog.text.count("the port is") == 2


def test_a_damaged_size_holds_up_no_later_packet_on_a_port(adapter, folder):
    header, first, second, *rest = stream(3)
    with subscribe(adapter.url, folder) as subscription:
        adapter.write(header, first, second[:3] + b"\xff\x0f" + second[5:], *rest)
        gather(subscription, ended("ttyusb0", lost=1))
    assert_holds(folder / "ttyusb0-0001", [header, first, *rest])


def test_a_port_serves_one_receiver_at_a_time(adapter):
    with subscribe(adapter.url), pytest.raises(TelecsError, match="another program is using it"):
        subscribe(adapter.url)
    subscribe(adapter.url).close()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("serial://{link}-absent", "ttyUSB0-absent: cannot open the port: No such file"),
        ("serial://{link}.txt", "it is not a serial port"),
        ("serial://{link}?baud=fast", "baud must be a whole number from 1 to 100000000, not 'fast'"),
        ("serial://{link}?baud=0", "baud must be"),
        ("serial://{link}?parity=E", "'parity' is not an option"),
        ("serial://loop://", "must be like serial:///dev/ttyUSB0"),
        ("serial://", "must be like"),
    ],
)
def test_a_bad_port_gets_one_line(adapter, folder, capsys, url, cause):
    adapter.link.with_suffix(".txt").write_text("notes")
    assert run(["receive", url.format(link=adapter.link), "-o", str(folder)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_port_without_pyserial_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(TelecsError, match=r"pip install 'telecs\[serial\]'"):
        subscribe(f"serial://{tmp_path}/ttyUSB0")


def test_a_windows_port_is_given_by_its_name():
    assert parse_port("serial://COM3") == ("COM3", 115200)
    assert parse_port("serial://COM3?baud=9600") == ("COM3", 9600)
    assert sensor_name("COM3") == sensor_name(r"\\.\COM3") == "com3"
