"""A file of text, whichever way its lines hold the samples: as JSON, as name:value, as lists, or as plain rows."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from telecs.errors import TelecsError
from telecs.records.recording import Source
from telecs.records.tables.fields import read_fields
from telecs.records.tables.json_lines import holds_object, json_rows, not_json_lines
from telecs.records.tables.list_cells import find_lists, read_lists
from telecs.records.tables.recordings import Row
from telecs.records.text.cells import is_comment
from telecs.records.text.files import TextFile
from telecs.records.text.labelled import LabelledRows, labelled_values
from telecs.records.text.options import TextOptions
from telecs.records.text.preamble import stated_in
from telecs.records.text.reader import Found, read_plain_rows, table_source

_JUDGED_LINES = 50


def read_table(stream: BinaryIO, path: Path, options: TextOptions) -> Source:
    """Read the text in `stream`, which holds the contents of `path`."""
    with stream:
        file = TextFile(stream, str(path), options.skip_rows)
        found = _read(file, options)
    return table_source(found, str(path), options)


def _read(file: TextFile, options: TextOptions) -> Found:
    head, passed = file.head()
    last = [line for line in head if line.strip() and not is_comment(line)][-_JUDGED_LINES:]
    if 2 * sum(map(holds_object, last)) > len(last):
        return read_fields(json_rows(file), options, file.label).in_form("JSON lines")
    # Some JSON may stand above a table, but then it ends among the first lines.
    if re.match(r'[\s\[]*\{\s*"', "".join(head[:3])) and not any(re.match(r"}|{.*}", line) for line in head[:-3]):
        raise not_json_lines(file.label)
    if not options.delimiter and 2 * sum(map(bool, map(labelled_values, last))) > len(last):
        rows = LabelledRows(head)
        if rows.names:
            return _read_labelled(file, head, rows, options)
    if form := find_lists(head, options, file.label):
        return read_fields(read_lists(file, form), options, file.label, stated_in(head[: form.first]))
    if options.variable is not None:
        raise TelecsError(f"{file.label}: it holds one table, so there is nothing for --variable to choose")
    return read_plain_rows(file, head, passed, options)


def _read_labelled(file: TextFile, head: list[str], rows: LabelledRows, options: TextOptions) -> Found:
    def numbered() -> Iterator[Row]:
        for number, line in file.numbered_lines():
            yield from [] if is_comment(line) else rows.push(number, line)
        yield from rows.close()
        rows.unusual.warn(file.label)

    above = next(i for i, line in enumerate(head) if not labelled_values(line).keys().isdisjoint(rows.names))
    return read_fields(numbered(), options, file.label, stated_in(head[:above])).in_form("name:value lines")
