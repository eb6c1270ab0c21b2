"""What is inside window and end packets."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.description import Channel
from telecs.errors import TelecsError
from telecs.stream.codings import Sensing, stream_coding
from telecs.stream.header import Header
from telecs.stream.packets import Kind, Packet, read_varint


class Measured(NamedTuple):
    """One channel's window as it was sent: q × step ≈ Φ (samples - offset).

    Attributes
    ----------
    number : int
        The window number.
    length : int
        Its samples: fewer than the sensing's window only at the channel's end.
    step : int
        0 if every valid sample equals `offset`; `q` is then None.
    invalid : bool array of `length`, or None if all are valid.
    bits : int
        Its share of the packet, framing included.
    """

    channel_number: int
    channel: Channel
    sensing: Sensing
    number: int
    length: int
    offset: int
    step: int
    q: NDArray[np.int64] | None
    invalid: NDArray[np.bool_] | None
    bits: int


class _WithError(Measured):
    """A window whose sensor has told its RMS error. One more field would break programs that unpack the tuple."""

    error: float

    @classmethod
    def of(cls, item: Measured, error: float) -> Measured:
        if math.isnan(error):
            return item
        told = cls(*item)
        told.error = error
        return told

    def _replace(self, /, **changes: Any) -> Any:
        return self.of(Measured(*self)._replace(**changes), self.error)


def sent_error(item: Measured) -> float:
    """Return the RMS error in ADC units that came with a window, or NaN."""
    return item.error if isinstance(item, _WithError) else math.nan


def max_payloads(header: Header) -> tuple[int, ...]:
    """Return the most bytes that a window packet of each rate group may hold."""
    sizes = [stream_coding(sensing).most_bytes for sensing in header.sensings]
    return tuple(sum(sizes[c] for c in group) for group in header.groups)


def unpack(header: Header, packet: Packet) -> list[Measured]:
    """Return the windows in a window packet, leaving out channels that have ended.

    Raises
    ------
    TelecsError
        If the payload breaks the format, which a good CRC does not rule out.
    """
    if packet.kind != Kind.WINDOW:
        raise TelecsError("not a window packet")
    data = np.frombuffer(packet.payload, np.uint8)
    found = []
    at, spare = 0, 8 * len(packet.raw)
    for c in header.groups[packet.group]:
        sensing = header.sensings[c]
        q, invalid = np.empty(sensing.measurements, np.int64), np.zeros(sensing.window, np.bool_)
        end, length, valid, step, offset, error = stream_coding(sensing).read_window(data, at, q, invalid)
        offset += header.origins[c]
        if end < 0 or (valid and not step and abs(offset) >= 2**31):
            raise TelecsError(f"the packet of window {packet.number} is malformed")
        if length:
            values = length, offset, step, q if step else None, invalid[:length] if valid < length else None
            found.append((c, values, end - at, error))
            spare -= end - at
        at = end
    if not found or (at + 7) // 8 != data.size:
        raise TelecsError(f"the packet of window {packet.number} is malformed")
    share, odd = divmod(spare, len(found))
    channels = header.description.channels
    return [
        _WithError.of(
            Measured(c, channels[c], header.sensings[c], packet.number, *values, bits + share + (i < odd)), error
        )
        for i, (c, values, bits, error) in enumerate(found)
    ]


def unpack_end(header: Header, packet: Packet) -> tuple[int, ...]:
    """Return each channel's length in samples, from the end packet. Raise TelecsError if it is malformed."""
    if packet.kind != Kind.END:
        raise TelecsError("not an end packet")
    return read_lengths(packet, len(header.sensings))


def read_lengths(packet: Packet, channels: int) -> tuple[int, ...]:
    payload, at, lengths = packet.payload, 0, []
    try:
        for _ in range(channels):
            length, at = read_varint(payload, at)
            lengths.append(length)
    except (IndexError, OverflowError):
        raise TelecsError("the end packet is malformed") from None
    return tuple(lengths)
