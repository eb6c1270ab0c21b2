"""Two other coders that bound each sample's error. Each takes a whole channel and a bound in ADC units."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from telecs import TelecsError

# Rounding the output to integers gives this much of the bound back.
_ROUNDED_AWAY = 0.499
_JPEG_LS_MOST_BOUND, _JPEG_LS_MOST_SAMPLE = 255, 2**16 - 1


class Coded(NamedTuple):
    size: int
    samples: np.ndarray


def sz3(samples: np.ndarray, bound: int) -> Coded:
    codecs = _imagecodecs()
    data = codecs.sz3_encode(samples.astype(np.float64), mode=codecs.SZ3.MODE.ABS, abs=bound + _ROUNDED_AWAY)
    return Coded(len(data), np.rint(codecs.sz3_decode(data, samples.shape, np.float64)))


def jpeg_ls(samples: np.ndarray, bound: int) -> Coded | None:
    """Return the smallest of three images: a column, a row, and two rows. Return None past the format's limits."""
    codecs, least = _imagecodecs(), int(samples.min())
    if bound > _JPEG_LS_MOST_BOUND or int(samples.max()) - least > _JPEG_LS_MOST_SAMPLE:
        return None
    pixels = np.pad(samples - least, (0, samples.size % 2), "edge").astype(np.uint16)
    images = (pixels.reshape(rows, -1) for rows in (pixels.size, 1, 2))
    data = min((codecs.jpegls_encode(image, level=bound) for image in images), key=len)
    return Coded(len(data), codecs.jpegls_decode(data).ravel()[: samples.size].astype(np.int64) + least)


PEERS = {"SZ3": sz3, "JPEG-LS": jpeg_ls}


def _imagecodecs() -> ModuleType:
    try:
        import imagecodecs
    except ImportError:
        raise TelecsError("this part needs imagecodecs; pip install imagecodecs adds it") from None
    return imagecodecs
