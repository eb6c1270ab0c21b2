"""From a row for each record to figures for the dataset, and to the answer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from telecs.evaluation.sweep import OURS

LIMITS = (2.0, 9.0)
SCOPES = {"mean": "prd", "every": "prd_max"}

_TEXT = ("record", "channel", "matrix", "solver", "domain", "coder", "kind", "units")
_POINT = ["kind", "setting", "coder", "matrix", "rate"]
_MEANS = ["prd", "prdn", "snr_db", "additions", "multiplications", "values_coded"]
_BEAT_FIGURES = ["beats", "sensitivity", "predictivity", "timing_error_ms", "r_amplitude_error"]


def frame(rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Return a table whose numeric columns are numeric even where they are empty."""
    table = pd.DataFrame(list(rows), columns=list(columns))
    return table.astype({name: float for name in columns if name not in _TEXT and table[name].dtype == object})


def setting_name(coder: str, matrix: str, solver: str, domain: str) -> str:
    """Return what a curve is called, such as "sparse, bsbl-bo, dct" or "wavelet coder"."""
    if coder != OURS:
        return "wavelet coder" if coder == "wavelet" else coder
    return ", ".join([matrix, solver, *([] if domain == "time" else [domain])])


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `setting`, and `rate`: the ratio or the number of measurements that was asked for."""
    names = map(setting_name, rows.coder, rows.matrix, rows.solver, rows.domain)
    return rows.assign(setting=list(names), rate=rows.cr_target.fillna(rows.measurements))


def _in_order(points: pd.DataFrame) -> pd.DataFrame:
    """Sort by kind and setting as they came, with the baselines last, and then by ratio."""
    keys = points.cr, pd.factorize(points.setting)[0], points.coder != OURS, pd.factorize(points.kind)[0]
    return points.iloc[np.lexsort(keys)].reset_index(drop=True)


def _harmonic(values: pd.Series) -> float:
    # The ratio of the mean size. A plain mean would follow one flat channel's huge ratio.
    return float(len(values) / (1 / values).sum())


def curves(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the mean and the spread over records. A record's channels of one kind are averaged first."""
    points = []
    channels = rows.drop_duplicates(["record", "channel_number"]).kind.value_counts()
    for key, own in rows.groupby(_POINT, sort=False):
        if (known := own.dropna(subset="prd")).empty:
            continue
        records, worst = known.groupby("record")[_MEANS].mean(), known.loc[known.prd.idxmax()]
        point = dict(zip(_POINT, key, strict=True)) | {"cr": _harmonic(known.cr), "records": len(records)}
        point |= {"channels_missing": int(channels[key[0]]) - len(own), **records.mean()}
        point |= {
            "prd_min": known.prd.min(),
            "prd_p10": records.prd.quantile(0.1),
            "prd_p90": records.prd.quantile(0.9),
        }
        points.append(point | {"prd_max": worst.prd, "worst_record": worst.record})
    spread = ["prd_min", "prd_p10", "prd_p90", "prd_max", "worst_record"]
    return _in_order(pd.DataFrame(points, columns=[*_POINT, "cr", "records", "channels_missing", *_MEANS, *spread]))


def highest_ratio(cr: Sequence[float], prd: Sequence[float], limit: float) -> tuple[float, float, float]:
    """Return (measured, interpolated, first failing) ratios, each NaN where there is none.

    The measured one is the highest of the rising `cr` that keeps under `limit`, as all before it do. The crossing
    between it and the next is interpolated on logarithmic axes, where these curves are nearly straight.
    """
    passed = next((place for place, value in enumerate(prd) if not value < limit), len(prd))
    measured = cr[passed - 1] if passed else math.nan
    if passed == len(prd):
        return measured, math.nan, math.nan
    if not passed or not prd[passed - 1] > 0:
        return measured, math.nan, cr[passed]
    share = math.log(limit / prd[passed - 1]) / math.log(prd[passed] / prd[passed - 1])
    return measured, measured * (cr[passed] / measured) ** share, cr[passed]


def answers(points: pd.DataFrame) -> pd.DataFrame:
    """Return `highest_ratio` for each curve, limit and scope. A ratio that some channel missed is no evidence."""
    found = []
    for key, curve in points.groupby(_POINT[:3], sort=False):
        for limit in LIMITS:
            for scope, column in SCOPES.items():
                # The mean may stand on the channels that there are, but nothing is known of every record.
                usable = curve[curve.channels_missing == 0] if scope == "every" else curve
                found.append((*key, limit, scope, *highest_ratio(list(usable.cr), list(usable[column]), limit)))
    return pd.DataFrame(found, columns=[*_POINT[:3], "prd_limit", "scope", "cr", "cr_interpolated", "cr_failed"])


def answer_text(answer: Any) -> tuple[str, str]:
    """Return a row of `answers` as a figure, and a remark on it."""
    if math.isnan(answer.cr):
        tried = not math.isnan(answer.cr_failed)
        return ("none", f"fails at {answer.cr_failed:.1f}") if tried else ("unknown", "records are missing")
    if math.isnan(answer.cr_failed):
        return f"{answer.cr:.1f}", "or more"
    crossing = answer.cr_interpolated
    return f"{answer.cr:.1f}", f"fails at {answer.cr_failed:.1f}" if math.isnan(crossing) else f"about {crossing:.1f}"


def beats(rows: pd.DataFrame) -> pd.DataFrame:
    """Return scores pooled over all beats, each beside the original's on the same records."""
    points = []
    for key, own in rows.dropna(subset="beats").groupby(_POINT, sort=False):
        point = dict(zip(_POINT, key, strict=True)) | {"cr": _harmonic(own.cr), "beats": int(own.beats.sum())}
        point["r_amplitude_error"] = _weighted(own.r_amplitude_error, own.beats)
        for prefix in ("", "original_"):
            found, false = own[prefix + "found"].sum(), own[prefix + "false"].sum()
            point[prefix + "sensitivity"] = 100 * found / point["beats"]
            point[prefix + "predictivity"] = 100 * found / (found + false) if found + false else math.nan
            point[prefix + "timing_error_ms"] = _weighted(own[prefix + "timing_error_ms"], own[prefix + "found"])
        points.append(point)
    originals = [f"original_{name}" for name in _BEAT_FIGURES[1:4]]
    return _in_order(pd.DataFrame(points, columns=[*_POINT, "cr", *_BEAT_FIGURES, *originals]))


def _weighted(values: pd.Series, weights: pd.Series) -> float:
    total = weights[values.notna()].sum()
    return float((values * weights).sum() / total) if total else math.nan
