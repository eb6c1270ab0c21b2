"""What a .tcs file says of time anywhere in it, and what a receiver knew beside that."""

import datetime as dt
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from telecs.description import Description, start_of
from telecs.errors import TelecsError
from telecs.records.source_comments import read_source
from telecs.records.wfdb.header import read_header
from telecs.stream import Packet, Parser
from telecs.stream.clock import Clock
from telecs.stream.packets import as_packet
from telecs.stream.timing import Timing, find_timing


def packets_of(file: BinaryIO, parser: Parser) -> Iterator[Packet]:
    while data := file.read(2**19):
        yield from parser.push(data)
    yield from parser.close()


def read_ahead(file: BinaryIO, begin: int, header: bytes, timing: Timing) -> None:
    """Give `timing` the packets of the stream that begins at byte `begin`, and leave the file where it was."""
    place = file.tell()
    file.seek(begin)
    # Only a parser can tell this recording's from a second one's, and most files need none.
    if next(find_timing(file, as_packet(header, 1).crc), None):
        file.seek(begin)
        for packet in packets_of(file, Parser()):
            timing.add(packet)
    file.seek(place)


def add_received_start(path: Path, clock: Clock) -> None:
    """Date a stream that has no time by the receiver's WFDB header beside it, if there is one."""
    if clock.line(0) is not None or path.suffix != ".tcs" or not (header := path.with_suffix(".hea")).is_file():
        return
    with suppress(OSError, OverflowError, TelecsError), warnings.catch_warnings(action="ignore"):
        set_received_start(read_header(header).description, clock)


def set_received_start(description: Description, clock: Clock) -> None:
    """Date a stream by the description of a receiver's record of it, if that has a start."""
    source, start = read_source(description.comments), start_of(description)
    if source and start:
        with suppress(OverflowError):
            clock.set_start(start - dt.timedelta(seconds=source[1]), is_estimate=description.start_is_estimate)
