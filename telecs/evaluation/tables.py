"""From a row for each record to figures for the dataset, and to the answer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from telecs.description import VOLTS
from telecs.evaluation.sweep import BOUNDED, OURS
from telecs.quality.metrics import PRDN_LIMITS
from telecs.records.strings import count, sample_error

_TEXT = (
    *("record", "channel", "matrix", "solver", "domain", "coder"),
    *("kind", "units", "coding", "max_error_target", "flat", "measure"),
)
POINT = ["kind", "setting", "coder", "matrix", "rate"]
_MEANS = ["prd", "prdn", "snr_db", "additions", "multiplications", "values_coded"]
_BEAT_FIGURES = ["beats", "sensitivity", "predictivity", "timing_error_ms", "r_amplitude_error"]
_SPREADS = {
    "prd": ["prd_min", "prd_p10", "prd_p90", "prd_max", "worst_record"],
    "prdn": ["prdn_min", "prdn_p10", "prdn_p90", "prdn_max", "worst_prdn_record"],
}
_WORST_SAMPLE = {
    "max_error": "max_error",
    "max_error_s": "max_error_s",
    "max_error_units": "units",
    "max_error_record": "record",
    "max_error_channel": "channel",
}
_HARMED_POINTS = 5
_SCORES = ("sensitivity", "predictivity")
_WORST_BEATS = ["record", "channel", "points_lost", *_SCORES, *(f"original_{score}" for score in _SCORES)]


def frame(rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Return a table whose numeric columns are numeric even where they are empty."""
    table = pd.DataFrame(list(rows), columns=list(columns))
    return table.astype({name: float for name in columns if name not in _TEXT and table[name].dtype == object})


def setting_name(coder: str, matrix: str, solver: str, domain: str) -> str:
    """Return what a curve is called, such as "sparse, bsbl-bo, dct" or "wavelet coder"."""
    if coder != OURS:
        name = "wavelet coder" if coder == "wavelet" else coder
        # At the size of a bounded stream it has that stream's windows, and so a curve of its own.
        return f"{name}, same size" if matrix == BOUNDED else name
    if matrix == BOUNDED:
        return BOUNDED
    return ", ".join([matrix, solver, *([] if domain == "time" else [domain])])


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `setting`, and `rate`: the ratio, the number of measurements or the bound that was asked for."""
    names = map(setting_name, rows.coder, rows.matrix, rows.solver, rows.domain)
    rates = rows.cr_target.fillna(rows.measurements)
    if (is_bounded := rows.max_error_target.notna()).any():
        rates = rates.astype(object).mask(is_bounded, rows.max_error_target)
    return rows.assign(setting=list(names), rate=rates)


def with_signal(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that count: a flat channel's huge ratio, and its PRDN over next to no spread, mean nothing."""
    return rows[rows.flat.isna()]


def extent_text(summary: pd.DataFrame, kind: str) -> str:
    """Return how much of one kind of signal counts. A record's channels run side by side, each at its own rate."""
    channels = with_signal(summary[summary.kind == kind]).drop_duplicates(["record", "channel_number"])
    durations = (channels.samples / channels.fs).groupby(channels.record).max()
    seconds = durations.sum()
    time = f"{seconds:.3g} s" if seconds < 60 else f"{seconds / 60:,.{0 if seconds >= 600 else 1}f} minutes"
    return f"{count(len(durations), 'record')}, {time}"


def point_name(point: Any) -> str:
    """Return the setting of a row of `curves` or `beats`, with its bound if it has one."""
    if point.matrix != BOUNDED:
        return str(point.setting)
    return f"within {point.rate}" if point.coder == OURS else f"{point.setting} as {point.rate}"


def rate_text(rate: float | str) -> str:
    return rate if isinstance(rate, str) else f"{rate:g}"


def in_order(points: pd.DataFrame) -> pd.DataFrame:
    """Sort by kind and setting as they came, with the baselines last, and then by ratio."""
    keys = points.cr, pd.factorize(points.setting)[0], points.coder != OURS, pd.factorize(points.kind)[0]
    return points.iloc[np.lexsort(keys)].reset_index(drop=True)


def harmonic(values: pd.Series) -> float:
    # The ratio of the mean size. A plain mean would follow one quiet channel's huge ratio.
    return float(len(values) / (1 / values).sum())


