"""Channels that hold no signal: flat ones, those at a rail, and those without a valid sample."""

from collections.abc import Iterable, Sequence

from telecs.description import INVALID, Channel, Digital, volts_in
from telecs.records.strings import printable

FLAT, RAIL, NO_SAMPLE = "flat", "rail", "invalid"
_PHRASES = {
    FLAT: ("is flat", "are flat"),
    RAIL: ("is flat at a rail", "are flat at a rail"),
    NO_SAMPLE: ("has only invalid samples", "have only invalid samples"),
}
# An open or shorted input still flickers in its last bits. On a coarse scale, such as a marker's, that is the signal.
FLICKER = 4  # ADC units
_FLICKER_VOLTS = 25e-6
# Fewer bits than this were inferred from a table's values, and are no converter's.
_FEWEST_BITS = 8
_NAMED = 12


class Ranges:
    """Each channel's lowest and highest valid sample so far."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._ranges: dict[int, tuple[int, int]] = {}

    def add(self, chunk: Sequence[Digital]) -> None:
        for place, samples in enumerate(chunk):
            valid = samples[samples != INVALID]
            if valid.size:
                ends = int(valid.min()), int(valid.max()), *self._ranges.get(place, ())
                self._ranges[place] = min(ends), max(ends)

    def flat(self) -> list[str | None]:
        """Return FLAT, RAIL or NO_SAMPLE for each channel, or None where it has a signal."""
        return [
            _flat(channel, *self._ranges[place]) if place in self._ranges else NO_SAMPLE
            for place, channel in enumerate(self._channels)
        ]


def _flat(channel: Channel, low: int, high: int) -> str | None:
    span, volts = high - low, volts_in(channel.units)
    flickers = volts is not None and span <= FLICKER and span * volts / abs(channel.gain) <= _FLICKER_VOLTS
    if span and not flickers:
        return None
    # The lowest value of all often means invalid, so the rail may be the next one.
    reach = max(high - channel.adc_zero, channel.adc_zero - low)
    is_at_rail = channel.resolution >= _FEWEST_BITS and reach >= 2 ** (channel.resolution - 1) - 1
    return RAIL if is_at_rail else FLAT


def flat_phrase(channels: Iterable[tuple[str, str | None]]) -> str:
    """Return what is wrong with some channels, each a name and its verdict, or nothing if all have a signal.

    Examples
    --------
    >>> flat_phrase([("I", None), ("V1", FLAT), ("V2", NO_SAMPLE), ("V3", FLAT)])
    'V1, V3 are flat; V2 has only invalid samples'
    """
    groups: dict[str, list[str]] = {}
    for name, verdict in channels:
        if verdict:
            groups.setdefault(verdict, []).append(printable(name))
    parts = []
    for verdict, names in groups.items():
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        parts.append(f"{', '.join(names[:_NAMED])}{more} {_PHRASES[verdict][len(names) > 1]}")
    return "; ".join(parts)
