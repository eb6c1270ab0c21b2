"""The free text between the header and the samples: comments, under a note of what the header cannot state.

telecs: {"start_time": "09:30:00.250000+02:00", "start_is_estimate": true, "leads": [{"name": "MLII"}, {}]}
"""

import datetime as dt
import json
import re
import warnings
from dataclasses import replace
from typing import Any

from telecs.description import Channel, Description
from telecs.errors import TelecsWarning
from telecs.records.ishne.header import Header
from telecs.records.recording import check_gain
from telecs.records.strings import decode, printable

_NOTE = re.compile(r"telecs: (\{.*\})")
_LEAD_FIELDS = {"name": str, "units": str, "gain": float, "baseline": float}


def format_block(description: Description, header: Header) -> bytes:
    """Return the block with which `read_block` makes this description of this header."""
    stated = header.description()
    note: dict[str, Any] = {}
    # Times compare by the moment, so their texts are compared.
    if str(description.start_time) != str(stated.start_time):
        note["start_time"] = str(description.start_time)
    if description.start_is_estimate:
        note["start_is_estimate"] = True
    if description.channels[0].fs != header.fs:
        note["fs"] = float(description.channels[0].fs)
    leads = list(map(_differences, description.channels, stated.channels))
    if any(leads):
        note["leads"] = leads
    lines = [f"telecs: {json.dumps(note)}"] if note else []
    lines += [line for line in map(printable, description.comments) if not _NOTE.fullmatch(line)]
    text = "\r\n".join(lines).encode()
    # A zero ends the text, and the samples begin at an even byte.
    return text and text + bytes(2 - len(text) % 2)


def _differences(channel: Channel, stated: Channel) -> dict[str, Any]:
    values = {field: kind(getattr(channel, field)) for field, kind in _LEAD_FIELDS.items()}
    return {field: value for field, value in values.items() if value != getattr(stated, field)}


def read_block(block: bytes, header: Header, label: str) -> Description:
    """Return the description that a header and its variable block give together."""
    description = header.description()
    text = decode(block.partition(b"\0")[0])
    lines = list(filter(None, map(printable, text.splitlines())))
    if lines and (note := _NOTE.fullmatch(lines[0])):
        del lines[0]
        try:
            noted = _with_note(description, json.loads(note[1]))
            # Another program may have changed the header, and kept the block.
            fits = header.agrees_with(noted)
        except (ValueError, TypeError, OverflowError, RecursionError):
            fits = False
        if fits:
            description = noted
        else:
            message = "the telecs note in its variable block does not fit its header, and is left out"
            warnings.warn(f"{label}: {message}", TelecsWarning, 2)
    return replace(description, comments=tuple(lines))


def _with_note(description: Description, note: dict[str, Any]) -> Description:
    channels = []
    for channel, lead in zip(description.channels, note.get("leads", [{}] * len(description.channels)), strict=True):
        changes = {field: kind(lead[field]) for field, kind in _LEAD_FIELDS.items() if field in lead}
        noted = replace(channel, fs=float(note.get("fs", channel.fs)), **changes)
        check_gain(noted.gain, "")
        if not abs(noted.baseline) < 2**63:
            raise ValueError
        channels.append(noted)
    time = dt.time.fromisoformat(note["start_time"]) if "start_time" in note else description.start_time
    is_estimate = bool(note.get("start_is_estimate"))
    return replace(description, channels=tuple(channels), start_time=time, start_is_estimate=is_estimate)
