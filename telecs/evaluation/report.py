"""report.html: one file that opens offline."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd

from telecs.evaluation import advice, charts, tables
from telecs.evaluation.measures.rows import SHARE, Pool
from telecs.evaluation.measures.section import measures_section
from telecs.evaluation.measures.wording import amount
from telecs.evaluation.results import Evaluation
from telecs.evaluation.store import TrialResult, rate_of
from telecs.evaluation.sweep import BOUNDED, OURS
from telecs.quality.metrics import PRDN_LIMITS
from telecs.records import atomic_output

# A browser labours over a longer table. summary.csv has every row.
_MOST_ROWS = 5000
_RATE_NAMES = {"max_error": "Bound", "cr": "CR asked", "measurements": "Measurements"}


def number(value: float, digits: int = 2, sign: str = "") -> str:
    """Return a figure for a table, or nothing where it has no value."""
    return "" if math.isnan(value) else f"{value:{sign}z,.{digits}f}"


def write_report(
    evaluation: Evaluation,
    rows: pd.DataFrame,
    worst: Sequence[TrialResult],
    flat: Mapping[str, str],
    pools: Sequence[Pool] = (),
) -> None:
    """Write the report. The labelled `rows` include the baselines', and `flat` names each record's flat channels."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("telecs.evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"number": number, "answer": tables.answer_text, "g": "{:g}".format}
    pages.filters["worst_beats"] = tables.worst_beats_text
    pages.filters["worst_sample"] = tables.worst_sample_text
    pages.filters |= {"rate": tables.rate_text, "point_name": tables.point_name, "option_for": advice.option_for}
    # Rounding down keeps 94.97 from reading as enough.
    pages.filters |= {"amount": amount, "percent": lambda value: number(math.floor(10 * value) / 10, 1)}
    ours = rows[rows.coder == OURS]
    settings = evaluation.run["settings"]
    shown = ours.nlargest(_MOST_ROWS, "prdn").sort_index() if len(ours) > _MOST_ROWS else ours
    stream = pages.get_template("report.html").generate(
        evaluation=evaluation,
        run=evaluation.run,
        ours=OURS,
        flat=list(flat.items()),
        limits=PRDN_LIMITS,
        rate_name=" or ".join(name for key, name in _RATE_NAMES.items() if settings[key]),
        bounded_window=ours[ours.matrix == BOUNDED].measurements.max(),
        kinds=[_kind(kind, evaluation, ours, worst) for kind in evaluation.curves.kind.unique()],
        measures=measures_section(evaluation.pooled_measures, pools),
        least_share=SHARE,
        records=ours.record.nunique(),
        rows=list(shown.itertuples()),
        rows_left_out=len(ours) - len(shown),
        size=(charts.WIDTH, charts.HEIGHT + charts.ERROR_HEIGHT),
    )
    with (
        atomic_output(evaluation.report, force=True) as draft,
        draft.open("w", encoding="utf-8", errors="replace") as file,
    ):
        file.writelines(stream)


def _kind(kind: str, evaluation: Evaluation, ours: pd.DataFrame, worst: Sequence[TrialResult]) -> dict[str, Any]:
    points, beats = (table[table.kind == kind] for table in (evaluation.curves, evaluation.beats))
    answers, prd_answers = (table[table.kind == kind] for table in (evaluation.prdn_answers, evaluation.answers))
    channels = tables.with_signal(ours[ours.kind == kind]).channel
    windows: dict[tuple[str, float | str], list[dict[str, Any]]] = {}
    for row, _, pair, _ in worst:
        if row["kind"] == kind:
            setting = tables.setting_name(OURS, row["matrix"], row["solver"], row["domain"])
            paths, span = charts.traces(pair)
            drawn = row | {"paths": paths, "span": span, "duration": pair.shape[1] / row["fs"]}
            windows.setdefault((setting, rate_of(row)), []).append(drawn)
    return {
        "name": kind,
        "extent": tables.extent_text(ours, kind),
        "channels": list(channels.unique()),
        "advice": advice.advice_lines(points, answers),
        "larger": set(points.cr[(points.coder == OURS) & (points.cr < points.lossless_cr)]),
        "answers": _by_setting(answers),
        "prd_answers": _by_setting(prd_answers),
        "best": [_best(answers[answers.prdn_limit == limit], points) for limit in PRDN_LIMITS],
        "incomplete": bool(points.channels_missing.any()),
        "chart": charts.rate_distortion(points),
        "points": list(points.itertuples()),
        "beaten": _beaten(points),
        "beats": list(beats.itertuples()),
        "harmed": tables.first_harmed(beats),
        "windows": {key: windows[key] for key in zip(points.setting, points.rate, strict=True) if key in windows},
    }


def _by_setting(answers: pd.DataFrame) -> list[list[Any]]:
    return [list(group.itertuples()) for _, group in answers.groupby("setting", sort=False)]


def _best(answers: pd.DataFrame, points: pd.DataFrame) -> list[Any]:
    """Return, for each scope, the answer of our setting that goes furthest."""

    def merit(answer: Any) -> tuple[float, float]:
        last = points[points.setting == answer.setting].iloc[-1]
        if math.isnan(answer.cr):
            return 0, -last.prdn
        # Real ratios differ by a percent or two between settings, which says nothing about which is better.
        reach = answer.cr if math.isnan(answer.cr_interpolated) else answer.cr_interpolated
        return (math.inf if last.cr == answer.cr > 0.94 * ours.cr.max() else reach), -last.prdn

    ours = answers[answers.coder == OURS]
    return [max(group.itertuples(), key=merit) for _, group in ours.groupby("scope", sort=False)]


def _beaten(points: pd.DataFrame) -> list[tuple[str, int, int]]:
    """Return each baseline, at how many of its points its mean PRDN is under our best, and its number of points."""
    ours, found = points[points.coder == OURS], []
    for setting, curve in points[points.coder != OURS].groupby("setting", sort=False):
        rivals = [
            (p.prdn, ours.prdn[(ours.rate == p.rate) & ((ours.cr / p.cr - 1).abs() < 0.06)].min())
            for p in curve.itertuples()
        ]
        if pairs := [(theirs, best) for theirs, best in rivals if not math.isnan(best)]:
            found.append((str(setting), sum(theirs < best for theirs, best in pairs), len(pairs)))
    return found
