"""WFDB headers, read and written.

wfdb's own parser drops every byte that is not ASCII, so that µV becomes V, and gives up on a whole record over
a malformed date.
"""

import datetime as dt
import json
import re
import warnings
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from telecs.description import Channel, Description
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.recording import CHUNK, check_gain, check_rate
from telecs.records.start import START_WORD, start_words, with_start_words
from telecs.records.strings import open_text, plain, printable
from telecs.records.wfdb.samples import WIDTHS
from telecs.records.wfdb.scaling import Scaling
from telecs.records.writer import Frame

_LARGEST = 2**24
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\(([^)]+)\))?(?:/(.*))?")
_CLOCK = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+)(?:[.,](\d*))?")
# A comment of this form keeps what a signal line cannot.
_NOTE = re.compile(r"telecs signal (\d{1,6}): (\{.*\})")
_START = "telecs start time: "
_START_NOTE = re.compile(f"{_START}({START_WORD})(?:, ({START_WORD}))?")


@dataclass(frozen=True, kw_only=True)
class Signal:
    """A signal line. `short` is the number of samples by which the signal ends before the last frame does.

    `shift` is added to the stored samples, and `channel` describes the sums.
    """

    channel: Channel
    file: str
    fmt: int
    count: int
    skew: int
    offset: int
    initial: int
    short: int = 0
    shift: int = 0


@dataclass(frozen=True, kw_only=True)
class WfdbHeader:
    """A header. `frames` is 0 where it gives no length; `segments` are names and frames."""

    description: Description
    fs: float
    frames: int
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]


def read_header(path: Path) -> WfdbHeader:
    """Parse a header file."""
    with open_text(path.open("rb")) as file:
        text = file.read(_LARGEST)
    lines = [(n, line.strip(" \t\xa0\x1a\0\ufeff")) for n, line in enumerate(text.split("\n"), 1)]
    comments = [line.strip(" \t#") for _, line in lines if line.startswith("#")]
    lines = [(n, line) for n, line in lines if line.strip() and not line.startswith("#")]
    if not lines or len(text) == _LARGEST:
        raise TelecsError(f"{path}: it is not a WFDB header, being {'too large' if lines else 'empty'}")
    signals, segments = [], []
    number, line = lines[0]
    try:
        name, count, *rest = line.split()
        fs = check_rate(float(rest[0].partition("/")[0]) if rest else 250, str(path))
        frames = _natural(rest[1]) if len(rest) > 1 else 0
        # Some programs write a folder before the record's name, where "/" should give the number of segments.
        parts = name.rpartition("/")[2] if "/" in name else ""
        segmented = parts.isdecimal() and not any("." in line.split()[0] for _, line in lines[1:2])
        expected = _natural(parts if segmented else count)
        for number, line in lines[1 : 1 + expected]:  # noqa: B007
            if segmented:
                segment, length = line.split()[:2]
                segments.append((segment, _natural(length)))
            else:
                signals.append(_signal(line, fs, str(path)))
    except TelecsError:
        raise
    except ValueError:
        raise TelecsError(f"{path}: line {number} is not valid in a WFDB header: {line[:60]!r}") from None
    if len(lines) <= expected:
        raise TelecsError(f"{path}: it announces {expected} signals or segments, and lists {len(lines) - 1}")
    if sum(signal.count for signal in signals) > CHUNK:
        raise TelecsError(f"{path}: a frame has more than {CHUNK} samples")
    for note in filter(None, map(_NOTE.fullmatch, comments)):
        if int(note[1]) < len(signals):
            signals[int(note[1])] = _with_note(signals[int(note[1])], int(note[1]), note[2])
    time, date = _start(rest[2:4], path)
    description = Description(
        channels=tuple(signal.channel for signal in signals),
        start_time=time,
        start_date=date,
        comments=tuple(comment for comment in comments if not _NOTE.fullmatch(comment)),
    )
    description = without_start_comment(description)
    return WfdbHeader(description=description, fs=fs, frames=frames, signals=tuple(signals), segments=tuple(segments))


def with_start_comment(description: Description) -> tuple[str, ...]:
    """Return the comments, behind one that gives the start's zone and says if it is an estimate."""
    words = start_words(description)
    others = (comment for comment in description.comments if not _START_NOTE.fullmatch(printable(comment).strip(" #")))
    return (*[_START + ", ".join(words)] * bool(words), *others)


