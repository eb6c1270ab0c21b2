"""A list of bounds, and the share of one of them that falls to a channel which is coded alone."""

import sys
from collections.abc import Iterable, Sequence
from itertools import product

from telecs.description import Channel
from telecs.errors import TelecsError
from telecs.sensor.max_error import MaxError


def listed_bounds(items: Iterable[float | str]) -> tuple[str, ...]:
    """Return the distinct bounds, each as `EncoderSettings` takes it."""
    return tuple(dict.fromkeys(bound for item in items for bound in _combinations(str(item))))


def _combinations(text: str) -> list[str]:
    """Amounts for the same channels are alternatives: "25uV,50uV,ABP=1" gives "25uV,ABP=1" and "50uV,ABP=1"."""
    alternatives: dict[tuple[str, ...], list[str]] = {}
    units: set[str] = set()
    for part in map(str.strip, text.split(",")):
        try:
            others, named = MaxError.parse(part)
        except TelecsError:
            raise TelecsError(f"max-error takes bounds such as 25uV,50uV or II=25uV,ABP=0.5, not {text!r}") from None
        alternatives.setdefault(tuple(named), []).append(part)
        if others and others.size:
            units.add(others.units)
    # In "10,25uV", the 10 would be in each channel's units, which are mostly millivolts.
    if "" in units and len(units) > 1:
        raise TelecsError(f"max-error: give each bound of {text!r} its unit, or none of them")
    return list(map(",".join, product(*alternatives.values())))


def channel_bound(bound: float | str, channels: Sequence[Channel], place: int) -> float:
    """Return a channel's bound in its own units, which is 0 if it is to be kept exactly."""
    size = MaxError.parse(bound).asked(channels)[place]
    return float(min(size or 0, sys.float_info.max))
