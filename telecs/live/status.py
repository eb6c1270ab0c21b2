"""What a subscription hands out."""

from dataclasses import dataclass
from pathlib import Path

from telecs.receiver.window import Window
from telecs.stream.timing import Event

_BEHIND_S = 2.0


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


@dataclass(frozen=True, slots=True)
class LiveEvent(Event):
    """An `Event`, with the `sensor` and `record` of a `LiveWindow`."""

    sensor: str
    record: Path


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorStatus:
    """A sensor's figures, in the record that it last wrote to.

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
        When its last decoded packet arrived, as `time.time` gives it.
    ended : bool
        Whether the stream's end packet has come.
    silent : bool
        Whether it has not ended, and nothing has come from it for 30 s, or for three windows if that is longer.
    bound : str or None
        The largest `Window.max_error` in each of the channels' units, as a text such as "0.05 mV". It is "exact" for
        a bound of 0, and for a lossless stream.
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


def state_of(sensor: SensorStatus) -> str:
    """Return "behind", "ended", "silent", "suspect" or "live": the first of these that holds."""
    if sensor.waiting and sensor.lag_s > _BEHIND_S:
        return "behind"
    if sensor.ended:
        return "ended"
    if sensor.silent:
        return "silent"
    return "suspect" if sensor.suspect else "live"
