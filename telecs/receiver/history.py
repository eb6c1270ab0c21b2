"""A channel's latest output, from which the guided solver takes its prior."""

import numpy as np

from telecs.description import INVALID, Digital

# Three minutes at 360 Hz. The search for each window takes time in proportion to it.
HISTORY_SAMPLES = 2**16


class History:
    """The samples just as they were handed out, so that a record can give them back exactly."""

    def __init__(self) -> None:
        self._samples: Digital = np.empty(0, np.int32)
        self._stop = 0

    def add(self, first_sample: int, digital: Digital) -> None:
        """Keep samples that come after all the others. What lies between is invalid."""
        gap = np.full(min(first_sample - self._stop, HISTORY_SAMPLES), INVALID, np.int32)
        self._samples = np.concatenate([self._samples, gap, digital])[-HISTORY_SAMPLES:]
        self._stop = first_sample + digital.size

    def before(self, first_sample: int) -> Digital:
        """Return the valid ones among the `HISTORY_SAMPLES` before a later sample."""
        samples = self._samples[max(self._samples.size - HISTORY_SAMPLES + first_sample - self._stop, 0) :]
        return samples[samples != INVALID] if samples.min(initial=0) == INVALID else samples
