"""What the decoder hands out."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel, Digital
from telecs.stream.clock import Line


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """One rebuilt window of one channel.

    Attributes
    ----------
    channel_number : int
        The channel's place in the stream's description.
    index : int
        The window number.
    first_sample : int
        Where `digital` begins, counted from the channel's first sample in the stream.
    digital : int32 array
        `INVALID` where the sample was invalid or is lost.
    bits : int
        Its share of its packet, framing included; 0 if lost.
    lost : bool
        Whether its packet never came whole.
    prd_estimate : float or None
        `error_estimate` as a PRD, in percent. An offset makes it look small.
    error_estimate : float or None
        The receiver's own estimate of the RMS error, in the channel's units; None where no estimate holds.
    relative_error : float or None
        `error_estimate` in percent of the channel's usual spread: the median standard deviation of its latest
        127 windows.
    suspect : bool
        Whether that passes 18 %, the error is large enough to have flattened beats, or the window holds a large step,
        as when an electrode comes off. Where no estimate holds, a rougher one decides. A window with a bound never is.
    max_error : float or None
        The most that any valid sample is off, in the channel's units, if the stream guarantees that.
    start_time : datetime or None
        When `first_sample` was taken, as far as is known by now. Clock packets give UTC. A header's start keeps its own
        zone, or has none.
    start_is_estimate : bool
        Whether that time comes from the packets' arrivals at a live receiver.
    """

    channel_number: int
    channel: Channel
    index: int
    first_sample: int
    digital: Digital
    bits: int
    lost: bool
    prd_estimate: float | None
    error_estimate: float | None = field(default=None, kw_only=True)
    relative_error: float | None = field(default=None, kw_only=True)
    suspect: bool = field(default=False, kw_only=True)
    max_error: float | None = field(default=None, kw_only=True)
    start_time: dt.datetime | None = field(default=None, kw_only=True)
    start_is_estimate: bool = field(default=False, kw_only=True)

    @property
    def start_s(self) -> float:
        """Seconds from the start of the stream to `first_sample`."""
        return self.first_sample / self.channel.fs

    @property
    def physical(self) -> NDArray[np.float64]:
        """The samples in the channel's units, with NaN where there is none."""
        return self.channel.physical(self.digital)


def dated(window: Window, line: Line | None) -> Window:
    if line is None:
        return window
    return replace(window, start_time=line.moment(window.start_s), start_is_estimate=line.is_estimate)