def without_start_comment(description: Description) -> Description:
    """Move what that comment says from the comments to the start."""
    notes = {comment: note for comment in description.comments if (note := _START_NOTE.fullmatch(comment))}
    others = tuple(comment for comment in description.comments if comment not in notes)
    words = (word for note in notes.values() for word in note.groups(""))
    return with_start_words(replace(description, comments=others), words)


def _natural(text: str) -> int:
    if not 0 <= int(text) < 2**48:
        raise ValueError(text)
    return int(text)


def _signal(line: str, fs: float, label: str) -> Signal:
    fields = line.split(maxsplit=8)
    file, storage = fields[:2]
    # Fields may be left out from the right, and the name then follows the last one given.
    numeric = 2
    if len(fields) > 2 and re.match(r"[-+.\d]", fields[2]):
        numeric = 3
        while numeric < min(8, len(fields)) and re.fullmatch(r"[-+]?\d{1,18}", fields[numeric]):
            numeric += 1
    name = "".join(line.split(maxsplit=numeric)[numeric:])
    stored, scale = _FORMAT.fullmatch(storage), _GAIN.fullmatch(fields[2] if numeric > 2 else "0")
    if not stored or not scale or "\0" in file or (numeric < 8 and re.match(r"[-+−]?[\d.,]+(\s|$)", name)):
        raise ValueError(line)
    fmt, count, skew, offset = (_natural(group or "0") for group in stored.groups())
    if fmt not in WIDTHS:
        raise TelecsError(f"{label}: {fmt} is not a WFDB sample format")
    numbers = [int(field) for field in fields[3:numeric]]
    bits, zero = [*numbers, 0, 0][:2]
    baseline = float(scale[2] or zero)
    if not (0 <= bits <= 64 and abs(zero) <= 2**31 and abs(baseline) < 2**62):
        raise ValueError(line)
    channel = Channel(
        fs=fs * (count or 1),
        name=name,
        units=scale[3] or "mV",
        gain=check_gain(float(scale[1]) or 200.0, label),
        baseline=baseline,
        resolution=min(bits, 32) or WIDTHS[fmt],
        adc_zero=zero,
    )
    initial = numbers[2] if len(numbers) > 2 else zero
    return Signal(channel=channel, file=file, fmt=fmt, count=count or 1, skew=skew, offset=offset, initial=initial)


def _start(fields: Sequence[str], path: Path) -> tuple[dt.time | None, dt.date | None]:
    time = date = None
    try:
        if fields:
            clock = _CLOCK.fullmatch(fields[0])
            if not clock:
                raise ValueError(fields[0])
            hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
            time = dt.time(hour, minute, second, int((clock[4] or "").ljust(6, "0")[:6]))
        # The WFDB library itself writes 0/0/0 for an unknown date.
        if len(fields) > 1 and fields[1].strip("0/"):
            date = dt.datetime.strptime(fields[1], "%d/%m/%Y").date()
    except (ValueError, OverflowError):
        what, text = ("time", fields[0]) if time is None else ("date", fields[1])
        warnings.warn(f"{path}: the start {what} {text!r} is malformed, and is left out", TelecsWarning, 2)
    return time, date


def _with_note(signal: Signal, number: int, text: str) -> Signal:
    """Apply the parts of a note that still agree with the signal line, which a person may have edited."""
    try:
        note = json.loads(text)
    except (ValueError, RecursionError):
        return signal
    channel, short = signal.channel, note.get("short")
    if isinstance(name := note.get("name"), str) and channel.name in (plain(name), _numbered(plain(name), number)):
        channel = replace(channel, name=name)
    for key, kind, written in (("units", str, _units), ("baseline", float, np.rint)):
        if isinstance(note.get(key), kind) and written(note[key]) == getattr(channel, key):
            channel = replace(channel, **{key: note[key]})
    # The samples and the baseline move together, so no shift changes a physical value.
    if isinstance(shift := note.get("shift"), int) and abs(shift) <= 2**32 and abs(channel.adc_zero + shift) <= 2**32:
        channel = replace(channel, baseline=channel.baseline + shift, adc_zero=channel.adc_zero + shift)
        signal = replace(signal, shift=shift)
    return replace(signal, channel=channel, short=short if isinstance(short, int) and short > 0 else 0)


def _numbered(name: str, number: int) -> str:
    return f"{name} (signal {number})".lstrip()


