"""The samples of a record that is being written, which wait in a temporary file until the last has come."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from telecs.description import INVALID, Digital
from telecs.records.disk_array import DiskArray
from telecs.records.recording import CHUNK, invalid


class SampleBuffer:
    """Channels that grow in any order, held in one file with a small index.

    Attributes
    ----------
    lengths, skipped : list of int
        Each channel's samples, and how many of them lie in gaps.
    ranges : list of (int, int) or None
        Each channel's least and greatest valid sample, as of the last `flush`.
    """

    def __init__(self, file: IO[bytes], channels: int) -> None:
        self.lengths, self.skipped = [0] * channels, [0] * channels
        self.ranges: list[tuple[int, int] | None] = [None] * channels
        self._stored = [DiskArray(file, np.int32, fill=INVALID) for _ in range(channels)]
        self._waiting: list[list[Digital]] = [[] for _ in range(channels)]
        self._load = 0

    def append(self, channel: int, samples: Digital) -> None:
        self._waiting[channel].append(samples)
        self.lengths[channel] += len(samples)
        self._load += len(samples) + 32  # An array's own size counts too.
        if self._load >= CHUNK:
            self.flush()

    def skip(self, channel: int, count: int) -> None:
        self._store(channel)
        self._stored[channel].skip(count)
        self.lengths[channel] += count
        self.skipped[channel] += count

    def flush(self) -> None:
        for channel in range(len(self.lengths)):
            self._store(channel)
        self._load = 0

    def _store(self, channel: int) -> None:
        pieces = self._waiting[channel]
        if not pieces:
            return
        samples = np.concatenate(pieces)
        pieces.clear()
        self._stored[channel].append(samples)
        valid = samples[samples != INVALID]
        if valid.size:
            extremes = (int(valid.min()), int(valid.max()), *(self.ranges[channel] or ()))
            self.ranges[channel] = min(extremes), max(extremes)

    def read(self, channel: int, first: int, stop: int) -> Digital:
        """Return flushed samples, and invalid ones past the channel's end."""
        samples = self._stored[channel][first:stop]
        return np.concatenate([samples, invalid(stop - first - len(samples))])

    def rows(self, counts: Sequence[int], rows: int, firsts: Sequence[int] = ()) -> Iterator[list[Digital]]:
        """Yield `rows` rows in batches, as an array of shape (rows in the batch, count) for each channel.

        `firsts` has the sample at which each channel begins, if that is not its first.
        """
        batch = max(1, CHUNK // sum(counts))
        places = list(enumerate(zip(firsts or [0] * len(counts), counts, strict=True)))
        for a in range(0, rows, batch):
            b = min(rows, a + batch)
            yield [self.read(c, first + a * n, first + b * n).reshape(-1, n) for c, (first, n) in places]

    def runs(self, counts: Sequence[int]) -> list[range]:
        """Return the runs of frames in which some channel was not skipped, for frames of `counts` samples."""
        pieces = (
            (first // count, -(-stop // count))
            for stored, count in zip(self._stored, counts, strict=True)
            for first, stop in stored.pieces()
        )
        runs: list[range] = []
        for first, stop in sorted(pieces):
            if runs and first <= runs[-1].stop:
                runs[-1] = range(runs[-1].start, max(stop, runs[-1].stop))
            else:
                runs.append(range(first, stop))
        return runs

    def invalid_runs(self, channel: int) -> DiskArray:
        """Return the first sample and the stop of each run of invalid samples, in turn. Gaps are among them."""
        stored = self._stored[channel]
        runs, valid_until = stored.like(np.int64), 0
        for first, stop in stored.pieces():
            changes = np.flatnonzero(np.diff(stored[first:stop] != INVALID, prepend=False, append=False))
            edges = np.concatenate([[valid_until], first + changes])
            pairs, valid_until = edges[:-1].reshape(-1, 2), int(edges[-1])
            runs.append(pairs[pairs[:, 0] < pairs[:, 1]].ravel())
        if valid_until < len(stored):
            runs.append(np.array([valid_until, len(stored)]))
        return runs
