"""CSV and TSV out, to a file or to a stream as rows become complete."""

import csv
import math
from collections import deque
from pathlib import Path
from types import TracebackType
from typing import Self, TextIO

import numpy as np

from telecs.description import INVALID, Channel, Description, Digital
from telecs.records.recording import CHUNK, Span, in_step
from telecs.records.strings import csv_cell, printable
from telecs.records.writer import Frame, RecordWriter, as_digital

_BATCH = 2**16


def _format(channel: Channel, exact: bool) -> str:
    """Return the format that gives each value exactly in a few decimals, or else in all or to a hundredth of a step."""
    most = max(0, math.ceil(math.log10(abs(channel.gain))) + 2)
    for decimals in range(most + 3):
        step = 10**decimals / abs(channel.gain)
        if abs(step - round(step)) < 1e-12 * step and float(channel.baseline * round(step)).is_integer():
            return f"%.{decimals}f"
    return "%r" if exact else f"%.{most}f"


def _heading(channel: Channel, mixed: bool) -> str:
    name, units = printable(channel.name), printable(channel.units).replace("[", "(").replace("]", ")")
    if units or mixed or not name or name.endswith(("]", ")", "Hz")):
        name = f"{name} [{units}]"
    rate = np.format_float_positional(float(channel.fs), trim="-")
    return csv_cell(f"{name} @ {rate} Hz" if mixed else name)


class RowWriter:
    """Prints a heading, then each row of physical values as soon as every channel has reached it.

    The first column is the time in seconds, and an invalid sample is an empty cell. With several rates there
    is a row for each time at which any channel has a sample; the others' cells are empty, and invalid is NaN.
    It is a context manager with the `write` and `files` of `create_record`'s writers. The stream stays open.
    """

    files: tuple[Path, ...] = ()

    def __init__(self, stream: TextIO, description: Description, *, delimiter: str = ",", exact: bool = False) -> None:
        self._stream, self._delimiter, self._channels = stream, delimiter, description.channels
        self._frame = Frame(description, str(getattr(stream, "name", "output")))
        self._mixed = len(set(self._frame.counts)) > 1
        self._waiting: list[deque[Digital]] = [deque() for _ in self._channels]
        self._received = [0] * len(self._channels)
        self._printed = [0] * len(self._channels)
        self._formats = [_format(channel, exact) for channel in self._channels]
        fastest = max(channel.fs for channel in self._channels)
        self._time_format = f"%.{max(6, math.ceil(math.log10(fastest)) + (5 if self._mixed else 3))}f"
        headings = ["time [s]", *(_heading(channel, self._mixed) for channel in self._channels)]
        # Quotes keep a name whole in a spreadsheet that splits at another delimiter than ours.
        risky = any(mark in heading for heading in headings for mark in ",;")
        csv.writer(
            stream, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        ).writerow(headings)
        stream.flush()

    def write(self, channel: int, samples: Digital) -> None:
        """Append digital samples to a channel."""
        samples = as_digital(samples)
        self._waiting[channel].append(samples)
        self._received[channel] += len(samples)
        pairs = list(zip(self._received, self._frame.counts, strict=True))
        n, count = min(pairs, key=lambda pair: pair[0] / pair[1])
        self._print([min(have, -(-n * k // count)) for have, k in pairs])

    def close(self) -> None:
        """Print the rows that some channels never reached."""
        self._print(list(self._received))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()

    def _print(self, stops: list[int]) -> None:
        counts = self._frame.counts
        while stops != self._printed:
            # A gap's rows come all at once, and are printed a part at a time.
            first = min(a // k for a, b, k in zip(self._printed, stops, counts, strict=True) if a < b)
            last = first + CHUNK // sum(counts)
            self._print_rows([max(a, min(b, last * k)) for a, b, k in zip(self._printed, stops, counts, strict=True)])

    def _take(self, channel: int, count: int) -> Digital:
        waiting, taken = self._waiting[channel], [np.empty(0, np.int32)]
        while count:
            samples = waiting.popleft()
            if len(samples) > count:
                waiting.appendleft(samples[count:])
            taken.append(samples[:count])
            count -= len(taken[-1])
        return np.concatenate(taken)

    def _print_rows(self, stops: list[int]) -> None:
        # Equal fractions give equal floats, so the times of samples that coincide are equal.
        times = [np.arange(a, b) / k for a, b, k in zip(self._printed, stops, self._frame.counts, strict=True)]
        ready = [self._take(c, len(channel_times)) for c, channel_times in enumerate(times)]
        self._printed = stops
        rows, batch = np.unique(np.concatenate(times)), max(1, _BATCH // len(times))
        for first in range(0, len(rows), batch):
            some = rows[first : first + batch]
            columns = [[self._time_format % t for t in (some / self._frame.fs).tolist()]]
            for c, channel_times in enumerate(times):
                part = slice(
                    np.searchsorted(channel_times, some[0]), np.searchsorted(channel_times, some[-1], side="right")
                )
                cells = np.full(len(some), "", dtype=object)
                cells[np.searchsorted(some, channel_times[part])] = self._cells(c, ready[c][part])
                columns.append(cells.tolist())
            self._stream.write("\n".join(map(self._delimiter.join, zip(*columns, strict=True))) + "\n")
        self._stream.flush()

    def _cells(self, c: int, samples: Digital) -> np.ndarray:
        levels, which = np.unique(samples, return_inverse=True)
        values = (self._channels[c].physical(levels) + 0.0).tolist()
        texts = np.array([self._formats[c] % value for value in values], dtype=object)
        texts[levels == INVALID] = "NaN" if self._mixed else ""
        return texts[which]


class CsvWriter(RecordWriter):
    """Writes what `RowWriter` prints to a file, in UTF-8."""

    _delimiter = ","

    def _save(self, *drafts: Path) -> None:
        whole = [Span(c, 0, length) for c, length in enumerate(self._buffer.lengths)]
        with (
            drafts[0].open("w", encoding="utf-8", newline="") as file,
            RowWriter(file, self._description, delimiter=self._delimiter, exact=self._exact) as rows,
        ):
            for spans in in_step(whole, [channel.fs for channel in self._description.channels]):
                for span in spans:
                    rows.write(span.channel, self._buffer.read(*span))


class TsvWriter(CsvWriter):
    """Writes the same with tabs."""

    _delimiter = "\t"
