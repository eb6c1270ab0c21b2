"""The error that a file format adds to a channel, and the warning where that breaks a stream's bound."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from telecs.description import Channel
from telecs.errors import TelecsWarning
from telecs.records.strings import count, error_bound

EXACT_STEPS = 1e-6
"""An error of so many digital steps is only that of floating point."""


class AddedError(NamedTuple):
    """The most that it can be, in digital steps, and a phrase for its cause that follows the channel's name."""

    steps: float = 0.0
    cause: str = ""


def warn_of_broken_bounds(
    label: str, channels: Sequence[Channel], max_errors: Sequence[float | None], added: Sequence[AddedError]
) -> None:
    """Warn once, naming the channel that loses the most steps."""
    bounds = {number: bound for number, bound in enumerate(max_errors) if bound is not None}
    broken = [number for number in bounds if added[number].steps > EXACT_STEPS]
    if not broken:
        return
    worst = max(broken, key=lambda number: added[number].steps)
    channel, (steps, cause) = channels[worst], added[worst]
    here = error_bound(bounds[worst] + steps / abs(channel.gain), channel.units)
    stated = error_bound(bounds[worst], channel.units)
    message = f"channel {channel.name or worst!r} {cause}, so its max error is {here} here, not {stated}"
    if len(broken) > 1:
        message += f", and it grows on {count(len(broken) - 1, 'more channel')}"
    warnings.warn(f"{label}: {message}; a .csv file keeps the bound", TelecsWarning, 3)
