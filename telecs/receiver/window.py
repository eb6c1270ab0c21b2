"""What the decoder hands out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel, Digital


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
        The receiver's own estimate of its PRD, in percent; None where no estimate holds.
    """

    channel_number: int
    channel: Channel
    index: int
    first_sample: int
    digital: Digital
    bits: int
    lost: bool
    prd_estimate: float | None

    @property
    def start_s(self) -> float:
        """Seconds from the start of the stream to `first_sample`."""
        return self.first_sample / self.channel.fs

    @property
    def physical(self) -> NDArray[np.float64]:
        """The samples in the channel's units, with NaN where there is none."""
        return self.channel.physical(self.digital)
