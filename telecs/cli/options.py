"""Options that several commands share.

Each is an annotation, whose default is None or False: ``window: options.Window = None``. A command that names
its parameters as the settings do hands them all over at once::

    def command(context: typer.Context, record: options.Record, fs: options.Fs = None, cr: options.Cr = None):
        settings = options.encoder_settings(context.params)
        recording = options.open_input(record, context.params)
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from telecs.receiver.settings import DecoderSettings
    from telecs.records import Recording, RowReader
    from telecs.sensor import EncoderSettings

PIPE = "-"

_PART, _TEXT, _SENSOR, _RECEIVER = "Part of the recording", "Tables and arrays", "Encoder", "Decoder"


# Some releases of Typer would show "<bool>" after a flag, as if it took a value.
FLAG = " "


def _option(name: str, metavar: str | None, panel: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar or FLAG, rich_help_panel=panel, help=text, show_default=False)


Record = Annotated[
    str,
    typer.Argument(
        metavar="RECORD",
        show_default=False,
        help="A WFDB record; an .edf, .bdf, .csv, .tsv, .txt or .npy file; physionet:mitdb/100; or - for rows of "
        "samples on standard input.",
    ),
]
Stream = Annotated[
    str, typer.Argument(metavar="FILE.tcs", show_default=False, help="The stream, or - for standard input.")
]

Force = Annotated[bool, _option("--force", None, None, "Replace outputs that exist.")]
Json = Annotated[bool, _option("--json", None, None, "Print the summary as JSON, on standard output.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", metavar=FLAG, help="Say nothing but warnings and errors.")]
Metrics = Annotated[str | None, _option("--metrics", "FILE.csv", None, "Write a row for each channel and window.")]
Plot = Annotated[str | None, _option("--plot", "FILE.png", None, "Draw the signals and their error; or .svg, .pdf.")]

Channels = Annotated[str | None, _option("--channels", "LIST", _PART, "Numbers from 0, or names, with commas.")]
Start = Annotated[float | None, _option("--start", "SECONDS", _PART, "Begin here.")]
End = Annotated[float | None, _option("--end", "SECONDS", _PART, "Stop before this.")]

Fs = Annotated[float | None, _option("--fs", "HZ", _TEXT, "The sampling rate, where the input has none.")]
Units = Annotated[str | None, _option("--units", "TEXT", _TEXT, "Units for the columns that state none.")]
Gain = Annotated[float | None, _option("--gain", "STEPS", _TEXT, "Digital steps in one unit.")]
Delimiter = Annotated[str | None, _option("--delimiter", "MARK", _TEXT, "comma, semicolon, tab, space or |.")]
Decimal = Annotated[str | None, _option("--decimal", "MARK", _TEXT, "The decimal mark: a point or a comma.")]
SkipRows = Annotated[int | None, _option("--skip-rows", "N", _TEXT, "Lines to ignore at the top.")]
TimeColumn = Annotated[str | None, _option("--time-column", "NAME", _TEXT, "Its name or number, or none.")]
TimeUnit = Annotated[str | None, _option("--time-unit", "UNIT", _TEXT, "s, ms, us, ns, min, h or d.")]
DateOrder = Annotated[str | None, _option("--date-order", "ORDER", _TEXT, "dmy or mdy.")]
KeepEmptyRows = Annotated[bool, _option("--keep-empty-rows", None, _TEXT, "Take empty rows as invalid samples.")]

Cr = Annotated[float | None, _option("--cr", "RATIO", _SENSOR, "The compression ratio to reach, within 3 %.")]
Window = Annotated[int | None, _option("--window", "N", _SENSOR, "Samples in a window. Default: 512.")]
Measurements = Annotated[
    int | None, _option("--measurements", "M", _SENSOR, "Measurements in a window. Default: about 90 a second.")
]
Matrix = Annotated[str | None, _option("--matrix", "KIND", _SENSOR, "sparse (the default), gaussian or block.")]
Ones = Annotated[int | None, _option("--ones", "D", _SENSOR, "Ones in a column of a sparse matrix. Default: 2.")]
Seed = Annotated[int | None, _option("--seed", "N", _SENSOR, "The matrix's seed. Default: 0.")]
Comments = Annotated[
    bool, _option("--comments", None, _SENSOR, "Keep the header's comments, which may identify the patient.")
]

Solver = Annotated[
    str | None,
    _option(
        "--solver",
        "NAME",
        _RECEIVER,
        "ebsbl-smooth (the default in time), bsbl-bo (the default in other domains), bsbl-em, bsbl-l1, ebsbl-bo, "
        "ebsbl-em or ebsbl-l1.",
    ),
]
Domain = Annotated[str | None, _option("--domain", "NAME", _RECEIVER, "time (the default), dct or wavelet.")]
Wavelet = Annotated[str | None, _option("--wavelet", "NAME", _RECEIVER, "For the wavelet domain. Default: sym6.")]
BlockSize = Annotated[int | None, _option("--block-size", "N", _RECEIVER, "Default: what suits the solver.")]
MaxIter = Annotated[int | None, _option("--max-iter", "N", _RECEIVER, "Default: what suits the solver.")]
Jobs = Annotated[int | None, _option("--jobs", "N", _RECEIVER, "Threads. Default: one for each core.")]

_FOR_ROWS = ("gain", "units")
_FOR_TABLES = ("delimiter", "decimal", "skip_rows", "time_column", "time_unit", "date_order", "keep_empty_rows")


def _given(values: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: values[name] for name in names if values.get(name) is not None and values[name] is not False}


def channel_list(text: str | None) -> list[str] | None:
    """Return the numbers or names in the value of ``--channels``."""
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


def encoder_settings(values: Mapping[str, Any], **fixed: Any) -> "EncoderSettings":
    """Return the settings that a command's parameters give, with `fixed` on top of them."""
    from telecs.sensor import EncoderSettings

    return EncoderSettings(**_given(values, [field.name for field in fields(EncoderSettings)]) | fixed)


def decoder_settings(values: Mapping[str, Any]) -> "DecoderSettings":
    """Return the settings that a command's parameters give."""
    from telecs.receiver.settings import DecoderSettings

    return DecoderSettings(**_given(values, [field.name for field in fields(DecoderSettings)]))


def text_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `open_record` that say how to read a table or an array."""
    return _given(values, ("fs", *_FOR_ROWS, *_FOR_TABLES))


def open_input(record: str, values: Mapping[str, Any]) -> "Recording | RowReader":
    """Open the part of a record that a command's parameters choose, or wait for the first row of a pipe."""
    from telecs.errors import TelecsError
    from telecs.records import open_record, read_rows

    channels = channel_list(values.get("channels"))
    if record != PIPE:
        return open_record(record, channels=channels, **_given(values, ("start", "end")), **text_options(values))
    if unusable := _given(values, ("start", "end", *_FOR_TABLES)):
        raise TelecsError(f"standard input: --{next(iter(unusable)).replace('_', '-')} needs a file")
    if values.get("fs") is None:
        raise TelecsError("standard input: the sampling rate is never guessed; give --fs")
    if sys.stdin is None:
        raise TelecsError("standard input: it is closed")
    return read_rows(sys.stdin.buffer, values["fs"], channels=channels, **_given(values, _FOR_ROWS))
