"""Annotation files in WFDB's format, which may stand beside a record of any format.

wfdb writes them. Its reader never returns from a file that opens with an unknown "## " note, and takes a name for a
pattern, so they are read here.
"""

import contextlib
import itertools
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from telecs.annotations import DEFINITION, LAST_CODE, NOTE, Annotation, Annotator, is_annotator_name
from telecs.errors import TelecsError, TelecsWarning, file_errors
from telecs.records.paths import beside, format_of, with_stem

_SKIP, _NUM, _SUBTYPE, _CHAN, _AUX = range(59, 64)
_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")
_OPEN, _CLOSE = b"## annotation type definitions", b"## end of definitions"
_SYMBOL = re.compile(rb"[ \t]*(\d\d?)[ \t]+([^\s\0]+)[ \t]?([^\n\0]*)")
# An annotation of code 0, which ends the definitions. A word of zeros would end the file, so it goes back a tick first.
_NULL = b"\0\xec\xff\xff\xff\xff\1\0"
_SPARE_CODES = range(42, 50)
_LONGEST_NOTE = 255
_LARGEST_FILE = 2**26


def read_annotator(path: Path, fs: float) -> Annotator:
    """Read an annotation file, which counts at the rate `fs` unless it states its own."""
    with file_errors(path, "read"):
        data = path.read_bytes()
    found, end = _parse(data)
    if end > len(data):
        raise TelecsError(f"{path}: it is cut short, or is not a WFDB annotation file")
    opening = _opening(found, NOTE)
    kept = []
    for item in opening:
        if stated := _RESOLUTION.match(item.note):
            fs = float(stated[1]) or fs
        else:
            kept.append(item._replace(code=DEFINITION))
    kept += [item for item in found[len(opening) :] if item.code]
    return Annotator(name=path.suffix[1:], fs=fs, annotations=tuple(kept))


def _opening(items: Sequence[Annotation], code: int) -> list[Annotation]:
    """Return what the WFDB library takes for definitions: only the leading notes, of time 0 and subtype 0."""
    return list(itertools.takewhile(lambda item: (item.code, item.time, item.subtype) == (code, 0, 0), items))


