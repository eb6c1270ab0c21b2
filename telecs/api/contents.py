"""What a stream holds and lacks, found without solving it."""

import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from telecs.api.busiest_minute import BusiestMinute
from telecs.api.dating.files import add_received_start
from telecs.api.reader import FILE_HOLD, blocks
from telecs.errors import TelecsError, prefix_errors
from telecs.receiver.decoder import Status
from telecs.receiver.sequencer import Sequencer
from telecs.receiver.timeline import Gap
from telecs.stream import Header, Measured

GAPS_KEPT = 100


class StreamContents:
    """Reads a stream to its end. `progress` is told the bytes read so far.

    Attributes
    ----------
    header : Header
    status : Status
    timing : Timing
    size, annotation_bytes, annotation_packets_lost : int
    annotators : list of Annotator
    unknown_packets : dict
        How many there are of each type of metadata that this release does not know.
    lengths, windows, lost, invalid : list of int
        For each channel: its samples, its windows, those of them that are lost, and the samples sent as invalid.
    gaps : list of list of (int, int)
        Each channel's first `GAPS_KEPT` stretches of lost samples.
    busiest : BusiestMinute
    refusal : str or None
        Why the decoder would stop before the end. The counts go as far as it would.
    """

    def __init__(self, file: BinaryIO, label: str, progress: Callable[[float], None] = lambda size: None) -> None:
        sequencer = Sequencer(hold=FILE_HOLD)
        sequencer.skips_long_gaps = True
        parser, self.size = sequencer.parser, 0
        self.refusal: str | None = None
        self.lengths: list[int] = []
        self.busiest = BusiestMinute()
        for data in itertools.chain(blocks(file, label), [None]):
            self.size += len(data or b"")
            progress(self.size)
            if self.refusal:
                parser.push_or_close(data)  # to count the damage in the rest
                continue
            with prefix_errors(label):
                items = sequencer.push(data)
                self.busiest.push(data)
            if parser.header is not None and not self.lengths:
                self._begin(parser.header)
            try:
                self._count(items)
            except TelecsError as error:
                self.refusal = str(error)
        self.annotation_bytes, self.unknown_packets = sequencer.metadata.annotations.size, sequencer.metadata.unknown
        self.annotators, self.annotation_packets_lost = sequencer.metadata.annotations.unpack()
        self.timing = sequencer.timing
        if file.seekable():
            add_received_start(Path(label), self.timing.clock)
        ended = bool(self.refusal or sequencer.has_ended)
        lost = sum(self.lost)
        self.status = Status(sum(self.windows) - lost, lost, parser.bytes_skipped, parser.foreign_headers, ended)

    def _begin(self, header: Header) -> None:
        self.header = header
        self.lengths, self.windows, self.lost, self.invalid = ([0] * len(header.sensings) for _ in range(4))
        self.gaps: list[list[tuple[int, int]]] = [[] for _ in header.sensings]

    def _count(self, items: Iterable[Measured | Gap]) -> None:
        for item in items:
            number = item.channel_number
            if isinstance(item, Measured):
                self.windows[number] += 1
                self.lengths[number] += item.length
                self.invalid[number] += 0 if item.invalid is None else int(item.invalid.sum())
                continue
            item = item._replace(start=self.lengths[number])  # a long gap comes as its last window
            count = len(item.indices(self.header))
            self.windows[number] += count
            self.lost[number] += count
            self.lengths[number] += item.stop - item.start
            gaps = self.gaps[number]
            if gaps and gaps[-1][1] == item.start:
                gaps[-1] = gaps[-1][0], item.stop
            elif len(gaps) < GAPS_KEPT:
                gaps.append((item.start, item.stop))
