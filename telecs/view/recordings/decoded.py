"""A .tcs file as a source: the stretch that is asked for is decoded then."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from telecs.api.reader import FILE_HOLD, batched
from telecs.errors import prefix_errors
from telecs.quality.metrics_file import heading, is_heading, read_rows
from telecs.receiver.decoder import Decoder, Window, sequencer_of
from telecs.receiver.guide import is_guided
from telecs.receiver.history import HISTORY_SAMPLES
from telecs.receiver.sequencer import Sequencer
from telecs.receiver.settings import DecoderSettings, check_matrices
from telecs.stream import Measured
from telecs.suspect import REMEMBERED_WINDOWS
from telecs.view.recordings.figures import empty_figures, put_rows
from telecs.view.recordings.index import PacketIndex
from telecs.view.recordings.source import Piece, sample_ranges, seconds_of, time_span
from telecs.view.recordings.versions import FileStamp

# A read is widened to whole blocks of so many samples, so that a small pan finds them decoded.
_BLOCK_SAMPLES = 2**15
_READS_KEPT = 4
_WINDOWS_COMPARED = 32


class DecodedStream:
    """A `TraceSource`. It shows the file as it was when it was opened."""

    record = None

    def __init__(self, path: Path, settings: DecoderSettings, jobs: int | None) -> None:
        self._path, self._settings, self._jobs = path, settings, jobs
        self._index = PacketIndex(path)
        self.stream, self.received = self._index.stream, self._index.received
        self.header, self.stamp, self.extents = self.stream.header, self.stream.stamp, self._index.extents()
        self.unshown_s = self._index.losses.lost_s(self.received.origin_s, time_span(self)[0])
        with prefix_errors(str(path)):
            check_matrices(settings, self.header)
        self.figures = empty_figures(self.header, self.extents)
        self._reads: deque[tuple[float, float, list[Piece]]] = deque(maxlen=_READS_KEPT)
        self._settled_s = min(self._index.settled_s, time_span(self)[1])

    @property
    def outdated(self) -> bool:
        with suppress(OSError):
            return FileStamp.of(self._path) != self.stamp
        return True

    def refresh(self, end_s: float) -> float:
        if end_s <= self._settled_s:
            return math.inf
        self._index.finish()
        extents = self._index.extents()
        self.extents = [(first, max(first, stop)) for (first, _), (_, stop) in zip(self.extents, extents, strict=True)]
        changed_s, self._settled_s = self._settled_s, math.inf
        self._reads = deque((read for read in self._reads if read[1] <= changed_s), _READS_KEPT)
        for name in (self._path.with_suffix(".csv"), self._path.with_name("metrics.csv")):
            with suppress(OSError, ValueError):
                self._take_metrics(name)
                break
        for figures, lost, (_, stop) in zip(self.figures, self._index.losses.lost, self.extents, strict=True):
            figures.put_lost(lost, stop)
        return changed_s

    def read(self, start_s: float, end_s: float) -> list[Piece]:
        ranges = sample_ranges(self, start_s, end_s)
        pieces = next((item for start, end, item in self._reads if start <= start_s and end_s <= end), None)
        if pieces is None:
            block_s = seconds_of(self.header, _BLOCK_SAMPLES)
            start = max(math.floor(start_s / block_s) * block_s, time_span(self)[0])
            end = (math.floor(end_s / block_s) + 1) * block_s
            # Without the windows before them, these verdicts stand only until `scan` comes by.
            pieces = self._pieces(list(self._decode(start, end)), replace=False)
            self._reads.append((start, end, pieces))
        return [piece.between(*item) for piece, item in zip(pieces, ranges, strict=True)]

    def scan(self, start_s: float) -> Iterator[list[Piece]]:
        # The verdicts depend on the usual spread of the windows before.
        begin_s = max(start_s - (REMEMBERED_WINDOWS + 1) * min(self.stream.durations), time_span(self)[0])
        firsts = [first for first, _ in sample_ranges(self, start_s, start_s)]
        for batch in batched(self._decode(begin_s, math.inf), len(firsts)):
            wanted = [w for w in batch if w.first_sample + w.digital.size > firsts[w.channel_number]]
            yield self._pieces(wanted, replace=True)

    def _decode(self, start_s: float, end_s: float) -> Iterator[Window]:
        """Yield the windows between two moments, and a sample more on each side."""
        slowest = min(channel.fs for channel in self.header.description.channels)
        start_s, end_s = max(start_s - 1 / slowest, 0), min(end_s, time_span(self)[1]) + 1 / slowest
        decoder = Decoder(self._settings, jobs=self._jobs, start=start_s, end=max(end_s, start_s + 1), hold=FILE_HOLD)
        sequencer_of(decoder).skips_long_gaps = True
        lead_in_s = HISTORY_SAMPLES / slowest * is_guided(self._settings, self.header)
        with prefix_errors(str(self._path)):
            for data in self._index.bytes_between(start_s - lead_in_s, end_s):
                yield from decoder.iter_push(data)
            yield from decoder.iter_close()

    def _pieces(self, windows: Sequence[Window], *, replace: bool) -> list[Piece]:
        """Join each channel's windows, and keep their figures."""
        channels: list[list[Window]] = [[] for _ in self.extents]
        for w in windows:
            first, stop = self.extents[w.channel_number]
            if first <= w.first_sample < stop:
                channels[w.channel_number].append(w)
        pieces = []
        for channel_windows, figures, extent in zip(channels, self.figures, self.extents, strict=True):
            columns = (
                [getattr(w, name) for w in channel_windows] for name in ("index", "lost", "suspect", "error_estimate")
            )
            figures.put(*columns, replace=replace)
            pieces.append(_joined(channel_windows).between(*extent))
        return pieces

    def _take_metrics(self, path: Path) -> None:
        """Take a metrics file's figures until decoding gives them. Raise ValueError if it is not this stream's."""
        if not path.is_file():
            raise ValueError("there is no such file")
        with path.open("rb") as file:
            if not is_heading(file.readline(len(heading()))):
                raise ValueError("it is no metrics file")
            rows = read_rows(file)
        inside = np.zeros(rows.size, np.bool_)
        for number, ((first, stop), sensing) in enumerate(zip(self.extents, self.header.sensings, strict=True)):
            numbered = (first // sensing.window <= rows["window"]) & (rows["window"] < -(-stop // sensing.window))
            inside |= (rows["channel_number"] == number) & numbered
        opening = rows[rows["lost"] == 0][: 4 * _WINDOWS_COMPARED * len(self.extents)]
        if not (inside.all() and self._opening_sizes() <= set(opening[["channel_number", "window", "bits"]].tolist())):
            raise ValueError("it is another stream's")
        put_rows(self.figures, rows)

    def _opening_sizes(self) -> set[tuple[int, int, int]]:
        """Return the channel, number and bits of the first windows."""
        sequencer = Sequencer(start=time_span(self)[0], hold=FILE_HOLD)
        sequencer.skips_long_gaps = True
        data = itertools.chain(self._index.bytes_between(0, math.inf), [None])
        measured = (item for block in data for item in sequencer.push(block) if isinstance(item, Measured))
        return {(m.channel_number, m.number, m.bits) for m in itertools.islice(measured, _WINDOWS_COMPARED)}


def _joined(windows: Sequence[Window]) -> Piece:
    """Return one channel's windows as a piece, with NaN where the decoder has left out a gap."""
    if not windows:
        return Piece(0, np.empty(0))
    first = windows[0].first_sample
    values = np.full(windows[-1].first_sample + windows[-1].digital.size - first, np.nan)
    for w in windows:
        values[w.first_sample - first :][: w.digital.size] = w.physical
    return Piece(first, values)
