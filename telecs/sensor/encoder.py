"""The streaming encoder."""

import datetime as dt
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from math import ceil, lcm
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from telecs.annotations import Annotator
from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.sensor.budget import plan, sample_bits
from telecs.sensor.codings import sensor_coding
from telecs.sensor.codings.base import Projected
from telecs.sensor.group import Group
from telecs.sensor.max_error import error_bounds
from telecs.sensor.rate import RateControl
from telecs.sensor.sample import typical_windows
from telecs.sensor.segments import Floats
from telecs.sensor.settings import EncoderSettings, has_channel_seeds, own_of, rate_model
from telecs.sensor.steps import FollowingSteps, SteadySteps, StepRule
from telecs.sensor.timing import TimingPackets
from telecs.stream import annotations
from telecs.stream.codings import Sensing
from telecs.stream.header import GUIDED, Header, check_channels
from telecs.stream.limits import JOINT_CHANNELS, most_models
from telecs.stream.packets import Kind, as_packet, frame, varint

_PREVIEW_WINDOWS = 32
CR_TOLERANCE = 0.03

# A packet, after the second of the signal at which its window ends; 0 for those without a window.
Timed = tuple[float, bytes]


class Encoder:
    """Turn digital samples into a .tcs stream. How they are cut into chunks never changes the bytes.

    Parameters
    ----------
    description : Description
    settings : EncoderSettings
    lengths : sequence of int, optional
        The samples that each channel will have. With them a reader can show progress and tell how much a
        cut stream lacks, and `cr` is met with a steadier step, even on a short recording. If `cr` is also
        to pick the measurements, nothing is sent until the first 32 windows have shown the signal's size.

    Attributes
    ----------
    header : telecs.stream.Header
        Its stream id and its sensings are final only once the first bytes are out.

    Examples
    --------
    >>> from telecs import Channel
    >>> encoder = Encoder(Description(channels=(Channel(fs=360),)))
    >>> stream = encoder.push(np.arange(1000)) + encoder.close()
    """

    # For each channel, the most that a float moved before it was a sample. A bound covers that too.
    _roundings: Sequence[float] = ()

    def __init__(
        self,
        description: Description,
        settings: EncoderSettings = EncoderSettings(),  # noqa: B008 (frozen)
        *,
        lengths: Sequence[int] | None = None,
    ) -> None:
        check_channels(description.channels)
        if lengths is not None:
            settings = settings.for_length(int(max(lengths, default=0)))
        header = Header(
            description if settings.comments else replace(description, comments=()),
            first_sensings(description.channels, settings, self._roundings),
            settings.stream_id or 0,
            None if lengths is None else tuple(lengths),
            GUIDED if settings.best and not settings.lossless and settings.max_error is None else None,
        )
        if header.lengths is not None:
            header = replace(header, lengths=tuple(map(int, header.lengths)))
        self.settings, self._provisional = settings, header
        self._waiting = [bytearray() for _ in description.channels]
        self._prepare()
        self._previewing = bool(settings.cr and not settings.measurements and header.lengths)
        self._header_bytes = b""
        self._annotators: Sequence[Annotator] = ()
        self._timing = TimingPackets()
        self._seed = self._bytes_out = 0
        self._lengths = [0] * len(description.channels)
        self._closed = False

    def _plan(self, openings: Sequence[Digital]) -> tuple[Header, StepRule]:
        header = self._provisional
        if self.settings.lossless or self.settings.max_error is not None:
            return header, SteadySteps(header, [1] * len(header.sensings), {}, {})
        if self.settings.cr is None:
            return header, FollowingSteps(header, rate_model(self.settings))
        budget = plan(header, self.settings, openings)
        header = replace(header, sensings=budget.sensings)
        return header, RateControl(header, budget, self.settings, openings)

    def _prepare(self, openings: Sequence[Digital] = ()) -> None:
        header, steps = self._plan(openings)
        header.to_bytes()  # refuses an oversized header now, and not at the first window
        self.header, self._steps = header, steps
        codings = {sensing: sensor_coding(sensing, own_of(self.settings)) for sensing in set(header.sensings)}
        periods = [1 / Fraction(float(header.description.channels[group[0]].fs)) for group in header.groups]
        tick = lcm(*(period.denominator for period in periods))
        self._groups = [
            Group(header, g, codings, self._waiting, int(period * tick)) for g, period in enumerate(periods)
        ]
        self._fastest = min(self._groups, key=lambda group: group.period)

    def _preview(self) -> None:
        """Plan again once the signal's size can be seen."""
        if (openings := self._previewed()) is not None:
            self._previewing = False
            # A sensing for each channel may pass the header's limits, and then the first plan stands.
            with suppress(TelecsError):
                self._prepare(openings)

    def _previewed(self) -> list[Digital] | None:
        """Return each channel's first windows, once they are in."""
        channels, n = self.header.description.channels, self.settings.window
        fastest = max(channel.fs for channel in channels)
        sizes = [
            4 * min(length, n * ceil(_PREVIEW_WINDOWS * channel.fs / fastest))
            for channel, length in zip(channels, self.header.lengths or (), strict=True)
        ]
        pairs = list(zip(self._waiting, sizes, strict=True))
        if self._closed or all(len(waiting) >= size for waiting, size in pairs):
            return [np.frombuffer(waiting[:size], np.int32) for waiting, size in pairs]
        return None

    def push(self, samples: ArrayLike | Sequence[ArrayLike]) -> bytes:
        """Take more samples, and return the bytes that they complete.

        Parameters
        ----------
        samples
            Integers within 32 bits, with `INVALID` where there is none: a list with an array for each
            channel, a samples × channels array, or a 1-D array if there is one channel.
        """
        return b"".join(self.push_packets(samples))

    def set_time(self, time: dt.datetime) -> bytes:
        """Say when the first channel's next sample is taken, and return the packet that says so.

        Call it at any point, and again whenever the time is known, so that a receiver can measure the drift. Until the
        header is out, the packet waits for that, and no bytes are returned. It is outside the budget of `cr`.

        Parameters
        ----------
        time : datetime
            One without a zone is this computer's local time. It travels as UTC.
        """
        self._check_open()
        return self._timing.clock(self._lengths[0], time)

    def mark(self, text: str = "") -> bytes:
        """Put an event at the first channel's next sample, and return its packet as `set_time` does.

        Parameters
        ----------
        text : str
            It is cut to 255 bytes of UTF-8, with a warning.
        """
        self._check_open()
        return self._timing.event(self._lengths[0], text)

    def close(self) -> bytes:
        """Return the last, short windows and the end packet."""
        return b"".join(self.close_packets())

    def push_packets(self, samples: ArrayLike | Sequence[ArrayLike]) -> list[bytes]:
        """Do as `push`, but return each packet, the header among them, on its own."""
        return [packet for _, packet in self._push(samples)]

    def close_packets(self) -> list[bytes]:
        """Do as `close`, but return each packet on its own."""
        return [packet for _, packet in self._close()]

    def _check_open(self) -> None:
        if self._closed:
            raise TelecsError("the encoder is closed")

    def _push(self, samples: ArrayLike | Sequence[ArrayLike]) -> list[Timed]:
        self._check_open()
        arrays = _per_channel(samples, len(self._lengths))
        self._lengths = [length + array.size for length, array in zip(self._lengths, arrays, strict=True)]
        for waiting, array in zip(self._waiting, arrays, strict=True):
            waiting += array.data
        return self._drain()

    def _close(self, warn: bool = True) -> list[Timed]:
        if self._closed:
            return []
        self._closed = True
        packets = self._drain()
        end = frame(Kind.END, 0, b"".join(map(varint, self._lengths)), self._seed)
        self._bytes_out += len(end)
        if warn:
            self._warn_if_cr_missed()
        return [*packets, (0.0, end)]

    def _drain(self) -> list[Timed]:
        """Return packets in the order in which their windows end, up to the first that lacks samples."""
        if self._previewing:
            self._preview()
        if self._previewing:
            return []
        packets: list[Timed] = []
        if not self._header_bytes and self.settings.stream_id is not None:
            packets += self._begin(())
        groups = list(self._groups)
        while groups:
            group = min(groups, key=Group.next_end) if len(groups) > 1 else groups[0]
            windows = group.take(self._closed)
            if windows is None:
                if not self._closed:
                    break
                groups.remove(group)
                continue
            every = self.settings.header_every
            if not self._header_bytes:
                packets += self._begin(windows)
            elif every and group is self._fastest and group.sent and group.sent % every == 0:
                packets.append((0.0, self._header_bytes))
            packets.append((group.end_s(windows), self._code(group, windows)))
            group.sent += 1
        if self._closed and not self._header_bytes:
            packets += self._begin(())
        self._bytes_out += sum(len(packet) for _, packet in packets)
        return packets

    def _begin(self, windows: Sequence[Projected]) -> list[Timed]:
        """Return the header, and the metadata that has waited for it."""
        if self.settings.stream_id is None:
            # Recordings with one description must not accept each other's packets.
            first = b"".join(np.append(w.y, w.centre).astype("<i8").tobytes() for w in windows)
            self.header = replace(self.header, stream_id=zlib.crc32(first))
        self._header_bytes = self.header.to_bytes()
        self._seed = as_packet(self._header_bytes, 1).crc
        packets = annotations.pack(self._annotators, self._seed)
        packets += self._timing.begin(self._seed)
        self._bytes_out -= sum(map(len, packets))  # the ratio is met without them
        return [(0.0, packet) for packet in (self._header_bytes, *packets)]

    def _code(self, group: Group, windows: Sequence[Projected]) -> bytes:
        address = group.sent * len(self._groups) + group.number

        def make(log_steps: list[int]) -> bytes:
            return frame(Kind.WINDOW, address, group.pack(windows, log_steps), self._seed)

        return self._steps.code(group.number, windows, make)

    def _warn_if_cr_missed(self) -> None:
        channels, wanted = self.header.description.channels, self.settings.cr
        raw_bits = sum(sample_bits(c) * length for c, length in zip(channels, self._lengths, strict=True))
        reached = raw_bits / (8 * self._bytes_out)
        if wanted and raw_bits and abs(reached / wanted - 1) > CR_TOLERANCE:
            why = "needs no more bits at the finest step" if reached > wanted else "is too short or too rough"
            message = f"the compression ratio is {reached:.2f}, not {wanted:g}: the recording {why}"
            warnings.warn(message, TelecsWarning, stacklevel=5)


