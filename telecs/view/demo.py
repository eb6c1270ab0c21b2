"""A small ward for the demo: sensors that play the bundled record, each from its own place."""

import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from telecs.api.codec import decode, encode
from telecs.api.signals import demo_record, read
from telecs.live import play
from telecs.live.transport.messages import Messages
from telecs.records import open_record
from telecs.sensor import EncoderSettings
from telecs.sensor.timing import TimingPackets
from telecs.stream import Kind
from telecs.stream.packets import as_packet


class _Bed(NamedTuple):
    """`arrives` tells from a packet's place in its stream whether it reaches the receiver."""

    start_s: float
    arrives: Callable[[int], bool] = lambda place: True
    has_button: bool = False


_BEDS = (
    _Bed(0),
    _Bed(108),
    _Bed(130, lambda place: place % 8 != 3),  # loses packets
    _Bed(152, has_button=True),
    _Bed(64),
    _Bed(40, lambda place: place < 6),  # falls silent
    _Bed(176),
    _Bed(220),
    _Bed(244),
)
_APART_S = 0.15
_FIRST_PRESS, _PRESS_EVERY = 7, 64  # windows


def load_codec() -> None:
    """Compile or load the encoder and the decoder, so that the sensors do not begin with a backlog."""
    decode(encode(read(demo_record(), end=3)))


def _with_events(packets: Iterator[bytes]) -> Iterator[bytes]:
    header, timing = next(packets), TimingPackets()
    timing.begin(as_packet(header, 1).crc)
    yield header
    for raw in packets:
        yield raw
        if (packet := as_packet(raw, 1)).kind == Kind.WINDOW and packet.number % _PRESS_EVERY == _FIRST_PRESS:
            yield timing.event((packet.number + 1) * EncoderSettings().window - 1, "button pressed")


@contextmanager
def sensors(messages: Messages) -> Iterator[None]:
    """Have the sensors send in real time while the block runs. One that reaches the record's end begins again."""
    stopping = threading.Event()

    def send(number: int, bed: _Bed) -> None:
        stopping.wait(number * _APART_S)
        for start_s in itertools.chain([bed.start_s], itertools.repeat(0)):
            packets = play(open_record(demo_record(), start=start_s))
            for place, packet in enumerate(_with_events(packets) if bed.has_button else packets):
                if stopping.is_set():
                    return
                if bed.arrives(place):
                    messages.put((f"ward/bed{number}", packet))

    for pair in enumerate(_BEDS, 1):
        threading.Thread(target=send, args=pair, name="telecs-demo-sensor", daemon=True).start()
    try:
        yield
    finally:
        stopping.set()
