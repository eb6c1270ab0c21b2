"""One open recording, and its answers to the page."""

import math
import threading
from typing import Any

import numpy as np

from telecs.api.reference import Reference
from telecs.quality.metrics import Floats
from telecs.records.recording import excerpt_start
from telecs.view.channels import describe, packed
from telecs.view.recordings.annotated import AnnotationReader
from telecs.view.recordings.bound import Bound
from telecs.view.recordings.envelope import Bins
from telecs.view.recordings.figures import WindowState, runs
from telecs.view.recordings.source import Piece, TraceSource, sample_ranges, time_span
from telecs.view.recordings.summary import Summary
from telecs.view.recordings.times import describe_clock
from telecs.view.recordings.verdicts import nearest_suspect, stretches
from telecs.view.recordings.versions import Version

MOST_POINTS = 4096
_POINTS_OF_ALL_CHANNELS = 2**16
# Up to this many samples for each point, the samples themselves are sent.
_UNBINNED = 4
# The samples that are read for one answer: where the envelopes would do as well, and where they are too coarse.
_READ_SAMPLES, _MOST_READ_SAMPLES = 2**18, 2**22
# A short recording's overview comes with the first answer.
_OVERVIEW_WAIT_S = 0.05


class Traces:
    """Used by one thread. Times are seconds from the start of the stream."""

    def __init__(self, name: str, source: TraceSource, reference: Reference | None, version: Version) -> None:
        self._name, self.source, self._reference, self.version = name, source, reference, version
        self._bound, self._annotations = Bound(source), AnnotationReader(source, reference)
        self._channels = source.header.description.channels
        self._reading = threading.Lock()
        names = ("rebuilt", "original", "difference") if reference else ("rebuilt",)
        self._summary = Summary(source, self._series, names, version)

    def close(self) -> None:
        self._summary.close()

    def describe(self) -> dict[str, Any]:
        description = self.source.header.description
        began = (description.start_date, description.start_time)
        return self._state() | {
            "name": self._name,
            "version": self.version.text,
            "topic": self.source.received.topic,
            "sensor": self.source.received.sensor,
            "excerpt": excerpt_start(self._channels)[0],
            "began": " ".join(str(part) for part in began if part is not None),
            "channels": list(map(describe, self._channels, self.source.header.max_errors)),
            "reference": self._reference is not None,
            "span": time_span(self.source),
        }

    def between(self, start_s: float, end_s: float, points: int, first_s: float | None = None) -> dict[str, Any]:
        """Return every channel's trace, with `points` or a few times more. What follows `first_s` is most urgent."""
        self._refresh(end_s)
        answer = self._traces(start_s, end_s, points, first_s)
        annotations = self._annotations.current().between(start_s, end_s)
        return answer | {"annotations": annotations, "annotated": self._annotations.is_read}

    def overview(self, points: int) -> dict[str, Any]:
        """Return what is known by now of the whole recording, with its totals."""
        self._refresh(math.inf)
        self._summary.fill()
        self._summary.wait(_OVERVIEW_WAIT_S)
        start_s, end_s = time_span(self.source)
        ranges, pending = list(self.source.extents), self._summary.pending(start_s, end_s)
        bins = [
            {"rebuilt": named["rebuilt"].between(*r)} for named, r in zip(self._summary.envelopes, ranges, strict=True)
        ]
        if not (pending or self.source.stream.is_read):
            pending = [(min(max(self.source.stream.reach_s, start_s), end_s), end_s)]
        annotations = self._annotations.current()
        answer = self._answer(bins, ranges, self._steps(end_s - start_s, points, unbinned=1), pending)
        answer |= self._state() | annotations.overview(points)
        return answer | {
            "suspect": len(stretches(self.source, WindowState.SUSPECT)),
            "lost_s": self.source.unshown_s + float(np.diff(stretches(self.source, WindowState.LOST)).sum()),
            "assessed": self._is_assessed(),
            "faults": [*self.source.stream.faults(), *annotations.faults, *filter(None, [self._summary.fault])],
        }

    def suspect(self, seconds: float, *, backwards: bool) -> dict[str, Any]:
        self._refresh(math.inf)
        return nearest_suspect(self.source, seconds, backwards=backwards) | {"assessed": self._is_assessed()}

    def event(self, seconds: float, *, backwards: bool) -> dict[str, Any]:
        self._refresh(math.inf)
        while not self.source.stream.is_read:
            self._refresh(math.inf)
        return self._annotations.current().nearest(seconds, backwards=backwards)

    def _traces(self, start_s: float, end_s: float, points: int, first_s: float | None) -> dict[str, Any]:
        ranges = sample_ranges(self.source, start_s, end_s)
        steps = self._steps(end_s - start_s, points)
        samples = sum(stop - first for first, stop in ranges)
        coarse = all(map(int.__ge__, steps, self._bin_steps()))
        pending = self._summary.pending(start_s, end_s)
        if (coarse and not pending) or samples > (_READ_SAMPLES if coarse else _MOST_READ_SAMPLES):
            self._summary.fill([(first_s or start_s, end_s), (start_s, end_s)])
            return self._answer(self._summarised(ranges), ranges, steps, pending)
        with self._summary.pause:
            pieces = self.source.read(start_s, end_s) if samples else [Piece(first, np.empty(0)) for first, _ in ranges]
        pieces = [piece.filled(*extent) for piece, extent in zip(pieces, ranges, strict=True)]
        found = zip(pieces, self._series(pieces), strict=True)
        bins = [{name: Bins.of(piece.first, values) for name, values in series.items()} for piece, series in found]
        return self._answer(bins, ranges, steps, [])

    def _state(self) -> dict[str, Any]:
        """Return what later reading may correct."""
        source, stream = self.source, self.source.stream
        end_s = time_span(source)[1]
        # A receiver's WFDB header follows a moment after the end packet.
        ended = stream.end is not None and (not stream.is_growing or end_s >= stream.losses().seconds)
        clock = describe_clock(stream.clock(source.received), source.header.description, end_s)
        return {"bound": self._bound.text(self._summary.pending), "ended": ended, "clock": clock}

    def _is_assessed(self) -> bool:
        """Return whether every window has its verdict."""
        return not (self._summary.pending(0, math.inf) and stretches(self.source, WindowState.UNKNOWN).size)

    def _refresh(self, end_s: float) -> None:
        self._summary.redo_from(self.source.refresh(end_s))

    def _series(self, pieces: list[Piece]) -> list[dict[str, Floats]]:
        self._bound.inspect(pieces)
        if self._reference is None:
            return [{"rebuilt": piece.values} for piece in pieces]
        with self._reading:
            originals = self._reference.read([(piece.first, piece.stop) for piece in pieces])
        return [
            {"rebuilt": piece.values, "original": original, "difference": original - piece.values}
            for piece, original in zip(pieces, originals, strict=True)
        ]

    def _steps(self, seconds: float, points: int, unbinned: int = _UNBINNED) -> list[int]:
        """Return each channel's samples for a point: a power of two, so that panning leaves the bins in place."""
        points = min(points, _POINTS_OF_ALL_CHANNELS // len(self._channels))
        steps = (2 ** math.floor(math.log2(min(max(seconds * c.fs / points, 1), 2**50))) for c in self._channels)
        return [step if step > unbinned else 1 for step in steps]

    def _bin_steps(self) -> list[int]:
        envelopes = zip(self._summary.envelopes, self.source.extents, strict=True)
        return [named["rebuilt"].step_for(stop) for named, (_, stop) in envelopes]

    def _summarised(self, ranges: list[tuple[int, int]]) -> list[dict[str, Bins]]:
        envelopes = zip(self._summary.envelopes, ranges, strict=True)
        return [{name: envelope.between(*extent) for name, envelope in named.items()} for named, extent in envelopes]

    def _answer(
        self,
        bins: list[dict[str, Bins]],
        ranges: list[tuple[int, int]],
        steps: list[int],
        pending: list[tuple[float, float]],
    ) -> dict[str, Any]:
        channels = [self._channel(c, *parts) for c, parts in enumerate(zip(bins, ranges, steps, strict=True))]
        return {"span": time_span(self.source), "pending": pending, "channels": channels}

    def _channel(self, c: int, series: dict[str, Bins], samples: tuple[int, int], step: int) -> dict[str, Any]:
        fs, figures, end = self._channels[c].fs, self.source.figures[c], self.source.extents[c][1]
        series = {name: bins.widened(max(step, bins.step), figures.first) for name, bins in series.items()}
        first, step, _, _, gaps = series["rebuilt"]
        start, verdicts, errors = figures.between(*samples)
        edges = np.arange(0, verdicts.size, joined := max(step // figures.window, 1))

        def marked(verdict: WindowState) -> list[list[float]]:
            flags = np.logical_or.reduceat(verdicts == verdict, edges)
            return (runs(flags, start, joined * figures.window, end) / fs).tolist()

        highest = np.fmax.reduceat(errors, edges)
        return {
            "start": first / fs,
            "step": step / fs,
            "series": {name: [packed(x) for x in (b.low, b.high)[: 1 + (step > 1)]] for name, b in series.items()},
            "gaps": (runs(gaps, first, step, end) / fs).tolist(),
            "lost": marked(WindowState.LOST),
            "suspect": marked(WindowState.SUSPECT),
            "error": {"start": start / fs, "step": joined * figures.window / fs, "values": packed(highest)},
        }
