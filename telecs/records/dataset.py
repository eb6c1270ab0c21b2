"""From what the user named to a list of records, each with a name of its own."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from telecs import signatures
from telecs.errors import TelecsError, file_errors
from telecs.records import resting
from telecs.records.formats import header_of
from telecs.records.paths import SUFFIXES, beside, format_of, full_path, listing_folders_once
from telecs.records.physionet import PHYSIONET, list_physionet
from telecs.records.strings import open_text, printable
from telecs.records.wfdb.header import read_header

# The first of these of which a folder has any are its records. Tables beside WFDB records are rarely signals.
_FORMATS = (
    (".hea", ".edf", ".bdf"),
    (".csv", ".tsv", ".npy", ".parquet", ".jsonl", ".ndjson"),
    (".txt", ".xlsx"),
    (".gz", ".mat"),
)
# These hold nothing but signals, and count whatever else is there.
_ALWAYS = (signatures.ISHNE, *resting.PARSERS, signatures.WAV, signatures.FLAC, signatures.XDF)
_ABOUT = re.compile(r"(?i)readme|licen[cs]e|sha\d+sums|md5sums")


@dataclass
class Dataset:
    """`records` maps a name to an absolute source. `failures` are (what was named, the cause)."""

    records: dict[str, str] = field(default_factory=dict)
    failures: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Search:
    """`ignored` names a folder's files that are no records. With `every_format`, tables count among others."""

    ignored: Callable[[Path], Collection[str]] = lambda folder: ()
    every_format: bool = False


@listing_folders_once()
def find_records(named: Iterable[str], search: Search) -> Dataset:
    """Return the records in these files, folders and PhysioNet databases, each once."""
    dataset, sources = Dataset(), dict[str, str]()
    for name in named:
        try:
            found = _from_physionet(name) if name.startswith(PHYSIONET) else _from_disk(Path(name), search, dataset)
            if not found:
                raise TelecsError(f"{name}: it holds no records")
        except TelecsError as error:
            dataset.failures.append((printable(name), str(error)))
            continue
        for source in found:
            sources.setdefault(source if source.startswith(PHYSIONET) else os.path.realpath(source), source)
    dataset.records = dict(zip(unique_names(list(sources.values())), sources.values(), strict=True))
    return dataset


def _from_physionet(name: str) -> list[str]:
    rest = name.removeprefix(PHYSIONET).split("/")[1:]
    is_version = len(rest) == 1 and "." in rest[0] and rest[0].replace(".", "").isdecimal()
    return list_physionet(name) if not rest or is_version or name.endswith("/") else [name]


def _from_disk(path: Path, search: Search, dataset: Dataset) -> list[str]:
    with file_errors(path, "read"):
        path = full_path(path)
        if not path.is_dir():
            return [str(header_of(path) or path)]
        listed: list[Path] = []
        files: list[Path] = []
        _walk(path, listed, files, set(), search, dataset)
        chosen = _choose(path, files, bool(listed), search, dataset)
        records = [header_of(record) or record for record in listed] + chosen
        parts = _parts_of(records)
        # A signal file that no header claims is a record that cannot be read, and the user should hear of it.
        stems = {_folded(record.with_suffix("")) for record in records}
        records += [f for f in files if f.suffix.lower() == ".dat" and _folded(f.with_suffix("")) not in stems]
        return [str(record) for record in records if _folded(record) not in parts]


def _choose(folder: Path, files: list[Path], any_listed: bool, search: Search, dataset: Dataset) -> list[Path]:
    """Return the records among a folder's files, and note the files that may be signals but are left out."""
    kinds = {file: None if file.suffix.lower() == ".hea" else format_of(file) for file in files}
    headers = {_folded(file.with_suffix("")) for file in files if file.suffix.lower() == ".hea"}
    always = {file for file in files if kinds[file] in _ALWAYS and not header_of(file)}
    suffixes = {file: _usual_suffix(file, kinds[file]) for file in files}
    suffixes = {f: s for f, s in suffixes.items() if s != ".mat" or _folded(f.with_suffix("")) not in headers}
    has_records = any_listed or any(kinds[file] is signatures.ISHNE for file in always)
    wanted = always.union(_every_format(suffixes) if search.every_format else _first_format(suffixes, has_records))
    tables = {file for file, suffix in suffixes.items() if suffix in _FORMATS[1] + _FORMATS[2] * search.every_format}
    if passed := sorted(tables - wanted):
        dataset.notes.append(
            f"{folder}: {len(passed)} of its files, such as {passed[0].name}, are tables or arrays among other "
            "records, and are left out; name them if they are signals"
        )
    for kind in signatures.KARDIA, signatures.VITAL:
        if refused := [file.name for file in files if kinds[file] is kind]:
            others = f", like {len(refused) - 1} more" * (len(refused) > 1)
            dataset.notes.append(f"{folder}: {refused[0]} is {kind.name}, and is left out{others}; {kind.way_out}")
    return [file for file in files if file in wanted]


