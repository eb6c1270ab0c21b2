"""What a stream holds and lacks, found without solving it."""

import itertools
from collections.abc import Callable, Iterable
from typing import BinaryIO

from telecs.api.decoding import FILE_HOLD, blocks
from telecs.errors import TelecsError, prefix_errors
from telecs.receiver.decoder import Status
from telecs.receiver.ordering import Gap, Sequencer
from telecs.stream import Header, Measured, Parser

GAPS_KEPT = 100


class Survey:
    """Reads a stream to its end. `advance` is told the size of each block of it.

    Attributes
    ----------
    header : Header
    status : Status
    size : int
        Bytes.
    lengths, windows, lost, invalid : list of int
        For each channel: its samples, its windows, those of them that are lost, and the samples sent as invalid.
    gaps : list of list of (int, int)
        Each channel's first `GAPS_KEPT` stretches of lost samples.
    refusal : str or None
        Why the decoder would stop before the end. The counts go as far as it would.
    """

    def __init__(self, file: BinaryIO, label: str, advance: Callable[[float], None] = lambda size: None) -> None:
        parser, sequencer = Parser(), None
        self.size = 0
        self.refusal: str | None = None
        for data in itertools.chain(blocks(file, label), [None]):
            with prefix_errors(label):
                packets = parser.close() if data is None else parser.push(data)
            self.size += len(data or b"")
            advance(len(data or b""))
            if parser.header is None or self.refusal:
                continue
            sequencer = sequencer or self._begin(parser.header)
            try:
                for packet in packets:
                    self._count(sequencer.push(packet))
                if data is None:
                    self._count(sequencer.close())
            except TelecsError as error:
                self.refusal = str(error)
        ended = bool(self.refusal or (sequencer and sequencer.lengths is not None))
        lost = sum(self.lost)
        self.status = Status(sum(self.windows) - lost, lost, parser.bytes_skipped, parser.foreign_headers, ended)

    def _begin(self, header: Header) -> Sequencer:
        self.header = header
        self.lengths, self.windows, self.lost, self.invalid = ([0] * len(header.sensings) for _ in range(4))
        self.gaps: list[list[tuple[int, int]]] = [[] for _ in header.sensings]
        return Sequencer(header, hold=FILE_HOLD)

    def _count(self, items: Iterable[Measured | Gap]) -> None:
        for item in items:
            number = item.channel_number
            if isinstance(item, Measured):
                self.windows[number] += 1
                self.lengths[number] += item.length
                self.invalid[number] += 0 if item.invalid is None else int(item.invalid.sum())
                continue
            count = -(-(item.stop - item.start) // self.header.sensings[number].window)
            self.windows[number] += count
            self.lost[number] += count
            self.lengths[number] += item.stop - item.start
            gaps = self.gaps[number]
            if gaps and gaps[-1][1] == item.start:
                gaps[-1] = gaps[-1][0], item.stop
            elif len(gaps) < GAPS_KEPT:
                gaps.append((item.start, item.stop))
