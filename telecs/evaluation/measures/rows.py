"""The rows of measures.csv, gathered a trial at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from telecs.evaluation.kinds import ECG
from telecs.evaluation.store import rate_of
from telecs.quality.measures.sizes import Sizes
from telecs.records.strings import printable

_OF_TRIAL = (
    *("record", "channel", "matrix", "solver", "domain", "cr_target", "max_error_target", "measurements"),
    *("coder", "coding", "cr", "kind", "channel_number"),
)
_FIGURES = ("mean", "sd", "p95", "worst", "count", "lost", "within")
MEASURE_COLUMNS = (
    *_OF_TRIAL,
    *("measure", "units", *_FIGURES),
    *(f"control_{name}" for name in _FIGURES),
    *("judged", "tolerance", "original", "worst_s"),
)
SHARE = 95


def is_kept(within: int, total: int) -> bool:
    """Return whether enough measurements are within the tolerance. The total includes the lost ones."""
    return bool(total and 100 * within >= SHARE * total)


@dataclass
class Pool:
    """One measure at one setting, over the records. `worst` is the row with the largest change, with its traces."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    sizes: Sizes = field(default_factory=Sizes)
    control_sizes: Sizes = field(default_factory=Sizes)
    worst: dict[str, Any] | None = None


class MeasureRows:
    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.pools: defaultdict[tuple[Any, ...], Pool] = defaultdict(Pool)

    def add(self, trial: dict[str, Any], changes: Sequence[dict[str, Any]]) -> list[str]:
        """Take the changes that belong to a row of the summary, and return the notes on them."""
        where = f"{trial['record']}, channel {trial['channel']}"
        if changes and "error" in changes[0]:
            return [f"{where}: it could not be measured ({changes[0]['error']})"]
        for change in changes:
            self._add(trial, change)
        totals = {change["measure"]: change["count"] + change["lost"] for change in changes}
        notes = []
        if "qrs" in totals and not trial["kind"].endswith(ECG):
            notes.append(f"{trial['kind']} is a voltage of no known kind, so it is measured as an ECG")
        if totals.get("qrs") == 0:
            notes.append(f"{where}: no median beat could be delineated, so it has no intervals")
        elif totals and not any(totals.values()):
            notes.append(f"{where}: nothing in it could be measured")
        return notes

    def _add(self, trial: dict[str, Any], change: dict[str, Any]) -> None:
        row = {name: (trial if name in _OF_TRIAL else change).get(name) for name in MEASURE_COLUMNS}
        row["units"] = printable(change["units"])
        row["judged"] = is_kept(change["control_within"], change["control_count"] + change["control_lost"])
        self.rows.append(row)
        if not change["count"] + change["lost"]:
            return
        setting = (row[name] for name in ("kind", "coder", "matrix", "solver", "domain"))
        pool = self.pools[*setting, rate_of(row), row["measure"], row["units"]]
        pool.rows.append(row)
        pool.sizes.update(dict(change["sizes"]))
        pool.control_sizes.update(dict(change["control_sizes"]))
        if change.get("traces") and (pool.worst is None or _rank(row) > _rank(pool.worst)):
            pool.worst = row | {"traces": change["traces"], "marks": change["marks"], "fs": trial["fs"]}
            pool.worst["channel_units"] = trial["units"]


def _rank(row: dict[str, Any]) -> tuple[bool, float]:
    """A channel whose control is unstable says little of the setting."""
    return row["judged"], abs(row["worst"])
