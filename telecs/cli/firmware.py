"""`telecs firmware`: write the C encoder, with its settings, for a microcontroller's project."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import console, options
from telecs.cli.options import option
from telecs.errors import TelecsError, TelecsWarning, check_whole

if TYPE_CHECKING:
    from telecs.description import Channel
    from telecs.sensor import EncoderSettings
    from telecs.sensor.firmware import FirmwareSettings

_LIBRARY, _BOUNDED = ("telecs.h", "telecs.c", "CMakeLists.txt", "library.json"), "telecs_bounded.h"
_CONFIG = "telecs_config.h"
_SENSOR, _ENCODER = "Sensor", "Encoder"


@dataclass(frozen=True)
class SensorOptions(options.OptionGroup):
    fs: Annotated[float, option("--fs", "HZ", "The sampling rate. Default: 360.", _SENSOR)] = 360
    channels: Annotated[
        str, option("--channels", "LIST", "How many, or their names with commas. Default: 1.", _SENSOR)
    ] = "1"
    bits: Annotated[int, option("--bits", "N", "The ADC's resolution, up to 24. Default: 16.", _SENSOR)] = 16
    gain: Annotated[float, option("--gain", "STEPS", "Digital steps in one unit. Default: 1.", _SENSOR)] = 1
    baseline: Annotated[int, option("--baseline", "N", "The sample that stands for 0. Default: 0.", _SENSOR)] = 0
    units: Annotated[str, option("--units", "TEXT", "Default: mV.", _SENSOR)] = "mV"

    def described(self) -> "tuple[Channel, ...]":
        from telecs.description import Channel
        from telecs.sensor.firmware import MOST_CHANNELS

        names = [name.strip() for name in self.channels.split(",")]
        if len(names) == 1 and names[0].isdecimal():
            check_whole("the number of channels", count := int(names[0][:99]), 1, MOST_CHANNELS)
            names = [""] * count
        shared = Channel(fs=self.fs, units=self.units, gain=self.gain, baseline=self.baseline, resolution=self.bits)
        return tuple(replace(shared, name=name) for name in names)


def command(
    context: typer.Context,
    *,
    output: Annotated[str, option("--output -o", "DIR", "The folder, which CMake and PlatformIO can use as it is.")],
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    bit_rate: Annotated[
        float | None, option("--bit-rate", "BITS", "Bits a second to hold, in place of --cr.", _ENCODER)
    ] = None,
    step: Annotated[
        int | None, option("--step", "N", "A fixed step. Default: it follows the signal.", _ENCODER)
    ] = None,
    header_every: Annotated[
        float, option("--header-every", "SECONDS", "Repeat the header; 0 for never. Default: 30.", _ENCODER)
    ] = 30,
    sensor: SensorOptions,
    encoder: options.EncoderOptions,
) -> None:
    """Write the sensor's encoder in C with these settings, and tell the RAM and the bit rate to expect."""
    from telecs.sensor.firmware import at_bit_rate, config_header, firmware_settings

    if encoder.comments:
        context.fail("--comments are those of a recording, and a sensor has none")
    if bit_rate is not None and encoder.cr is not None:
        context.fail("give --bit-rate or --cr, not both")
    if output in ("", options.PIPE):
        raise TelecsError("-o must name a folder")
    channels, settings = sensor.described(), encoder.settings()
    if bit_rate is not None:
        settings = at_bit_rate(channels, settings, bit_rate)
    firmware = firmware_settings(channels, settings, step, header_every)
    if firmware.bounds and not any(firmware.bounds):
        cause = f"max-error allows no error of one ADC unit at a gain of {sensor.gain:g} in {sensor.units!r}"
        warnings.warn(f"{cause}, so every sample is kept exactly; check --gain and --units", TelecsWarning, 2)
    facts = {"output": output} | _facts(firmware, settings)
    expected = _expected(facts)
    _write(Path(output), firmware, config_header(firmware, expected), force)
    if as_json:
        console.print_json(facts)
    elif not quiet:
        console.print_lines([f"{console.one_line(output)}: {', '.join(facts['files'])}", *expected])


