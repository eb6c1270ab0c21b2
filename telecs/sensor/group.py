"""A rate group's samples, from their arrival to their windows."""

from collections import deque

import numpy as np

from telecs.sensor.projection import Projected, Projector
from telecs.sensor.quantiser import Packer
from telecs.stream import Header, Sensing

_BATCH_SAMPLES = 2**16


class Group:
    """The waiting samples of the channels that share a rate, as the bytes of int32s."""

    def __init__(
        self, header: Header, number: int, by_sensing: dict[Sensing, Projector], waiting: list[bytearray], period: int
    ) -> None:
        projectors = [by_sensing[header.sensings[c]] for c in header.groups[number]]
        self.number, self.period, self.sent = number, period, 0
        self.packer = Packer(header, number, projectors)
        self._projectors, self._fs = projectors, header.description.channels[header.groups[number][0]].fs
        self._samples = [waiting[c] for c in header.groups[number]]
        self._ready: deque[tuple[Projected, ...]] = deque()

    def next_end(self) -> int:
        """Return when its next window ends, in the unit of `period`."""
        return (self.sent + 1) * self.period

    def end_s(self, windows: tuple[Projected, ...]) -> float:
        """Return the second of the signal at which its next windows end."""
        return (self.sent * self._projectors[0].sensing.window + max(window.length for window in windows)) / self._fs

    def take(self, final: bool) -> tuple[Projected, ...] | None:
        """Return the next window of each channel, if there is one."""
        if not self._ready:
            window = self._projectors[0].sensing.window
            sizes = [len(waiting) // 4 for waiting in self._samples]
            count = -(-max(sizes) // window) if final else min(sizes) // window
            count = min(count, max(_BATCH_SAMPLES // (window * len(sizes)), 8))
            if not count:
                return None
            projected = []
            for waiting, projector in zip(self._samples, self._projectors, strict=True):
                samples = np.frombuffer(waiting[: 4 * count * window], np.int32)
                projected.append(projector.project(samples, count))
                del waiting[: samples.nbytes]
            self._ready.extend(zip(*projected, strict=True))
        return self._ready.popleft()
