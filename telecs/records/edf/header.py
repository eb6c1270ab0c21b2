"""The header of an EDF or BDF file, with its numbers read as devices really write them."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.strings import decode

# The fields of a signal, in the order and with the widths of the specification.
_FIELDS = {
    "label": 16,
    "transducer": 80,
    "units": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples in a data record": 8,
    "reserved": 32,
}
_SAMPLES = "samples in a data record"


@dataclass(frozen=True, kw_only=True)
class EdfHeader:
    """`clean` is the header as the specification wants it, less the signals that have no samples.

    `size` is its length in the file, and `announced` the data records, or -1. `sizes` are each signal's bytes in a
    data record, and `notes` says which signals hold annotations.
    """

    clean: bytes
    size: int
    width: int
    announced: int
    duration: float
    sizes: list[int]
    notes: list[bool]


def _text(field: bytes) -> str:
    return decode(field).replace("\0", " ").strip()


def _number(field: bytes) -> float:
    """Return NaN for a field that holds no number."""
    try:
        return float(_text(field).replace(",", ".").replace(" ", ""))
    except ValueError:
        return math.nan


def _whole(field: bytes, what: str, path: Path, least: int = -(2**31)) -> int:
    value = _number(field)
    if not (value.is_integer() and least <= value < 10**8):
        wanted = "a whole number" + f" of {least} or more" * (least >= 0)
        raise TelecsError(f"{path}: its header is damaged: {what} is {_text(field)!r}, not {wanted}")
    return int(value)


def _spelled(field: bytes) -> bytes:
    return field.replace(b",", b".").replace(b"\0", b"").replace(b" ", b"").ljust(8)


def read_header(file: BinaryIO, path: Path) -> EdfHeader:
    """Read the header at the start of `file`, and name the field that is at fault if it cannot be used."""
    fixed = bytearray(file.read(256))
    if fixed[:1] not in (b"0", b"\xff"):
        raise TelecsError(f"{path}: it is not EDF or BDF: its version field is {_text(bytes(fixed[:8]))!r}")
    count = _whole(bytes(fixed[252:]), "the number of signals", path, 1) if len(fixed) == 256 else 1
    signals: list[dict[str, bytes]] = [{} for _ in range(count)]
    for name, size in _FIELDS.items():
        for signal in signals:
            signal[name] = file.read(size)
    if file.tell() < 256 * (count + 1):
        raise TelecsError(f"{path}: it ends inside its header, or its number of signals is wrong")
    width = 3 if fixed[0] == 0xFF else 2
    label = f"{'BDF' if width == 3 else 'EDF'} Annotations"
    signals = [signal for signal in signals if _mend(signal, _text(signal["label"]) == label, path)]
    notes = [_text(signal["label"]) == label for signal in signals]
    if all(notes):
        raise TelecsError(f"{path}: it holds {'annotations only, and ' * bool(notes)}no signals")
    duration = _number(bytes(fixed[244:252]))
    if not 0 < duration < math.inf:
        shown = _text(bytes(fixed[244:252]))
        raise TelecsError(f"{path}: its header is damaged: the duration of a data record is {shown!r}")
    records = bytes(fixed[236:244])
    announced = _whole(records, "the number of data records", path) if _text(records) else -1
    fixed[184:192] = b"%-8d" % (256 * (len(signals) + 1))
    fixed[244:256] = _spelled(bytes(fixed[244:252])) + b"%-4d" % len(signals)
    return EdfHeader(
        clean=bytes(fixed) + b"".join(signal[name] for name in _FIELDS for signal in signals),
        size=256 * (count + 1),
        width=width,
        announced=announced,
        duration=duration,
        sizes=[int(signal[_SAMPLES]) * width for signal in signals],
        notes=notes,
    )


def _mend(signal: dict[str, bytes], notes: bool, path: Path) -> bool:
    """Write a signal's numbers as edfio takes them, and return whether it has samples."""
    name = _text(signal["label"])
    samples = _whole(signal[_SAMPLES], f"the number of {_SAMPLES} of signal {name!r}", path, 0)
    signal[_SAMPLES] = b"%-8d" % samples
    if notes:
        signal["label"] = name.encode().ljust(16)
    elif not samples:
        warnings.warn(f"{path}: signal {name!r} has 0 {_SAMPLES}, and is left out", TelecsWarning, 2)
    else:
        for limit in ("minimum", "maximum"):
            field = f"digital {limit}"
            signal[field] = b"%-8d" % _whole(signal[field], f"the {field} of signal {name!r}", path, -(10**7) + 1)
            signal[f"physical {limit}"] = _spelled(signal[f"physical {limit}"])
    return samples > 0
