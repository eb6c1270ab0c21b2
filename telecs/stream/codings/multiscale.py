"""The two codings that need no solver: the bounded one, and the multiscale one, which lacks only its corrections."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsError, check_whole
from telecs.stream.codings.base import Integers, ReadWindow, StreamCoding
from telecs.stream.fields import Cursor, real, varints
from telecs.stream.limits import MAX_BOUND
from telecs.stream.own_matrix import OwnMatrix

if TYPE_CHECKING:
    from telecs.description import Channel


class ErrorBound(NamedTuple):
    """The most that a sample is off: in ADC units, and in the channel's by the rounding of floats before that."""

    digital: int
    rounding: float = 0.0

    def physical(self, channel: "Channel") -> float:
        return self.digital / abs(channel.gain) + self.rounding


class MultiscaleFormat(StreamCoding):
    """Reading a window rebuilds it, so its measurements are its rebuilt samples and Φ is the identity."""

    version = 3
    has_model = False

    def __str__(self) -> str:
        return f"{self.sensing.matrix}, windows of {self.sensing.window}"

    @staticmethod
    def read_fields(body: Cursor) -> dict[str, Any]:
        return {"ones": 1}

    def field_bytes(self) -> bytes:
        return b""

    def check(self) -> None:
        check_whole("measurements", self.sensing.measurements, self.sensing.window, self.sensing.window)

    def matrix(self, own: OwnMatrix | None) -> NDArray[np.int32]:
        return np.eye(self.sensing.window, dtype=np.int32)

    def read_window(self, data: NDArray[np.uint8], at: int, q: Integers, invalid: NDArray[np.bool_]) -> ReadWindow:
        # Numba is slow to import, and reading a header does not need it.
        from telecs.stream.multiscale.window import read_window

        start = -(-at // 8)
        end, samples, error = read_window(data[start : start + self.most_bytes], invalid, self.digital_bound)
        if end < 0:
            return ReadWindow(-1, 0, 0, 0, 0)
        length = samples.size
        q[:length], q[length:] = samples, 0
        valid = length - int(np.count_nonzero(invalid[:length]))
        return ReadWindow(8 * (start + end), length, valid, 1 if valid else 0, 0, error)

    @property
    def digital_bound(self) -> int | None:
        return None


class BoundedFormat(MultiscaleFormat):
    @staticmethod
    def read_fields(body: Cursor) -> dict[str, Any]:
        return {"ones": 1, "bound": ErrorBound(body.varint(), body.real())}

    def field_bytes(self) -> bytes:
        return varints(self._bound.digital) + real(self._bound.rounding)

    def check(self) -> None:
        super().check()
        check_whole("the bound in ADC units", self._bound.digital, 0, MAX_BOUND)
        if not 0 <= self._bound.rounding < math.inf:
            raise TelecsError(f"the rounding of floats must be 0 or more, not {self._bound.rounding}")

    @property
    def sends_samples(self) -> bool:
        return self._bound.digital == 0

    @property
    def digital_bound(self) -> int:
        return self._bound.digital

    @property
    def _bound(self) -> ErrorBound:
        assert self.sensing.bound is not None
        return self.sensing.bound
