"""What the parts share: the records, the streams that are tried, and the processes."""

import warnings
from collections.abc import Callable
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

GUIDED, SMOOTH = "ebsbl-guided", "ebsbl-smooth"
SPARSE, BLOCK, BEST = "`--cr 8`", "`--matrix block --cr 8`", "`--best --cr 16`"
STREAMS: dict[str, dict[str, Any]] = {
    SPARSE: {"cr": 8},
    BLOCK: {"matrix": "block", "cr": 8},
    BEST: {"best": True, "cr": 16},
}
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")

Row = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """`records` has each record's source by its name."""

    records: dict[str, str]
    output: Path
    published: pd.DataFrame | None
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
            {"record": name} | row for name, own in zip(self.records, found, strict=True) for row in own
        )
        if table.empty:
            raise telecs.TelecsError("none of these records has what this part needs")
        return table


def rebuilt(data: bytes, solver: str | None = None) -> tuple[np.ndarray, ...]:
    """Return each channel's physical samples, decoded on one thread."""
    return telecs.decode(data, solver=solver, jobs=1).physical


def stream_of(signals: telecs.Signals, stream: str) -> bytes | None:
    """Return one of `STREAMS`, or None, with a warning, if its ratio is out of reach."""
    try:
        return telecs.encode(signals, **STREAMS[stream])
    except telecs.TelecsError as error:
        warnings.warn(f"left out: {error}", stacklevel=2)
        return None
