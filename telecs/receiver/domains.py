"""Bases Ψ in which a window is x = Ψθ, with coefficients ordered from slow to fast."""

import numpy as np
import pywt
from numpy.typing import NDArray
from scipy.fft import idct

_LEVELS = 5


def synthesis_matrix(domain: str, n: int, wavelet: str) -> NDArray[np.float64]:
    """Return Ψ, with n rows, for the DCT or the wavelet domain."""
    if domain == "dct":
        return np.asarray(idct(np.eye(n), axis=0, norm="ortho"))
    # A length that does not halve evenly is the start of a longer window that does.
    levels = max(1, min(_LEVELS, n.bit_length() - 3))
    size = -(-n // 2**levels) * 2**levels
    bands = np.split(np.eye(size), [size >> level for level in range(levels, 0, -1)])
    return np.asarray(pywt.waverec(bands, wavelet, mode="periodization", axis=0)[:n])
