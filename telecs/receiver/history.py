"""A channel's latest output, from which the guided solver takes its prior."""

from bisect import bisect_right

import numpy as np

from telecs.description import INVALID, Digital

# Three minutes at 360 Hz. The search for each window takes time in proportion to it.
HISTORY_SAMPLES = 2**16
_ROOM = 2**13  # for later samples, so that the others are seldom moved
# How many windows may share a memory. Together they have at most so many samples, and each follows so many others.
_COUNTS, _MOST_SAMPLES, _EARLIER_FOR_EACH = (1, 2, 4, 8, 12), 2**13, 8
# Longer windows are those of high ratios, where a run of new beats has only its own first ones to learn from.
_LONGEST_SHARING = 2048


def memory_end(number: int, window: int) -> int:
    """Return the number of the first window that a window's memory lacks.

    Windows with the same end can be solved side by side. Their count starts at 1, since a young memory needs each beat.
    """
    if window > _LONGEST_SHARING:
        return number
    most = max(min(_MOST_SAMPLES // window, number // _EARLIER_FOR_EACH), 1)
    count = _COUNTS[bisect_right(_COUNTS, most) - 1]
    return number - number % count


class History:
    """The samples just as they were handed out, so that a record can give them back exactly."""

    def __init__(self) -> None:
        self._buffer: Digital = np.empty(0, np.int32)
        self._size = 0  # of the buffer's part that is in use
        self._stop = 0  # the sample after the last
        self._range = (0, 0), (0, 0)  # a stop and a count of samples, and their lowest and highest

    def add(self, first_sample: int, digital: Digital) -> None:
        """Keep samples that come after all the others. What lies between is invalid."""
        if self._size and first_sample > self._stop:
            self._append(np.full(min(first_sample - self._stop, HISTORY_SAMPLES), INVALID, np.int32))
        self._append(digital)
        self._stop = first_sample + digital.size

    def before(self, first_sample: int, window: int, low: float, high: float) -> Digital:
        """Return the valid ones among the `HISTORY_SAMPLES` before a later sample.

        Windows that reach outside `low` to `high` are left out whole, since a step leaves errors all over its window.
        """
        count = min(max(self._stop - first_sample + HISTORY_SAMPLES, 0), self._size)
        samples = self._buffer[self._size - count : self._size]
        if not count:
            return samples
        if self._range[0] != (self._stop, count):
            self._range = (self._stop, count), (int(samples.min()), int(samples.max()))
        lowest, highest = self._range[1]
        # INVALID is the lowest of all values.
        if max(low, INVALID) < lowest and highest < high:
            return samples
        valid = samples != INVALID
        numbers = np.arange(self._stop - count, self._stop) // window
        numbers -= numbers[0]
        is_far = np.zeros(numbers[-1] + 1, bool)
        is_far[numbers[valid & ((samples <= low) | (samples >= high))]] = True
        return samples[valid & ~is_far[numbers]]

    def _append(self, digital: Digital) -> None:
        if self._size + digital.size > self._buffer.size:
            kept = self._buffer[max(self._size - HISTORY_SAMPLES, 0) : self._size]
            self._buffer, self._size = np.empty(kept.size + digital.size + _ROOM, np.int32), kept.size
            self._buffer[: kept.size] = kept
        self._buffer[self._size : self._size + digital.size] = digital
        self._size += digital.size
