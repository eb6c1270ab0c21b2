"""The settings that settle an ambiguous table."""

from collections.abc import Sequence
from dataclasses import dataclass

from telecs.errors import TelecsError
from telecs.records.text.headings import TIME_UNITS

DELIMITERS = "\t;,| "
NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """`open_record` describes them. A column that is named in `wanted` is never taken for a counter."""

    fs: float | None = None
    units: str | None = None
    gain: float | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int = 0
    time_column: int | str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    keep_empty_rows: bool = False
    rows: str | None = None
    variable: str | None = None
    wanted: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for option, value, choices in (
            ("--delimiter", self.delimiter, [*DELIMITERS, *NAMED_DELIMITERS]),
            ("--decimal", self.decimal, ".,"),
            ("--time-unit", self.time_unit, TIME_UNITS),
            ("--date-order", self.date_order, ("dmy", "mdy")),
            ("--rows", self.rows, ("samples", "packets", "channels")),
        ):
            if value is not None and value not in list(choices):
                raise TelecsError(f"{option} must be one of {', '.join(map(repr, choices))}, not {value!r}")
        if self.skip_rows < 0:
            raise TelecsError("--skip-rows must be 0 or more")


def names_among(channels: Sequence[int | str] | None) -> tuple[str, ...]:
    """Return the `wanted` of some chosen channels."""
    return tuple(name.strip() for name in channels or () if isinstance(name, str))
