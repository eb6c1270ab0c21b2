"""What the report's section on the measures shows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from telecs.evaluation import charts
from telecs.evaluation.measures import wording
from telecs.evaluation.measures.chart import change_chart
from telecs.evaluation.measures.pooled import NOT_JUDGED, setting_of
from telecs.evaluation.measures.rows import Pool
from telecs.evaluation.store import rate_of
from telecs.evaluation.sweep import OURS


def measures_section(points: pd.DataFrame, pools: Sequence[Pool]) -> list[dict[str, Any]]:
    """Return, for each kind of signal, the styles of its curves and its measures."""
    worst = {_place(pool.worst): pool.worst for pool in pools if pool.worst and pool.worst["coder"] == OURS}
    kinds = []
    for kind, its_points in points.groupby("kind", sort=False):
        styles = charts.curve_styles(its_points)
        measures = [_measure(group, styles, worst) for group in wording.by_measure(its_points)]
        kinds.append({"name": kind, "styles": styles, "measures": measures})
    return kinds


def _place(row: dict[str, Any]) -> tuple[Any, ...]:
    return row["kind"], setting_of(row), rate_of(row), row["measure"], row["units"]


def _measure(points: pd.DataFrame, styles: dict[str, charts.Style], worst: dict[Any, Any]) -> dict[str, Any]:
    rows = list(points.itertuples())
    beats = [(p, worst.get((p.kind, p.setting, p.rate, p.measure, p.units))) for p in rows]
    control = max(rows, key=lambda point: point.channels)
    return {
        "name": control.measure,
        "title": wording.title_text(points),
        "units": control.units,
        "tolerance": wording.tolerance_text(points),
        "verdict": wording.verdict_text(points),
        "is_judged": (points.verdict != NOT_JUDGED).any(),
        "chart": change_chart(points, control, styles),
        "control": control,
        "points": rows,
        "beats": [_drawn(beat) | {"point": point} for point, beat in beats if beat],
    }


def _drawn(beat: dict[str, Any]) -> dict[str, Any]:
    pair = np.array(beat["traces"])
    paths, span = charts.traces(pair)
    step = 10 * charts.WIDTH / max(pair.shape[1] - 1, 1)
    marks = [[round(step * mark) for mark in marks if not math.isnan(mark)] for marks in beat["marks"]]
    return beat | {"paths": paths, "span": span, "marks": marks, "duration": pair.shape[1] / beat["fs"]}
