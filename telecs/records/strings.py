"""Text as people save it, and users' text made harmless for where it is going."""

import codecs
import io
import unicodedata
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context
from typing import BinaryIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Dropping these letters would turn µV into V.
_SPELLED = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "\u2126": "Ohm", "²": "^2", "ß": "ss"})
_FORMULA = ("=", "+", "-", "@")
_UNITS_SHOWN = 4


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("telecs-cp1252", _as_windows_1252)


def open_text(stream: BinaryIO) -> io.TextIOWrapper:
    """Read a seekable stream as UTF-8, -16 or -32, with bytes that are none of these as Windows-1252."""
    head = stream.read(256)
    stream.seek(0)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return io.TextIOWrapper(stream, encoding, errors="telecs-cp1252")


def decode(data: bytes) -> str:
    """Return UTF-8 or Windows-1252 bytes as text."""
    return data.decode("utf-8-sig", "telecs-cp1252")


def printable(text: str) -> str:
    """Return `text` on one line, with a space for each control character."""
    return "".join(c if c.isprintable() else " " for c in text).strip()


def plain(text: str) -> str:
    """Return the nearest printable ASCII, which is all that WFDB and EDF headers hold."""
    letters = unicodedata.normalize("NFKD", printable(text).translate(_SPELLED))
    return "".join(c if c.isascii() else "?" for c in letters if not unicodedata.combining(c)).strip()


def csv_cell(text: str) -> str:
    """Return `text`, behind an apostrophe if a spreadsheet would run it as a formula.

    Control characters become spaces. Quoting is left to the `csv` module.

    Examples
    --------
    >>> csv_cell("=1+1"), csv_cell("MLII")
    ("'=1+1", 'MLII')
    """
    text = printable(text)
    return "'" + text if unicodedata.normalize("NFKC", text).startswith(_FORMULA) else text


def from_csv_cell(text: str) -> str:
    """Undo `csv_cell`."""
    return text[1:] if text.startswith("'") and csv_cell(text[1:]) == text else text


def count(number: int, noun: str) -> str:
    """Return a phrase such as "1 line" or "2,000 lines"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clock(seconds: float, decimals: int = 1) -> str:
    """Return a time as minutes and seconds, with hours if there are any."""
    ticks_a_second = 10**decimals
    minutes, ticks = divmod(round(seconds * ticks_a_second), 60 * ticks_a_second)
    head = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{head}:{ticks / ticks_a_second:0{3 + decimals}.{decimals}f}"


def error_bound(max_error: float, units: str) -> str:
    """Return a bound in four digits, which are never less than it.

    Examples
    --------
    >>> error_bound(1 / 30, "mV"), error_bound(0.1 + 0.05, "mV"), error_bound(0, "mV")
    ('0.03334 mV', '0.15 mV', 'exact')
    """
    if not max_error:
        return "exact"
    # Fifteen digits leave out the last bits of a double.
    rounded_up = Context(prec=4, rounding=ROUND_CEILING).create_decimal(f"{max_error:.15g}")
    return f"{float(rounded_up):.4g} {units[:12]}".rstrip()


def largest_bounds(bounds: Iterable[tuple[float, str]]) -> str:
    """Return the largest of some bounds in each of their units.

    Examples
    --------
    >>> largest_bounds([(0.05, "mV"), (0, "mmHg"), (0.025, "mV"), (2, "NU")])
    '0.05 mV, 2'
    """
    largest: dict[str, float] = {}
    for max_error, units in bounds:
        if max_error:
            shown = "" if units == "NU" else printable(units)
            largest[shown] = max(max_error, largest.get(shown, 0.0))
    texts = [error_bound(max_error, units) for units, max_error in largest.items()]
    if len(texts) > _UNITS_SHOWN:
        texts[_UNITS_SHOWN:] = ["..."]
    return ", ".join(texts) or error_bound(0, "")


def sample_error(error: float, units: str, time_s: float) -> str:
    """Return one sample's error and time, such as "0.48 mV at 1:23.456". An exact copy's has no time."""
    size = f"{error:.4g} {units[:12]}".rstrip()
    return f"{size} at {clock(time_s, 3)}" if error else size
