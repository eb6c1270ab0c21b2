"""The files of a record with gaps: a segment for each run of frames, behind a layout segment.

Only a record with a layout segment may have null segments, and its signals are then matched by name.
"""

import contextlib
import itertools
import os
import re
import warnings
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path

from telecs.errors import TelecsError
from telecs.records.wfdb.header import WfdbHeader, read_header

# The WFDB library takes 50 characters for a segment's name.
_LONGEST_PREFIX = 36


def _prefix(data: Path) -> str:
    name = data.stem
    return name if len(name) <= _LONGEST_PREFIX else f"{name[: _LONGEST_PREFIX - 9]}-{zlib.crc32(name.encode()):08x}"


def segment_files(data: Path, segments: int, replaceable: Collection[Path]) -> list[Path]:
    """Return each segment's signal file and header, and then the layout's header, in place of the signal file `data`.

    If one of the names belongs to a file that is not `replaceable`, all get another.
    """
    endings = [f"{number:04}{suffix}" for number in range(1, segments + 1) for suffix in (".dat", ".hea")]
    prefixes = (_prefix(data) + f"_{number}" * (number > 1) for number in itertools.count(1))
    choices = ([data.with_name(f"{prefix}_{ending}") for ending in (*endings, "layout.hea")] for prefix in prefixes)
    return next(files for files in choices if all(path in replaceable or not os.path.lexists(path) for path in files))


def own_files(data: Path, header: Path) -> list[Path]:
    """Return the files that an existing header lists and that have the names which we would give them.

    A header may also list other records as its segments, which are not its own.
    """
    record = _header_at(header)
    if record is None:
        return []
    files = _named_signal_file(record, data)
    for name in dict(record.segments):
        if re.fullmatch(rf"{re.escape(_prefix(data))}(_\d+)?_(\d{{4,}}|layout)", name):
            path = data.with_name(f"{name}.hea")
            if segment := _header_at(path):
                files += [path, *_named_signal_file(segment, path.with_suffix(".dat"))]
    return files


def _header_at(path: Path) -> WfdbHeader | None:
    with contextlib.suppress(OSError, TelecsError), warnings.catch_warnings(action="ignore"):
        return read_header(path) if path.is_file() else None
    return None


def _named_signal_file(header: WfdbHeader, data: Path) -> list[Path]:
    return [data] if data.is_file() and any(signal.file == data.name for signal in header.signals) else []


def segment_lines(layout: str, names: Sequence[str], runs: Sequence[range], frames: int) -> list[str]:
    """Return the lines that list the segments of a record of `frames` frames, with a null segment for each gap."""
    segments, done = [], 0
    for name, run in zip(names, runs, strict=True):
        segments += [("~", run.start - done), (name, len(run))]
        done = run.stop
    segments.append(("~", frames - done))
    return [f"{layout} 0", *(f"{name} {length}" for name, length in segments if length)]
