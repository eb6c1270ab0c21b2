"""A figure for each experiment, from its table."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipelines.paper.experiments import IGNORING, TIMED

_STYLES = {
    "BSBL-EM": ("#0072B2", "o"),
    "BSBL-BO": ("#D55E00", "s"),
    "BSBL-L1": ("#009E73", "^"),
    "BSBL-FM": ("#56B4E9", "P"),
    "StructOMP": ("#CC79A7", "v"),
    "CluSS-MCMC": ("#E69F00", "D"),
    "BM-MAP-OMP": ("#56B4E9", "P"),
    "Block-OMP": ("#CC79A7", "v"),
    "Model-CoSaMP": ("#E69F00", "D"),
    "Group lasso": ("#CC79A7", "v"),
    "Group basis pursuit": ("#E69F00", "D"),
    "Mixed L2/L1": ("#777777", "x"),
    "T-MSBL": ("#777777", "x"),
    "Oracle": ("black", ""),
}


def _lines(axes: Axes, table: pd.DataFrame, x: str, y: str, **labels: Any) -> None:
    """Draw a line for each method. A variant keeps its method's colour, and is dashed."""
    for method, rows in table.groupby("method", sort=False):
        name, _, variant = str(method).partition(" (")
        colour, marker = _STYLES[name.removeprefix("E")]
        dashed = variant not in ("", "h = 4)")
        label = str(method).replace("L1", "ℓ1").replace("L2", "ℓ2")
        axes.plot(rows[x], rows[y], "--" if dashed else "-", color=colour, marker=marker, mfc="none", label=label)
    axes.set(**labels)
    axes.grid(alpha=0.3, which="both")


def _phase(figure: Figure, table: pd.DataFrame) -> Axes:
    for axes, (r, rows) in zip(figure.subplots(1, 2, sharey=True), table.groupby("correlation"), strict=True):
        _lines(axes, rows, "delta", "rho", xlabel="δ = M/N", ylabel="ρ = K/M", title=f"Correlation {r:g}")
        axes.label_outer()
    return axes


def _correlation(figure: Figure, table: pd.DataFrame) -> Axes:
    axes = figure.subplots()
    _lines(axes, table, "correlation", "success", xlabel="Correlation", ylabel="Success rate", ylim=(0, 1.03))
    return axes


def _mixed(figure: Figure, table: pd.DataFrame) -> Axes:
    axes = figure.subplots()
    for method, rows in table.groupby("method", sort=False):
        shift, colour = (0.2, "#AAAAAA") if str(method).endswith(IGNORING) else (-0.2, _STYLES["BSBL-EM"][0])
        axes.bar_label(axes.bar(rows["case"] + shift, rows["success"], 0.4, color=colour, label=method), fmt="%.2f")
    axes.set_xticks([1, 2, 3], ["Case 1: −1 to 1", "Case 2: 0 to 1", "Case 3: 0.7 to 1"])
    axes.set(xlabel="Range of the blocks' correlations", ylabel="Success rate", ylim=(0, 1.03))
    return axes


def _noise(figure: Figure, table: pd.DataFrame) -> Axes:
    error, speed = figure.subplots(1, 2)
    shared = {"xlabel": "SNR (dB)", "xticks": table["snr_db"].unique()}
    _lines(error, table, "snr_db", "nmse", ylabel="NMSE", yscale="log", **shared)
    _lines(speed, table[table["method"].isin(TIMED)], "snr_db", "ms", ylabel="CPU time (ms)", ylim=(0, None), **shared)
    return error


def _partition(figure: Figure, table: pd.DataFrame) -> Axes:
    panels = figure.subplots(1, 2, sharey=True)
    shared = {"xlabel": "Blocks that are not zero", "xticks": table["blocks"].unique(), "ylabel": "NMSE"}
    for axes, family, other in zip(panels, ("BSBL", "EBSBL"), ("EBSBL", "BSBL"), strict=True):
        _lines(axes, table[~table["method"].str.startswith(other)], "blocks", "nmse", title=family, **shared)
        axes.set_yscale("log")
        axes.label_outer()
    for line in panels[0].lines:
        line.set_label(line.get_label().removeprefix("BSBL-"))
    return panels[0]


_FIGURES: dict[str, tuple[str, Callable[[Figure, pd.DataFrame], Axes]]] = {
    "phase": ("Phase transitions at 99 % success", _phase),
    "correlation": ("Learning the correlation, and ignoring it", _correlation),
    "mixed": ("Blocks of mixed correlation", _mixed),
    "noise": ("Recovery in noise", _noise),
    "partition": ("Unknown partition, 15 dB", _partition),
}


def draw(name: str, table: pd.DataFrame, path: Path) -> None:
    """Write the figure of this experiment."""
    title, fill = _FIGURES[name]
    figure = Figure(figsize=(10, 4), dpi=100, layout="constrained")
    figure.legend(*fill(figure, table).get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(f"{title} ({table['trials'].iloc[0]} trials a point)")
    figure.savefig(path)
