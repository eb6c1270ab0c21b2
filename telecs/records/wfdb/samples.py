"""The sample formats of WFDB signal files.

wfdb's reader returns other values from the middle of a format 8 file than from its start, and cannot give
format 61 as digital values, so files are unpacked here. The tests hold every format to wfdb's whole-file read.
"""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from telecs.description import INVALID, Digital
from telecs.errors import TelecsError
from telecs.records.recording import CHUNK

WIDTHS = {0: 16, 8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
WIDTHS |= {508: 8, 516: 16, 524: 24}
"""Bits a sample. Format 0 has no samples, and those from 508 on are FLAC."""

_PLAIN = {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}
# The bytes needed for the first, second, ... sample of a packed group.
_PACKED = {212: (2, 3), 310: (2, 4, 4), 311: (2, 3, 4)}


def narrowest_format(reach: int) -> int:
    """Return the first of formats 16, 24 and 32 that holds samples of this size beside the code for invalid."""
    return next(bits for bits in (16, 24, 32) if reach < 2 ** (bits - 1))


def _group(fmt: int) -> tuple[int, ...]:
    return _PACKED.get(fmt, (WIDTHS[fmt] // 8,))


def unpack(raw: bytes, fmt: int) -> Digital:
    """Return the values stored in whole groups of bytes."""
    if fmt in _PLAIN:
        values = np.frombuffer(raw, _PLAIN[fmt]).astype(np.int32)
        return values - np.int32(2 ** (WIDTHS[fmt] - 1)) if fmt in (80, 160) else values
    if fmt == 310:
        a, b = np.frombuffer(raw, "<u2").astype(np.int32).reshape(-1, 2).T
        parts = [a >> 1, b >> 1, a >> 11 | b >> 11 << 5]
    elif fmt == 311:
        word = np.frombuffer(raw, "<i4")
        parts = [word, word >> 10, word >> 20]
    else:
        a, b, c = np.frombuffer(raw, np.uint8).reshape(-1, 3).T.astype(np.int32, order="C")
        parts = [a | b << 8, c | b >> 4 << 8] if fmt == 212 else [a | b << 8 | c << 16]
    values = np.stack(parts, axis=1).ravel()
    # Shifting up and down drops the neighbours' bits and extends the sign.
    values <<= 32 - WIDTHS[fmt]
    values >>= 32 - WIDTHS[fmt]
    return values


def pack(values: Digital, bits: int) -> np.ndarray:
    """Return rows of values as rows of little-endian bytes, at 16, 24 or 32 bits a value."""
    if bits != 24:
        return values.astype(f"<i{bits // 8}", order="C").view(np.uint8)
    whole = values.astype("<i4", order="C").view(np.uint8)
    return np.ascontiguousarray(whole.reshape(len(values), -1, 4)[:, :, :3]).reshape(len(values), -1)


class SignalFile:
    """A file of interleaved signals, with `counts` samples of each in a frame, and `frames` whole frames."""

    def __init__(self, path: Path, fmt: int, offset: int, counts: Sequence[int], initial: Sequence[int]):
        self._path, self._fmt, self._offset, self._counts = path, fmt, offset, counts
        self._initial = list(initial)
        self._known = (0, self._initial)
        if fmt > 500:
            with self._flac() as sound:
                if sound.channels != len(counts) or len(set(counts)) > 1:
                    raise TelecsError(f"{path}: its FLAC channels are not those of its header")
                self.frames = max(0, _decodable(sound) - offset) // counts[0]
        else:
            group = _group(fmt)
            whole, rest = divmod(max(0, path.stat().st_size - offset), group[-1])
            self.frames = (whole * len(group) + sum(size <= rest for size in group)) // sum(counts)

    def read(self, first: int, stop: int) -> list[Digital]:
        """Return each signal's samples in frames `first` up to `stop`."""
        if self._fmt == 8:
            return self._integrate(first, stop)
        signals = self._read_flac(first, stop) if self._fmt > 500 else self._read_stored(first, stop)
        for samples in signals:
            samples[samples == -(2 ** (WIDTHS[self._fmt] - 1))] = INVALID
        return signals

    def _read_stored(self, first: int, stop: int) -> list[Digital]:
        group, width = _group(self._fmt), sum(self._counts)
        groups_before, skip = divmod(first * width, len(group))
        wanted = (stop - first) * width
        size = -(-(skip + wanted) // len(group)) * group[-1]
        with self._path.open("rb") as file:
            file.seek(self._offset + groups_before * group[-1])
            raw = file.read(size)
        if len(raw) < size - group[-1] + group[(skip + wanted - 1) % len(group)]:
            raise TelecsError(f"{self._path}: it became shorter while it was being read")
        frames = unpack(raw.ljust(size, b"\0"), self._fmt)[skip : skip + wanted].reshape(-1, width)
        return [part.ravel() for part in np.split(frames, np.cumsum(self._counts)[:-1], axis=1)]

    def _integrate(self, first: int, stop: int) -> list[Digital]:
        """Sum format 8's differences, from where the last read began if that is not too late."""
        place, levels = self._known if self._known[0] <= first else (0, self._initial)
        batch = max(1, CHUNK // sum(self._counts))
        for a in range(place, first, batch):
            steps = self._read_stored(a, min(first, a + batch))
            levels = [level + int(step.sum()) for level, step in zip(levels, steps, strict=True)]
        self._known = (first, levels)
        pairs = zip(levels, self._read_stored(first, stop), strict=True)
        return [(level + step.cumsum(dtype=np.int64)).astype(np.int32) for level, step in pairs]

    def _read_flac(self, first: int, stop: int) -> list[Digital]:
        count = self._counts[0]
        with self._flac() as sound:
            sound.seek(self._offset + first * count)
            values = sound.read((stop - first) * count, dtype="int32", always_2d=True)
            values >>= {"PCM_S8": 24, "PCM_16": 16}.get(sound.subtype, 8)
        if len(values) < (stop - first) * count:
            raise TelecsError(f"{self._path}: its FLAC data is damaged")
        return [column.copy() for column in values.T]

    @contextlib.contextmanager
    def _flac(self) -> Iterator[Any]:
        import soundfile

        try:
            with self._path.open("rb") as file, soundfile.SoundFile(file) as sound:
                yield sound
        except soundfile.SoundFileError as error:
            raise TelecsError(f"{self._path}: its FLAC data is damaged") from error


def _decodable(sound: Any) -> int:
    """Return the samples that a FLAC file really has: one that was cut still announces them all."""
    import soundfile

    def reaches(count: int) -> bool:
        # A failed seek leaves the decoder unusable, so each try has its own.
        try:
            with soundfile.SoundFile(sound.name.name) as trial:
                trial.seek(count - 1)
                return len(trial.read(1)) == 1
        except soundfile.SoundFileError:
            return False

    good, bad = 0, sound.frames
    if reaches(bad):
        return int(bad)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if reaches(middle) else (good, middle)
    return good
