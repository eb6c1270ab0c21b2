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


class _Bed(NamedTuple):
    """`arrives` tells from a packet's place in its stream whether it reaches the receiver."""

    start_s: float
    arrives: Callable[[int], bool] = lambda place: True


_BEDS = (
    _Bed(0),
    _Bed(108),
    _Bed(130, lambda place: place % 8 != 3),  # loses packets
    _Bed(152),
    _Bed(64),
    _Bed(40, lambda place: place < 6),  # falls silent
    _Bed(176),
    _Bed(220),
    _Bed(244),
)
_APART_S = 0.15


def load_codec() -> None:
    """Compile or load the encoder and the decoder, so that the sensors do not begin with a backlog."""
    decode(encode(read(demo_record(), end=3)))


@contextmanager
def sensors(messages: Messages) -> Iterator[None]:
    """Have the sensors send in real time while the block runs. One that reaches the record's end begins again."""
    stopping = threading.Event()

    def send(number: int, bed: _Bed) -> None:
        stopping.wait(number * _APART_S)
        for start_s in itertools.chain([bed.start_s], itertools.repeat(0)):
            for place, packet in enumerate(play(open_record(demo_record(), start=start_s))):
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
