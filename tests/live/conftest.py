import threading
from contextlib import ExitStack

import pytest

from pipelines import mosquitto
from tests.installed import skip_without
from tests.live.support import PATIENCE, Command


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_broker(tmp_path, stack):
    """Starts a real mosquitto, with the settings given, on a free loopback port."""
    try:
        import paho.mqtt.client  # noqa: F401

        missing = None if mosquitto.find() else "mosquitto"
    except ImportError:
        missing = "paho-mqtt"
    if missing:
        skip_without(missing)
    return lambda *settings: stack.enter_context(mosquitto.Broker(tmp_path / "broker", *settings))


@pytest.fixture
def broker(start_broker):
    return start_broker()


@pytest.fixture
def publish(broker):
    """Publishes with a plain MQTT 3.1.1 client, as firmware might, and returns once the broker has it all."""
    from paho.mqtt import client as mqtt

    def publish(topic, messages, retain=False):
        client, connected = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), threading.Event()
        client.on_connect = lambda *details: connected.set()
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        try:
            assert connected.wait(PATIENCE)
            pairs = messages if topic is None else [(topic, message) for message in messages]
            for receipt in [client.publish(*pair, qos=1, retain=retain) for pair in pairs]:
                receipt.wait_for_publish(PATIENCE)
                assert receipt.is_published()
        finally:
            client.disconnect()
            client.loop_stop()

    return publish


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "inner" / "ward"


@pytest.fixture
def start(tmp_path, stack):
    """Starts `telecs` processes, which do not outlive the test."""
    started = []

    def start(*arguments, **options):
        command = Command(tmp_path / f"log-{len(started)}.txt", *arguments, **options)
        started.append(command)
        stack.enter_context(command.process)
        stack.callback(command.process.kill)
        return command

    return start