class RecordingEncoder(Encoder):
    """An encoder whose input can be read twice. Its first windows may be an artefact, so it previews typical ones."""

    def __init__(
        self,
        description: Description,
        settings: EncoderSettings,
        lengths: Sequence[int] | None,
        chunks: Callable[[], Iterable[Sequence[Digital]]],
        roundings: Sequence[float] = (),
    ) -> None:
        self._chunks, self._roundings = chunks, roundings
        super().__init__(description, settings, lengths=lengths)

    def _previewed(self) -> list[Digital] | None:
        rates = [channel.fs for channel in self.header.description.channels]
        return typical_windows(self._chunks(), rates, self.header.lengths or (), self.settings.window)


class SteadyPlan(NamedTuple):
    """Each channel's sensing and step, and the solver for the header to name.

    `factors` has for some channels, by their numbers, what the step is multiplied by in each window. `caps` has
    for some the most bits that a window may take.
    """

    sensings: tuple[Sensing, ...]
    steps: tuple[float, ...]
    solver: str | None
    factors: Mapping[int, Floats] = MappingProxyType({})
    caps: Mapping[int, int] = MappingProxyType({})


class SteadyEncoder(Encoder):
    """An encoder that follows a plan, whose sensings have the window of `settings`."""

    def __init__(
        self, description: Description, settings: EncoderSettings, lengths: Sequence[int] | None, chosen: SteadyPlan
    ) -> None:
        self._chosen = chosen
        super().__init__(description, settings, lengths=lengths)

    def _plan(self, openings: Sequence[Digital]) -> tuple[Header, StepRule]:
        header = replace(self._provisional, sensings=self._chosen.sensings, solver=self._chosen.solver)
        return header, SteadySteps(header, self._chosen.steps, self._chosen.factors, self._chosen.caps)