def _usual_suffix(file: Path, kind: signatures.Format | None) -> str:
    """Return the extension that a file would have if it were named after its first bytes."""
    return kind.suffixes[0] if kind and not kind.way_out else file.suffix.lower()


def _first_format(suffixes: dict[Path, str], has_records: bool) -> list[Path]:
    present = [formats for formats in _FORMATS if any(suffix in formats for suffix in suffixes.values())]
    wanted = _FORMATS[0] if has_records or not present else present[0]
    return [file for file, suffix in suffixes.items() if suffix in wanted]


def _every_format(suffixes: dict[Path, str]) -> list[Path]:
    """Leave out only the text files and workbooks that describe a dataset, and those beside WFDB records."""
    wfdb_folders = {file.parent for file, suffix in suffixes.items() if suffix == ".hea"}
    return [
        file
        for file, suffix in suffixes.items()
        if any(suffix in formats for formats in (*_FORMATS, signatures.EDF.suffixes))
        and not (suffix in _FORMATS[2] and (file.parent in wfdb_folders or _ABOUT.match(file.name)))
    ]


def _walk(
    folder: Path, listed: list[Path], files: list[Path], seen: set[Path], search: Search, dataset: Dataset
) -> None:
    """Gather what RECORDS files list, and every file of the folders that have none."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        with file_errors(folder, "read"):
            if index := beside(folder, "RECORDS"):
                entries = [folder / line for line in _lines(index)]
            else:
                ours = search.ignored(folder)
                entries = sorted(p for p in folder.iterdir() if not p.name.startswith(".") and p.name not in ours)
    except TelecsError as error:
        dataset.failures.append((printable(folder.name), str(error)))
        return
    for entry in entries:
        if entry.is_dir() and not (index and header_of(entry)):
            _walk(entry, listed, files, seen, search, dataset)
        else:
            (listed if index else files).append(entry)


def _lines(index: Path) -> Iterator[str]:
    with open_text(index.open("rb")) as file:
        for line in file:
            if (name := printable(line).strip('"')) and not name.startswith("#"):
                yield name


def _folded(path: Path) -> str:
    return str(path).lower()


def _parts_of(records: list[Path]) -> set[str]:
    """Return the segments' headers, and the signal files, that belong to these records."""
    parts: set[str] = set()
    for path in records:
        if path.suffix.lower() != ".hea":
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                header = read_header(path)
        except (TelecsError, OSError):
            continue  # its own task will name the fault
        names = [name + ".hea" for name, _ in header.segments] + [signal.file for signal in header.signals]
        parts.update(_folded(path.parent / name) for name in names if name != path.name)
    return parts


def unique_names(sources: list[str]) -> list[str]:
    """Return each source's bare name, with its extension, or as many of its folders, as tell it from the others."""
    paths = [Path(source) for source in sources]
    bare = [path.with_suffix("") if path.suffix.lower() == ".gz" else path for path in paths]
    bare = [path.with_suffix("") if path.suffix.lower() in SUFFIXES else path for path in bare]
    twins = Counter(bare)
    parts = [(short if twins[short] == 1 else path).parts for short, path in zip(bare, paths, strict=True)]
    depths = [1] * len(parts)
    while True:
        names = [
            printable(Path(*path_parts[-depth:]).as_posix()) for path_parts, depth in zip(parts, depths, strict=True)
        ]
        counts = Counter(names)
        deeper = [i for i, name in enumerate(names) if counts[name] > 1 and depths[i] < len(parts[i])]
        if not deeper:
            return [name if name and counts[name] == 1 else f"{name} #{i + 1}" for i, name in enumerate(names)]
        for i in deeper:
            depths[i] += 1
