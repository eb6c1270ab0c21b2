"""A user's own matrix, of which the header has only the digest."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telecs.errors import TelecsError, check_whole
from telecs.stream.codings.base import StreamCoding
from telecs.stream.fields import Cursor, varints
from telecs.stream.own_matrix import DIGEST_BYTES, OwnMatrix

if TYPE_CHECKING:
    from telecs.stream.codings import Sensing


class OwnSensing(NamedTuple):
    """What a stream tells of a user's own matrix: enough to know it again, and to read packets without it."""

    digest: str
    offset_weight: int
    is_predicted: bool


class OwnFormat(StreamCoding):
    version = 2

    def __init__(self, sensing: "Sensing") -> None:
        assert sensing.own is not None
        self.sensing, self._named, self.is_predicted = sensing, sensing.own, sensing.own.is_predicted

    @staticmethod
    def read_fields(body: Cursor) -> dict[str, Any]:
        weight, is_predicted = body.varint(), body.varint()
        check_whole("the code of the measurements", is_predicted, 0, 1)
        return {"ones": 1, "own": OwnSensing(body.take(DIGEST_BYTES).hex(), weight, bool(is_predicted))}

    def field_bytes(self) -> bytes:
        return varints(self.offset_weight, self.is_predicted) + bytes.fromhex(self._named.digest)

    def check(self) -> None:
        check_whole("the offset's weight", self.offset_weight, 1, 2**32)
        super().check()

    def check_matrix(self, own: OwnMatrix | None) -> None:
        self.matrix(own)

    def matrix(self, own: OwnMatrix | None) -> NDArray[np.int32]:
        named = (self.sensing.measurements, self.sensing.window), self._named.digest
        if own is None:
            given = "give that with --matrix, or as matrix="
            raise TelecsError(f"it was made with a matrix of its own ({_described(*named)}); {given}")
        if (found := (own.entries.shape, own.digest)) != named:
            name = f"{own.path or 'the matrix given'} ({_described(*found)})"
            raise TelecsError(f"{name} is not the matrix that it was made with ({_described(*named)})")
        return own.entries

    @property
    def offset_weight(self) -> int:
        return self._named.offset_weight


def _described(shape: tuple[int, ...], digest: str) -> str:
    return f"{shape[0]}x{shape[1]}, digest {digest:.12}"
