"""The packets that hold no samples, each passed to the reader of its type."""

from collections import Counter

from telecs.stream.annotations import AnnotationPackets
from telecs.stream.packets import Kind, MetadataType, Packet

# A reader takes these only before the first window, so whoever stores a late one must put it there.
LEADING = frozenset({MetadataType.ANNOTATIONS})


class Metadata:
    """What a stream's metadata has told so far. `unknown` counts the packets of each type that has no reader."""

    def __init__(self) -> None:
        self.annotations = AnnotationPackets()
        self.unknown: Counter[int] = Counter()
        self._readers = {MetadataType.ANNOTATIONS.value: self.annotations.add}

    def add(self, packet: Packet) -> None:
        """Take any packet of the stream."""
        if packet.kind != Kind.OTHER:
            self.annotations.complete |= packet.kind != Kind.HEADER
        elif read := self._readers.get(packet.type):
            read(packet)
        else:
            self.unknown[packet.type] += 1
