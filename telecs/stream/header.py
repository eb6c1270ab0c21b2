"""The stream's header: what was recorded, and how each channel is sensed."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from telecs.description import Channel, Description
from telecs.errors import TelecsError, check_whole
from telecs.stream import limits
from telecs.stream.codings import CODINGS, Matrix, Sensing, stream_coding
from telecs.stream.fields import Cursor, fold, real, text, unfold, varints
from telecs.stream.packets import MAGIC, varint, with_crc

_TIME, _DATE, _COMMENT, _LENGTHS, _UTC_OFFSET, _SOLVER, _ESTIMATE = 1, 2, 3, 4, 5, 6, 7
_BIG = 2**62 - 1

# The solvers that a stream may name. A solver's place here is its code.
NAMED_SOLVERS = SMOOTH, GUIDED = ("ebsbl-smooth", "ebsbl-guided")


@dataclass(frozen=True)
class Header:
    """All that is needed to decode a stream's packets.

    Attributes
    ----------
    sensings : tuple of Sensing
        One a channel.
    lengths : tuple of int, or None
        The samples that the sensor expected to send on each channel. The end packet has the last word.
    solver : {"ebsbl-smooth", "ebsbl-guided"} or None
        The solver that the sensor asks for. A receiver may use another.
    """

    description: Description
    sensings: tuple[Sensing, ...]
    stream_id: int = 0
    lengths: tuple[int, ...] | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        channels = self.description.channels
        check_channels(channels)
        check_whole("stream_id", self.stream_id, 0, 2**32 - 1)
        for name, values in ("sensings", self.sensings), ("lengths", self.lengths):
            if values is not None and len(values) != len(channels):
                raise TelecsError(f"{len(values)} {name} were given for {len(channels)} channels")
        for length in self.lengths or ():
            check_whole("a channel's length", length, 0, _BIG)
        if self.solver not in (None, *NAMED_SOLVERS):
            raise TelecsError(f"a stream can name {' or '.join(NAMED_SOLVERS)} as its solver, not {self.solver!r}")
        models = distinct_models(self)
        if len(models) > limits.MAX_MODELS or sum(s.window**2 for s, _ in models) > limits.MAX_MODEL_CELLS:
            raise TelecsError(
                f"{len(models)} different pairs of rate and sensing pass the limit, which is "
                f"{limits.MAX_MODELS}, or 4 at a window of {limits.MAX_WINDOW}"
            )

    @property
    def version(self) -> int:
        """The oldest format that can hold it: 3 with a coding that has no matrix, 2 with a user's own, and else 1."""
        return max(stream_coding(sensing).version for sensing in self.sensings)

    @cached_property
    def max_errors(self) -> tuple[float | None, ...]:
        """For each channel, the most that a valid sample is off, in its units; None where nothing is guaranteed."""
        pairs = zip(self.sensings, self.description.channels, strict=True)
        return tuple(sensing.bound.physical(channel) if sensing.bound else None for sensing, channel in pairs)

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The channel numbers of each rate group: those that share a rate and a window, and so a packet."""
        groups: dict[tuple[float, int], list[int]] = {}
        for number, channel in enumerate(self.description.channels):
            groups.setdefault((channel.fs, self.sensings[number].window), []).append(number)
        return tuple(map(tuple, groups.values()))

    @cached_property
    def origins(self) -> tuple[int, ...]:
        """The digital value from which each channel's offsets are counted."""
        return tuple(min(max(math.floor(c.baseline), -(2**31)), 2**31 - 1) for c in self.description.channels)

    def to_bytes(self) -> bytes:
        """Return the header as it travels, frame and all."""
        body = int(self.stream_id).to_bytes(4, "little") + varint(len(self.sensings))
        for c, s in zip(self.description.channels, self.sensings, strict=True):
            body += text(c.name) + text(c.units) + real(c.fs) + real(c.gain) + real(c.baseline)
            source = 0 if c.source is None else c.source + 1
            body += varints(c.resolution, fold(int(c.adc_zero)), source, c.first_sample)
            body += varints(list(CODINGS).index(s.matrix), s.window, s.measurements) + stream_coding(s).field_bytes()
        body += b"".join(varints(tag, len(value)) + value for tag, value in self._fields())
        if len(body) > limits.MAX_HEADER_BYTES:
            raise TelecsError(
                f"names and comments make a header of {len(body)} bytes; the limit is {limits.MAX_HEADER_BYTES}"
            )
        return with_crc(MAGIC + bytes([self.version]) + varint(len(body)) + body, 0)

    def _fields(self) -> list[tuple[int, bytes]]:
        fields = []
        if (time := self.description.start_time) is not None:
            fields.append((_TIME, varints(time.hour, time.minute, time.second, time.microsecond)))
            if (offset := time.utcoffset()) is not None:
                fields.append((_UTC_OFFSET, varint(fold(int(offset.total_seconds())))))
        if (date := self.description.start_date) is not None:
            fields.append((_DATE, varints(date.year, date.month, date.day)))
        fields += [(_COMMENT, line.encode(errors="replace")) for line in self.description.comments]
        if self.lengths is not None:
            fields.append((_LENGTHS, varints(*self.lengths)))
        if self.solver is not None:
            fields.append((_SOLVER, varint(NAMED_SOLVERS.index(self.solver))))
        if self.description.start_is_estimate:
            fields.append((_ESTIMATE, b""))
        return fields


