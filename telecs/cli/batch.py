"""Several inputs in one command: one bar, a row for each, and no input's fault stops another."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from telecs.api.reader import streams_under
from telecs.cli import console, summary
from telecs.cli.bound_summary import largest_bound_lines
from telecs.cli.status import Exit
from telecs.errors import TelecsError, file_errors
from telecs.records.dataset import Dataset, Search, find_records, unique_names
from telecs.records.paths import full_path, listing_folders_once
from telecs.records.strings import clock, count

# Takes an input, the stem of its output, and the bars to show.
Job = Callable[[str, str, console.Bars], summary.Summary]

_WIDEST_NAME = 48
_HEADINGS = ("duration", "channels", "bytes", "CR", "worst PRDN %", "worst sample")
_WIDTHS = (10, 8, 11, 6, 14, 22)


def records_in(named: Sequence[str]) -> Dataset:
    """Return the recordings among these files and in these folders."""
    return _mirrored(find_records(named, Search(every_format=True)), named)


def streams_in(named: Sequence[str]) -> Dataset:
    """Return the .tcs files among these and in these folders."""
    dataset, streams = Dataset(), dict[Path, str]()
    for path in map(Path, named):
        inside = streams_under(path)
        if path.is_dir() and not inside:
            dataset.failures.append((str(path), f"{path}: it holds no .tcs file"))
        for stream in inside if path.is_dir() else [path]:
            streams.setdefault(stream.resolve(), str(full_path(stream)))
    dataset.records = dict(zip(unique_names(list(streams.values())), streams.values(), strict=True))
    return _mirrored(dataset, named)


def _mirrored(dataset: Dataset, named: Sequence[str]) -> Dataset:
    """Name what was found in a single folder by its place there, so that the outputs form the same tree."""
    root = full_path(Path(named[0]))
    paths = {name: Path(source) for name, source in dataset.records.items()}
    if len(named) > 1 or not all(root in path.parents for path in paths.values()):
        return dataset
    records = {(p.relative_to(root).parent / Path(name).name).as_posix(): str(p) for name, p in paths.items()}
    return replace(dataset, records=records)


def run(
    label: str,
    dataset: Dataset,
    folder: str | None,
    job: Job,
    *,
    as_json: bool,
    quiet: bool,
    limit: float = summary.PRDN_LIMIT,
) -> Exit:
    """Do a job on each input, with its output in `folder`, and return the command's status."""
    if folder is not None and Path(folder).exists() and not Path(folder).is_dir():
        raise TelecsError(f"{folder}: it is a file, where several outputs need a folder")
    results: list[summary.Summary] = [{"input": name, "error": cause} for name, cause in dataset.failures]
    for note in dataset.notes:
        console.warn(note)
    for _, cause in dataset.failures:
        console.error(cause)
    say = (lambda *lines: None) if quiet or as_json or not dataset.records else console.message
    width = min(max(map(len, ["input", *dataset.records])), _WIDEST_NAME)
    say(_row("input", width, _HEADINGS))
    with console.progress(label, len(dataset.records), quiet=quiet) as show, listing_folders_once():
        for done, (name, source) in enumerate(dataset.records.items()):
            # A RECORDS file may list a record outside its folder, whose output must stay inside this one.
            stem = str(Path(folder or "", *(part for part in name.split("/") if part not in ("", ".."))))
            try:
                with file_errors(source := shortest(source), "read"):
                    results.append(job(source, stem, partial(_share, show, done)))
            except (TelecsError, MemoryError) as error:
                cause = str(error) if isinstance(error, TelecsError) else f"{source}: there is not enough memory"
                # An impossible setting's message names no input.
                cause = cause if Path(name).name in cause else f"{source}: {cause}"
                results.append({"input": source, "error": cause})
                console.error(cause)
            else:
                say(*_lines(name, width, results[-1]))
    good = [result for result in results if "error" not in result]
    say(*_totals(good, len(results), folder, limit))
    if as_json:
        console.print_json(results)
    if not good:
        return Exit.FAILED
    return Exit.DAMAGED if len(good) < len(results) or any(result.get("faults") for result in good) else Exit.OK


def shortest(source: str) -> str:
    path = Path(source)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else source


@contextmanager
def _share(
    show: Callable[[float], None], done: int, label: str, total: float | None
) -> Iterator[Callable[[float], None]]:
    """Let a stage of one input's job move the bar of all."""
    yield lambda amount: show(done + (min(amount / total, 1) if total else 0))


def _lines(name: str, width: int, result: summary.Summary) -> list[str]:
    """Return an input's row, a row for the worst sample in each further unit, how it was read, and its bound."""
    figures = _figures(result)
    first, *others = _worst_samples(result) or ["-"]
    lines = [_row(name, width, [*figures, first])]
    lines += [_row("", width, [*[""] * len(figures), other]) for other in others]
    remarks = [*summary.reading_lines(result), *largest_bound_lines(result), *summary.bound_lines(result)]
    remarks += summary.flat_lines(result)
    return lines + [f"    {line}" for line in remarks]


def _row(name: str, width: int, cells: Sequence[str]) -> str:
    return "  ".join(["", name.ljust(width), *(cell.rjust(size) for cell, size in zip(cells, _WIDTHS, strict=True))])


def _figures(result: summary.Summary) -> list[str]:
    worst, entries = "-", [entry for entry in result["channels"] if not entry.get("flat")]
    for key, form in ("prdn_estimate", "estimated {:.2f}"), ("prdn", "{:.2f}"):
        if known := [entry[key] for entry in entries if math.isfinite(entry.get(key, math.nan))]:
            worst = form.format(max(known))
    size, ratio = (f"{result['bytes']:,}", f"{result['cr']:.2f}") if result["bytes"] else ("-", "-")
    return [clock(result["duration_s"]), str(len(result["channels"])), size, ratio, worst]


def _worst_samples(result: summary.Summary) -> list[str]:
    """Return the worst sample in each of the channels' units, since millivolts and mmHg cannot be compared."""
    by_units: dict[str, list[summary.Summary]] = {}
    for entry in result["channels"]:
        if entry.get("worst_sample"):
            by_units.setdefault(entry["units"], []).append(entry)
    worst = [max(entries, key=lambda entry: entry["worst_sample"]["error"]) for entries in by_units.values()]
    return [console.one_line(summary.worst_sample(entry)) for entry in worst]


def _totals(good: Sequence[summary.Summary], inputs: int, folder: str | None, limit: float) -> list[str]:
    where = f", into {folder}" if folder else ""
    lines = [f"{len(good)} of {count(inputs, 'input')} done{where}"]
    if carried := sum(result.get("annotation_bytes", 0) for result in good):
        lines.append(f"  Of their bytes, {carried:,} are annotations.")
    if left := sorted({name for result in good for name in result.get("annotations_left", ())}):
        lines.append(f"  {summary.annotations_left(left)}")
    if poor := sum(bool(summary.findings(result, limit)) for result in good):
        lines.append(
            f"  Warning: {poor} of them passed a PRDN of {limit:g} % or had suspect windows; --json says where."
        )
    return lines
