"""SleepECG's QRS detector, called so that it cannot write outside its memory.

For L samples and a refractory period of R, its C code has a table of L // R intervals, and writes that of the n-th
beat at index n. So it is safe with fewer than L // R beats, but it can find up to L // R + 1. In versions 0.5.9 and
0.6.0, every beat is a strict local maximum of the band-passed signal, and at least R after the beat before. Counting
such maxima therefore bounds n before the C code runs. Read its source again before allowing a later version.
"""

import bisect
import functools
import importlib.util

import numpy as np
from numpy.typing import NDArray

from telecs.quality.metrics import Floats

Places = NDArray[np.int64]

# The detector sets its thresholds from the first two seconds, and reads that far whatever it is given.
SHORTEST_S = 3.0
_REFRACTORY_S = 0.2
_BAND_HZ = (5, 30)


def have_detector() -> bool:
    """Return whether SleepECG is installed."""
    return importlib.util.find_spec("sleepecg") is not None


def detect_beats(signal: Floats, fs: float) -> Places:
    """Return the beats in a signal without NaN. There are none if they would come 300 times a minute throughout."""
    from sleepecg import detect_heartbeats

    none = np.zeros(0, np.int64)
    moves = signal != signal[0]
    if not moves.any() or signal.size - moves.argmax() < SHORTEST_S * fs:
        return none
    # The detector skips a flat opening.
    searched = signal if moves[1] else signal[moves.argmax() :]
    refractory = int(_REFRACTORY_S * fs)
    if _most_beats(_band_passed(searched, fs), refractory) < searched.size // refractory:
        return detect_heartbeats(signal, fs, backend="c")
    try:
        # This is much slower, but checks its indices.
        return detect_heartbeats(signal, fs, backend="python")
    except IndexError:
        return none


def _band_passed(signal: Floats, fs: float) -> Floats:
    """Return the very values in which the detector looks for maxima."""
    from scipy.signal import sosfiltfilt

    return sosfiltfilt(band_pass(_BAND_HZ, fs), signal)


@functools.lru_cache(maxsize=64)
def band_pass(band_hz: tuple[int, int], fs: float) -> Floats:
    """Return the second-order sections of a Butterworth filter."""
    from scipy.signal import butter

    return butter(2, band_hz, "bandpass", output="sos", fs=fs)


def _most_beats(filtered: Floats, refractory: int) -> int:
    """Return the most local maxima that can lie `refractory` apart. Taking the earliest each time gives the most."""
    inner = filtered[1:-1]
    maxima = np.flatnonzero((inner > filtered[:-2]) & (inner > filtered[2:])).tolist()
    count = place = 0
    while place < len(maxima):
        count += 1
        place = bisect.bisect_left(maxima, maxima[place] + refractory, place + 1)
    return count