def curves(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the mean and the spread over records. A record's channels of one kind are averaged first."""
    points = []
    channels = rows.drop_duplicates(["record", "channel_number"]).kind.value_counts()
    for key, group in rows.groupby(POINT, sort=False):
        if (known := group.dropna(subset="prd")).empty:
            continue
        records = known.groupby("record")[_MEANS].mean()
        point = dict(zip(POINT, key, strict=True)) | {"cr": harmonic(known.cr), "records": len(records)}
        point |= {"channels_missing": int(channels[key[0]]) - len(group), **records.mean()}
        for metric, names in _SPREADS.items():
            point |= dict(zip(names, _spread(known.set_index("record")[metric], records[metric]), strict=True))
        point["lossless_cr"] = harmonic(known.lossless_cr) if known.lossless_cr.notna().all() else math.nan
        points.append(point | _worst_sample(group))
    columns = [*POINT, "cr", "records", "channels_missing", *_MEANS, *_SPREADS["prd"], *_SPREADS["prdn"]]
    return in_order(pd.DataFrame(points, columns=[*columns, *_WORST_SAMPLE, "lossless_cr"]))


def _worst_sample(rows: pd.DataFrame) -> dict[str, Any]:
    """Return the worst sample of any record and channel, or nothing if no row has one."""
    # One kind of signal may be in millivolts in one record and in microvolts in another.
    errors = rows.max_error * [VOLTS.get(units, VOLTS["mV"]) / VOLTS["mV"] for units in rows.units]
    if errors.isna().all():
        return {}
    worst = rows.loc[errors.idxmax()]
    return {name: worst[column] for name, column in _WORST_SAMPLE.items()}


def _spread(channels: pd.Series, records: pd.Series) -> tuple[Any, ...]:
    worst = channels.idxmax() if channels.notna().any() else ""
    return channels.min(), records.quantile(0.1), records.quantile(0.9), channels.max(), worst


def highest_ratio(cr: Sequence[float], errors: Sequence[float], limit: float) -> tuple[float, float, float]:
    """Return (measured, interpolated, first failing) ratios, each NaN where there is none.

    The measured one is the highest of the rising `cr` that keeps under `limit`, as all before it do. The crossing
    between it and the next is interpolated on logarithmic axes, where these curves are nearly straight.
    """
    passed = next((place for place, value in enumerate(errors) if not value < limit), len(errors))
    measured = cr[passed - 1] if passed else math.nan
    if passed == len(errors):
        return measured, math.nan, math.nan
    if not passed or not errors[passed - 1] > 0:
        return measured, math.nan, cr[passed]
    share = math.log(limit / errors[passed - 1]) / math.log(errors[passed] / errors[passed - 1])
    return measured, measured * (cr[passed] / measured) ** share, cr[passed]


def answers(points: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return `highest_ratio` for each curve, limit and scope, by "prdn" or "prd"."""
    found = []
    for key, curve in points.groupby(POINT[:3], sort=False):
        for limit in PRDN_LIMITS:
            for scope, column in (("mean", metric), ("every", f"{metric}_max")):
                # The mean may stand on the channels that there are, but nothing is known of every record.
                usable = curve[curve.channels_missing == 0] if scope == "every" else curve
                usable = usable.dropna(subset=column)
                found.append((*key, limit, scope, *highest_ratio(list(usable.cr), list(usable[column]), limit)))
    columns = [*POINT[:3], f"{metric}_limit", "scope", "cr", "cr_interpolated", "cr_failed"]
    return pd.DataFrame(found, columns=columns)


def answer_text(answer: Any) -> tuple[str, str]:
    """Return a row of `answers` as a figure, and a remark on it."""
    if math.isnan(answer.cr):
        tried = not math.isnan(answer.cr_failed)
        return ("none", f"fails at {answer.cr_failed:.1f}") if tried else ("unknown", "channels are missing")
    if math.isnan(answer.cr_failed):
        return f"{answer.cr:.1f}", "or more"
    crossing = answer.cr_interpolated
    return f"{answer.cr:.1f}", f"fails at {answer.cr_failed:.1f}" if math.isnan(crossing) else f"about {crossing:.1f}"


def worst_sample_text(error: float, units: str, time_s: float) -> str:
    """Return a worst sample for a table, or nothing where it is not known."""
    return "" if math.isnan(error) else sample_error(error, units, time_s)


def beats(rows: pd.DataFrame) -> pd.DataFrame:
    """Return scores pooled over all beats, each beside the original's, and those of the channel that loses most."""
    points = []
    for key, group in rows.dropna(subset="beats").groupby(POINT, sort=False):
        point = dict(zip(POINT, key, strict=True)) | {"cr": harmonic(group.cr), "beats": int(group.beats.sum())}
        point["distinct_beats"] = int(group.groupby("record").beats.max().sum())
        point["r_amplitude_error"] = _weighted(group.r_amplitude_error, group.beats)
        for prefix in ("", "original_"):
            found, false = group[prefix + "found"].sum(), group[prefix + "false"].sum()
            point[prefix + "sensitivity"] = 100 * found / point["beats"]
            point[prefix + "predictivity"] = 100 * found / (found + false) if found + false else math.nan
            point[prefix + "timing_error_ms"] = _weighted(group[prefix + "timing_error_ms"], group[prefix + "found"])
        points.append(point | _worst_beats(group))
    originals = [f"original_{name}" for name in _BEAT_FIGURES[1:4]]
    worst = [f"worst_{name}" for name in _WORST_BEATS]
    columns = [*POINT, "cr", *_BEAT_FIGURES, *originals, *worst, "distinct_beats"]
    return in_order(pd.DataFrame(points, columns=columns))


def _worst_beats(rows: pd.DataFrame) -> dict[str, Any]:
    losses = pd.DataFrame({score: rows[f"original_{score}"] - rows[score] for score in _SCORES})
    lost = losses.max(axis=1).fillna(0)
    worst = rows.assign(points_lost=lost).loc[lost.idxmax()]
    return {f"worst_{name}": worst[name] for name in _WORST_BEATS}


def first_harmed(points: pd.DataFrame) -> list[Any]:
    """Return, for each of our settings, the first row of `beats` in which a channel loses over `_HARMED_POINTS`."""
    harmed = points[(points.coder == OURS) & (points.worst_points_lost > _HARMED_POINTS)]
    return list(harmed.drop_duplicates("setting").itertuples())


def worst_beats_text(point: Any) -> str:
    """Return what the channel that loses most in a row of `beats` loses, or nothing if none loses anything."""
    if not point.worst_points_lost > 0:
        return ""
    pairs = {score: (getattr(point, f"worst_original_{score}"), getattr(point, f"worst_{score}")) for score in _SCORES}
    score = max(pairs, key=lambda score: np.nan_to_num(pairs[score][0] - pairs[score][1]))
    return "{} falls from {:.1f} to {:.1f} %".format(score, *pairs[score])


def _weighted(values: pd.Series, weights: pd.Series) -> float:
    total = weights[values.notna()].sum()
    return float((values * weights).sum() / total) if total else math.nan
