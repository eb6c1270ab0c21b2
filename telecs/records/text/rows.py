"""Rows of numbers from a pipe or a serial port, read as they arrive."""

import itertools
import math
import re
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np

from telecs.description import Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import MAX_COLUMNS
from telecs.records.calibration import digitise, largest_rounding
from telecs.records.recording import Recording, Source, check_gain, check_rate
from telecs.records.strings import decode
from telecs.records.text.cells import EVENT, LONGEST_LINE, is_comment, is_lead_off, kind, number, split
from telecs.records.text.head import HEAD_LINES
from telecs.records.text.headings import Heading, is_unit
from telecs.records.text.labelled import LabelledRows, labelled_values
from telecs.signatures import JSON_LINES, identify

_LABEL = "standard input"
_LABELLED_ROWS = 5
_NEEDS_FILE = "a pipe takes only rows of numbers, so name its file"


def _batches(stream: BinaryIO) -> Iterator[list[str]]:
    """Yield the whole lines that have arrived, without waiting for more."""
    read, rest, is_first = getattr(stream, "read1", stream.read), b"", True
    while data := read(2**16):
        if is_first and (found := identify(data)) and found is not JSON_LINES:
            raise TelecsError(f"{_LABEL}: it is {found.name}; {found.way_out or _NEEDS_FILE}")
        is_first = False
        *lines, rest = re.split(rb"[\r\n]", rest + data)
        if len(rest) > LONGEST_LINE:
            raise TelecsError(f"{_LABEL}: a line has over {LONGEST_LINE} characters, but rows must be samples")
        yield [line for line in map(decode, lines) if line.strip() and not is_comment(line)]
    if rest.strip():
        yield [decode(rest)]


def _are_labelled(lines: Sequence[str]) -> bool:
    """Whether the latest name has come often enough to be a signal's, and to show which others come with it."""
    name = next(iter(labelled_values(lines[-1])))
    return sum(name in labelled_values(line) for line in lines if name in line) >= _LABELLED_ROWS


def _gain_for(cells: Sequence[str]) -> float:
    """Return 1 for integers. Otherwise leave room for later rows with more decimals, or larger values."""
    if all(re.fullmatch(r"[-+−]?\d+", cell) for cell in cells) and cells:
        return 1.0
    values = [Decimal(cell.replace(",", ".").replace("−", "-")) for cell in cells]
    decimals = [min(-int(v.as_tuple().exponent), max(6, 4 - v.adjusted())) for v in values]
    room = [7 - v.adjusted() for v in values if v]
    return 10.0 ** max(-20, min(max([4, *decimals]), *room, 20))


