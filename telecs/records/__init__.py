"""Recordings, read and written in chunks: WFDB, EDF, BDF, ISHNE, tables, arrays and PhysioNet."""

from telecs.description import INVALID, Channel, Description, Digital
from telecs.errors import TelecsError, TelecsWarning
from telecs.records.arrays import from_array
from telecs.records.formats import create_record, open_record
from telecs.records.output import atomic_output
from telecs.records.physionet import fetch_annotations, list_physionet
from telecs.records.recording import Recording
from telecs.records.strings import csv_cell
from telecs.records.text.rows import RowReader, read_rows
from telecs.records.text.writer import RowWriter
from telecs.records.wfdb.growing import GrowingRecord
from telecs.records.writer import RecordWriter

__all__ = [
    "INVALID",
    "Channel",
    "Description",
    "Digital",
    "GrowingRecord",
    "RecordWriter",
    "Recording",
    "RowReader",
    "RowWriter",
    "TelecsError",
    "TelecsWarning",
    "atomic_output",
    "create_record",
    "csv_cell",
    "fetch_annotations",
    "from_array",
    "list_physionet",
    "open_record",
    "read_rows",
]
