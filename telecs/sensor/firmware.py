"""Settings for the C encoder in firmware/, and the header that holds them. telecs.h explains each, with its limits."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from telecs.description import Channel, Description, Digital, volts_in
from telecs.errors import TelecsError, check_whole, prefix_errors
from telecs.sensor.encoder import Encoder, SteadyEncoder, SteadyPlan
from telecs.sensor.quantiser import OCTAVE
from telecs.sensor.settings import EncoderSettings, own_of, rate_model
from telecs.stream.codings import Sensing, stream_coding
from telecs.stream.codings.seeded import SparseFormat
from telecs.stream.header import check_channels
from telecs.stream.limits import most_models

MOST_CHANNELS = 32
_MOST_TEXT_BYTES, _MOST_WIDE_WEIGHT, _MOST_BOUND = 31, 32, 2**20 - 1
# The matrices of the C encoder, and whether each needs a table of its rows.
_HAS_TABLE = {"sparse": True, "block": False, "bounded": False}
_FS_LIMITS, _GAIN_LIMITS = (2**28, 2**19), (2**30, 2**30)
# On a 32-bit processor: the encoder's struct without and with the bounded coding, and a channel's state and queue.
_ENCODER_BYTES, _BOUNDED_ENCODER_BYTES, _BOUNDED_CHANNEL_BYTES = 148, 160, 944 + 132
# A packet's framing, and about how many bits a measurement takes beyond the log of its mean size in steps.
_FRAME_BITS, _CODE_BITS = 96, 2.3


@dataclass(frozen=True, kw_only=True)
class FirmwareSettings:
    """The fields of `telecs_settings`. The channels share their rate and bits, and the sensings all but their seeds."""

    channels: tuple[Channel, ...]
    sensings: tuple[Sensing, ...]
    header_every: int
    fineness: int = 0
    window_bits: int = 0
    step: int = 0
    guided: bool = False

    @property
    def window_s(self) -> float:
        return self.sensings[0].window / self.channels[0].fs

    @property
    def bounds(self) -> list[int]:
        """Each channel's in ADC units, if the coding is the bounded one."""
        return [sensing.bound.digital for sensing in self.sensings if sensing.bound]

    @property
    def buffer_bytes(self) -> int:
        """What the memory allows for the output."""
        if self.bounds:
            return 24 + len(self.channels) * self._bounded_room
        n, m = self.sensings[0].window, self.sensings[0].measurements
        code_bits = 30 if self.channels[0].resolution > 16 else 22
        return 40 + len(self.channels) * ((code_bits * m + 5 * n) // 8 + (160 if n < 256 else 28))

    @property
    def ram_bytes(self) -> int:
        """The encoder and its memory, without the stack."""
        if self.bounds:
            channel_bytes = _BOUNDED_CHANNEL_BYTES + self._bounded_room
            return _BOUNDED_ENCODER_BYTES + len(self.channels) * channel_bytes + self.buffer_bytes
        n, m = self.sensings[0].window, self.sensings[0].measurements
        words = 5 + m + -(-m // 32) + -(-n // 32)
        return _ENCODER_BYTES + 4 * words * len(self.channels) + self.buffer_bytes

    @property
    def _bounded_room(self) -> int:
        """The bytes of TELECS_ROOM_."""
        samples, bound = 3 << (23 if self.channels[0].resolution > 16 else 15), min(self.bounds)
        plain_bits = ((samples + bound) // (2 * bound + 1) + 2).bit_length()
        return self.sensings[0].window * plain_bits // 64 * 8 + 136

    @property
    def tables(self) -> list[Sensing]:
        return [sensing for sensing in dict.fromkeys(self.sensings) if _HAS_TABLE[sensing.matrix]]

    @property
    def table_bytes(self) -> int:
        return sum(2 * sensing.window * sensing.ones for sensing in self.tables)


def raw_bit_rate(channels: tuple[Channel, ...]) -> float:
    return sum(channel.fs * channel.resolution for channel in channels)


def at_bit_rate(channels: tuple[Channel, ...], settings: EncoderSettings, bit_rate: float) -> EncoderSettings:
    """Return the settings with the ratio that gives this many bits a second."""
    _check_channels(channels)
    if not 0 < bit_rate < math.inf:
        raise TelecsError(f"the bit rate must be a positive number, not {bit_rate}")
    with prefix_errors(f"at a bit rate of {bit_rate:g}"):
        return Encoder(Description(channels=channels), replace(settings, cr=raw_bit_rate(channels) / bit_rate)).settings


def firmware_settings(
    channels: tuple[Channel, ...], settings: EncoderSettings, step: int | None, header_every_s: float
) -> FirmwareSettings:
    """Return what `settings` mean for a stream of unknown length. Raise TelecsError if the C encoder cannot do it."""
    _check_channels(channels)
    if own := own_of(settings):
        raise TelecsError(f"{own.path}: the firmware has sparse and block matrices, and takes none of your own")
    if settings.matrix not in _HAS_TABLE:
        raise TelecsError("the firmware has sparse and block matrices; a Gaussian one would need multiplications")
    if step is not None and (settings.cr or settings.lossless):
        raise TelecsError("a fixed step goes with no ratio, no bit rate and not with lossless, whose step is 1")
    if step is not None and settings.max_error is not None:
        raise TelecsError("max-error picks its own step, so it takes no other")
    if step is not None:
        _check_step(step)
    if not 0 <= (windows := header_every_s * channels[0].fs / settings.window) < 2**31:
        raise TelecsError(f"the header can be repeated every 0 (never) to 2147483647 windows, not {windows:g}")
    header_every = max(round(windows), 1) if header_every_s else 0
    header = Encoder(Description(channels=channels), replace(settings, header_every=header_every or None)).header
    sensing, bits = header.sensings[0], channels[0].resolution
    if sensing.bound:
        firmware = FirmwareSettings(channels=channels, sensings=header.sensings, header_every=header_every)
        check_whole("the firmware's bound in ADC units", max(firmware.bounds), 0, _MOST_BOUND)
        return firmware
    if bits > 16 and (weight := stream_coding(sensing).offset_weight) > _MOST_WIDE_WEIGHT:
        raise TelecsError(f"with over 16 bits, a measurement may sum {_MOST_WIDE_WEIGHT} samples, not {weight}")
    if _HAS_TABLE[sensing.matrix] and len(channels) > (most := most_models(sensing.window)):
        raise TelecsError(f"sparse windows of {sensing.window} samples can have {most} channels, not {len(channels)}")
    step = 1 if settings.lossless else step or 0
    window_bits = round(len(channels) * sensing.window * bits / settings.cr) if settings.cr else 0
    return FirmwareSettings(
        channels=channels,
        sensings=header.sensings if _HAS_TABLE[sensing.matrix] else (replace(sensing, ones=1, seed=0),) * len(channels),
        fineness=0 if step else _fineness(sensing, settings, window_bits, len(channels)),
        window_bits=window_bits,
        step=step,
        header_every=header_every,
        guided=header.solver is not None,
    )


def _check_channels(channels: tuple[Channel, ...]) -> None:
    check_whole("the number of channels", len(channels), 1, MOST_CHANNELS)
    check_whole("bits", channels[0].resolution, 1, 24)
    check_channels(channels)
    for channel in channels:
        check_whole("baseline", channel.baseline, 1 - 2**25, 2**25 - 1)
        _fraction("fs", channel.fs, _FS_LIMITS)
        _fraction("gain", channel.gain, _GAIN_LIMITS)
        for text in channel.name, channel.units:
            if len(text.encode(errors="replace")) > _MOST_TEXT_BYTES:
                raise TelecsError(f"a name or a unit may take {_MOST_TEXT_BYTES} bytes, which {text!r} passes")


def _check_step(step: int) -> None:
    check_whole("step", step, 1, 2**28)
    spacing = 1 << max(step.bit_length() - 4, 0)
    if below := step % spacing:
        raise TelecsError(
            f"the format has no step of {step}; the nearest are {step - below} and {step - below + spacing}"
        )


def _fineness(sensing: Sensing, settings: EncoderSettings, window_bits: int, channels: int) -> int:
    """Return the mean size of what a window codes, in hundredths of a step: always, or for the first window."""
    if window_bits:
        bits = (window_bits - _FRAME_BITS) / (channels * sensing.measurements)
        return round(100 * 2 ** min(bits - _CODE_BITS, 21))
    rates = rate_model(settings)
    hundredths = 100 // rates.size(magnitude=1, spread=1)
    return round(hundredths * 2 ** (rates.fineness(sensing.measurements) / OCTAVE) / sensing.measurements)


def _fraction(name: str, value: float, limits: tuple[int, int]) -> Fraction:
    """Return the nearest fraction whose numerator and denominator are within the limits."""
    most_denominator = min(int(limits[0] / abs(value)), limits[1])
    fraction = Fraction(value).limit_denominator(max(most_denominator, 1))
    if not most_denominator or abs(fraction / Fraction(value) - 1) > 1e-6:
        raise TelecsError(f"the firmware cannot hold a {name} of {value:g} as a fraction of 32-bit integers")
    return fraction


def as_sampled_by(channel: Channel, example: Channel, digital: Digital) -> Digital:
    """Return an example's samples at a sensor's rate, and at its gain if it measures volts."""
    places = np.arange(digital.size) * (example.fs / channel.fs)
    values = np.interp(places, np.arange(digital.size), digital, period=digital.size) - example.baseline
    if volts := volts_in(channel.units):
        values *= channel.gain / example.gain * (volts_in(example.units) or volts) / volts
    most = 2 ** (channel.resolution - 1)
    return np.rint(values.clip(-most, most - 1) + channel.baseline).astype(np.int32)


def expected_bit_rate(firmware: FirmwareSettings, settings: EncoderSettings, example: Digital) -> float:
    """Return the bits a second of a signal like `example`, for settings that hold no bit rate."""
    description, count = Description(channels=firmware.channels), len(firmware.channels)
    steady = SteadyPlan(firmware.sensings, (firmware.step,) * count, None)
    encoder = SteadyEncoder(description, settings, None, steady) if firmware.step else Encoder(description, settings)
    header, *windows = encoder.push_packets([example] * count)
    header_bytes = len(header) / firmware.header_every if firmware.header_every else 0
    return 8 * (sum(map(len, windows)) / len(windows) + header_bytes) / firmware.window_s


def config_header(firmware: FirmwareSettings, summary: Sequence[str]) -> str:
    """Return telecs_config.h, with these lines in its opening comment. It names no fields, which older C++ refuses."""
    first, sensing, count = firmware.channels[0], firmware.sensings[0], len(firmware.channels)
    fields = {
        "channels": "telecs_config_channels",
        "channel_count": count,
        "fs": _c_fraction(_fraction("fs", first.fs, _FS_LIMITS)),
        "bits": first.resolution,
        "matrix": f"TELECS_{sensing.matrix.upper()}",
        "window": sensing.window,
        "measurements": sensing.measurements,
        "ones": sensing.ones,
        "fineness": firmware.fineness,
        "window_bits": firmware.window_bits,
        "step": firmware.step,
        "header_every": firmware.header_every,
        "guided": str(firmware.guided).lower(),
    }
    memory = f"TELECS_MEMORY({count}, {sensing.window}, {sensing.measurements}, {first.resolution})"
    if firmware.bounds:
        memory = f"TELECS_BOUNDED_MEMORY({count}, {sensing.window}, {first.resolution}, {min(firmware.bounds)})"
    parts = [
        "/* Written by `telecs firmware`. Include it in one source file. telecs.h explains the fields.\n *\n"
        + "".join(f" * {_c_comment(line)}\n" for line in summary)
        + " */\n#ifndef TELECS_CONFIG_H\n#define TELECS_CONFIG_H",
        '#include "telecs.h"',
        f"#define TELECS_CONFIG_MEMORY {memory}",
        *map(_c_table, firmware.tables),
        f"/* name, units, gain, baseline, seed, rows{', max_error' * bool(firmware.bounds)} */\n"
        f"static const telecs_channel telecs_config_channels[{count}] = {{\n"
        + "".join(map(_c_channel, firmware.channels, firmware.sensings))
        + "};",
        "static const telecs_settings telecs_config = {\n"
        + "".join(f"    /* {name} */ {value},\n" for name, value in fields.items())
        + "};",
        "#endif\n",
    ]
    return "\n\n".join(parts)


def library_header(firmware: FirmwareSettings, text: bytes) -> bytes:
    """Return telecs.h with the bounded coding turned on if it is used."""
    return text.replace(b"define TELECS_HAS_BOUNDED 0", b"define TELECS_HAS_BOUNDED 1") if firmware.bounds else text


def _table_name(sensing: Sensing) -> str:
    return f"telecs_config_rows_{sensing.seed}"


def _c_table(sensing: Sensing) -> str:
    rows = SparseFormat(sensing).rows.ravel().tolist()
    numbers = textwrap.indent(textwrap.fill(", ".join(map(str, rows)), 116), "    ")
    return f"static const uint16_t {_table_name(sensing)}[{len(rows)}] = {{\n{numbers}\n}};"


def _c_channel(channel: Channel, sensing: Sensing) -> str:
    gain = _c_fraction(_fraction("gain", channel.gain, _GAIN_LIMITS))
    rows = _table_name(sensing) if _HAS_TABLE[sensing.matrix] else "NULL"
    name, units = _c_text(channel.name), _c_text(channel.units)
    bound = f", {sensing.bound.digital}" if sensing.bound else ""
    return f"    {{{name}, {units}, {gain}, {channel.baseline}, {sensing.seed}u, {rows}{bound}}},\n"


def _c_fraction(value: Fraction) -> str:
    return f"{{{value.numerator}, {value.denominator}}}"


def _c_comment(text: str) -> str:
    """Return text that can neither end a comment nor begin one, in ASCII and with no trigraph."""
    return re.sub(r"[^ -~]|[*?\\]", "_", text.replace("µ", "u"))


def _c_text(text: str) -> str:
    """Return a string literal. A question mark could begin a trigraph."""
    plain = set(range(32, 127)).difference(b'"\\?')
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03o}" for b in text.encode(errors="replace")) + '"'
