"""The 522 bytes that open an ISHNE file, and the description that every program reads in them."""

import binascii
import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from telecs.description import Channel, Description, volts_in

MAX_LEADS = 12
LARGEST = 2**15 - 1
"""The largest sample, step in nanovolts, and rate."""

LEAD_FAULT = -(2**15)
CRC_START = 10
"""The CRC covers the bytes from here up to the samples."""

FIELDS = np.dtype(
    [
        ("magic", "S8"),
        ("crc", "<u2"),
        ("variable_size", "<i4"),
        ("samples", "<i4"),
        ("variable_offset", "<i4"),
        ("samples_offset", "<i4"),
        ("version", "<i2"),
        ("first_name", "S40"),
        ("last_name", "S40"),
        ("id", "S20"),
        ("sex", "<i2"),
        ("race", "<i2"),
        ("birth_date", "<i2", 3),
        ("date", "<i2", 3),
        ("file_date", "<i2", 3),
        ("time", "<i2", 3),
        ("leads", "<i2"),
        ("codes", "<i2", MAX_LEADS),
        ("qualities", "<i2", MAX_LEADS),
        ("steps", "<i2", MAX_LEADS),
        ("pacemaker", "<i2"),
        ("recorder", "S40"),
        ("fs", "<i2"),
        ("proprietary", "S80"),
        ("copyright", "S80"),
        ("reserved", "S88"),
    ]
)

_ABSENT = -9
# Code 0 is an unknown lead, and 1 any bipolar one.
_NAMES = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))  # noqa: SIM905
_CODES = {name.casefold(): code for code, name in _NAMES.items()}


def lead_code(name: str) -> int:
    """Return the code of a name such as "V5" or "ECG aVR"; 0 if it has none."""
    return _CODES.get(re.sub(r"^((ecg|ekg|lead)[ _-]+)+", "", name.strip().casefold()), 0)


def nanovolts(channel: Channel) -> float:
    """Return the size of a digital step; 0 if the units are not volts."""
    return 1e9 * (volts_in(channel.units) or 0.0) / abs(channel.gain)


def crc(blocks: Iterable[bytes]) -> int:
    """Return the CRC-CCITT of these bytes, begun with all ones."""
    value = 0xFFFF
    for block in blocks:
        value = binascii.crc_hqx(block, value)
    return value


def read_date(field: Iterable[int]) -> dt.date | None:
    """Return a day, month and year as a date, if they are one with its century."""
    day, month, year = map(int, field)
    try:
        return dt.date(year, month, day) if year >= 100 else None
    except ValueError:
        return None


def _read_time(field: Iterable[int]) -> dt.time | None:
    hour, minute, second = map(int, field)
    try:
        return dt.time(hour, minute, second)
    except ValueError:
        return None


def _date_field(date: dt.date | None) -> tuple[int, int, int]:
    return (date.day, date.month, date.year) if date else (0, 0, 0)


class Header(NamedTuple):
    """The fields that describe the signal. A step is in nanovolts, and 0 where it is not known."""

    fs: int
    codes: tuple[int, ...]
    steps: tuple[int, ...]
    date: dt.date | None
    time: dt.time | None

    @classmethod
    def nearest(cls, description: Description, steps: Iterable[int]) -> Self:
        """Return the header with these steps that comes closest to a description."""
        channels, time = description.channels, description.start_time
        return cls(
            fs=round(channels[0].fs),
            codes=tuple(lead_code(channel.name) for channel in channels),
            steps=tuple(steps),
            date=read_date(_date_field(description.start_date)),
            time=time and dt.time(time.hour, time.minute, time.second),
        )

    @classmethod
    def from_fields(cls, fields: np.void) -> Self:
        leads = fields["leads"]
        return cls(
            fs=int(fields["fs"]),
            codes=tuple(fields["codes"][:leads].tolist()),
            steps=tuple(fields["steps"][:leads].clip(0).tolist()),
            date=read_date(fields["date"]),
            time=_read_time(fields["time"]),
        )

    def agrees_with(self, description: Description) -> bool:
        """Whether a description is this header's, told more exactly."""
        steps = (step and round(nanovolts(c)) for step, c in zip(self.steps, description.channels, strict=True))
        return self == self.nearest(description, steps)

    def description(self) -> Description:
        channels = tuple(
            Channel(
                fs=float(self.fs),
                name=_NAMES.get(code, ""),
                units="mV" if step else "",
                gain=1e6 / step if step else 1.0,
            )
            for code, step in zip(self.codes, self.steps, strict=True)
        )
        # Programs that know no start write zeros.
        time = None if self.date is None and self.time == dt.time() else self.time
        return Description(channels=channels, start_time=time, start_date=self.date)

    def to_bytes(self, samples: int, variable_block: bytes) -> bytes:
        """Return all that stands before the samples, of which each lead has `samples`."""
        absent = (_ABSENT,) * (MAX_LEADS - len(self.codes))
        values = {
            "magic": b"ISHNE1.0",
            "variable_size": len(variable_block),
            "samples": samples,
            "variable_offset": FIELDS.itemsize,
            "samples_offset": FIELDS.itemsize + len(variable_block),
            "version": 1,
            "date": _date_field(self.date),
            "file_date": _date_field(dt.date.today()),
            "time": (self.time.hour, self.time.minute, self.time.second) if self.time else _ABSENT,
            "leads": len(self.codes),
            "codes": self.codes + absent,
            "qualities": (0,) * len(self.codes) + absent,
            "steps": self.steps + absent,
            # 0 would say that the patient has none.
            "pacemaker": _ABSENT,
            "recorder": b"digital",
            "fs": self.fs,
        }
        fields = np.zeros((), FIELDS)
        for name, value in values.items():
            fields[name] = value
        fields["crc"] = crc([fields.tobytes()[CRC_START:], variable_block])
        return fields.tobytes() + variable_block
