"""What the report and the terminal say of a measure."""

import math
from collections.abc import Iterator
from itertools import takewhile

import pandas as pd

from telecs.evaluation.measures.pooled import KEPT, NOT_JUDGED
from telecs.evaluation.sweep import OURS
from telecs.evaluation.tables import point_name
from telecs.quality.measures.series import BANDS_HZ, HEIGHT_TOLERANCE

_LEVELS = {"st_level": "ST level", "p_height": "P height", "r_height": "R height", "t_height": "T height"}
_TITLES = {
    **{"pr": "PR interval", "qrs": "QRS duration", "qt": "QT interval"},
    **_LEVELS,
    **{f"{name}_ectopic": f"{title}, ectopic beats" for name, title in _LEVELS.items()},
    **{"heart_rate": "Heart rate", "sdnn": "SDNN", "rmssd": "RMSSD", "spike_height": "Spike height"},
    **{f"{band}_power": f"{band.title()} power, {low:g}–{high:g} Hz" for band, (low, high) in BANDS_HZ.items()},
    **{"pulse_highest": "Pulse’s highest value", "pulse_lowest": "Pulse’s lowest value", "pulse_time": "Pulse’s time"},
}


def by_measure(points: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the pooled rows of each measure of one kind of signal. Other units make another group."""
    for measure in _TITLES:
        yield from (group for _, group in points[points.measure == measure].groupby("units", sort=False))


def amount(value: float, units: str = "", sign: str = "") -> str:
    """Return a figure to three digits, or nothing where it has no value."""
    return "" if math.isnan(value) else f"{float(f'{value:.3g}'):{sign}zg} {units}".rstrip()


def title_text(points: pd.DataFrame) -> str:
    first = points.iloc[0]
    has_own_units = first.measure in ("pulse_highest", "pulse_lowest") and first.units
    return _TITLES[first.measure] + (f", {first.units}" if has_own_units else "")


def tolerance_text(points: pd.DataFrame) -> str:
    first = points.iloc[0]
    return amount(first.tolerance, first.units) or f"{100 * HEIGHT_TOLERANCE:g} % of the height"


def verdict_text(points: pd.DataFrame) -> str:
    """Return the highest ratio of ours that keeps one measure, as all lower ones of that setting do."""
    ours = points[points.coder == OURS]
    if (points.verdict == NOT_JUDGED).all():
        return f"{NOT_JUDGED}: the control is unstable"
    curves = (curve.itertuples() for _, curve in ours.groupby("setting", sort=False))
    kept = [point for curve in curves for point in takewhile(lambda point: point.verdict == KEPT, curve)]
    if not kept:
        is_uneven = (ours.verdict == KEPT).any()
        return "kept at some ratios, but not at the lowest" if is_uneven else "changed by every telecs setting tried"
    best = max(kept, key=lambda point: point.cr)
    return f"kept up to CR {best.cr:.1f} ({point_name(best)})"
