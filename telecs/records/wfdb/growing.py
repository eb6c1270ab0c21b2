"""A WFDB record that grows while others read it."""

import operator
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from telecs.description import INVALID, Description, Digital
from telecs.errors import TelecsError, file_errors
from telecs.records.output import atomic_output, check_target, draft_of, sync
from telecs.records.recording import CHUNK, MAX_GAP, invalid
from telecs.records.start import with_start_of
from telecs.records.wfdb.header import Checks, WfdbHeader, format_header, read_header, record_files
from telecs.records.wfdb.scaling import Scaling
from telecs.records.writer import Frame, as_digital


class GrowingRecord:
    """A WFDB record that takes samples at any place, in any order, and can be opened while it grows.

    A record that this class left at `path` for the same description, even in a process that was killed, is
    continued. Any other is refused, though with `any_start` not for its start, which becomes the description's.
    No file stays open between calls. Samples are stored in format 32, since their range is not known beforehand.
    A new record's checksums are kept up to date. Those of a continued one are 0 until `finish` has read it through.

    Attributes
    ----------
    files : tuple of Path
        The signal file and the header.
    """

    def __init__(self, path: str | Path, description: Description, *, any_start: bool = False) -> None:
        self.files = self._data, self._header = record_files(Path(path))
        self._frame = Frame(description, str(self._header))
        self._scaling = Scaling(description, [None] * len(description.channels), str(self._header))
        self._width = sum(self._frame.counts)
        self._columns = np.cumsum([0, *self._frame.counts])
        self._announced, self._changed = 0, False
        self._checks: Checks | None = None
        self._stops = [0] * len(description.channels)  # how far `put` has come
        self._lengths: Sequence[int] | None = None  # what the header says, until more is put
        with file_errors(self._header, "write"):
            if self._header.exists():
                self._lengths = _lengths(read_header(self._header))
                self._check_is_ours(any_start)
            else:
                check_target(self._data, force=False, protect=())
                self._header.parent.mkdir(parents=True, exist_ok=True)
                # The header comes first, so that a signal file without one is never ours.
                self._checks = Checks(len(self._stops))
                self._checks.initial = [INVALID] * len(self._stops)
                self._announce(1)
            self._data.touch()
            self._frames = self._data.stat().st_size // (4 * self._width)
            with self._data.open("rb+") as file:
                self._extend(file, 1)
        if self._lengths and self._frame.needed(self._lengths) != self._frames:
            self._lengths = None
        self.flush()

    def put(self, channel: int, first_sample: int, samples: Digital) -> None:
        """Store digital samples from sample `first_sample` of a channel on. Holes read as invalid."""
        self.put_channels(first_sample, {channel: samples})

    def put_channels(self, first_sample: int, samples: Mapping[int, Digital]) -> None:
        """Do as `put` for channels that share a rate. Their frames are written once, and not once for each."""
        if first_sample < 0:
            raise ValueError("first_sample must not be negative")
        stored = {c: self._scaling.store(c, as_digital(values)) for c, values in samples.items() if len(values)}
        if not stored:
            return
        count = self._frame.counts[min(stored)]
        first, skip = divmod(first_sample, count)
        stop = -(-(first_sample + max(map(len, stored.values()))) // count)
        with file_errors(self._data, "write"), self._data.open("rb+") as file:
            self._extend(file, first)
            frames = np.full((stop - first, self._width), INVALID, "<i4")
            if (held := min(stop, self._frames)) > first:
                frames[: held - first] = self._read(file, first, held)
            changes = {c: self._replace(frames, c, skip, values) for c, values in stored.items()}
            file.seek(4 * self._width * first)
            file.write(frames.data)
        self._frames = max(self._frames, stop)
        self._changed, self._lengths = True, None
        for c, values in stored.items():
            self._stops[c] = max(self._stops[c], first_sample + len(values))
            if self._checks:
                self._checks.sums[c] += changes[c]
                if first_sample == 0:
                    self._checks.initial[c] = int(values[0])

    def get(self, channels: Sequence[int], first_sample: int, stop: int) -> list[Digital]:
        """Return what was put between two samples of channels that share a rate. The rest is invalid."""
        count, batch = self._frame.counts[channels[0]], max(1, CHUNK // self._width)
        first, skip = divmod(first_sample, count)
        found = np.full((len(channels), -(-stop // count) - first, count), INVALID, np.int32)
        with file_errors(self._data, "read"), self._data.open("rb") as file:
            last = min(first + found.shape[1], file.seek(0, os.SEEK_END) // (4 * self._width))
            for top in range(first, last, batch):
                frames = self._read(file, top, min(last, top + batch))
                for values, c in zip(found, channels, strict=True):
                    values[top - first :][: len(frames)] = frames[:, self._columns[c] : self._columns[c + 1]]
        samples = found.reshape(len(channels), -1)[:, skip : skip + stop - first_sample]
        return list(map(self._scaling.restore, channels, samples))

    def redate(self, description: Description) -> None:
        """Take the start of `description`, and whether it is an estimate. The next `flush` or `finish` writes it."""
        self._scaling.description = with_start_of(self._scaling.description, description)
        self._changed = True

    def flush(self) -> None:
        """Bring the header up to date, in one step. This outlasts a killed process but not a power cut."""
        if self._changed or self._frames != self._announced:
            with file_errors(self._header, "write"):
                self._announce(self._frames)

    def finish(self, lengths: Sequence[int] | None = None) -> None:
        """Fix each channel's length, by default as far as anything was put, and write the checksums."""
        lengths = self._lengths_in(self._frames) if lengths is None else list(lengths)
        total = self._frame.needed(lengths)
        with file_errors(self._data, "write"):
            with self._data.open("rb+") as file:
                self._extend(file, total)
                if self._checks is None or any(map(operator.gt, self._stops, lengths)):
                    self._checks, self._stops = self._cut_and_sum(file, lengths), list(lengths)
            sync(self._data)
            with atomic_output(self._header, force=True) as draft:
                draft.write_bytes(self._text(lengths, self._checks))
            with self._data.open("rb+") as file:
                file.truncate(4 * self._width * total)
        self._frames = self._announced = total
        self._changed, self._lengths = False, lengths

    def _replace(self, frames: Digital, channel: int, skip: int, values: Digital) -> int:
        """Put a channel's values into frames, after `skip` samples. Return the change in their sum."""
        own = frames[:, self._columns[channel] : self._columns[channel + 1]]
        samples = own[:, 0] if own.shape[1] == 1 else own.flat  # `flat` takes twenty times as long
        # An invalid sample adds nothing to a checksum of 16 bits, so holes need no counting.
        before = np.add.reduce(samples[skip : skip + len(values)], dtype=np.int64)
        samples[skip : skip + len(values)] = values
        return int(np.add.reduce(values, dtype=np.int64) - before)

    def _lengths_in(self, frames: int) -> Sequence[int]:
        return self._lengths or [frames * count for count in self._frame.counts]

    def _cut_and_sum(self, file: BinaryIO, lengths: Sequence[int]) -> Checks:
        """Make the samples past `lengths` invalid, and return the checksums of the rest."""
        counts, total, batch = self._frame.counts, self._frame.needed(lengths), max(1, CHUNK // self._width)
        checks = Checks(len(counts))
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
        return checks

    def _text(self, lengths: Sequence[int], checks: Checks) -> bytes:
        return format_header(self._scaling, self._frame, self._data, 32, lengths, checks)

    def _announce(self, frames: int) -> None:
        counts, draft = self._frame.counts, draft_of(self._header)
        checks = self._checks or Checks(len(counts))
        try:
            draft.write_bytes(self._text(self._lengths_in(frames), checks))
            draft.replace(self._header)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        self._announced, self._changed = frames, False

    def _check_is_ours(self, any_start: bool) -> None:
        def fixed_fields(text: bytes) -> list[list[bytes]]:
            record, *signals = [line.split() for line in text.splitlines() if line.strip()[:1] not in b"#"]
            start = [] if any_start else record[4:]
            return [record[:3] + start, *(fields[:5] + fields[7:] for fields in signals)]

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


def _lengths(header: WfdbHeader) -> list[int]:
    return [max(0, header.frames * signal.count - signal.short) for signal in header.signals]


def add_checksums(path: Path, description: Description, *, any_start: bool = False) -> None:
    """Finish a record that was left growing without checksums, if its header is still just as it was left.

    With `any_start` the header's start may differ, and becomes the description's.
    """
    data, header = record_files(path)
    frame, found = Frame(description, str(path)), read_header(header)
    channels, lengths = len(frame.counts), _lengths(found)
    if len(lengths) != channels or found.frames != data.stat().st_size // (4 * sum(frame.counts)):
        return
    left = with_start_of(description, found.description) if any_start else description
    scaling = Scaling(left, [None] * channels, str(header))
    if header.read_bytes() == format_header(scaling, frame, data, 32, lengths, Checks(channels)):
        GrowingRecord(path, description, any_start=any_start).finish()
