"""The original samples, handed out in step with the windows that a decoder rebuilds."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from telecs.description import Channel, Digital
from telecs.errors import TelecsError
from telecs.quality.metrics import Floats


class Originals:
    """Holds each channel's samples only until they have been asked for or passed.

    Parameters
    ----------
    label : str
        Names the recording in messages.
    chunks : iterable
        Read when samples are wanted that `feed` has not given.
    firsts : sequence of int, optional
        The place of each channel's first sample, in the numbering that `take` is to use.
    """

    def __init__(
        self,
        label: str,
        channels: Sequence[Channel],
        chunks: Iterable[Sequence[Digital]] = (),
        firsts: Sequence[int] | None = None,
    ) -> None:
        self._label, self._channels, self._chunks = label, channels, iter(chunks)
        self._pieces: list[deque[Digital]] = [deque() for _ in channels]
        self._fronts = list(firsts or [0] * len(channels))
        self._wanted = list(self._fronts)

    def feed(self, chunk: Sequence[Digital]) -> None:
        """Append an array to each channel."""
        for number, samples in enumerate(chunk):
            self._pieces[number].append(samples)
            self.skip_to(number, self._wanted[number])

    def skip_to(self, number: int, place: int) -> None:
        """Forget a channel's samples before `place`, including those that are yet to be read."""
        self._wanted[number], pieces = place, self._pieces[number]
        while pieces and (surplus := place - self._fronts[number]) > 0:
            piece = pieces.popleft()
            self._fronts[number] += min(surplus, piece.size)
            if surplus < piece.size:
                pieces.appendleft(piece[surplus:])

    def take(self, number: int, first: int, count: int) -> Floats:
        """Return a channel's physical values from `first`, which must not lie before any that were taken."""
        channel, pieces = self._channels[number], self._pieces[number]
        parts, stop = [np.empty(0, np.int32)], first + count
        self.skip_to(number, first)
        while first < stop:
            if not pieces:
                if (chunk := next(self._chunks, None)) is None:
                    raise TelecsError(f"{self._label}: it does not match the stream, which goes on after its end")
                self.feed(chunk)
                continue
            parts.append(pieces[0][: stop - first] if pieces[0].size else pieces.popleft())
            first += parts[-1].size
            self.skip_to(number, first)
        return channel.physical(np.concatenate(parts))