class RowReader:
    """Rows on their way, as `read_rows` returns them.

    It has the `description`, `name`, `files`, `roundings` and `chunks` of a `Recording`, but `lengths` is None, and
    `chunks` goes through the rows only once. With `holds_errors`, an error or an interruption after the first row
    ends `chunks` as the end of the input would, and is kept in `error`. `most_rounding` is the most that a value
    of any row can move on its way to an integer. With `is_bounded`, that holds even for the smallest fractions.
    """

    name = "stdin"
    files: tuple[Path, ...] = ()
    lengths = reading = None
    holds_errors = is_bounded = False
    error: BaseException | None = None

    def __init__(
        self,
        stream: BinaryIO,
        fs: float,
        gain: float | None,
        units: str,
        resolution: int,
        channels: Sequence[int | str] | None,
    ) -> None:
        self._batches = _batches(stream)
        self._warned: set[str] = set()
        self._rows = self._lead_off = 0
        above, self._pending = self._until_numbers()
        cells = self._cells(self._pending[0])
        while not cells[-1] and not (above and len(self._cells(above[-1])) >= len(cells)):
            cells.pop()
        self._width = len(cells)
        headings = self._headings([self._cells(line) for line in above[-2:]])
        signals = [c for c, cell in enumerate(cells) if kind(cell) != "stamp" and not headings[c].is_time]
        if not 0 < len(signals) <= MAX_COLUMNS or any(heading.fs for heading in headings):
            raise TelecsError(f"{_LABEL}: rows must have from 1 to {MAX_COLUMNS} samples, all at one rate")
        self._decimal = "," if any("," in cells[c] for c in signals) else "."
        self._whole_only = gain is None
        if gain is None:
            try:
                gain = _gain_for([cells[c] for c in signals if kind(cells[c]) == "number"])
            except ArithmeticError:
                raise TelecsError(f"{_LABEL}: the first row does not show the precision; give --gain") from None
        self._whole_only &= gain == 1
        whole = tuple(
            Channel(
                fs=check_rate(fs, _LABEL),
                name=headings[c].name,
                units=headings[c].units or units,
                gain=check_gain(gain, _LABEL),
                resolution=resolution,
            )
            for c in signals
        )
        # A recording of one row chooses the channels by the rules, and with the messages, of a file.
        outline = Source(
            label=_LABEL,
            name=self.name,
            description=Description(channels=whole),
            lengths=(1,) * len(whole),
            files=(),
            read=lambda spans: [],
        )
        self.description = Recording(outline, channels).description
        self._columns = [signals[channel.source or 0] for channel in self.description.channels]
        self.roundings = (0.0,) * len(self._columns)
        self.most_rounding = 0.0 if self._whole_only else 0.5 / abs(gain)

    def chunks(self) -> Iterator[list[Digital]]:
        """Yield the rows that have arrived, an array a channel, until the stream ends."""
        began = False
        try:
            for chunk in self._chunks():
                began = True
                yield chunk
        except (KeyboardInterrupt, TelecsError, OSError) as error:
            if not (began and self.holds_errors):
                raise
            self.error = error

    def _chunks(self) -> Iterator[list[Digital]]:
        pending, self._pending = self._pending, []
        while count := min(self._lead_off, HEAD_LINES):
            self._lead_off -= count
            yield from self._convert(["!"] * count)
        yield from self._convert(pending)
        for lines in self._batches:
            yield from self._convert(lines)

    def _cells(self, line: str) -> list[str]:
        return split(line, self._delimiter)

    def _until_numbers(self) -> tuple[list[str], list[str]]:
        above: list[str] = []
        seen: deque[str] = deque(maxlen=2 * HEAD_LINES + 1)
        for lines in self._batches:
            for i, line in enumerate(lines):
                seen.append(line)
                if labelled_values(line) and _are_labelled(seen):
                    return self._until_labelled(list(seen), lines[i + 1 :])
                self._delimiter = next((mark for mark in "\t;," if mark in line), " ")
                kinds = {kind(cell) for cell in self._cells(line)}
                # A port that is opened in the middle of a name:value line may give just its last digits.
                is_cut = len(seen) == 1 and any(map(labelled_values, lines[1:2]))
                if "number" in kinds and "text" not in kinds and not is_cut:
                    return above, lines[i:]
                if is_lead_off(line):
                    self._lead_off += 1
                else:
                    above.append(line)
            if len(above) >= _LABELLED_ROWS and all(re.search(r'\{ *".*\}', line) for line in above[-_LABELLED_ROWS:]):
                raise TelecsError(f"{_LABEL}: it is {JSON_LINES.name}; {_NEEDS_FILE}")
            if len(above) > HEAD_LINES:
                break
        raise TelecsError(f"{_LABEL}: it holds no rows of numbers")

    def _until_labelled(self, seen: list[str], rest: list[str]) -> tuple[list[str], list[str]]:
        """Begin again, with the name:value lines as plain rows under a heading."""
        batches = itertools.chain([seen + rest], self._batches)
        self._batches = LabelledRows(seen).as_plain(
            batches, lambda what: self._warn_once(what, f"some lines are {what}")
        )
        self._lead_off -= sum(map(is_lead_off, seen))
        return self._until_numbers()

    def _headings(self, rows: list[list[str]]) -> list[Heading]:
        if self._width == 1:
            rows = [[" ".join(row)] for row in rows]
        if not rows or len(rows[-1]) != self._width:
            return [Heading()] * self._width
        if len(rows) == 2 and len(rows[0]) == self._width and all(map(is_unit, rows[1])):
            return [Heading.parse(*pair) for pair in zip(*rows, strict=True)]
        return [Heading.parse(cell) for cell in rows[-1]]

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(f"{_LABEL}: {message}", TelecsWarning, 2)

    def _row(self, line: str) -> list[float]:
        cells = self._cells(line)
        self._rows += 1
        if is_lead_off(line):
            return [math.nan] * len(self._columns)
        try:
            if len(cells) < self._width or any(cells[self._width :]):
                raise ValueError(line)
            return [number(cells[c], self._decimal) for c in self._columns]
        except ValueError:
            if self._rows == 2 and any(cells[self._width :]):
                raise TelecsError(f"{_LABEL}: the second row has more columns than the first") from None
            # Noise on a serial line should cost one sample, and not the time axis or the recording.
            self._warn_once("garbled", f"row {self._rows}, {line[:40]!r}, and any like it are invalid samples")
            return [math.nan] * len(self._columns)

    def _convert(self, lines: Sequence[str]) -> Iterator[list[Digital]]:
        if marker := next(filter(EVENT.match, lines), None):
            self._warn_once("marker", f"{marker[:40]!r} and other markers are no samples, and are left out")
            lines = [line for line in lines if not EVENT.match(line)]
        if not lines:
            return
        channel, before = self.description.channels[0], self._rows
        values = np.array([self._row(line) for line in lines])
        with np.errstate(all="ignore"):
            scaled = values * channel.gain
            large = (np.abs(scaled) > 2**31 - 1).any(axis=1)
            harmless = 0 if self.is_bounded and self._whole_only else 1e-4
            rounded = (np.abs(scaled - np.rint(scaled)) > harmless).any(axis=1)
        fatal = large | (rounded & self._whole_only)
        good = int(np.argmax(fatal)) if fatal.any() else len(values)
        if rounded[:good].any():
            row = before + int(np.argmax(rounded)) + 1
            self._warn_once("rounded", f"from row {row}, values are rounded to {1 / channel.gain:g}; see --gain")
        if good:
            latest = (largest_rounding(column, channel.gain) for column in values[:good].T)
            self.roundings = tuple(map(max, self.roundings, latest))
            yield [digitise(column, channel) for column in values[:good].T]
        if good < len(values):
            cause = f"is too large for a gain of {channel.gain:g}" if large[good] else "has the first decimals"
            raise TelecsError(f"{_LABEL}: row {before + good + 1} {cause}; give --gain, the digital steps in one unit")


def read_rows(
    stream: BinaryIO,
    fs: float,
    *,
    gain: float | None = None,
    units: str | None = None,
    resolution: int = 16,
    channels: Sequence[int | str] | None = None,
) -> RowReader:
    """Read rows of samples as they arrive, with an optional line of names above them.

    This waits for the first row of numbers. A column of times is ignored, and a garbled row is invalid.

    Parameters
    ----------
    gain : float, optional
        Digital steps in one unit of the numbers. By default it is 1 if the first row has only integers, and
        otherwise keeps at least four decimals. Rounding is warned of. `chunks` raises `TelecsError`, after the
        rows before, at a value that is too large or at a fraction after a first row of integers.
    units : str, optional
        For columns whose heading gives none.
    resolution : int
        The converter's bits.
    channels : sequence of int or str, optional
        As for `open_record`.
    """
    return RowReader(stream, fs, gain, units or "", resolution, channels)
