"""The streaming decoder."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from telecs.description import Description
from telecs.errors import TelecsError, check_whole
from telecs.receiver.guide import is_guided
from telecs.receiver.history import HISTORY_SAMPLES
from telecs.receiver.pool import SolverPool
from telecs.receiver.rebuilder import Rebuilder
from telecs.receiver.sequencer import HOLD, Sequencer, sample_spans
from telecs.receiver.settings import DecoderSettings, check_matrices, solver_name
from telecs.receiver.timeline import Gap
from telecs.receiver.window import Window
from telecs.stream import Header, Measured, parse_header
from telecs.stream.clock import Clock
from telecs.stream.timing import Event

__all__ = ["Decoder", "Status", "Window"]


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
        ended = self._sequencer.has_ended
        lost = self._lost + self._sequencer.skipped.total()
        return Status(self._good, lost, self._parser.bytes_skipped, self._parser.foreign_headers, ended)

    @property
    def events(self) -> list[Event]:
        """The events that have come so far, each once and in order. `start` and `end` do not change them."""
        return self._sequencer.timing.events() if self.header else []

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
    def _rebuilder(self) -> Rebuilder:
        assert self.header is not None
        return Rebuilder(self._pool, self.header, self._sequencer.timing.clock)

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        assert self.header is not None
        return sample_spans(self.header, self._start, self._end)

    def _windows(self, items: Iterator[Measured | Gap]) -> Iterator[Window]:
        try:
            for window in self._rebuilder.windows(items) if self.header else ():
                if window.first_sample + window.digital.size > self._spans[window.channel_number][0]:
                    self._lost += window.lost
                    self._good += not window.lost
                    yield self._trim(window)
        except BaseException:
            # Windows have been dropped, so what followed would be out of place.
            self._closed = True
            raise
        finally:
            if self._closed:
                self._pool.close()

    def _trim(self, window: Window) -> Window:
        start, stop = self._spans[window.channel_number]
        first = window.first_sample
        if start <= first and first + window.digital.size <= stop:
            return window
        digital = window.digital[max(start - first, 0) : stop - first]
        time = window.start_time and window.start_time + dt.timedelta(seconds=max(start - first, 0) / window.channel.fs)
        return replace(window, first_sample=max(start, first), digital=digital, start_time=time)


def sequencer_of(decoder: Decoder) -> Sequencer:
    """Return what has gathered a decoder's metadata, and named its gaps."""
    return decoder._sequencer


def decode_as_one(settings: DecoderSettings, streams: Sequence[bytes]) -> list[Window]:
    """Return the windows of whole streams of one channel each, as if they were the channels of one stream."""
    headers = list(map(parse_header, streams))
    description = Description(channels=tuple(header.description.channels[0] for header in headers))
    joined = Header(description, tuple(header.sensings[0] for header in headers), solver=headers[0].solver)
    measured = []
    for number, stream in enumerate(streams):
        sequencer = Sequencer()
        measured += [m._replace(channel_number=number) for m in sequencer.push(stream) if isinstance(m, Measured)]
    measured.sort(key=lambda item: item.number)
    return list(Rebuilder(SolverPool(settings, jobs=1), joined, Clock(description)).windows(measured))
