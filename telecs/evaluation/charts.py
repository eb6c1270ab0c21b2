"""The report's pictures."""

import base64
import io
from contextlib import AbstractContextManager
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from telecs.evaluation.sweep import BOUNDED, OURS
from telecs.quality.metrics import PRDN_LIMITS, Floats

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^v"
_BASELINE_STYLES = {"wavelet": ("#222222", "--", "x"), "decimation": ("#8a8f98", ":", "+")}
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "telecs", "font.size": 10, "axes.edgecolor": "#8a8f98"}
# A log axis has no place for an exact copy.
_LEAST_PRDN = 0.01
_LEGEND_COLUMNS = 4
WIDTH, HEIGHT, ERROR_HEIGHT = 300, 110, 40


class Style(NamedTuple):
    colour: str
    line: str
    marker: str


def chart_style() -> AbstractContextManager[None]:
    return rc_context(_STYLE)  # type: ignore[arg-type]


def curve_styles(points: pd.DataFrame) -> dict[str, Style]:
    """Return how each setting is drawn."""
    ours, styles = map(Style, cycle(_COLOURS), cycle("-"), cycle(_MARKERS)), {}
    for (setting, coder), curve in points.groupby(["setting", "coder"], sort=False):
        style = next(ours) if coder == OURS else Style(*_BASELINE_STYLES[coder])
        styles[setting] = style._replace(marker=".") if coder != OURS and (curve.matrix == BOUNDED).all() else style
    return styles


def data_url(figure: Figure) -> str:
    out = io.BytesIO()
    figure.savefig(out, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def rate_distortion(points: pd.DataFrame) -> str:
    """Return one kind of signal's curves, for the mean and for the worst channel, as an SVG in a data URL."""
    with chart_style():
        legend_inches = 0.22 * -(-points.setting.nunique() // _LEGEND_COLUMNS)
        height = 4.2 + legend_inches
        figure = Figure(figsize=(10.4, height))
        mean, worst = figure.subplots(1, 2, sharex=True, sharey=True)
        figure.subplots_adjust(0.06, (0.62 + legend_inches) / height, 0.99, 1 - 0.32 / height, wspace=0.06)
        styles = curve_styles(points)
        for (setting, coder), curve in points.groupby(["setting", "coder"], sort=False):
            colour, line, marker = styles[setting]
            errors = curve[["prdn", "prdn_max", "prdn_p10", "prdn_p90"]].clip(lower=_LEAST_PRDN)
            for axes, values in ((mean, errors.prdn), (worst, errors.prdn_max)):
                axes.plot(curve.cr, values, color=colour, ls=line, marker=marker, ms=5, label=label(setting))
            if coder == OURS and len(curve) > 1:
                mean.fill_between(curve.cr, errors.prdn_p10, errors.prdn_p90, color=colour, alpha=0.13, lw=0)
            elif coder == OURS:
                mean.vlines(curve.cr, errors.prdn_p10, errors.prdn_p90, color=colour, alpha=0.25, lw=8)
        mean.set(yscale="log", ylabel="PRDN (%)")
        for axes, title in ((mean, "Mean over records"), (worst, "Worst channel")):
            for limit in PRDN_LIMITS:
                axes.axhline(limit, color="#b3261e", lw=0.7, zorder=1)
                place = axes.get_yaxis_transform()
                axes.text(0.995, limit, f"{limit:g} %", color="#b3261e", ha="right", va="bottom", transform=place)
            axes.set_xlabel("Compression ratio")
            axes.set_title(title, loc="left", y=1)
            axes.grid(color="#e8eaee")
            axes.spines[["top", "right"]].set_visible(False)
        mean.set_xlim(0.9 * points.cr.min(), 1.07 * points.cr.max())
        mean.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        mean.yaxis.set_minor_locator(NullLocator())
        mean.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        figure.legend(*worst.get_legend_handles_labels(), loc="lower center", ncols=_LEGEND_COLUMNS, frameon=False)
        return data_url(figure)


def label(name: str) -> str:
    """Return a name as Matplotlib shows it unchanged: it takes $ for mathematics, and hides one that starts with _."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


def traces(pair: Floats) -> tuple[list[str], float]:
    """Return SVG paths of an original, its reconstruction and their difference, on one scale; and that scale's span."""
    low, span = np.nanmin(pair), float(np.nanmax(pair) - np.nanmin(pair))
    scale = HEIGHT / (span or 1)
    heights = [*(HEIGHT - (pair - low) * scale), HEIGHT + ERROR_HEIGHT / 2 - (pair[1] - pair[0]) * scale]
    return [_path(height) for height in heights], span


def _path(heights: Floats) -> str:
    """Return a line through the points, in tenths of a unit, broken at invalid samples."""
    places = np.flatnonzero(~np.isnan(heights))
    moves = np.where(np.diff(places, prepend=-2) > 1, "M", " ").tolist()
    xs = np.rint(places * 10 * WIDTH / max(heights.size - 1, 1)).astype(int).tolist()
    ys = np.rint(10 * heights[places]).astype(int).tolist()
    return "".join(f"{move}{x},{y}" for move, x, y in zip(moves, xs, ys, strict=True))
