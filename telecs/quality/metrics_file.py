"""The metrics file: a row of CSV for each window."""

import csv
import datetime as dt
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from telecs.quality.metrics import Decoded
from telecs.quality.worst_samples import WindowErrors
from telecs.records.strings import csv_cell

# Columns are only ever added at the end, so an earlier release's files have the first few.
COLUMNS = (
    *("channel", "window", "start_s", "bits", "nmse", "prd", "prdn", "snr_db", "prd_estimate"),
    *("channel_number", "samples", "lost", "error_estimate", "suspect"),
    *("max_error", "max_error_s", "start_time", "start_is_estimate"),
)
_WHOLE_NUMBERS = ("channel_number", "window", "bits", "samples", "lost", "suspect")
_ROW = np.dtype([*((name, np.int64) for name in _WHOLE_NUMBERS), ("error_estimate", np.float32)])


class MetricsWriter:
    """Writes the metrics file: a row of `COLUMNS` for each window.

    Parameters
    ----------
    file : text file
        Opened with ``encoding="utf-8", newline=""``, to write or to append. The heading is written unless the
        file has text already. The caller flushes and closes it.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file
        if not (file.seekable() and file.tell()):
            file.write(heading())

    def write(self, windows: Sequence[Decoded], errors: WindowErrors | None = None) -> None:
        self._file.write(metrics_rows(windows, errors))


def heading(columns: int = len(COLUMNS)) -> str:
    return ",".join(COLUMNS[:columns]) + "\n"


def is_heading(line: bytes) -> bool:
    """Return whether a file with this first line has the columns that `read_rows` takes."""
    return line in (heading(columns).encode() for columns in range(COLUMNS.index("suspect") + 1, len(COLUMNS) + 1))


def time_cells(time: dt.datetime | None, is_estimate: bool) -> str:
    """Return the last two cells of a row."""
    return f"{time.isoformat(timespec='microseconds')},{is_estimate:d}" if time else ","


def metrics_rows(windows: Sequence[Decoded], errors: WindowErrors | None = None, columns: int = len(COLUMNS)) -> str:
    """Return rows of the first `columns`. Without `errors`, the measured cells are empty."""
    measured = [",,,"] * len(windows)
    worst = [","] * len(windows)
    if errors is not None:
        energies, worst_samples = errors
        figures = np.array([energies.nmse, energies.prd, energies.prdn, energies.snr_db]).T.tolist()
        measured = [f"{a:.6g},{b:.6g},{c:.6g},{d:.6g}".replace("nan", "") for a, b, c, d in figures]
        # The error keeps every digit, since rounding could carry it across a bound.
        worst = [f"{error},{time_s:.6f}".replace("nan", "") for error, time_s in np.transpose(worst_samples).tolist()]
    return "".join(row.rsplit(",", len(COLUMNS) - columns)[0] + "\n" for row in map(_row, windows, measured, worst))


def read_rows(lines: Iterable[bytes]) -> NDArray[np.void]:
    """Return the receiver's own figures, by the names of their columns. Raise ValueError unless all lines are rows."""
    pick = itemgetter(*map(COLUMNS.index, _ROW.names or ()))
    try:
        cells = map(pick, csv.reader(line.decode() for line in lines))
        return np.fromiter(((*map(int, row[:-1]), float(row[-1] or math.nan)) for row in cells), _ROW)
    except (IndexError, OverflowError, csv.Error) as error:
        raise ValueError("a line is no row of metrics") from error


def _row(w: Decoded, measured: str, worst: str) -> str:
    prd, error = ("" if figure is None else f"{figure:.4g}" for figure in (w.prd_estimate, w.error_estimate))
    return (
        f"{_name_cell(w.channel.name or str(w.channel_number))},{w.index},{w.first_sample / w.channel.fs:.6f},"
        f"{w.bits},{measured},{prd},{w.channel_number},{w.digital.size},{w.lost:d},{error},{w.suspect:d},{worst},"
        + time_cells(w.start_time, w.start_is_estimate)
    )


@lru_cache(maxsize=1024)
def _name_cell(name: str) -> str:
    cell = csv_cell(name)
    # Quotes keep a name whole in a spreadsheet that splits at semicolons, too.
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;"') else cell
