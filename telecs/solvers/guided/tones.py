"""Tones of known frequency, such as mains hum. They keep no step with the beats, so the neighbours cannot tell them."""

from collections.abc import Sequence

import numpy as np

from telecs.solvers.engine.jit import brief_entry, square
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import lanes, load, total, zero

_SEGMENT, _SEGMENTS = 512, 16  # of the memory's end, over which a tone's power is measured
_ASIDE = 3  # frequency bins from a tone, where the rest of the signal is measured


def tone_probes(frequencies: Sequence[float]) -> Array:
    """Return a windowed cosine and sine at each frequency, in cycles a sample, and below and above it (T×6×L)."""
    probed = np.add.outer(frequencies, np.array([0, -_ASIDE, _ASIDE]) / _SEGMENT)
    phases = 2 * np.pi * probed[:, :, None] * np.arange(_SEGMENT)
    window = np.hanning(_SEGMENT)
    return np.asarray(np.hstack([np.cos(phases), np.sin(phases)]) * window / window.sum(), np.float32)


@brief_entry
def tone_powers(memory: Array, size: int, probes: Array, powers: Array) -> None:
    """Fill in each tone's power in the `size` samples of the memory, above that of the frequencies beside it."""
    count = min(size // _SEGMENT, _SEGMENTS)
    for tone in range(len(probes)):
        excess = 0.0
        for first in range(size - count * _SEGMENT, size, _SEGMENT):
            for probe in range(6):
                sums = zero(memory)
                for j in range(0, _SEGMENT, lanes(memory)):
                    sums = sums + load(memory, (first + j,)) * load(probes, (tone, probe, j))
                excess += (2 if probe % 3 == 0 else -1) * square(total(sums)) / count
        powers[tone] = max(excess, 0.0)
