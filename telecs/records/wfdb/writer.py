"""WFDB records out: whole, or growing while others read them."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from telecs.description import INVALID, Description, Digital
from telecs.errors import TelecsError, file_errors
from telecs.records.output import atomic_output, check_target, draft_of, sync
from telecs.records.recording import CHUNK, MAX_GAP, invalid
from telecs.records.wfdb.header import Checks, format_header, read_header, record_files
from telecs.records.wfdb.samples import pack
from telecs.records.writer import Frame, RecordWriter, as_digital


class WfdbWriter(RecordWriter):
    """Writes the narrowest of formats 16, 24 and 32 that holds every sample beside the code for invalid."""

    def _save(self, *drafts: Path) -> None:
        data, header = drafts
        buffer, frame = self._buffer, self._frame
        reach = max((abs(value) for pair in buffer.ranges if pair for value in pair), default=0)
        fmt = next(bits for bits in (16, 24, 32) if reach < 2 ** (bits - 1))
        checks = Checks(len(frame.counts))
        with data.open("wb") as file:
            for channels in buffer.rows(frame.counts, frame.needed(buffer.lengths)):
                for samples in channels:
                    np.maximum(samples, -(2 ** (fmt - 1)), out=samples)
                checks.add(channels)
                file.write(pack(np.hstack(channels), fmt).data)
        header.write_bytes(format_header(self._description, frame, self.files[0], fmt, buffer.lengths, checks))


class GrowingRecord:
    """A WFDB record that takes samples at any place, in any order, and can be opened while it grows.

    A record that this class left at `path` for the same description, even in a process that was killed, is
    continued. Any other is refused. No file stays open between calls. Samples are stored in format 32, since
    their range is not known beforehand.

    Attributes
    ----------
    files : tuple of Path
        The signal file and the header.
    """

    def __init__(self, path: str | Path, description: Description) -> None:
        self.files = self._data, self._header = record_files(Path(path))
        self._description = description
        self._frame = Frame(description, str(self._header))
        self._width = sum(self._frame.counts)
        self._columns = np.cumsum([0, *self._frame.counts])
        self._announced = 0
        with file_errors(self._header, "write"):
            if self._header.exists():
                self._check_is_ours()
            else:
                check_target(self._data, force=False, protect=())
                self._header.parent.mkdir(parents=True, exist_ok=True)
                # The header comes first, so that a signal file without one is never ours.
                self._announce(1)
            self._data.touch()
            self._frames = self._data.stat().st_size // (4 * self._width)
            with self._data.open("rb+") as file:
                self._extend(file, 1)
        self.flush()

    def put(self, channel: int, first_sample: int, samples: Digital) -> None:
        """Store digital samples from sample `first_sample` of a channel on. Holes read as invalid."""
        samples, count = as_digital(samples), self._frame.counts[channel]
        if first_sample < 0:
            raise ValueError("first_sample must not be negative")
        if not samples.size:
            return
        first, skip = divmod(first_sample, count)
        stop = -(-(first_sample + len(samples)) // count)
        with file_errors(self._data, "write"), self._data.open("rb+") as file:
            self._extend(file, stop)
            frames = self._read(file, first, stop)
            columns = frames[:, self._columns[channel] : self._columns[channel + 1]]
            columns.flat[skip : skip + len(samples)] = samples
            file.seek(4 * self._width * first)
            file.write(frames.data)

    def flush(self) -> None:
        """Bring the header up to date, in one step. This outlasts a killed process but not a power cut."""
        if self._frames != self._announced:
            with file_errors(self._header, "write"):
                self._announce(self._frames)

    def finish(self, lengths: Sequence[int] | None = None) -> None:
        """Fix each channel's length, by default as far as anything was put, and write the checksums."""
        counts = self._frame.counts
        lengths = [self._frames * count for count in counts] if lengths is None else lengths
        total, batch = self._frame.needed(lengths), max(1, CHUNK // self._width)
        checks = Checks(len(counts))
        with file_errors(self._data, "write"):
            with self._data.open("rb+") as file:
                self._extend(file, total)
                for first in range(0, total, batch):
                    frames = self._read(file, first, min(total, first + batch))
                    channels = np.split(frames, self._columns[1:-1], axis=1)
                    ends = [max(0, n - first * count) for n, count in zip(lengths, counts, strict=True)]
                    if any(end < samples.size for end, samples in zip(ends, channels, strict=True)):
                        for end, samples in zip(ends, channels, strict=True):
                            samples.flat[end:] = INVALID
                        file.seek(4 * self._width * first)
                        file.write(frames.data)
                    checks.add(channels)
            sync(self._data)
            with atomic_output(self._header, force=True) as draft:
                draft.write_bytes(self._text(lengths, checks))
            with self._data.open("rb+") as file:
                file.truncate(4 * self._width * total)
        self._frames = self._announced = total

    def _text(self, lengths: Sequence[int], checks: Checks) -> bytes:
        return format_header(self._description, self._frame, self._data, 32, lengths, checks)

    def _announce(self, frames: int) -> None:
        counts, draft = self._frame.counts, draft_of(self._header)
        try:
            draft.write_bytes(self._text([frames * count for count in counts], Checks(len(counts))))
            draft.replace(self._header)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        self._announced = frames

    def _check_is_ours(self) -> None:
        def fixed_fields(text: bytes) -> list[list[bytes]]:
            record, *signals = [line.split() for line in text.splitlines() if line.strip()[:1] not in b"#"]
            return [record[:3] + record[4:], *(fields[:5] + fields[7:] for fields in signals)]

        read_header(self._header)
        ours = self._text(self._frame.counts, Checks(len(self._frame.counts)))
        if fixed_fields(self._header.read_bytes()) != fixed_fields(ours):
            raise TelecsError(f"{self._header}: another record is there already")

    def _read(self, file: BinaryIO, first: int, stop: int) -> Digital:
        file.seek(4 * self._width * first)
        raw = bytearray(file.read(4 * self._width * (stop - first)))
        return np.frombuffer(raw, "<i4").reshape(stop - first, self._width)

    def _extend(self, file: BinaryIO, frames: int) -> None:
        missing = (frames - self._frames) * self._width
        if missing > MAX_GAP:
            raise TelecsError(f"{self._header}: a gap of {missing} samples is over the limit of {MAX_GAP}")
        if missing > 0:
            file.seek(4 * self._width * self._frames)
            for done in range(0, missing, CHUNK):
                file.write(invalid(min(CHUNK, missing - done)).astype("<i4", copy=False).data)
            file.flush()
            self._frames = frames
