"""What the format needs of a coding. The defaults are those of a matrix whose measurements are Rice coded."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.errors import check_whole
from telecs.stream.fields import Cursor, varints
from telecs.stream.limits import MAX_MEASUREMENTS, MAX_ONES
from telecs.stream.own_matrix import OwnMatrix

if TYPE_CHECKING:
    from telecs.stream.codings import Sensing

Integers = NDArray[np.int64]


class ReadWindow(NamedTuple):
    """The bit after a window or -1, its samples, the valid ones, its step and offset, and any RMS error told."""

    end: int
    length: int
    valid: int
    step: int
    offset: int
    error: float = math.nan


class StreamCoding(ABC):
    """One sensing's fields in the header, its matrix, and its windows in a packet."""

    #: The oldest format that has it.
    version = 1
    #: Whether each measurement is coded as its difference from the last.
    is_predicted = False
    #: Whether a solver rebuilds its windows, which costs the receiver a model.
    has_model = True

    def __init__(self, sensing: "Sensing") -> None:
        self.sensing = sensing

    def __str__(self) -> str:
        return f"{self.sensing.matrix} {self.sensing.measurements}x{self.sensing.window}"

    @staticmethod
    def read_fields(body: Cursor) -> dict[str, Any]:
        """Return the fields of a `Sensing` that follow its shape in the header."""
        return {"ones": body.varint(), "seed": body.varint()}

    def field_bytes(self) -> bytes:
        return varints(self.sensing.ones, self.sensing.seed)

    def check(self) -> None:
        """Refuse M or such fields if they pass their limits."""
        self._check_measurements()
        check_whole("ones", self.sensing.ones, 1, MAX_ONES)
        check_whole("seed", self.sensing.seed, 0, 2**32 - 1)

    def _check_measurements(self) -> None:
        check_whole("measurements", self.sensing.measurements, 1, min(self.sensing.window, MAX_MEASUREMENTS))

    def check_matrix(self, own: OwnMatrix | None) -> None:  # noqa: B027 (most codings need none)
        """Raise TelecsError if it needs a user's matrix, and `own` is not that."""

    @abstractmethod
    def matrix(self, own: OwnMatrix | None) -> NDArray[np.int32]:
        """Return Φ."""

    @property
    def sends_samples(self) -> bool:
        """Whether its measurements at a step of 1 are the samples themselves."""
        return False

    @property
    def offset_weight(self) -> int:
        """W, which ties the unit of a window's offset to its step."""
        return self.sensing.window

    @cached_property
    def weights(self) -> Integers:
        """The w with which each measurement is predicted from the last, if it is."""
        return np.ones(self.sensing.measurements, np.int64)

    @property
    def most_bytes(self) -> int:
        """What a window may take in a packet."""
        return 16 * self.sensing.measurements + self.sensing.window + 32

    def read_window(self, data: NDArray[np.uint8], at: int, q: Integers, invalid: NDArray[np.bool_]) -> ReadWindow:
        """Do as `rice.get_window`."""
        # Numba is slow to import, and reading a header does not need it.
        from telecs.stream.rice import get_window

        return ReadWindow(*get_window(data, at, self.weights, self.offset_weight, self.is_predicted, q, invalid))


class BinaryFormat(StreamCoding):
    """A matrix of zeros and ones, with as many ones in every column."""

    @property
    @abstractmethod
    def rows(self) -> Integers:
        """Where the ones are: N × d row numbers."""

    @cached_property
    def row_weights(self) -> Integers:
        """The number of ones in each row."""
        return np.bincount(self.rows.ravel(), minlength=self.sensing.measurements).astype(np.int64)

    def matrix(self, own: OwnMatrix | None) -> NDArray[np.int32]:
        phi = np.zeros((self.sensing.measurements, self.sensing.window), np.int32)
        phi[self.rows, np.arange(self.sensing.window)[:, None]] = 1
        return phi
