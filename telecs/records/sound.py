"""WAV and FLAC files in, through soundfile. Integers keep their values, since neither format has a calibration."""

import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import columns_source
from telecs.records.disk_array import BLOCK, FileColumn
from telecs.records.libraries import library_errors
from telecs.records.recording import Source

_FLOATS = {"FLOAT": "float32", "DOUBLE": "float64"}
_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_24": 24, "PCM_32": 32}


def open_sound(path: Path, what: str, units: str | None, gain: float | None) -> Source:
    import soundfile

    with library_errors(path, what), path.open("rb") as raw, soundfile.SoundFile(raw) as file:
        frames, count, fs, subtype, log = file.frames, file.channels, file.samplerate, file.subtype, file.extra_info
    if not frames:
        raise TelecsError(f"{path}: it holds no samples")
    if re.search(r"^data : \d+ \(should be", log, re.MULTILINE):
        warnings.warn(f"{path}: it is shorter than its header says, and is read as far as it goes", TelecsWarning, 2)
    dtype = _FLOATS.get(subtype, "int32")

    def read(channel: int, first: int, stop: int) -> np.ndarray:
        values = np.empty(stop - first, dtype)
        with library_errors(path, what), path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            file.seek(first)
            for at in range(0, len(values), BLOCK):
                size = min(BLOCK, len(values) - at)
                block = file.read(size, dtype, always_2d=True)
                if len(block) < size:
                    raise TelecsError(f"{path}: it ends after {first + at + len(block)} of its {frames} samples")
                values[at : at + size] = block[:, channel]
        # soundfile puts an integer in the highest bits.
        return values if subtype in _FLOATS else values >> (32 - _BITS.get(subtype, 16))

    columns = [FileColumn(np.dtype(dtype), frames, partial(read, channel)) for channel in range(count)]
    return columns_source(columns, fs, str(path), units=units, gain=gain)
