"""The fetal components, and their correlation against the ratio."""

import numpy as np
from matplotlib.figure import Figure

from pipelines.fetal.comparison import METHODS, Comparison

_SHOWN_S = 3
_COLOURS = dict(zip(METHODS, ["#0072B2", "#D55E00", "#009E73"] * 2 + ["#CC79A7", "black"], strict=True))


def components(comparison: Comparison, figure: Figure) -> None:
    """Draw the first seconds of the fetal component: the original's on top, then a row for each method."""
    summary = comparison.summary()
    names, ratios = summary.index.unique("method"), summary.index.unique("ratio")
    times = np.arange(round(_SHOWN_S * comparison.fs)) / comparison.fs
    figure.set(size_inches=(10, 6.5), layout_engine="constrained")
    grid = figure.subplots(1 + len(names), len(ratios), sharex=True, sharey=True, squeeze=False)
    for column, ratio in zip(grid.T, ratios, strict=True):
        column[0].plot(times, comparison.original[: len(times)], color="#777777", linewidth=0.7)
        column[0].set(title=f"CR {ratio:g}", yticks=[])
        column[-1].set_xlabel("Time (s)")
        for axes, name in zip(column[1:], names, strict=True):
            axes.plot(times, comparison.rebuilt[name, ratio][: len(times)], color=_COLOURS[name], linewidth=0.7)
    for axes, name in zip(grid[:, 0], ["original", *names], strict=True):
        axes.set_ylabel(name, rotation=0, ha="right", va="center")


def correlations(comparison: Comparison, figure: Figure) -> None:
    """Draw each method's mean and worst correlation against the real CR."""
    figure.set(size_inches=(10, 4), layout_engine="constrained")
    for axes, column in zip(figure.subplots(1, 2, sharey=True), ("mean", "worst"), strict=True):
        for name, rows in comparison.summary().groupby("method", sort=False):
            style = "s--" if name.startswith("EBSBL") else "o-"
            axes.plot(rows["cr"], rows[column], style, color=_COLOURS[name], mfc="none", label=name)
        axes.set(title=column.capitalize(), xlabel="Compression ratio", ylabel="Correlation", ylim=(0, 1.03))
        axes.grid(alpha=0.3)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