def timed_packets(
    encoder: Encoder,
    chunks: Iterator[Sequence[Digital]],
    annotators: Sequence[Annotator] = (),
    *,
    warn: bool = True,
    clock: Callable[[int], tuple[int, dt.datetime] | None] | None = None,
) -> Iterator[tuple[Sequence[Digital], list[Timed]]]:
    """Yield each chunk with the packets that it completes, and last no samples with the closing packets.

    Input of unknown length, as from a serial port, may well end with Ctrl-C or an error. Its stream is closed then too.
    `clock` is told the samples that have come, and may return one of them with its time, for a clock packet.
    """
    encoder._annotators = annotators
    while True:
        try:
            chunk = next(chunks, None)
        except (KeyboardInterrupt, TelecsError, OSError):
            if encoder.header.lengths is None:
                yield (), encoder._close(warn=False)
            raise
        if chunk is None:
            break
        reading = clock and clock(encoder._lengths[0] + len(chunk[0]))
        packets = [(0.0, packet)] if reading and (packet := encoder._timing.clock(*reading)) else []
        yield chunk, packets + encoder._push(chunk)
    yield (), encoder._close(warn)


def first_sensings(
    channels: Sequence[Channel], settings: EncoderSettings, roundings: Sequence[float] = ()
) -> tuple[Sensing, ...]:
    """Return the sensings before any `cr` picks their measurements."""
    if settings.max_error is not None:
        bounds = error_bounds(settings.max_error, channels, roundings)
        return tuple(Sensing("bounded", settings.window, settings.window, 1, bound=bound) for bound in bounds)
    rates = [channel.fs for channel in channels]
    if not has_channel_seeds(settings):
        return tuple(map(settings.default_sensing, rates))
    # Each seed costs the receiver a model at each rate.
    seeds = min(max(most_models(settings.window) // len(set(rates)), 1), JOINT_CHANNELS)
    places = [rates[:number].count(fs) for number, fs in enumerate(rates)]
    return tuple(
        replace(settings.default_sensing(fs), seed=(int(settings.seed) + place % seeds) % 2**32)
        for fs, place in zip(rates, places, strict=True)
    )


def _per_channel(samples: ArrayLike | Sequence[ArrayLike], channels: int) -> list[Digital]:
    if isinstance(samples, list | tuple) and samples and not np.isscalar(samples[0]):
        arrays = [np.asarray(array) for array in samples]
    else:
        table = np.asarray(samples)
        if table.shape == (0,):
            table = table.reshape(0, channels)
        arrays = list(table.T) if table.ndim == 2 else [table]
    if len(arrays) != channels:
        raise TelecsError(f"got samples for {len(arrays)} channels, but the description has {channels}")
    for array in arrays:
        if array.ndim != 1:
            raise TelecsError(f"a channel's samples must be a 1-D array, not one of shape {array.shape}")
        if array.size and array.dtype.kind not in "iu":
            raise TelecsError(f"samples must be integers (digital values), not {array.dtype}")
        wide = array.size and not np.can_cast(array.dtype, np.int32)
        if wide and not INVALID <= int(array.min()) <= int(array.max()) < 2**31:
            raise TelecsError("samples must fit in 32 signed bits")
    return [np.ascontiguousarray(array, np.int32) for array in arrays]