def _distinct(names: Sequence[str]) -> list[str]:
    """Add its number to each name that would not tell its signal from the others."""
    uses = Counter(names)
    unclear = (not name or uses[name] > 1 or re.search(r"\(signal \d+\)$", name) for name in names)
    return [_numbered(names[c], c) if is_unclear else names[c] for c, is_unclear in enumerate(unclear)]


def _units(units: str) -> str:
    # No units would read as mV.
    return re.sub(r"[^\w^?%/-]", "_", plain(units)) or "NU"


def record_files(path: Path) -> tuple[Path, Path]:
    """Return the signal file and the header of the record that is to be written at `path`."""
    stem = path.stem if path.suffix.lower() in (".hea", ".dat") else path.name
    if stem in ("", ".."):
        raise TelecsError(f"{path}: it is a folder, where the name of a record is needed")
    name = re.sub(r"[^\w-]", "_", plain(stem))
    if name != stem:
        # wfdb opens a header of any name, but the names inside must be plain. The CRC keeps them distinct.
        name += f"-{zlib.crc32(stem.encode(errors='backslashreplace')):08x}"
    return path.with_name(name + ".dat"), path.with_name(stem + ".hea")


class Checks:
    """Each signal's first value and checksum, gathered from frames as they are stored."""

    def __init__(self, channels: int) -> None:
        self.initial: list[int] = []
        self.sums = [0] * channels

    def add(self, channels: Sequence[np.ndarray]) -> None:
        self.initial = self.initial or [int(samples.flat[0]) for samples in channels]
        for c, samples in enumerate(channels):
            self.sums[c] += int(samples.sum(dtype=np.int64))


def format_header(
    scaling: Scaling, frame: Frame, data: Path, fmt: int, lengths: Sequence[int], checks: Checks
) -> bytes:
    """Return the header of a record whose signals are all in the file `data`."""
    description, frames = scaling.description, frame.needed(lengths)
    signals, notes = signal_lines(scaling, frame, data.name, fmt, lengths, checks)
    return header_bytes(
        record_line(data.stem, description, frame, frames), *signals, *comment_lines(description), *notes
    )


def header_bytes(*lines: str) -> bytes:
    return "".join(line + "\n" for line in lines).encode()


def record_line(name: str, description: Description, frame: Frame, frames: int) -> str:
    line = f"{name} {len(frame.counts)} {np.format_float_positional(frame.fs, trim='-')} {frames}"
    if description.start_time or description.start_date:
        line += " " + (description.start_time or dt.time()).replace(tzinfo=None).isoformat()
    if date := description.start_date:
        line += f" {date.day:02}/{date.month:02}/{date.year:04}"
    return line


def comment_lines(description: Description) -> list[str]:
    comments = (printable(comment).strip(" #") for comment in with_start_comment(description))
    return [f"# {comment}" for comment in comments if not _NOTE.fullmatch(comment)]


def signal_lines(
    scaling: Scaling, frame: Frame, file: str, fmt: int, lengths: Sequence[int], checks: Checks, distinct: bool = False
) -> tuple[list[str], list[str]]:
    """Return the signal lines, and the notes of what they cannot hold. With `distinct`, no two have the same name."""
    channels, frames = scaling.description.channels, frame.needed(lengths)
    names = [plain(channel.name) for channel in channels]
    names = _distinct(names) if distinct else names
    lines, notes = [], []
    for c, (channel, name, count) in enumerate(zip(channels, names, frame.counts, strict=True)):
        units, baseline = _units(channel.units), round(channel.baseline)
        lines.append(
            f"{file} {fmt}{f'x{count}' if count > 1 else ''} {float(channel.gain)!r}({baseline})/{units} "
            f"{channel.resolution} {channel.adc_zero} {checks.initial[c] if checks.initial else 0} "
            f"{(checks.sums[c] + 2**15) % 2**16 - 2**15} 0 {name}".rstrip()
        )
        pairs: dict[str, tuple[Any, Any]] = {
            "name": (channel.name, name),
            "units": (channel.units, units),
            "baseline": (float(channel.baseline), baseline),
            "short": (int(frames * count - lengths[c]), 0),
            "shift": (scaling.shifts[c] if scaling.divisors[c] == 1 else 0, 0),
        }
        if note := {key: true for key, (true, written) in pairs.items() if true != written}:
            notes.append(f"# telecs signal {c}: {json.dumps(note)}")
    return lines, notes