def _library(firmware: "FirmwareSettings") -> tuple[str, ...]:
    return (*_LIBRARY, _BOUNDED) if firmware.bounds else _LIBRARY


def _write(folder: Path, firmware: "FirmwareSettings", config: str, force: bool) -> None:
    from telecs.api.signals import bundled_file
    from telecs.records.output import atomic_outputs
    from telecs.sensor.firmware import library_header

    names = _library(firmware)
    sources = [bundled_file("firmware", name) for name in names]
    header, *others = (source.read_bytes() for source in sources)
    contents = [library_header(firmware, header), *others, config.encode()]
    with atomic_outputs([folder / name for name in (*names, _CONFIG)], force=force, protect=sources) as drafts:
        for draft, content in zip(drafts, contents, strict=True):
            draft.write_bytes(content)


def _facts(firmware: "FirmwareSettings", settings: "EncoderSettings") -> dict[str, Any]:
    from telecs.api.signals import demo_record, read
    from telecs.sensor.firmware import as_sampled_by, expected_bit_rate, raw_bit_rate

    channel, sensing = firmware.channels[0], firmware.sensings[0]
    if firmware.window_bits:
        bit_rate = firmware.window_bits / firmware.window_s
    else:
        demo = read(demo_record())
        example = demo.digital[0]
        if firmware.bounds:
            example = as_sampled_by(channel, demo.description.channels[0], example)
        bit_rate = expected_bit_rate(firmware, settings, example)
    return {
        "files": [*_library(firmware), _CONFIG],
        "channels": len(firmware.channels),
        "fs": channel.fs,
        "bits": channel.resolution,
        "matrix": sensing.matrix,
        "window": sensing.window,
        "measurements": sensing.measurements,
        "step": firmware.step or None,
        "units": channel.units,
        "max_errors": [s.bound.physical(channel) for s in firmware.sensings if s.bound] or None,
        "holds_bit_rate": bool(firmware.window_bits),
        "bits_per_second": bit_rate,
        "cr": raw_bit_rate(firmware.channels) / bit_rate,
        "window_s": firmware.window_s,
        "buffer_bytes": firmware.buffer_bytes,
        "ram_bytes": firmware.ram_bytes,
        "table_bytes": firmware.table_bytes,
    }


def _expected(facts: dict[str, Any]) -> list[str]:
    from telecs.records.strings import error_bound

    channels = f"{facts['channels']} channel{'s' * (facts['channels'] > 1)}"
    rate = f"{facts['bits_per_second']:.0f} bit/s, which is CR {facts['cr']:.1f}"
    if facts["holds_bit_rate"]:
        rate = f"{rate}, held on average"
    elif facts["max_errors"]:
        rate = f"{rate}, on the bundled ECG; it follows the signal"
    elif facts["step"]:
        rate = f"{rate}, on the bundled ECG of 11 bits; larger or noisier samples take more"
    else:
        rate = f"about {rate}"
    coding = "matrix", f"{facts['matrix']}, {facts['measurements']} measurements of {facts['window']} samples"
    if facts["max_errors"]:
        bounds = dict.fromkeys(error_bound(bound, facts["units"]) for bound in facts["max_errors"])
        coding = "max error", f"{', '.join(bounds)}, in windows of {facts['window']} samples"
    rows = [
        ("signal", f"{channels} at {facts['fs']:g} Hz, {facts['bits']} bits"),
        coding,
        ("RAM", f"{facts['ram_bytes']} bytes on a 32-bit processor, without the stack"),
        ("flash", f"{facts['table_bytes']} bytes for the matrix, beside the code"),
        ("bit rate", rate),
        ("packets", f"one every {facts['window_s']:.3g} s, never over {facts['buffer_bytes']} bytes"),
    ]
    return [line.rstrip() for line in console.table(rows, left=2)]
