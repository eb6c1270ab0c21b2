"""The codings, as a receiver undoes them."""

from functools import lru_cache

from telecs.receiver.codings.base import ReceiverCoding
from telecs.receiver.codings.block import BlockReceiver
from telecs.receiver.codings.multiscale import MultiscaleReceiver
from telecs.receiver.codings.own import OwnReceiver
from telecs.receiver.codings.seeded import GaussianReceiver, SparseReceiver
from telecs.stream import Sensing

CODINGS: dict[str, type[ReceiverCoding]] = {
    "sparse": SparseReceiver,
    "gaussian": GaussianReceiver,
    "block": BlockReceiver,
    "own": OwnReceiver,
    "multiscale": MultiscaleReceiver,
    "bounded": MultiscaleReceiver,
}


@lru_cache(maxsize=256)
def receiver_coding(sensing: Sensing) -> ReceiverCoding:
    return CODINGS[sensing.matrix](sensing)
