"""What the writers of all formats share.

Samples wait in a nameless file until the last has come. Only then are their range and length known, and with
them a sample width that clips nothing.
"""

import contextlib
import math
import operator
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np

from telecs.annotations import Annotator
from telecs.description import INVALID, Description, Digital
from telecs.errors import TelecsError, TelecsWarning, file_errors
from telecs.records.added_error import AddedError, warn_of_broken_bounds
from telecs.records.annotation_files import annotation_bytes, annotation_files
from telecs.records.output import Drafts, backup_of, is_one_of
from telecs.records.paths import is_one_file, with_stem
from telecs.records.recording import CHUNK, MAX_GAP, check_gain, check_gaps, check_rate, excerpt_start
from telecs.records.sample_buffer import SampleBuffer

MAX_FILLED = 2**30
"""Invalid samples, over all channels, that may fill gaps in a format that has none: 16 days of 3 leads at 250 Hz."""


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

    def event_fs(self, annotator: Annotator) -> float:
        """Return the rate at which to count events: the frames', or for a sensor's own its first channel's."""
        first_fs = self.fs * self.counts[0]
        return first_fs if math.isclose(annotator.fs, first_fs) else self.fs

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


def _check_skip(count: int) -> int:
    """Return `count` as an int if so many samples can be skipped."""
    if operator.index(count) < 0:
        raise ValueError("count must not be negative")
    return int(count)


def _check_filled(samples: int, label: str) -> None:
    """Refuse to write out this many invalid samples for gaps."""
    if samples > MAX_FILLED:
        cause = f"this format has no gaps, and filling them would take over {MAX_FILLED:,} invalid samples"
        raise TelecsError(f"{label}: {cause}; an .edf file or a WFDB record leaves them out")


class RecordWriter:
    """A record being written, as `create_record` returns it. Use it in a ``with`` block.

    Attributes
    ----------
    files : tuple of Path
        The files that appear when the block ends without an exception. `amend` can change them, and a WFDB record
        with gaps names its segments' files only when the block has ended.
    holds_gaps : bool
        Whether the format leaves out a stretch in which every channel was skipped.
    holds_any_rate : bool
        Whether the format can state a rate that is corrected for a crystal's drift.
    """

    holds_gaps = False
    holds_any_rate = True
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
        self._label, self._targets = str(files[-1]), tuple(files)
        self._protect, self._exact = tuple(protect), exact
        self._max_errors = tuple(max_errors) or (None,) * len(description.channels)
        self._first_frame = Frame(description, self._label)
        self._drafts = Drafts(force, self._protect)
        with contextlib.ExitStack() as stack:
            stack.enter_context(file_errors(self._label, "write"))
            stack.callback(self._drafts.discard)
            self.amend(description, annotators)
            # Beside the output, because the system's temporary folder may be in memory.
            file = stack.enter_context(tempfile.TemporaryFile(dir=files[-1].parent))
            self._buffer = SampleBuffer(file, len(description.channels))
            self._stack = stack.pop_all()

    def write(self, channel: int, samples: Digital) -> None:
        """Append digital samples to a channel."""
        with file_errors(self._label, "write"):
            self._buffer.append(channel, as_digital(samples))

    def skip(self, channel: int, count: int) -> None:
        """Append a gap of `count` invalid samples to a channel.

        Raises
        ------
        TelecsError
            If a channel's gaps pass 366 days in all, or those of a format without `holds_gaps` pass 2**30 samples.
        """
        count = _check_skip(count)
        if not self.holds_gaps:
            _check_filled(sum(self._buffer.skipped) + count, self._label)
        check_gaps(self._buffer.skipped[channel] + count, self._description.channels[channel].fs, self._label)
        with file_errors(self._label, "write"):
            self._buffer.skip(channel, count)

    def amend(self, description: Description, annotators: Sequence[Annotator]) -> None:
        """Replace the description and the annotators, at any time before the block ends.

        The channels must stay the same, though all their rates may be scaled by one factor.

        Raises
        ------
        TelecsError
            If the format cannot hold the description, or an annotator's file may not be written.
        """
        frame, record = Frame(description, self._label), self._targets[-1]
        if frame.counts != self._first_frame.counts:
            raise ValueError("the channels, and the ratios of their rates, must stay the same")
        self._description, self._frame = description, frame
        self._events = [annotator for annotator in annotators if annotator.events and self._holds_events]
        # wfdb calls a record in another format by the whole name of its file.
        stem = record.stem if record.suffix == ".hea" else record.name
        self._beside = {record.with_name(f"{stem}.{a.name}"): a for a in annotators if a not in self._events}
        self.files = (*self._beside, *self._targets)
        self._prepare()
        with file_errors(self._label, "write"):
            self._drafts.of(self.files)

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
            own, outdated = self._choose_files()
            self.files = (*self._beside, *own)
            drafts = self._drafts.of(self.files)
            beside = dict(zip(self._beside, drafts, strict=False))
            self._save_annotations(beside)
            self._save(*drafts[len(beside) :])
            backups = {path: backup_of(path) for path in self._outdated_annotations(beside)}
            self._drafts.publish(self.files, backups, outdated)
        if backups:
            moves = ", ".join(f"{old.name} to {new.name}" for old, new in backups.items())
            warnings.warn(f"{self._label}: the earlier annotations are moved aside: {moves}", TelecsWarning, 2)

    def _save_annotations(self, drafts: dict[Path, Path]) -> None:
        # An excerpt may begin at a note that wfdb could read where it stood before.
        is_excerpt = excerpt_start(self._description.channels)[1] > 0
        for path, annotator in self._beside.items():
            fs = self._frame.event_fs(annotator)
            drafts[path].write_bytes(annotation_bytes(annotator, fs, str(path), recode=is_excerpt))

    def _outdated_annotations(self, drafts: dict[Path, Path]) -> list[Path]:
        """Return the annotation files that would be overwritten, or would stay from the record that is replaced."""
        record = self._targets[-1]
        overwritten = [path for path in drafts if path.is_file() and path.read_bytes() != drafts[path].read_bytes()]
        if not record.exists():
            return overwritten
        staying = (*self._protect, *self.files)
        left = [path for path in annotation_files(record, ()) if not is_one_of(path, staying)]
        others = [path for path in with_stem(record.parent, record.stem) if is_one_file(path)]
        if record.suffix != ".hea" and set(others) - {record}:
            # Beside both 100.edf and 100.csv, 100.atr may be the other's.
            left = [path for path in left if path.stem == record.name]
        return overwritten + left

    def _warn_of_broken_bounds(self, added: Sequence[AddedError]) -> None:
        warn_of_broken_bounds(self._label, self._description.channels, self._max_errors, added)

    def _prepare(self) -> None:
        """Refuse a description that the format cannot hold. It is called again for each that `amend` brings."""

    def _choose_files(self) -> tuple[Sequence[Path], Sequence[Path]]:
        """Return the record's own files, now that its samples are known, and those to delete of the one it replaces."""
        return self._targets, ()

    def _save(self, *drafts: Path) -> None:
        """Write the buffered samples to the temporary files that will become the record's own."""
        raise NotImplementedError
