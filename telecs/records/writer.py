"""What the writers of all formats share.

Samples wait in a nameless file until the last has come. Only then are their range and length known, and with
them a sample width that clips nothing.
"""

import contextlib
import math
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import IO, Self

import numpy as np

from telecs.annotations import Annotator
from telecs.description import INVALID, Description, Digital
from telecs.errors import TelecsError, TelecsWarning, file_errors
from telecs.records.added_error import AddedError, warn_of_broken_bounds
from telecs.records.annotation_files import annotation_bytes, annotation_files
from telecs.records.disk_array import DiskArray
from telecs.records.output import atomic_outputs, backup_of, is_one_of
from telecs.records.paths import ONE_FILE, with_stem
from telecs.records.recording import CHUNK, MAX_GAP, check_gain, check_rate, excerpt_start, invalid


class Frame:
    """The shortest time in which every channel has a whole number of samples.

    Attributes
    ----------
    fs : float
        Frames a second.
    counts : list of int
        Each channel's samples in a frame.
    """

    def __init__(self, description: Description, label: str) -> None:
        if not description.channels:
            raise TelecsError(f"{label}: there is no channel to write")
        for channel in description.channels:
            check_gain(channel.gain, label)
            if not abs(channel.baseline) < 2**62:
                raise TelecsError(f"{label}: a baseline of {channel.baseline:g} is impossible")
        rates = [check_rate(channel.fs, label) for channel in description.channels]
        ratios = [Fraction(fs / min(rates)).limit_denominator(CHUNK) for fs in rates]
        slowest = math.lcm(*(ratio.denominator for ratio in ratios))
        self.counts = [int(ratio * slowest) for ratio in ratios]
        if sum(self.counts) > CHUNK:
            listing = ", ".join(f"{fs:g}" for fs in sorted(set(rates)))
            raise TelecsError(f"{label}: rates of {listing} Hz do not fit in one file")
        self.fs = min(rates) if slowest == 1 else float(f"{min(rates) / slowest:.15g}")

    def needed(self, lengths: Sequence[int]) -> int:
        """Return the frames that hold channels of these lengths; a record has at least one."""
        return max(1, *(-(-n // count) for n, count in zip(lengths, self.counts, strict=True)))


def as_digital(samples: Digital) -> Digital:
    """Return a copy as int32. Wider integers saturate, so that they neither wrap nor turn invalid."""
    samples = np.asarray(samples)
    if samples.ndim != 1 or (samples.size and samples.dtype.kind not in "iu"):
        raise TypeError("samples must be a one-dimensional array of integers")
    if samples.dtype == np.int32:
        return samples.copy()
    held = np.clip(samples.astype(np.float64), INVALID + 1, 2**31 - 1)
    return np.where(samples == INVALID, INVALID, held).astype(np.int32)


class SampleBuffer:
    """Channels that grow in any order, held in one file with a small index.

    Attributes
    ----------
    lengths : list of int
    ranges : list of (int, int) or None
        Each channel's least and greatest valid sample, as of the last `flush`.
    """

    def __init__(self, file: IO[bytes], channels: int) -> None:
        self.lengths = [0] * channels
        self.ranges: list[tuple[int, int] | None] = [None] * channels
        self._stored = [DiskArray(file, np.int32) for _ in range(channels)]
        self._waiting: list[list[Digital]] = [[] for _ in range(channels)]
        self._load = 0

    def append(self, channel: int, samples: Digital) -> None:
        self._waiting[channel].append(samples)
        self.lengths[channel] += len(samples)
        self._load += len(samples) + 32  # An array's own size counts too.
        if self._load >= CHUNK:
            self.flush()

    def flush(self) -> None:
        for channel, pieces in enumerate(self._waiting):
            if not pieces:
                continue
            samples = np.concatenate(pieces)
            pieces.clear()
            self._stored[channel].append(samples)
            valid = samples[samples != INVALID]
            if valid.size:
                extremes = (int(valid.min()), int(valid.max()), *(self.ranges[channel] or ()))
                self.ranges[channel] = min(extremes), max(extremes)
        self._load = 0

    def read(self, channel: int, first: int, stop: int) -> Digital:
        """Return flushed samples, and invalid ones past the channel's end."""
        samples = self._stored[channel][first:stop]
        return np.concatenate([samples, invalid(stop - first - len(samples))])

    def rows(self, counts: Sequence[int], rows: int) -> Iterator[list[Digital]]:
        """Yield `rows` rows in batches, as an array of shape (rows in the batch, count) for each channel."""
        batch = max(1, CHUNK // sum(counts))
        for a in range(0, rows, batch):
            b = min(rows, a + batch)
            yield [self.read(c, a * count, b * count).reshape(-1, count) for c, count in enumerate(counts)]


class RecordWriter:
    """A record being written, as `create_record` returns it. Use it in a ``with`` block.

    Attributes
    ----------
    files : tuple of Path
        The files that appear when the block ends without an exception.
    """

    _holds_events = False

    def __init__(
        self,
        files: Sequence[Path],
        description: Description,
        force: bool,
        protect: Iterable[Path],
        annotators: Sequence[Annotator] = (),
        exact: bool = False,
        max_errors: Sequence[float | None] = (),
    ) -> None:
        self._label = str(files[-1])
        self._events = [annotator for annotator in annotators if annotator.events and self._holds_events]
        # wfdb calls a record in another format by the whole name of its file.
        stem = files[-1].stem if files[-1].suffix == ".hea" else files[-1].name
        self._beside = {files[-1].with_name(f"{stem}.{a.name}"): a for a in annotators if a not in self._events}
        self._targets = tuple(files)
        self.files = files = (*self._beside, *files)
        self._description, self._protect, self._exact = description, tuple(protect), exact
        self._max_errors = tuple(max_errors) or (None,) * len(description.channels)
        self._backups: dict[Path, Path] = {}
        self._frame = Frame(description, self._label)
        self._prepare()
        with contextlib.ExitStack() as stack:
            outputs = atomic_outputs(files, force=force, protect=self._protect, backups=self._backups)
            self._drafts = stack.enter_context(outputs)
            # Beside the output, because the system's temporary folder may be in memory.
            file = stack.enter_context(tempfile.TemporaryFile(dir=files[-1].parent))
            self._buffer = SampleBuffer(file, len(description.channels))
            self._stack = stack.pop_all()

    def write(self, channel: int, samples: Digital) -> None:
        """Append digital samples to a channel."""
        with file_errors(self._label, "write"):
            self._buffer.append(channel, as_digital(samples))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is not None:
            self._stack.__exit__(kind, error, trace)
            return
        with self._stack:
            self._buffer.flush()
            lengths = self._buffer.lengths
            if self._frame.needed(lengths) * sum(self._frame.counts) - sum(lengths) > MAX_GAP:
                raise TelecsError(f"{self._label}: the channels differ too much in duration to share a file")
            self._save_annotations()
            self._save(*self._drafts[len(self._beside) :])
            self._backups.update({path: backup_of(path) for path in self._outdated_annotations()})
        if self._backups:
            moves = ", ".join(f"{old.name} to {new.name}" for old, new in self._backups.items())
            warnings.warn(f"{self._label}: the earlier annotations are moved aside: {moves}", TelecsWarning, 2)

    def _save_annotations(self) -> None:
        # An excerpt may begin at a note that wfdb could read where it stood before.
        is_excerpt = excerpt_start(self._description.channels)[1] > 0
        for draft, (path, annotator) in zip(self._drafts, self._beside.items(), strict=False):
            draft.write_bytes(annotation_bytes(annotator, self._frame.fs, str(path), recode=is_excerpt))

    def _outdated_annotations(self) -> list[Path]:
        """Return the annotation files that would be overwritten, or would stay from the record that is replaced."""
        record = self._targets[-1]
        drafts = dict(zip(self._beside, self._drafts, strict=False))
        overwritten = [path for path in drafts if path.is_file() and path.read_bytes() != drafts[path].read_bytes()]
        if not record.exists():
            return overwritten
        staying = (*self._protect, *self.files)
        left = [path for path in annotation_files(record, ()) if not is_one_of(path, staying)]
        others = [path for path in with_stem(record.parent, record.stem) if path.suffix.lower() in ONE_FILE]
        if record.suffix != ".hea" and set(others) - {record}:
            # Beside both 100.edf and 100.csv, 100.atr may be the other's.
            left = [path for path in left if path.stem == record.name]
        return overwritten + left

    def _warn_of_broken_bounds(self, added: Sequence[AddedError]) -> None:
        warn_of_broken_bounds(self._label, self._description.channels, self._max_errors, added)

    def _prepare(self) -> None:
        """Refuse a description that the format cannot hold."""

    def _save(self, *drafts: Path) -> None:
        """Write the buffered samples to the temporary files that will become the record's own."""
        raise NotImplementedError
