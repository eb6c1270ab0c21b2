"""The codings, as a sensor applies them."""

from telecs.sensor.codings.base import SensorCoding
from telecs.sensor.codings.block import BlockSensor
from telecs.sensor.codings.multiscale import BoundedSensor, MultiscaleSensor
from telecs.sensor.codings.own import OwnSensor
from telecs.sensor.codings.seeded import GaussianSensor, SparseSensor
from telecs.stream import Sensing
from telecs.stream.own_matrix import OwnMatrix

CODINGS: dict[str, type[SensorCoding]] = {
    "sparse": SparseSensor,
    "gaussian": GaussianSensor,
    "block": BlockSensor,
    "own": OwnSensor,
    "multiscale": MultiscaleSensor,
    "bounded": BoundedSensor,
}


def sensor_coding(sensing: Sensing, own: OwnMatrix | None = None) -> SensorCoding:
    return CODINGS[sensing.matrix](sensing, own)
