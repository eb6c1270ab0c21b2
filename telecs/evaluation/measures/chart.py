"""One measure's change against the ratio."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from telecs.evaluation import charts

_MOST_TICKS = 7


def change_chart(points: pd.DataFrame, control: Any, styles: dict[str, charts.Style]) -> str:
    """Return the 95th percentiles, over a band as high as the control's, as an SVG in a data URL."""
    with charts.chart_style():
        figure = Figure(figsize=(3.4, 2.3))
        axes = figure.add_axes((0.18, 0.2, 0.8, 0.77))
        for setting, curve in points.groupby("setting", sort=False):
            colour, line, marker = styles[str(setting)]
            axes.plot(curve.cr, curve.p95, color=colour, ls=line, marker=marker, ms=5, clip_on=False)
        if not math.isnan(control.control_p95):
            axes.axhspan(0, control.control_p95, facecolor="#d9dee4", edgecolor="#8a8f98", lw=0.7)
        if not math.isnan(control.tolerance):
            axes.axhline(control.tolerance, color="#b3261e", lw=0.9)
        highest = np.nanmax([*points.p95, control.control_p95, control.tolerance, 0]) or 1
        # The axis is linear up to about the tolerance, so that it has a place for no change at all.
        linear = 10.0 ** math.floor(math.log10(control.tolerance if control.tolerance > 0 else highest / 2))
        axes.set_yscale("symlog", linthresh=linear, linscale=0.4)
        axes.set_yticks(_ticks(linear, 1.3 * highest))
        axes.set(xlim=(0.9 * points.cr.min(), 1.07 * points.cr.max()), ylim=(0, 1.3 * highest))
        axes.set(xlabel="Compression ratio", ylabel=charts.label(control.units or "no units"))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5]))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.spines[["top", "right"]].set_visible(False)
        return charts.data_url(figure)


def _ticks(first: float, highest: float) -> list[float]:
    decades = first * 10.0 ** np.arange(math.floor(math.log10(highest / first)) + 1)
    ticks = [tick for tick in np.outer(decades, (1, 2, 5)).flat if tick <= highest]
    return [0, *(ticks if len(ticks) <= _MOST_TICKS else decades)]
