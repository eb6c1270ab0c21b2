"""A rate group's samples, from their arrival to the payloads of their packets."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from telecs.sensor.codings.base import Projected, SensorCoding
from telecs.stream import Header, Sensing

_BATCH_SAMPLES = 2**16


class Group:
    """The waiting samples of the channels that share a rate, as the bytes of int32s."""

    def __init__(
        self, header: Header, number: int, codings: dict[Sensing, SensorCoding], waiting: list[bytearray], period: int
    ) -> None:
        channels = header.groups[number]
        self.number, self.period, self.sent = number, period, 0
        self._codings = [codings[header.sensings[c]] for c in channels]
        self._origins = [header.origins[c] for c in channels]
        self._window, self._fs = header.sensings[channels[0]].window, header.description.channels[channels[0]].fs
        self._out = np.empty(sum(coding.room for coding in self._codings), np.uint8)
        self._samples = [waiting[c] for c in channels]
        self._ready: deque[tuple[Projected, ...]] = deque()

    def next_end(self) -> int:
        """Return when its next window ends, in the unit of `period`."""
        return (self.sent + 1) * self.period

    def end_s(self, windows: tuple[Projected, ...]) -> float:
        """Return the second of the signal at which its next windows end."""
        return (self.sent * self._window + max(window.length for window in windows)) / self._fs

    def take(self, final: bool) -> tuple[Projected, ...] | None:
        """Return the next window of each channel, if there is one."""
        if not self._ready:
            window = self._window
            sizes = [len(waiting) // 4 for waiting in self._samples]
            count = -(-max(sizes) // window) if final else min(sizes) // window
            count = min(count, max(_BATCH_SAMPLES // (window * len(sizes)), 8))
            if not count:
                return None
            projected = []
            for waiting, coding in zip(self._samples, self._codings, strict=True):
                samples = np.frombuffer(waiting[: 4 * count * window], np.int32)
                projected.append(coding.project(samples, count))
                del waiting[: samples.nbytes]
            self._ready.extend(zip(*projected, strict=True))
        return self._ready.popleft()

    def pack(self, windows: Sequence[Projected], log_steps: Sequence[int]) -> bytes:
        """Return the payload of one window of each channel."""
        at = 0
        for window, log_step, coding, origin in zip(windows, log_steps, self._codings, self._origins, strict=True):
            at = coding.put_window(self._out, at, window, origin, log_step)
        return self._out[: (at + 7) // 8].tobytes()
