"""The codings of a channel's windows, as the format defines them, and the sensing that names one in the header."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsError, check_whole
from telecs.stream.codings.base import StreamCoding
from telecs.stream.codings.block import BlockFormat
from telecs.stream.codings.multiscale import BoundedFormat, ErrorBound, MultiscaleFormat
from telecs.stream.codings.own import OwnFormat, OwnSensing
from telecs.stream.codings.seeded import GaussianFormat, SparseFormat
from telecs.stream.limits import MAX_WINDOW, MIN_WINDOW
from telecs.stream.own_matrix import OwnMatrix

Matrix = Literal["sparse", "gaussian", "block", "own", "multiscale", "bounded"]
# A coding's place here is its code in the header.
CODINGS: dict[str, type[StreamCoding]] = {
    "sparse": SparseFormat,
    "gaussian": GaussianFormat,
    "block": BlockFormat,
    "own": OwnFormat,
    "multiscale": MultiscaleFormat,
    "bounded": BoundedFormat,
}


@dataclass(frozen=True)
class Sensing:
    """How a window of samples becomes measurements.

    Attributes
    ----------
    matrix : {"sparse", "gaussian", "block", "own", "multiscale", "bounded"}
        The last two are codings without a matrix, in which M = N.
    window, measurements : int
        N and M.
    ones : int
        Ones in each column of a sparse matrix.
    seed : int
        32 bits. A block matrix does not use it.
    own : OwnSensing or None
        For a user's own matrix, which uses neither `ones` nor `seed`.
    bound : ErrorBound or None
        For the bounded coding. `Header.max_errors` has it in the channel's units.
    """

    matrix: Matrix
    window: int
    measurements: int
    ones: int = 2
    seed: int = 0
    own: OwnSensing | None = None
    bound: ErrorBound | None = None

    def __post_init__(self) -> None:
        is_known = isinstance(self.matrix, str) and self.matrix in CODINGS
        if not is_known or (self.matrix == "own") != bool(self.own) or (self.matrix == "bounded") != bool(self.bound):
            raise TelecsError(
                f"matrix must be sparse, gaussian or block, or an array or .npy file, not {self.matrix!r}"
            )
        check_whole("window", self.window, MIN_WINDOW, MAX_WINDOW)
        CODINGS[self.matrix](self).check()
        for name in ("window", "measurements", "ones", "seed"):
            object.__setattr__(self, name, int(getattr(self, name)))


@lru_cache(maxsize=256)
def stream_coding(sensing: Sensing) -> StreamCoding:
    return CODINGS[sensing.matrix](sensing)


def own_sensing(own: OwnMatrix) -> Sensing:
    m, n = own.entries.shape
    return Sensing("own", n, m, 1, 0, OwnSensing(own.digest, own.offset_weight, own.is_predicted))


def sensing_matrix(sensing: Sensing, own: OwnMatrix | None = None) -> NDArray[np.int32]:
    """Return Φ, M × N integers. Raise TelecsError if the sensing names a user's matrix, and `own` is not that."""
    return stream_coding(sensing).matrix(own)
