"""From a bound as a user states it to each channel's, in whole ADC units."""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from numbers import Real
from typing import NamedTuple

from telecs.description import Channel, find_channel, volts_in
from telecs.errors import TelecsError
from telecs.stream.codings.multiscale import ErrorBound
from telecs.stream.limits import MAX_BOUND

MATRIX_CHOICES = ("best", "ones", "seed")
"""The encoder's settings that only shape a matrix."""

_AMOUNT = re.compile(r"((?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,3})?)\s*([^\d\s.=+-].*)?")
# With a decimal comma, "II=0,05mV" would give the other channels 5 mV.
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9][^,=]*(,|$)")
# A gain such as 1 / 0.005 may fall short of its whole number in the last bits, and must not cost an ADC unit for that.
_LAST_BITS = 1 + Fraction(1, 2**50)


class Amount(NamedTuple):
    """Without `units`, it is in each channel's own."""

    size: Fraction
    units: str

    def of(self, channel: Channel) -> Fraction | None:
        """Return it in a channel's units, or None if it measures something else."""
        if self.units in ("", channel.units):
            return self.size
        given, own = volts_in(self.units), volts_in(channel.units)
        return self.size * Fraction(str(given)) / Fraction(str(own)) if given and own else None


class MaxError(NamedTuple):
    """`others` is for the channels that are not `named`."""

    others: Amount | None
    named: dict[str, Amount]

    @classmethod
    def parse(cls, given: float | str) -> "MaxError":
        if isinstance(given, bool) or not isinstance(given, Real | str):
            raise _refusal(given)
        if _DECIMAL_COMMA.search(str(given)):
            raise TelecsError(f"max-error takes a decimal point, and any bound without a name first; not {given!r}")
        amounts: dict[str, Amount] = {}
        for item in str(given).split(","):
            name, _, text = map(str.strip, item.rpartition("="))
            if not (match := _AMOUNT.fullmatch(text)) or ("=" in item and not name):
                raise _refusal(given)
            amount = Amount(Fraction(match[1]), match[2] or "")
            if name in amounts:
                raise TelecsError(f"max-error gives {name or 'all channels'} two bounds in {given!r}")
            if not name and amount.units and not volts_in(amount.units):
                raise _refusal(given)
            amounts[name] = amount
        return cls(amounts.pop("", None), amounts)

    def asked(self, channels: Sequence[Channel]) -> list[Fraction | None]:
        """Return each channel's bound in its units, or None where none was given that suits it."""
        sizes = [self.others.of(channel) if self.others else None for channel in channels]
        places: set[int] = set()
        for name, amount in self.named.items():
            place = _place_of(name, channels)
            if place in places:
                raise TelecsError(f"max-error gives channel {name} two bounds")
            places.add(place)
            sizes[place] = amount.of(channels[place])
            if sizes[place] is None:
                units = f"is in {channels[place].units}" if channels[place].units else "has no units"
                raise TelecsError(f"max-error: channel {name} {units}, so its bound cannot be in {amount.units}")
        return sizes


def error_bounds(given: float | str, channels: Sequence[Channel], roundings: Sequence[float] = ()) -> list[ErrorBound]:
    """Return each channel's bound. `roundings` has the most that each one's floats move on their way to integers."""
    sizes = MaxError.parse(given).asked(channels)
    bounds = []
    for channel, size, rounding in zip(channels, sizes, roundings or [0.0] * len(channels), strict=True):
        steps = ((size or 0) - Fraction(rounding)) * Fraction(abs(channel.gain)) * _LAST_BITS
        bounds.append(ErrorBound(min(max(math.floor(steps), 0), MAX_BOUND), float(rounding)))
    return bounds


def refuse_unused(options: Iterable[str]) -> None:
    """Refuse options that were given with a bound, and would do nothing."""
    for name in options:
        raise TelecsError(f"max-error has a coding of its own, with no matrix or solver, so it takes no {name}")


def _place_of(name: str, channels: Sequence[Channel]) -> int:
    """Numbers are those of the recording, as with --channels."""
    numbers = [place if channel.source is None else channel.source for place, channel in enumerate(channels)]
    names = {number: channel.name for number, channel in zip(numbers, channels, strict=True)}
    return numbers.index(find_channel(name, names, "max-error", "it"))


def _refusal(given: object) -> TelecsError:
    return TelecsError(f"max-error must be a bound such as 50uV, 0.05 or II=25uV,ABP=0.5, not {given!r}")
