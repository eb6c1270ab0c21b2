"""A recording, played as a sensor would send it."""

import math
import secrets
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike, fspath

from telecs.errors import TelecsError
from telecs.live.row_clock import RowClock
from telecs.planning.best import best_plan
from telecs.planning.bounds import check_bounds
from telecs.planning.encoders import encoder_for
from telecs.records import Recording, RowReader, open_record
from telecs.records.calibration import warn_of_rounding
from telecs.sensor import EncoderSettings
from telecs.sensor.encoder import Timed, timed_packets
from telecs.stream import Header, Kind, parse_header
from telecs.stream.fields import varints
from telecs.stream.packets import as_packet, frame

_HEADER_EVERY_S = 30.0


def play(
    source: str | PathLike[str] | Recording | RowReader,
    settings: EncoderSettings = EncoderSettings(),  # noqa: B008 (frozen)
    *,
    speed: float = 1.0,
    annotations: str | Sequence[str] | None = None,
) -> Iterator[bytes]:
    """Return an iterator over a recording's packets, which yields each when its window would have ended.

    The stream has a fresh id, unless `settings` gives one. Its header is repeated every 30 s of signal, outside
    the budget of `settings.cr`, so that the windows are those of a compressed file.

    Parameters
    ----------
    source : path
        Any record that ``telecs send`` takes. For samples of your own, use `Encoder.push_packets`.
    speed : float
        1 is real time, and 0 does not wait.
    annotations : str or sequence of str, optional
        As for `telecs.encode`. They follow the first header, outside the budget too.
    """
    if not 0 <= speed < math.inf:
        raise TelecsError(f"speed must be 0 or more, not {speed}")
    if isinstance(source, str | PathLike):
        source = open_record(fspath(source))
    if settings.stream_id is None:
        settings = replace(settings, stream_id=secrets.randbits(32))
    if settings.lossless:
        warn_of_rounding(source.description.channels, source.roundings, source.name)
    if settings.max_error is not None:
        check_bounds(source, settings.max_error, source.name)
    if annotations and source.lengths is None:
        raise TelecsError(f"{source.name}: annotations need a file")
    annotators = [] if source.lengths is None else source.annotations(annotations)
    best = None if source.lengths is None else best_plan(source, settings)
    encoder = encoder_for(source, *best or (settings, None))
    # Rows from a pipe go out as they come.
    is_live = source.lengths is None and source.description.start_time is None
    clock = RowClock(source.description.channels[0].fs) if is_live else None
    chunks = timed_packets(encoder, source.chunks(), annotators, clock=clock)
    timed = (packet for _, packets in chunks for packet in packets)
    return _paced(timed, 0.0 if source.lengths is None else speed)


def _paced(packets: Iterator[Timed], speed: float) -> Iterator[bytes]:
    header, repeated_s, began = b"", 0.0, 0.0
    for end_s, packet in packets:
        if not header:
            header, began = packet, time.monotonic()
        while speed and (left := began + end_s / speed - time.monotonic()) > 0:
            time.sleep(min(left, 3600.0))
        if end_s >= repeated_s + _HEADER_EVERY_S:
            repeated_s = end_s
            yield header
        yield packet


class EarlyEnd:
    """Follows the packets of `play` as they are sent, to end the stream after any one of them.

    The encoder cannot do that, since it is a chunk ahead of what has been sent.
    """

    def __init__(self) -> None:
        self._header: Header | None = None
        self._seed = 0
        self._windows: list[int] = []
        self._has_ended = False

    def follow(self, raw: bytes) -> None:
        if self._header is None:
            header = parse_header(raw)
            self._seed, self._windows = as_packet(raw, 1).crc, [0] * len(header.sensings)
            self._header = header
        packet = as_packet(raw, len(self._header.groups))
        self._has_ended |= packet.kind == Kind.END
        if packet.kind == Kind.WINDOW:
            for channel in self._header.groups[packet.group]:
                self._windows[channel] = packet.number + 1

    def packets(self) -> list[bytes]:
        """Return the end packet, if one is due. Rows of unknown length get theirs from the encoder."""
        header = self._header
        if header is None or header.lengths is None or self._has_ended:
            return []
        sent = [count * sensing.window for count, sensing in zip(self._windows, header.sensings, strict=True)]
        return [frame(Kind.END, 0, varints(*map(min, sent, header.lengths)), self._seed)]