def distinct_models(header: Header) -> set[tuple[Sensing, float]]:
    """Return the pairs of sensing and rate for which a receiver needs a model."""
    pairs = zip(header.sensings, header.description.channels, strict=True)
    return {(sensing, channel.fs) for sensing, channel in pairs if stream_coding(sensing).has_model}


def check_channels(channels: tuple[Channel, ...]) -> None:
    """Refuse channels that a stream cannot describe."""
    check_whole("the number of channels", len(channels), 1, limits.MAX_CHANNELS)
    for number, c in enumerate(channels):
        where = f"channel {number}:"
        if not limits.MIN_FS <= c.fs <= limits.MAX_FS:
            raise TelecsError(f"{where} fs must be from {limits.MIN_FS:g} to {limits.MAX_FS:g}, not {c.fs}")
        if not 1e-100 <= abs(c.gain) <= 1e100:
            raise TelecsError(f"{where} the gain's size must be from 1e-100 to 1e100, not {c.gain}")
        if not abs(c.baseline) <= 1e30:
            raise TelecsError(f"{where} the baseline's size must be at most 1e30, not {c.baseline}")
        check_whole(f"{where} resolution", c.resolution, 0, 64)
        check_whole(f"{where} adc_zero", c.adc_zero, -(2**32), 2**32)
        check_whole(f"{where} source", c.source or 0, 0, 2**32)
        check_whole(f"{where} first_sample", c.first_sample, 0, _BIG)


def read_body(body: bytes) -> Header:
    """Return the header whose frame held `body`."""
    try:
        return _read_body(Cursor(body))
    except TelecsError as error:
        raise TelecsError(f"the stream's header is refused: {error}") from None
    except (IndexError, OverflowError, ValueError):
        raise TelecsError("the stream's header is malformed") from None


def _read_body(body: Cursor) -> Header:
    stream_id = int.from_bytes(body.take(4), "little")
    count = body.varint()
    check_whole("the number of channels", count, 1, limits.MAX_CHANNELS)
    channels, sensings = zip(*(_read_channel(body) for _ in range(count)), strict=True)
    time = date = lengths = zone = solver = None
    comments, is_estimate = [], False
    while body.at < len(body.data):
        tag = body.varint()
        field = Cursor(body.take(body.varint()))
        if tag == _TIME:
            time = dt.time(field.varint(), field.varint(), field.varint(), field.varint())
        elif tag == _UTC_OFFSET:
            zone = dt.timezone(dt.timedelta(seconds=unfold(field.varint())))
        elif tag == _DATE:
            date = dt.date(field.varint(), field.varint(), field.varint())
        elif tag == _COMMENT:
            comments.append(field.data.decode(errors="replace"))
        elif tag == _LENGTHS:
            lengths = tuple(field.varint() for _ in range(count))
        elif tag == _SOLVER:
            # A later release may know more solvers, and any of ours can decode its streams.
            solver = dict(enumerate(NAMED_SOLVERS)).get(field.varint())
        elif tag == _ESTIMATE:
            is_estimate = True
    if time is not None:
        time = time.replace(tzinfo=zone)
    description = Description(
        channels=channels, start_time=time, start_date=date, comments=tuple(comments), start_is_estimate=is_estimate
    )
    return Header(description, sensings, stream_id, lengths, solver)


def _read_channel(body: Cursor) -> tuple[Channel, Sensing]:
    channel = Channel(
        name=body.text(),
        units=body.text(),
        fs=body.real(),
        gain=body.real(),
        baseline=body.real(),
        resolution=body.varint(),
        adc_zero=unfold(body.varint()),
        source=source - 1 if (source := body.varint()) else None,
        first_sample=body.varint(),
    )
    return channel, _read_sensing(body)


def _read_sensing(body: Cursor) -> Sensing:
    code = body.varint()
    check_whole("the matrix code", code, 0, len(CODINGS) - 1)
    name, coding = list(CODINGS.items())[code]
    return Sensing(cast(Matrix, name), body.varint(), body.varint(), **coding.read_fields(body))
