"""What the page is told of a channel, and the form in which it gets numbers."""

import base64
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telecs.description import Channel, volts_in
from telecs.records.strings import error_bound, printable

_ECG = re.compile(r"ecg|ekg|^(lead[ _]?|ml|d)?(i{1,3}|av[rlf]|v\d?r?|mcl\d?)$", re.IGNORECASE)
_OTHER = re.compile(
    r"e[emog]g|resp|pleth|ppg|pcg|pulse|abp|art|pap|cvp|press|acc|eda|gsr|temp|flow|^uc$", re.IGNORECASE
)


def is_ecg(channel: Channel) -> bool:
    """Return whether a channel is named as a lead is, or is in mV and not named as another signal is."""
    return bool(_ECG.search(channel.name) or (channel.units.lower() == "mv" and not _OTHER.search(channel.name)))


def describe(channel: Channel, max_error: float | None = None) -> dict[str, Any]:
    """`millivolts` is the size of an ECG's unit, and None for a signal that has no standard scale."""
    volts = volts_in(channel.units) if is_ecg(channel) else None
    units = "" if channel.units == "NU" else printable(channel.units)
    return {
        "name": printable(channel.name),
        "units": units,
        "fs": channel.fs,
        "millivolts": volts and 1000 * volts,
        "bound": None if max_error is None else error_bound(max_error, units),
    }


def packed(values: ArrayLike) -> str:
    """Return little-endian doubles in base64. Unlike JSON's numbers they can be NaN, and are quick to write."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()
