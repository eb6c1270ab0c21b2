"""A sheet of an Excel workbook, through python-calamine. It is read as the text that Save As would write."""

import csv
import datetime as dt
import io
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from telecs import signatures
from telecs.errors import TelecsError
from telecs.records.disk_array import temporary_file
from telecs.records.libraries import check_size, library_errors, require
from telecs.records.recording import Source
from telecs.records.strings import clock, printable
from telecs.records.tables.lines import read_table
from telecs.records.text.options import TextOptions

MAX_BYTES, MAX_CELLS = 2**28, 2**24
_WHAT = signatures.XLSX.name
_FEWEST_ROWS = 32


def open_workbook(path: Path, options: TextOptions) -> Source:
    require(path, _WHAT, "python_calamine")
    with temporary_file() as file:
        with library_errors(path, _WHAT):
            _check_unpacked(path)
            sheet = _sheet(path, options.variable)
            text = io.TextIOWrapper(file, "utf-8", newline="")
            rows = csv.writer(text, delimiter="\t", lineterminator="\n")
            # Empty rows above the cells keep the lines' numbers those of the sheet.
            rows.writerows([[]] * sheet.start[0])
            rows.writerows(map(_text, row) for row in sheet.to_python(skip_empty_area=True))
            text.detach().seek(0)
        source = read_table(file, path, replace(options, delimiter="tab", variable=None))
    return replace(source, reading=source.reading and source.reading.in_form(f"the sheet {printable(sheet.name)!r}"))


def _check_unpacked(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(path, _WHAT, sum(member.file_size for member in archive.infolist()), MAX_BYTES)
        # This also finds a member that is larger than it says.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} in it is damaged")


def _sheet(path: Path, wanted: str | None) -> Any:
    """Return the sheet of that name, or else the only one that is long enough to hold a signal."""
    import python_calamine

    sheets, cells = {}, 0
    with path.open("rb") as file, python_calamine.CalamineWorkbook.from_filelike(file) as book:
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet]
        for name in [wanted] if wanted in names else names:
            sheets[name] = sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            cells += sheet.height * sheet.width
            if cells > MAX_CELLS:
                raise TelecsError(f"{path}: it has over {MAX_CELLS:,} cells, which is the limit; save the sheet as CSV")
    filled = [name for name, sheet in sheets.items() if sheet.height and sheet.width]
    signals = [name for name in filled if max(sheets[name].height, sheets[name].width) >= _FEWEST_ROWS] or filled
    if not signals:
        raise TelecsError(f"{path}: it holds no rows of numbers")
    if len(signals) == 1 and wanted in (None, *signals):
        return sheets[signals[0]]
    cause = "it has several sheets" if wanted is None else f"it has no sheet {wanted!r}"
    raise TelecsError(f"{path}: {cause}; give --variable one of {', '.join(map(printable, signals[:20]))}")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, dt.timedelta):
        return clock(cell.total_seconds(), 6)
    if isinstance(cell, dt.date) and not isinstance(cell, dt.datetime):
        # The library gives a moment at midnight as a date.
        cell = dt.datetime.combine(cell, dt.time())
    return printable(str(cell))
