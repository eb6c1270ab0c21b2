"""The kind of signal that a channel holds, since a mean over an ECG and a blood pressure would mean nothing."""

import re

from telecs.description import Channel, volts_in

ECG, EEG, PPG, PRESSURE = "ECG", "EEG", "PPG", "pressure"
_LEAD = r"(lead ?)?(m?l?i{1,3}|av[rlf]|m?v\d?r?|v[xyz]|mcl\d?|ml\d|c[mcs]\d|d[123]|a[is]|es)"
# An electrode of the 10-20 system, alone or before its reference. C1, C2, C5 and C6 are more often chest leads.
_ELECTRODE = r"(fp[z12]|c[z34]|(af|f|fc|ft|cp|t|tp|p|po|o)(z|\d\d?))\b"
_NAMED = {
    "fetal ECG": r"f(etal)? ?e[ck]g",
    ECG: rf"e[ck]g|^{_LEAD}$",
    PPG: r"pleth|ppg|\bbvp",
    "respiration": r"resp",
    EEG: r"eeg",
    "EMG": r"emg",
    "EOG": r"eog",
}


def kind_of(channel: Channel) -> str:
    """Return a known kind, or else the channel's name without its numbers, and its units."""
    name, units = channel.name.casefold().replace("_", " ").strip(), channel.units.casefold()
    if units.replace(" ", "") in ("mmhg", "cmh2o", "kpa"):
        return PRESSURE
    for kind, pattern in _NAMED.items():
        if re.search(pattern, name):
            return kind
    if volts_in(channel.units) and re.match(_ELECTRODE, name):
        return EEG
    stem = " ".join(re.sub(r"\b\d+\b|\d+$|[,.]", " ", name).split()) or "unnamed"
    return f"{stem} ({channel.units})" if channel.units else stem


def may_be_ecg(channel: Channel) -> bool:
    """Return whether a QRS detector belongs on it: an ECG, or a voltage of no known kind."""
    kind = kind_of(channel)
    return kind.endswith(ECG) or (kind not in _NAMED and volts_in(channel.units) is not None)
