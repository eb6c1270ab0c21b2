"""pandas' DataFrames and Series, and Parquet files, whose blocks are DataFrames."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from telecs import signatures
from telecs.errors import TelecsError
from telecs.records.disk_array import BLOCK
from telecs.records.libraries import check_size, library_errors, most_unpacked, require
from telecs.records.tables.fields import flatten, read_fields
from telecs.records.tables.frames import read_frames
from telecs.records.text.options import TextOptions
from telecs.records.text.reader import Found

_BLOCK_VALUES = 16 * BLOCK


def is_labelled(value: Any) -> bool:
    """Whether a value is a DataFrame or a Series that has names or times, and so is more than an array."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame | pandas.Series):
        return False
    names = value.columns if value.ndim == 2 else [value.name]
    return _says_something(value.index) or any(isinstance(name, str | tuple) for name in names)


def _says_something(index: Any) -> bool:
    """Unnamed integers may be what is left of the row numbers after a selection."""
    return any(name is not None for name in index.names) or index.dtype.kind in "Mmf"


def read_pandas(value: Any, options: TextOptions, label: str) -> Found:
    frame = value if value.ndim == 2 else value.to_frame("" if value.name is None else value.name)
    step = _rows_at_once(frame.shape[1])
    return _read((frame.iloc[first : first + step] for first in range(0, len(frame), step)), options, label)


def read_parquet(path: Path, options: TextOptions) -> Found:
    what = signatures.PARQUET.name
    require(path, what, "pyarrow")
    import pyarrow.parquet

    def blocks() -> Iterator[Any]:
        with library_errors(path, what), path.open("rb") as raw:
            file = pyarrow.parquet.ParquetFile(raw, buffer_size=2**20, pre_buffer=False)
            groups = [file.metadata.row_group(g) for g in range(file.num_row_groups)]
            values = sum(group.column(c).num_values for group in groups for c in range(group.num_columns))
            check_size(path, f"{what} of its size", 8 * values, most_unpacked(path))
            step = _rows_at_once(values // max(file.metadata.num_rows, 1))
            for batch in file.iter_batches(step, use_threads=False):
                yield batch.to_pandas(use_threads=False)

    return _read(blocks(), options, str(path))


def _rows_at_once(values_in_row: int) -> int:
    return max(1, min(BLOCK, _BLOCK_VALUES // max(values_in_row, 1)))


def _read(blocks: Iterable[Any], options: TextOptions, label: str) -> Found:
    frames = _numbered(blocks)
    first = next(frames, None)
    if first is None or first.empty:
        raise TelecsError(f"{label}: it holds no samples")
    every = itertools.chain([first], frames)
    if any(isinstance(cell, list | tuple | dict | np.ndarray) for cell in first[:20].to_numpy(object).ravel()):
        rows = (pair for frame in every for pair in zip(frame.index, frame.to_dict("records"), strict=True))
        found = read_fields(((line, flatten(fields)) for line, fields in rows), options, label)
    elif options.variable is not None:
        raise TelecsError(f"{label}: it holds one table, so there is nothing for --variable to choose")
    else:
        found = read_frames(every, options, label)
    return replace(found, reading=replace(found.reading, first_line=None))


def _numbered(blocks: Iterable[Any]) -> Iterator[Any]:
    """Yield blocks with their index as a column if it says something, and with their rows numbered from 1."""
    done = 0
    for block in blocks:
        frame = block.infer_objects()
        frame.columns = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
        if _says_something(frame.index):
            names = [str(name or "time") for name in frame.index.names]
            frame = frame.reset_index(names=names, allow_duplicates=True)
        yield frame.set_axis(range(done + 1, done + 1 + len(frame)))
        done += len(frame)
