"""The packets that hold no samples, but for those of `Timing`."""

from collections import Counter

from telecs.stream.annotations import AnnotationPackets
from telecs.stream.packets import Kind, MetadataType, Packet
from telecs.stream.timing import TIMING

# A reader takes these only before the first window, so whoever stores a late one must put it there.
LEADING = frozenset({MetadataType.ANNOTATIONS})


class Metadata:
    """What a stream's metadata has told so far. `unknown` counts the packets of each type that has no reader."""

    def __init__(self) -> None:
        self.annotations = AnnotationPackets()
        self.unknown: Counter[int] = Counter()

    def add(self, packet: Packet) -> None:
        """Take any packet of the stream."""
        if packet.kind != Kind.OTHER:
            self.annotations.complete |= packet.kind != Kind.HEADER
        elif packet.type == MetadataType.ANNOTATIONS:
            self.annotations.add(packet)
        elif packet.type not in TIMING:
            self.unknown[packet.type] += 1
