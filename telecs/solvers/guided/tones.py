"""Tones of known frequency, such as mains hum. They keep no step with the beats, so the neighbours cannot tell them."""

from collections.abc import Sequence

import numpy as np

from telecs.solvers.engine.linalg import Array
from telecs.solvers.guided.patches import Memory

_SEGMENT, _SEGMENTS = 512, 16  # of the memory's end, over which a tone's power is measured
_ASIDE = 3  # frequency bins from a tone, where the rest of the signal is measured


class ToneMeter:
    """`frequencies` are in cycles a sample."""

    def __init__(self, frequencies: Sequence[float]) -> None:
        probed = np.add.outer(np.array([0, -_ASIDE, _ASIDE]) / _SEGMENT, frequencies)
        phases = 2 * np.pi * np.outer(np.arange(_SEGMENT), probed)
        window = np.hanning(_SEGMENT)[:, None]
        self._probes = (np.hstack([np.cos(phases), np.sin(phases)]) * window / window.sum()).astype(np.float32)

    def powers(self, memory: Memory) -> Array:
        """Return each tone's power in the memory, above that of the frequencies beside it."""
        count = min(memory.size // _SEGMENT, _SEGMENTS)
        segments = memory.samples[memory.size - count * _SEGMENT : memory.size].reshape(count, _SEGMENT)
        squares = np.square(segments @ self._probes, dtype=np.float64).sum(axis=0) / max(count, 1)
        at, below, above = 2 * squares.reshape(2, 3, len(squares) // 6).sum(axis=0)
        return np.asarray(np.maximum(at - (below + above) / 2, 0))
