"""The envelopes of a whole recording, filled in by a thread that goes first to what is looked at."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from telecs.errors import TelecsError
from telecs.quality.metrics import Floats
from telecs.view.recordings.envelope import Envelope
from telecs.view.recordings.pause import Pause
from telecs.view.recordings.source import Piece, TraceSource, sample_ranges, time_span
from telecs.view.recordings.versions import Version

Series = Callable[[list[Piece]], list[dict[str, Floats]]]
"""Gives the signals to draw for each channel's piece, by name."""

_BINS = 2**20  # over all channels: 17 MB for each series
# The thread rests once no page has asked for this long.
_IDLE_S = 5.0


class Summary:
    """Any thread may use it. `fault` says why it could not be finished."""

    def __init__(self, source: TraceSource, series: Series, names: tuple[str, ...], version: Version) -> None:
        self._source, self._series, self._version = source, series, version
        most = _BINS // len(source.extents)
        self.envelopes = [{name: Envelope(first, most) for name in names} for first, _ in source.extents]
        self.fault: str | None = None
        self._pending: list[tuple[float, float]] = [(time_span(source)[0], math.inf)]
        self._wanted: Sequence[tuple[float, float]] = ()
        self._asked_at = 0.0
        self._changed_s = math.inf  # the earliest change since the scan began
        self._lock, self.pause = threading.RLock(), Pause()
        self._thread: threading.Thread | None = None

    def pending(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """Return the stretches between two moments that are not in the envelopes yet."""
        end_s = min(end_s, time_span(self._source)[1])
        return [(max(a, start_s), min(b, end_s)) for a, b in self._pending if max(a, start_s) < min(b, end_s)]

    def redo_from(self, seconds: float) -> None:
        """Note that the source has changed from a moment on."""
        if seconds < math.inf:
            with self._lock:
                self._pending = [*_without(self._pending, seconds, math.inf), (seconds, math.inf)]
                self._changed_s = min(self._changed_s, seconds)

    def fill(self, wanted: Sequence[tuple[float, float]] = ()) -> None:
        """Go on filling in the envelopes, and first these stretches, in their order."""
        with self._lock:
            self._asked_at = time.monotonic()
            self._wanted = wanted or self._wanted
            if self._thread is None and self._next() is not None:
                self._thread = threading.Thread(target=self._run, name="telecs-summary", daemon=True)
                self._thread.start()

    def wait(self, timeout: float) -> None:
        if thread := self._thread:
            thread.join(timeout)

    def close(self) -> None:
        self._asked_at = -math.inf
        self.wait(_IDLE_S)

    def _next(self) -> float | None:
        """Return the time at which to go on, or None to rest."""
        pending = [part for stretch in (*self._wanted, (0, math.inf)) for part in self.pending(*stretch)]
        resting = self.fault or time.monotonic() > self._asked_at + _IDLE_S
        return None if resting or not pending else pending[0][0]

    def _run(self) -> None:
        while True:
            with self._lock:
                if (start_s := self._next()) is None:
                    self._thread = None
                    return
                self._changed_s = math.inf
            try:
                self._scan(start_s)
            except (TelecsError, RuntimeError, MemoryError) as error:  # the threads refuse work once Python exits
                self.fault = str(error) or "there is not enough memory"

    def _scan(self, start_s: float) -> None:
        """Fill in from a moment on, for as long as that is the most urgent work."""
        source = self._source
        extents, end_s = list(source.extents), time_span(source)[1]
        rates = [channel.fs for channel in source.header.description.channels]
        reached = [start_s if stop > start_s * fs else end_s for (_, stop), fs in zip(extents, rates, strict=True)]
        stops = [first for first, _ in sample_ranges(source, start_s, start_s)]
        for pieces in source.scan(start_s):
            self._version.check()
            for c, (piece, series) in enumerate(zip(pieces, self._series(pieces), strict=True)):
                for name, values in series.items():
                    self.envelopes[c][name].put(piece.first, values)
                if piece.values.size:
                    self.envelopes[c]["rebuilt"].put_gap(stops[c], piece.first)
                    stops[c] = piece.stop
                    reached[c] = end_s if piece.stop >= extents[c][1] else piece.stop / rates[c]
            self.pause.wait()
            self._done(start_s, min(reached))
            if self._next() != max(start_s, min(reached)):
                return
        for named, first, (_, stop) in zip(self.envelopes, stops, extents, strict=True):
            named["rebuilt"].put_gap(first, stop)
        self._done(start_s, end_s)

    def _done(self, start_s: float, end_s: float) -> None:
        with self._lock:
            self._pending = _without(self._pending, start_s, min(end_s, self._changed_s))


def _without(stretches: list[tuple[float, float]], start: float, end: float) -> list[tuple[float, float]]:
    if start >= end:
        return stretches
    parts = (part for a, b in stretches for part in ((a, min(b, start)), (max(a, end), b)))
    return [(a, b) for a, b in parts if a < b]
