"""A user's own matrix on a sensor. Its bits are spent like those of the built-in matrix that it resembles."""

from functools import cached_property

import numpy as np

from telecs.errors import TelecsError
from telecs.sensor.codings.base import Integers, SensorCoding
from telecs.sensor.codings.block import BlockRates
from telecs.sensor.codings.seeded import GaussianRates
from telecs.sensor.rate_model import RateModel
from telecs.stream.limits import MAX_SUM
from telecs.stream.own_matrix import OwnMatrix


class OwnSensor(SensorCoding):
    _own: OwnMatrix

    @classmethod
    def rate_model(cls, window: int, ones: int, best: bool, own: OwnMatrix | None) -> RateModel:
        model = (BlockRates if own and own.is_predicted else GaussianRates)(window, ones, best)
        model.bits_under_adc = 0  # large entries take more bits, and only a trial can tell how many
        return model

    @property
    def row_energy(self) -> float:
        return self._own.row_energy

    @cached_property
    def _largest(self) -> int:
        return MAX_SUM // int(np.abs(self._dense).sum(axis=0).max() or 1)

    def _measure(self, x: Integers) -> Integers:
        if (largest := np.abs(x).max()) > self._largest:
            raise TelecsError(f"the matrix's entries are too large for samples {largest} from their window's mean")
        return super()._measure(x)
