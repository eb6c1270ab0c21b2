"""The sparse and the Gaussian matrix at a receiver."""

from telecs.receiver.codings.base import BinaryReceiver, ReceiverCoding


class GaussianReceiver(ReceiverCoding):
    solves_jointly = True


class SparseReceiver(BinaryReceiver):
    solves_jointly = True

    @property
    def _products(self) -> float:
        return self._n * (self.sensing.ones / 2) ** 2
