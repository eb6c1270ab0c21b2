"""What a subscription hands out."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from telecs.receiver.window import Window
from telecs.stream.timing import Event

BEHIND_S = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class LiveWindow(Window):
    """A decoded `Window`, and where it came from.

    Attributes
    ----------
    sensor : str
        The topic, or "stdin" for a pipe.
    record : Path
        The WFDB record that holds it, without an extension. It changes when the sensor restarts.
    lag_s : float
        From its arrival at the receiver until it was decoded and stored.
    """

    sensor: str
    record: Path
    lag_s: float


class DatedWindow(NamedTuple):
    """`delay_s` is how old it was on arrival, if it had been stored. `is_present` is False for an older stream's."""

    window: LiveWindow
    delay_s: float
    is_present: bool


@dataclass(frozen=True, slots=True)
class LiveEvent(Event):
    """An `Event`, with the `sensor` and `record` of a `LiveWindow`."""

    sensor: str
    record: Path


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorStatus:
    """A sensor's figures, in the record of its present stream. A late packet of an older stream changes none.

    Attributes
    ----------
    record : Path or None
        None until its first packet is decoded.
    windows, lost : int
        Windows decoded and missing, over all channels. One that comes late moves from the second to the first.
    bits_per_second : float
        Over the windows that came.
    prd_estimate, relative_error : float or None
        The highest of these figures of `Window` among the channels of the latest packet, in percent.
    suspect : bool
        Whether any window of the latest packet is suspect.
    lag_s : float
        The age of the oldest packet that waits or, if none does, how long the last one took.
    waiting : int
        Packets that are on disk and not yet decoded.
    heard : float
        When its last packet arrived, as `time.time` gives it. For one that waited at the broker, it is an estimate of
        when it was sent.
    ended : bool
        Whether the stream's end packet has come.
    silent : bool
        Whether it has not ended, and nothing has come from it for 30 s, or for three windows if that is longer.
    bound : str or None
        The largest `Window.max_error` in each of the channels' units, as a text such as "0.05 mV". It is "exact" for
        a bound of 0, and for a lossless stream.
    delay_s : float
        How old its newest sample was at `heard`, while it hands over stored packets; otherwise 0.
    unreachable : bool
        Whether the broker or the port is lost, and it had neither ended nor fallen silent by then.
    """

    sensor: str
    record: Path | None = None
    windows: int = 0
    lost: int = 0
    bits_per_second: float = 0.0
    prd_estimate: float | None = None
    lag_s: float = 0.0
    waiting: int = 0
    heard: float = 0.0
    ended: bool = False
    silent: bool = False
    relative_error: float | None = None
    suspect: bool = False
    bound: str | None = None
    delay_s: float = 0.0
    unreachable: bool = False


def state_of(sensor: SensorStatus) -> str:
    """Return "unreachable", "silent", "behind", "ended", "suspect" or "live": the first of these that holds."""
    if sensor.unreachable:
        return "unreachable"
    if sensor.silent:
        return "silent"
    if (sensor.waiting and sensor.lag_s > BEHIND_S) or (sensor.delay_s and not sensor.ended):
        return "behind"
    if sensor.ended:
        return "ended"
    return "suspect" if sensor.suspect else "live"
