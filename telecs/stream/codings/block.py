"""The block matrix, each of whose rows sums a run of neighbouring samples."""

from functools import cached_property

import numpy as np

from telecs.stream.codings.base import BinaryFormat, Integers


class BlockFormat(BinaryFormat):
    is_predicted = True

    @property
    def sends_samples(self) -> bool:
        return self.sensing.measurements == self.sensing.window

    @property
    def rows(self) -> Integers:
        m, n = self.sensing.measurements, self.sensing.window
        return np.repeat(np.arange(m), np.diff(np.arange(m + 1) * n // m))[:, None]

    @property
    def offset_weight(self) -> int:
        return -(-self.sensing.window // self.sensing.measurements)

    @cached_property
    def weights(self) -> Integers:
        return self.row_weights
