"""The streaming decoder."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from telecs.description import Description
from telecs.errors import TelecsError, check_whole
from telecs.receiver.gaps import Gap
from telecs.receiver.guide import Guide, guides_for, is_guided
from telecs.receiver.history import HISTORY_SAMPLES
from telecs.receiver.pool import SolverPool
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.sequencer import HOLD, Sequencer, sample_spans
from telecs.receiver.settings import DecoderSettings, check_matrices, solver_name
from telecs.receiver.suspect import UsualSpread
from telecs.receiver.window import Window
from telecs.stream import Header, Measured
from telecs.stream.annotations import AnnotationPackets

__all__ = ["Decoder", "Status", "Window"]

_BATCH_SAMPLES_A_JOB = 2**16


@dataclass(frozen=True)
class Status:
    """What has been decoded, lost and skipped of a stream so far.

    Attributes
    ----------
    windows_good, windows_lost : int
        Windows handed out, over all channels.
    bytes_skipped : int
        Bytes that were in no good packet of this stream.
    foreign_headers : int
        Headers of other streams, which were skipped with their packets.
    ended : bool
        Whether the end packet has come.
    """

    windows_good: int
    windows_lost: int
    bytes_skipped: int
    foreign_headers: int
    ended: bool

    @property
    def whole(self) -> bool:
        """Whether the stream has ended with nothing lost or skipped."""
        return self.ended and not self.windows_lost and not self.bytes_skipped


class Decoder:
    """Turn a .tcs stream into windows. Neither its cutting into chunks nor `jobs` changes the output.

    Each channel's windows come in order and once, with lost ones in their places.

    Parameters
    ----------
    settings : DecoderSettings
    jobs : int, optional
        Threads; by default one for each core that the process may use, or just one with a solver of your own.
    start, end : float, optional
        Seconds from the start of the stream. Only the windows between them are solved, and the outer ones
        are trimmed to the samples with start <= time < end. The guided solver also solves the 65,536 samples
        before the start, to learn from them.
    hold : int
        How many later packets may wait for a missing one before it is given up as lost.
    """

    def __init__(
        self,
        settings: DecoderSettings = DecoderSettings(),  # noqa: B008 (frozen)
        *,
        jobs: int | None = None,
        start: float | None = None,
        end: float | None = None,
        hold: int = HOLD,
    ) -> None:
        if start is not None and not 0 <= start < math.inf:
            raise TelecsError(f"start must be 0 or more seconds, not {start}")
        if end is not None and not end > (start or 0):
            raise TelecsError(f"end must be after the start, {start or 0:g} s, not {end}")
        check_whole("hold", hold, 0, 2**32)
        self._pool = SolverPool(settings, jobs=jobs)
        self._sequencer = Sequencer(
            start=start, end=end, hold=hold, lead_in=lambda header: HISTORY_SAMPLES * is_guided(settings, header)
        )
        self._start, self._end = start, end
        self._parser = self._sequencer.parser
        self._good = self._lost = 0
        self._spreads: defaultdict[int, UsualSpread] = defaultdict(UsualSpread)
        self._closed = self._has_matrices = False

    @property
    def header(self) -> Header | None:
        """The stream's header, once it has come."""
        return self._parser.header

    @property
    def description(self) -> Description | None:
        """What was recorded, once the header has come. `start` and `end` do not change it."""
        return self.header.description if self.header else None

    @property
    def solver(self) -> str | None:
        """The solver in use, once the header has come."""
        return solver_name(self._pool.settings, self.header) if self.header else None

    @property
    def status(self) -> Status:
        """What has been decoded, lost and skipped so far."""
        ended = self._sequencer.lengths is not None
        return Status(self._good, self._lost, self._parser.bytes_skipped, self._parser.foreign_headers, ended)

    def push(self, data: bytes) -> list[Window]:
        """Take more bytes, and return the windows that they set free.

        Raises
        ------
        TelecsError
            If the stream is not ours, is of a later version, passes a limit or needs a matrix that was not given, or
            if a solver of your own fails. Damage raises nothing: it shows as lost windows, and in `status`.
        """
        return list(self.iter_push(data))

    def close(self) -> list[Window]:
        """Return the windows that were held, and as lost ones those that are known to be missing."""
        return list(self.iter_close())

    def iter_push(self, data: bytes) -> Iterator[Window]:
        """Do as `push`, a few windows at a time, so that a long gap takes no memory.

        `description` is up to date on return. Exhaust the iterator before the next call.
        """
        if self._closed:
            raise TelecsError("the decoder is closed")
        return self._take(data)

    def iter_close(self) -> Iterator[Window]:
        """Do as `close`, a few windows at a time."""
        if self._closed:
            return iter(())
        self._closed = True
        return self._take(None)

    def _take(self, data: bytes | None) -> Iterator[Window]:
        items = self._sequencer.push(data)
        if self.header and not self._has_matrices:
            check_matrices(self._pool.settings, self.header)
            self._has_matrices = True
        return self._windows(items)

    @cached_property
    def _guides(self) -> dict[int, Guide]:
        assert self.header is not None
        return guides_for(self._pool.settings, self.header)

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        assert self.header is not None
        return sample_spans(self.header, self._start, self._end)

    def _windows(self, items: Iterator[Measured | Gap]) -> Iterator[Window]:
        # One batch is solved while the caller works on the one before.
        running: deque[Iterator[Window]] = deque()
        try:
            for batch in self._batches(items):
                measured = [item for item in batch if isinstance(item, Measured)]
                solved = self._pool.start(measured, [self._guides.get(item.channel_number) for item in measured])
                running.append(self._merge(batch, solved))
                if len(running) > 1:
                    yield from running.popleft()
            if running:
                yield from running.pop()
        except BaseException:
            # Windows have been dropped, so what followed would be out of place.
            self._closed = True
            raise
        finally:
            if self._closed:
                self._pool.close()

    def _batches(self, items: Iterator[Measured | Gap]) -> Iterator[list[Measured | Gap]]:
        batch: list[Measured | Gap] = []
        samples, last_number = 0, None
        for item in items:
            number = item.number if isinstance(item, Measured) else None
            # A packet stays whole, since its windows may be solved jointly.
            if samples >= _BATCH_SAMPLES_A_JOB * self._pool.jobs and (number is None or number != last_number):
                yield batch
                batch, samples = [], 0
            batch.append(item)
            samples += item.sensing.window if isinstance(item, Measured) else 1
            last_number = number
        if batch:
            yield batch

    def _merge(self, batch: list[Measured | Gap], solved: Callable[[], list[Rebuilt]]) -> Iterator[Window]:
        assert self.header is not None
        windows = (self._spreads[rebuilt.item.channel_number].assess(rebuilt) for rebuilt in solved())
        for item in batch:
            for window in item.windows(self.header) if isinstance(item, Gap) else [next(windows)]:
                if window.first_sample + window.digital.size > self._spans[window.channel_number][0]:
                    self._lost += window.lost
                    self._good += not window.lost
                    yield self._trim(window)

    def _trim(self, window: Window) -> Window:
        start, stop = self._spans[window.channel_number]
        first = window.first_sample
        if start <= first and first + window.digital.size <= stop:
            return window
        digital = window.digital[max(start - first, 0) : stop - first]
        return replace(window, first_sample=max(start, first), digital=digital)


def annotation_packets(decoder: Decoder) -> AnnotationPackets:
    """Return what a decoder gathers of its stream's annotations."""
    return decoder._sequencer.annotations
