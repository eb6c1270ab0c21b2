"""From each channel's changes to those of the dataset, and to the verdict on each."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from telecs.evaluation.measures.rows import Pool, is_kept
from telecs.evaluation.store import rate_of
from telecs.evaluation.tables import POINT, harmonic, in_order, setting_name

KEPT, CHANGED, NOT_JUDGED = "kept", "changed", "cannot be judged"
_FIGURES = ("mean", "p95", "worst", "count", "lost", "within_percent")
_WORST = ("record", "channel", "p95", "within_percent")
_COLUMNS = (
    *(*POINT, "cr", "measure", "units", "tolerance", "verdict", *_FIGURES),
    *(f"control_{name}" for name in _FIGURES),
    *("channels", "channels_judged", "channels_kept"),
    *(f"worst_{name}" for name in _WORST),
)


def pooled(pools: Sequence[Pool]) -> pd.DataFrame:
    """Return a row for each pool. Its worst channel is the one with the fewest within, of those that can be judged."""
    return in_order(pd.DataFrame(list(map(_point, pools)), columns=list(_COLUMNS)))


def setting_of(row: dict[str, Any]) -> str:
    return setting_name(row["coder"], row["matrix"], row["solver"], row["domain"])


def _point(pool: Pool) -> dict[str, Any]:
    rows, first = pool.rows, pool.rows[0]
    point = {name: first[name] for name in ("kind", "coder", "matrix", "measure", "units")}
    point |= {"setting": setting_of(first), "rate": rate_of(first), "cr": harmonic(pd.Series([r["cr"] for r in rows]))}
    point["tolerance"] = first["tolerance"] if all(row["tolerance"] == first["tolerance"] for row in rows) else math.nan
    for prefix, sizes in (("", pool.sizes), ("control_", pool.control_sizes)):
        point |= {prefix + name: sum(row[prefix + name] for row in rows) for name in ("count", "lost", "within")}
        point |= {prefix + "p95": sizes.p95(), prefix + "within_percent": _within_percent(point, prefix)}
        if taken := [row for row in rows if row[prefix + "count"]]:
            total = sum(row[prefix + "mean"] * row[prefix + "count"] for row in taken)
            point[prefix + "mean"] = total / point[prefix + "count"]
            point[prefix + "worst"] = max((row[prefix + "worst"] for row in taken), key=abs)
    point["verdict"] = NOT_JUDGED if not _is_kept(point, "control_") else KEPT if _is_kept(point) else CHANGED

    judged = [row for row in rows if row["judged"]]
    point |= {"channels": len(rows), "channels_judged": len(judged), "channels_kept": sum(map(_is_kept, judged))}
    if judged:
        worst = min(judged, key=lambda row: (_within_percent(row), -(row["p95"] or 0)))
        worst = worst | {"within_percent": _within_percent(worst), "p95": worst["p95"] if worst["count"] else math.nan}
        point |= {f"worst_{name}": worst[name] for name in _WORST}
    return point


def _within_percent(row: dict[str, Any], prefix: str = "") -> float:
    return float(100 * row[prefix + "within"] / (row[prefix + "count"] + row[prefix + "lost"]))


def _is_kept(row: dict[str, Any], prefix: str = "") -> bool:
    return is_kept(row[prefix + "within"], row[prefix + "count"] + row[prefix + "lost"])
