"""One stream of a Lab Streaming Layer recording, through pyxdf."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from telecs import signatures
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import MAX_COLUMNS
from telecs.records.disk_array import BLOCK, temporary_file
from telecs.records.libraries import library_errors, require
from telecs.records.strings import printable
from telecs.records.tables.frames import read_frames
from telecs.records.text.options import TextOptions
from telecs.records.text.preamble import Preamble
from telecs.records.text.reader import Found

_WHAT = signatures.XDF.name
_NO_TIMES = np.empty(0)


def read_xdf(path: Path, options: TextOptions) -> Found:
    """Read the stream that --variable names, or the only one of numbers, or the only ECG."""
    require(path, _WHAT, "pyxdf")
    # pyxdf's own list of streams fails on a file that is cut short.
    streams = [stream["info"] for stream in _load(path, None, lambda times, values: None)[0]]
    info = _choose(streams, options.variable, path)
    with library_errors(path, _WHAT):
        width, fs, headings = int(_field(info, "channel_count")), float(_field(info, "nominal_srate")), _headings(info)
    if not 0 < width <= MAX_COLUMNS:
        raise TelecsError(f"{path}: its stream has {width} channels, where the limit is {MAX_COLUMNS}")
    dtype = np.float32 if _field(info, "channel_format") == "float32" else np.float64
    preamble = Preamble(rates={fs: 0} if fs else {}, origin="its header")
    with temporary_file() as file:
        _, is_damaged = _load(path, info["stream_id"], lambda times, values: file.write(_rows(times, values)))
        if is_damaged:
            warnings.warn(f"{path}: it is damaged or cut short, and is read as far as it can be", TelecsWarning, 2)
        frames = _frames(file, (headings + [""] * width)[:width], dtype)
        found = read_frames(frames, replace(options, rows="samples"), str(path), preamble)
    others = tuple(f"the stream {_name(other)!r}" for other in streams if other is not info)
    reading = replace(found.reading, first_line=None, left_out=others[:10], form=f"the stream {_name(info)!r}")
    return replace(found, reading=reading)


def _load(path: Path, number: int | None, take: Callable[[Any, Any], object]) -> tuple[list[Any], bool]:
    """Give `take` each chunk of a stream, or of all. Return the streams without samples, and whether it met damage."""
    import pyxdf

    failures: list[OSError] = []
    empty: dict[int, Any] = {}

    def on_chunk(values: Any, times: np.ndarray, header: Any, stream: int) -> tuple[Any, Any, Any]:
        try:
            take(times, values)
        except OSError as error:  # pyxdf would take a full disk for damage
            failures[:] = [error]
        if stream not in empty:
            empty[stream] = values[:0].copy()
        return empty[stream], _NO_TIMES, header

    with library_errors(path, _WHAT), _logged_errors() as errors, path.open("rb") as file:
        streams, _ = pyxdf.load_xdf(
            file, number, on_chunk=on_chunk, synchronize_clocks=False, dejitter_timestamps=False
        )
    if failures:
        raise failures[0]
    return streams, bool(errors)


@contextmanager
def _logged_errors() -> Iterator[set[int]]:
    """pyxdf logs damage and goes on. Keep that from the terminal, and yield the levels of what it logged."""
    logger, levels = logging.getLogger("pyxdf.pyxdf"), set[int]()

    def note(record: logging.LogRecord) -> bool:
        levels.update([record.levelno] if record.levelno >= logging.ERROR else [])
        return False

    logger.addFilter(note)
    try:
        yield levels
    finally:
        logger.removeFilter(note)


def _children(node: Any, tag: str) -> list[Any]:
    return node.get(tag, []) if isinstance(node, dict) else []


def _field(node: Any, tag: str) -> str:
    return next((printable(text) for text in _children(node, tag) if isinstance(text, str)), "")


def _name(info: Any) -> str:
    return _field(info, "name")


def _choose(streams: list[Any], wanted: str | None, path: Path) -> Any:
    numeric = [info for info in streams if _field(info, "channel_format") != "string"]
    if not numeric:
        raise TelecsError(f"{path}: it has no stream of numbers")
    if wanted is None:
        ecgs = [info for info in numeric if _field(info, "type").upper() in ("ECG", "EKG")]
        chosen = numeric if len(numeric) == 1 else ecgs
    else:
        chosen = [info for info in numeric if wanted in (_name(info), str(info["stream_id"]))]
    if len(chosen) == 1:
        return chosen[0]
    listing = ", ".join(f"{_name(info)} (or {info['stream_id']})" for info in numeric[:20])
    cause = "it has several streams" if wanted is None or chosen else f"it has no stream {wanted!r}"
    raise TelecsError(f"{path}: {cause}; give --variable one of {listing}")


def _headings(info: Any) -> list[str]:
    lists = [channels for desc in _children(info, "desc") for channels in _children(desc, "channels")]
    channels = [channel for listed in lists for channel in _children(listed, "channel")]
    return [f"{_field(channel, 'label')} [{_field(channel, 'unit')}]" for channel in channels]


@np.errstate(invalid="ignore")
def _rows(times: np.ndarray, values: np.ndarray) -> bytes:
    return np.column_stack([times, values]).astype(np.float64).tobytes()


def _frames(file: IO[bytes], headings: list[str], dtype: type) -> Iterator[Any]:
    import pandas as pd

    file.seek(0)
    done, width = 0, 1 + len(headings)
    while data := file.read(8 * width * min(BLOCK, 16 * BLOCK // width)):
        rows = np.frombuffer(data).reshape(-1, width)
        frame = pd.DataFrame(rows[:, 1:].astype(dtype), range(done + 1, done + 1 + len(rows)), headings)
        frame.insert(0, "time [s]", rows[:, 0], allow_duplicates=True)
        done += len(rows)
        yield frame
