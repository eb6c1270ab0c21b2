"""Options that several commands share.

A single option is an annotation: ``quiet: options.Quiet = False``. A group is a dataclass, and a command that takes
``encoder: options.EncoderOptions`` gets an option for each of its fields. An option that is not given is None or False.
"""

import datetime as dt
import inspect
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO, cast

import typer

from telecs.cli.status import StandardInput
from telecs.errors import TelecsError

if TYPE_CHECKING:
    from telecs.receiver.settings import DecoderSettings
    from telecs.records import Recording, RowReader
    from telecs.sensor import EncoderSettings

PIPE = "-"

# Some releases of Typer would show "<bool>" after a flag, as if it took a value.
FLAG = " "

_CLOCK = re.compile(r"(?:(\d{1,9}):([0-5]?\d)|(\d{1,9})):([0-5]?\d(?:\.\d*)?)")
_PART, _TABLE, _ENCODER, _DECODER = "Part of the recording", "Tables and arrays", "Encoder", "Decoder"


def option(names: str, metavar: str, text: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(*names.split(), metavar=metavar, help=text, rich_help_panel=panel, show_default=False, **more)


def seconds(text: str) -> float:
    """Read seconds, minutes:seconds or hours:minutes:seconds."""
    if clock := _CLOCK.fullmatch(text.strip()):
        hours, minutes, minutes_alone, rest = clock.groups("0")
        return float(3600 * Decimal(hours) + 60 * (Decimal(minutes) + Decimal(minutes_alone)) + Decimal(rest))
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time such as 83.4, 1:23.4 or 2:01:23.4") from None


def moment(text: str) -> dt.datetime:
    """Read a date and a time of day, as ISO 8601 writes them."""
    with suppress(ValueError):
        if re.search(r"\d[T ]\d", text := text.strip().upper()):
            return dt.datetime.fromisoformat(text)
    raise typer.BadParameter(f"{text!r} is not a date and a time such as 2026-03-01T08:30, with Z or +01:00 for a zone")


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


_RECORD_HELP = (
    "A WFDB record; an EDF, BDF, ISHNE, DICOM, SCP-ECG, ECG XML, WAV, FLAC, XDF, NumPy or MATLAB file; "
    "a table of text, JSON lines, Parquet or .xlsx; "
    "physionet:mitdb/100; or - for rows of samples on standard input."
)
_SOLVER_HELP = (
    "ebsbl-smooth, ebsbl-guided, bsbl-bo, bsbl-em, bsbl-fm, bsbl-l1, ebsbl-bo, ebsbl-em, ebsbl-l1, or your own as "
    "module:function. Default: the stream's, or else ebsbl-smooth; bsbl-bo in other domains than time."
)
_BEST_HELP = (
    "The least error at the size: a block matrix, long windows and the guided solver, unless you say otherwise."
)
_MAX_ERROR_HELP = (
    "Guarantee that no sample is off by more: 50uV for the channels in volts, a number in each channel's units, or "
    "II=25uV,ABP=0.5. Other channels are kept exactly."
)
_PRDN_HELP = "Find the smallest stream in which no channel's PRDN passes this."

Record = Annotated[str, argument("RECORD", _RECORD_HELP)]
Records = Annotated[list[str], argument("RECORD...", _RECORD_HELP + " Or several, or a folder of them.")]
Streams = Annotated[list[str], argument("FILE.tcs...", "The stream, or - for standard input. Or several, or a folder.")]
Force = Annotated[bool, option("--force", FLAG, "Replace outputs that exist.")]
Json = Annotated[bool, option("--json", FLAG, "Print the summary as JSON, on standard output.")]
Quiet = Annotated[bool, option("--quiet -q", FLAG, "Print nothing but warnings and errors.")]
_ANNOTATIONS_HELP = "Carry these, such as atr,qrs or all, and the events of an EDF+ file. They can hold free text."
Annotations = Annotated[str | None, option("--annotations", "LIST", _ANNOTATIONS_HELP)]
Metrics = Annotated[str | None, option("--metrics", "FILE.csv", "Write a row for each channel and window.")]
Plot = Annotated[str | None, option("--plot", "FILE.png", "Draw the signals and their error; or .svg, .pdf.")]
Start = Annotated[float | None, option("--start", "TIME", "Begin here: 83.4 or 1:23.4.", _PART, parser=seconds)]
End = Annotated[float | None, option("--end", "TIME", "Stop before this.", _PART, parser=seconds)]
_START_TIME_HELP = (
    "When the input's first sample was taken, such as 2026-03-01T08:30:00Z. It overrules the input's own."
)
StartTime = Annotated[dt.datetime | None, option("--start-time", "DATE", _START_TIME_HELP, parser=moment)]


@dataclass(frozen=True)
class OptionGroup:
    def given(self, *but: str) -> dict[str, Any]:
        """Return the options that were given, as keyword arguments."""
        return {k: v for k, v in vars(self).items() if v is not None and v is not False and k not in but}


@dataclass(frozen=True)
class PartOptions(OptionGroup):
    channels: Annotated[str | None, option("--channels", "LIST", "Numbers from 0 or names, with commas.", _PART)] = None
    start: Start = None
    end: End = None

    @property
    def channel_list(self) -> list[str] | None:
        return None if self.channels is None else list(filter(None, map(str.strip, self.channels.split(","))))


@dataclass(frozen=True)
class TableOptions(OptionGroup):
    fs: Annotated[float | None, option("--fs", "HZ", "The sampling rate, where the input has none.", _TABLE)] = None
    units: Annotated[str | None, option("--units", "TEXT", "Units for the columns that state none.", _TABLE)] = None
    gain: Annotated[float | None, option("--gain", "STEPS", "Digital steps in one unit.", _TABLE)] = None
    delimiter: Annotated[str | None, option("--delimiter", "MARK", "comma, semicolon, tab, space or |.", _TABLE)] = None
    decimal: Annotated[str | None, option("--decimal", "MARK", "The decimal mark: a point or a comma.", _TABLE)] = None
    skip_rows: Annotated[int | None, option("--skip-rows", "N", "Lines to ignore at the top.", _TABLE)] = None
    time_column: Annotated[str | None, option("--time-column", "NAME", "Its name or number, or none.", _TABLE)] = None
    time_unit: Annotated[str | None, option("--time-unit", "UNIT", "s, ms, us, ns, min, h or d.", _TABLE)] = None
    date_order: Annotated[str | None, option("--date-order", "ORDER", "dmy or mdy.", _TABLE)] = None
    keep_empty_rows: Annotated[bool, option("--keep-empty-rows", FLAG, "Take them as invalid samples.", _TABLE)] = False
    rows: Annotated[str | None, option("--rows", "KIND", "What they are: samples, packets or channels.", _TABLE)] = None
    variable: Annotated[
        str | None, option("--variable", "NAME", "Which array, sheet, XDF stream or recording, of several.", _TABLE)
    ] = None


@dataclass(frozen=True)
class SensingOptions(OptionGroup):
    best: Annotated[bool, option("--best", FLAG, _BEST_HELP, _ENCODER)] = False
    window: Annotated[int | None, option("--window", "N", "Samples in a window. Default: 512.", _ENCODER)] = None
    ones: Annotated[int | None, option("--ones", "D", "Ones in a sparse matrix's column. Default: 2.", _ENCODER)] = None
    seed: Annotated[int | None, option("--seed", "N", "The matrix's seed. Default: 0.", _ENCODER)] = None


@dataclass(frozen=True)
class EncoderOptions(SensingOptions):
    cr: Annotated[float | None, option("--cr", "RATIO", "The compression ratio to reach, within 3 %.", _ENCODER)] = None
    measurements: Annotated[
        int | None, option("--measurements", "M", "Measurements in a window. Default: about 90 a second.", _ENCODER)
    ] = None
    matrix: Annotated[
        str | None, option("--matrix", "KIND", "sparse (default), gaussian, block, or your own FILE.npy.", _ENCODER)
    ] = None
    lossless: Annotated[bool, option("--lossless", FLAG, "Keep every sample exactly.", _ENCODER)] = False
    max_error: Annotated[str | None, option("--max-error", "BOUND", _MAX_ERROR_HELP, _ENCODER)] = None
    comments: Annotated[
        bool, option("--comments", FLAG, "Keep the header's comments, which may identify the patient.", _ENCODER)
    ] = False

    def settings(self) -> "EncoderSettings":
        from telecs.sensor import EncoderSettings
        from telecs.sensor.max_error import MATRIX_CHOICES, refuse_unused

        if self.max_error is not None:
            refuse_unused(name for name in self.given() if name in MATRIX_CHOICES)
        return EncoderSettings(**self.given())


@dataclass(frozen=True)
class QualityOptions(OptionGroup):
    prdn: Annotated[float | None, option("--prdn", "PERCENT", _PRDN_HELP, _ENCODER)] = None
    prd: Annotated[
        float | None, option("--prd", "PERCENT", "The same for PRD, which an offset flatters.", _ENCODER)
    ] = None


@dataclass(frozen=True)
class SolverOptions(OptionGroup):
    wavelet: Annotated[str | None, option("--wavelet", "NAME", "For that domain. Default: sym6.", _DECODER)] = None
    block_size: Annotated[int | None, option("--block-size", "N", "Default: what suits the solver.", _DECODER)] = None
    max_iter: Annotated[int | None, option("--max-iter", "N", "Default: what suits the solver.", _DECODER)] = None


@dataclass(frozen=True)
class DecoderOptions(SolverOptions):
    solver: Annotated[str | None, option("--solver", "NAME", _SOLVER_HELP, _DECODER)] = None
    domain: Annotated[str | None, option("--domain", "NAME", "time (default), dct or wavelet.", _DECODER)] = None
    jobs: Annotated[int | None, option("--jobs", "N", "Threads. Default: one for each core.", _DECODER)] = None

    def settings(self) -> "DecoderSettings":
        from telecs.cli.own_solver import solver_named
        from telecs.receiver.settings import DecoderSettings

        solver = None if self.solver is None else solver_named(self.solver)
        return DecoderSettings(solver=solver, **self.given("jobs", "solver"))


@dataclass(frozen=True)
class ReceiverOptions(DecoderOptions):
    matrix: Annotated[
        str | None, option("--matrix", "FILE.npy", "Your own matrix, if the stream was made with one.", _DECODER)
    ] = None


def first_flag(given: dict[str, Any]) -> str:
    """Return the first of some given options, as it is typed."""
    return "--" + next(iter(given)).replace("_", "-")


def require_reference(context: typer.Context, table: TableOptions, reference: str | None) -> None:
    """Refuse the options for tables where there is no original for them to describe."""
    if table.given() and reference is None:
        context.fail(f"{first_flag(table.given())} says how to read --reference, which is not given")


def flatten_groups(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Return a command as Typer needs it, with a parameter for each field of its groups."""
    parameters = dict(inspect.signature(command).parameters)
    groups: dict[str, Any] = {name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)}
    flat = [p for name, p in parameters.items() if name not in groups]
    for group in groups.values():
        # The help lists a group's own options before those that it inherits.
        flat += sorted(inspect.signature(group).parameters.values(), key=lambda p: p.name not in group.__annotations__)

    def flattened(**values: Any) -> int | None:
        grouped = {name: group(*(values.pop(f.name) for f in fields(group))) for name, group in groups.items()}
        return command(**values, **grouped)

    flattened.__doc__, flattened.__annotations__ = command.__doc__, {p.name: p.annotation for p in flat}
    vars(flattened)["__signature__"] = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    return flattened


def open_input(
    record: str, part: PartOptions, table: TableOptions, start_time: dt.datetime | None = None
) -> "Recording | RowReader":
    """Open a part of a record, or wait for the first row of a pipe."""
    from telecs.description import starting_at
    from telecs.records.recording import excerpt_start

    source = _open_input(record, part, table)
    if start_time is not None:
        try:
            start_time += dt.timedelta(seconds=excerpt_start(source.description.channels)[0])
        except OverflowError:
            raise TelecsError(f"{record}: --start-time and --start pass the end of the calendar") from None
        source.description = starting_at(source.description, start_time)
    return source


def _open_input(record: str, part: PartOptions, table: TableOptions) -> "Recording | RowReader":
    from telecs.records import open_record, read_rows

    if record != PIPE:
        return open_record(record, channels=part.channel_list, start=part.start, end=part.end, **table.given())
    if unusable := part.given("channels") | table.given("fs", "gain", "units"):
        raise TelecsError(f"standard input: {first_flag(unusable)} needs a file")
    if table.fs is None:
        raise TelecsError("standard input: the sampling rate is never guessed; give --fs")
    if sys.stdin is None:
        raise TelecsError("standard input: it is closed")
    stdin = cast(BinaryIO, StandardInput())
    return read_rows(stdin, table.fs, channels=part.channel_list, gain=table.gain, units=table.units)
