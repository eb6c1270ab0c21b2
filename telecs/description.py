"""What a recording is, apart from its samples.

Samples travel as one int32 array of digital (ADC) values a channel, with `INVALID` where there is none.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsError

INVALID = -(2**31)

Digital = NDArray[np.int32]

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "volts": 1.0, "millivolts": 1e-3, "microvolts": 1e-6}
_VOLTS_IN_ANY_CASE = {units.casefold(): volts for units, volts in VOLTS.items()}


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One signal, where physical = (digital - baseline) / gain.

    Attributes
    ----------
    fs : float
        Samples a second.
    resolution, adc_zero : int
        The ADC's bits, and the digital value at the middle of its range.
    source : int or None
        The channel's number in the recording that it was taken from.
    first_sample : int
        The sample of that recording at which it begins.
    """

    fs: float
    name: str = ""
    units: str = "mV"
    gain: float = 1.0
    baseline: float = 0.0
    resolution: int = 16
    adc_zero: int = 0
    source: int | None = None
    first_sample: int = 0

    def physical(self, digital: Digital) -> NDArray[np.float64]:
        """Return values in `units`, with NaN for invalid samples."""
        return np.where(digital == INVALID, np.nan, (digital - float(self.baseline)) / self.gain)


@dataclass(frozen=True, kw_only=True)
class Description:
    """The channels of a recording, and the moment of their first sample where it is known.

    Attributes
    ----------
    start_time : datetime.time or None
        It has a `tzinfo` where the zone is known.
    start_is_estimate : bool
        Whether a live receiver worked the start out from the packets' arrivals. The true start is then no later.
    """

    channels: tuple[Channel, ...]
    start_time: dt.time | None = None
    start_date: dt.date | None = None
    comments: tuple[str, ...] = ()
    start_is_estimate: bool = False


def start_of(description: Description) -> dt.datetime | None:
    """Return the moment of the first sample, if both its date and its time are known."""
    date, time = description.start_date, description.start_time
    return None if date is None or time is None else dt.datetime.combine(date, time)


def starting_at(description: Description, start: dt.datetime | None, *, is_estimate: bool = False) -> Description:
    """Return a description with another start. Its zone keeps that moment's offset, through summer time too."""
    if start is None:
        return replace(description, start_time=None, start_date=None, start_is_estimate=False)
    offset = start.utcoffset()
    time = start.time().replace(tzinfo=None if offset is None else dt.timezone(offset))
    return replace(description, start_time=time, start_date=start.date(), start_is_estimate=is_estimate)


def volts_in(units: str) -> float | None:
    """Return the size of a unit of voltage, in any case and with either letter for micro; None for other units."""
    return _VOLTS_IN_ANY_CASE.get(units.casefold())


def find_channel(wanted: int | str, names: Mapping[int, str], label: str, option: str) -> int:
    """Return the number of the channel that has this number or this name."""
    text = str(wanted).strip()
    if text.isdecimal() and len(text) < 9 and int(text) in names:
        return int(text)
    if isinstance(wanted, str):
        for same in (str, str.casefold):
            found = [number for number, name in names.items() if same(name) == same(text)]
            if len(found) == 1:
                return found[0]
            if found:
                raise TelecsError(f"{label}: channels {found} are all named {text!r}; give {option} a number")
    listing = [f"{number} {name if name.isprintable() else repr(name)}".strip() for number, name in names.items()]
    raise TelecsError(f"{label}: there is no channel {wanted!r}; it has {', '.join(listing[:32])}")
