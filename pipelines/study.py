"""What the studies of records share: the command line, the records and the processes."""

import argparse
import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb

import telecs
from pipelines.records import find_records
from pipelines.tables import read_figures

# The MIT-BIH records on which the guided solver's constants, and those of the error estimates, were chosen.
CHOSEN_ON = ("100", "105", "112", "116", "123", "201", "205", "209", "213", "217", "221", "228", "232")
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
PUBLISHED_TABLE = Path(__file__).with_name("published-wavelet.csv")

Row = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """`records` has each record's source by its name."""

    records: dict[str, str]
    output: Path
    published: pd.DataFrame
    end: float | None
    jobs: int | None

    def read(self, name: str, channels: list[int] | None = None) -> telecs.Signals:
        return telecs.read(self.records[name], channels=channels, end=self.end)

    def annotations(self, name: str) -> pd.DataFrame:
        """Return the `sample`, `symbol` and `note` of each annotation, or none if the record has no .atr file."""
        stem = self.records[name].removesuffix(".hea")
        if not Path(f"{stem}.atr").exists():
            return pd.DataFrame({"sample": np.empty(0, int), "symbol": [], "note": []})
        found = wfdb.rdann(stem, "atr")
        notes = [note.strip("\0") for note in found.aux_note]
        return pd.DataFrame({"sample": found.sample, "symbol": found.symbol, "note": notes})

    def rows(self, work: Callable[["Study", str], list[Row]]) -> pd.DataFrame:
        """Return the rows that `work` gives for each record, with its name."""
        if self.jobs == 1:
            found = list(map(work, repeat(self), self.records))
        else:
            with ProcessPoolExecutor(self.jobs, get_context("spawn")) as pool:
                found = list(pool.map(work, repeat(self), self.records))
        table = pd.DataFrame(
            {"record": name} | row for name, part in zip(self.records, found, strict=True) for row in part
        )
        if table.empty:
            raise telecs.TelecsError("none of these records has what this part needs")
        return table


def rebuilt(data: bytes, solver: str | None = None) -> tuple[np.ndarray, ...]:
    """Return each channel's physical samples, decoded on one thread."""
    return telecs.decode(data, solver=solver, jobs=1).physical


def stream_of(signals: telecs.Signals, settings: dict[str, Any]) -> bytes | None:
    """Return the stream, or None, with a warning, if what is asked for is out of reach."""
    try:
        return telecs.encode(signals, **settings)
    except telecs.TelecsError as error:
        warnings.warn(f"left out: {error}", stacklevel=2)
        return None


def groups(table: pd.DataFrame, chosen_on: Collection[str] = CHOSEN_ON) -> dict[str, pd.DataFrame]:
    """Return the rows, and those of the records that constants were and were not chosen on, if there are both."""
    chosen = table.record.isin(chosen_on)
    if chosen.all() or not chosen.any():
        return {"all": table}
    return {"all": table, "constants chosen on": table[chosen], "the others": table[~chosen]}


def run_part(
    module: str, description: str | None, parts: Sequence[Callable[[Study], str]], arguments: Sequence[str] | None
) -> int:
    """Print what the part that the command line names returns, and return the exit status."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        f"python -m {module}",
        description=description,
        epilog="\n".join(f"{name}: {part.__doc__}" for name, part in named.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("part", choices=named, metavar="PART")
    parser.add_argument("records", nargs="+", metavar="RECORD", help="records, folders or physionet:mitdb")
    parser.add_argument("--end", type=float, metavar="SECONDS", help="for a quick look")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; by default one for each core")
    parser.set_defaults(published=PUBLISHED_TABLE, output=Path("results", module.rpartition(".")[2]))
    if "published" in named:
        columns = "with the columns record, cr and prdn; default: Rebollo-Neira's wavelet codec"
        parser.add_argument("--published", type=Path, metavar="CSV", help=columns)
    if "pictures" in named:
        parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="for pictures")
    given = parser.parse_args(arguments)
    if given.jobs is not None and given.jobs < 1:
        parser.error("--jobs must be 1 or more")
    try:
        published = read_figures(given.published, ["record"], ["cr", "prdn"])
        study = Study(find_records(given.records), given.output, published, given.end, given.jobs)
        print(named[given.part](study), end="")
    except (telecs.TelecsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