def _parse(data: bytes) -> tuple[list[Annotation], int]:
    """Return the annotations, and the place after the word that ends them."""
    words = np.frombuffer(data[: len(data) // 2 * 2], "<u2").tolist()
    found = [Annotation(0, 0)]
    at = time = 0
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 1024)
        at += 1
        if code == _SKIP:
            time += int.from_bytes(data[2 * at + 2 : 2 * at + 4] + data[2 * at : 2 * at + 2], "little", signed=True)
            at += 2
        elif code == _AUX:
            found[-1] = found[-1]._replace(note=data[2 * at : 2 * at + value % 256])
            at += (value % 256 + 1) // 2
        elif code > _SKIP:
            field = {_NUM: "num", _SUBTYPE: "subtype", _CHAN: "chan"}[code]
            found[-1] = found[-1]._replace(**{field: value % 256})
        else:
            time += value
            found.append(Annotation(time, code, 0, found[-1].chan, found[-1].num))
    return found[1:], 2 * at + 2


def annotation_file(record: Path, name: str) -> Path | None:
    """Return the file of an annotator, named after the whole of a record's file name or after its stem."""
    return next(filter(None, (beside(record.parent, f"{stem}.{name}") for stem in _stems(record))), None)


def _stems(record: Path) -> list[str]:
    if record.suffix.lower() == ".hea":
        return [record.stem]
    return [record.name] if beside(record.parent, record.stem + ".hea") else [record.name, record.stem]


def list_annotators(record: Path, files: Iterable[Path]) -> list[str]:
    """Return the extensions of the annotation files beside a record, whose own are `files`."""
    return sorted({path.suffix[1:] for path in annotation_files(record, files)})


def annotation_files(record: Path, files: Iterable[Path]) -> list[Path]:
    """Return the annotation files beside a record, whose own are `files`."""
    record_files = {file.name for file in files}
    found = []
    for stem in _stems(record):
        with contextlib.suppress(OSError):
            found += [
                path for path in with_stem(record.parent, stem) if path.stem == stem and path.name not in record_files
            ]
    return [path for path in found if is_annotator_name(path.suffix[1:]) and _is_annotations(path)]


def _is_annotations(path: Path) -> bool:
    """Whether it has the usual name, or only zeros follow its first word of zeros that can end annotations."""
    if path.suffix.lower() == ".atr":
        return True
    if format_of(path):
        return False
    try:
        if not 2 < path.stat().st_size < _LARGEST_FILE or path.suffix.lower() in (".mat", ".npy", ".gz"):
            return False
        with path.open("rb") as file:
            file.seek(-2, 2)
            if file.read() != b"\0\0":
                return False
        data = path.read_bytes()
    except OSError:
        return False
    found, end = _parse(data)
    return bool(found) and end <= len(data) and not any(data[end:])


def annotation_bytes(annotator: Annotator, fs: float, label: str, *, recode: bool = False) -> bytes:
    """Return an annotation file. Events are counted at `fs`, and other annotations at their own rate.

    wfdb's reader drops every note at the first sample. With `recode`, and for events, such a note gets a spare code
    with the same symbol.
    """
    opening = _opening(annotator.annotations, DEFINITION)
    # Streams of earlier releases call every note at the first sample a definition.
    items = [item._replace(code=item.code or NOTE) for item in annotator.annotations[len(opening) :]]
    if annotator.events:
        if any(item.duration or len(item.note) > _LONGEST_NOTE for item in items):
            message = f"it cannot hold the events' durations, or texts over {_LONGEST_NOTE} bytes; an .edf file can"
            warnings.warn(f"{label}: {message}", TelecsWarning, 2)
        items = [item._replace(time=round(item.time * fs / annotator.fs), note=_cut(item.note)) for item in items]
    else:
        fs = annotator.fs
    symbols, remarks = _definitions(item.note for item in opening)
    taken = {item.code for item in items} | {int(match[1]) for item in opening if (match := _SYMBOL.match(item.note))}
    spare = next((code for code in _SPARE_CODES if code not in taken), None)
    if spare and (recode or annotator.events) and any(item.code == NOTE and not item.time for item in items):
        symbols[spare] = b'%d " Comment annotation' % spare
        items = [item._replace(code=spare) if item.code == NOTE and not item.time else item for item in items]
    notes = [b"## time resolution: " + np.format_float_positional(fs, trim="-").encode()]
    notes += [_OPEN, *symbols.values(), _CLOSE] * bool(symbols) + remarks
    definitions = _encoded([Annotation(0, NOTE, note=note) for note in notes])
    return definitions + _NULL + _encoded(sorted(items, key=lambda item: item.time)) + b"\0\0"


def _cut(text: bytes) -> bytes:
    """Return as much of a text as a note holds, without a part of a UTF-8 character at its end."""
    end = _LONGEST_NOTE
    while _LONGEST_NOTE - 3 < end < len(text) and text[end] & 0xC0 == 0x80:
        end -= 1
    return text[:end]


def _encoded(items: Sequence[Annotation]) -> bytes:
    import pandas as pd
    import wfdb

    if not items:
        return b""
    # `wrann` refuses much that real files hold, such as a tab in a note or an extension with a digit.
    codes = range(1, LAST_CODE + 1)
    annotation = wfdb.Annotation(
        "",
        "",
        np.array([item.time for item in items]),
        symbol=[f"code {item.code}" for item in items],
        subtype=np.array([item.subtype for item in items]),
        chan=np.array([item.chan for item in items]),
        num=np.array([item.num for item in items]),
        aux_note=[item.note[:_LONGEST_NOTE].decode("latin-1") for item in items],
        custom_labels=pd.DataFrame({"label_store": codes, "symbol": [f"code {code}" for code in codes]}),
    )
    return bytes(annotation.calc_core_bytes())


def _definitions(notes: Iterable[bytes]) -> tuple[dict[int, bytes], list[bytes]]:
    """Return the line that defines each code, and the other opening notes that wfdb's reader can pass."""
    symbols, remarks, inside = dict[int, bytes](), list[bytes](), False
    for note in notes:
        if note.startswith(b"## "):
            inside = note.startswith(_OPEN)
        elif inside and (defined := _SYMBOL.match(note)):
            code, symbol, description = defined.groups()
            # wfdb's reader fails on a description of no characters.
            symbols[int(code)] = b" ".join([code, symbol, description or b" "])
        else:
            remarks.append(note)
    return symbols, remarks
