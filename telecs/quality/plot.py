"""The picture of a reconstruction: strips on ECG paper, and the error over time."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from telecs.description import Channel
from telecs.quality.assessment import Assessment, ChannelReport
from telecs.quality.plot_data import SQUARES, WORST_SQUARES, PlotData, Strip, round_seconds, round_step
from telecs.quality.stretches import DOUBTFUL_PRD
from telecs.records.strings import printable

_PAPER, _FINE, _BOLD = "#fffafa", "#fbe3e3", "#efb3b3"
_ORIGINAL, _REBUILT, _ESTIMATE, _LOST, _NOTE = "#22252a", "#1273de", "#e8890c", "#c9ccd1", "#5c636e"
_STYLE = {
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.edgecolor": _NOTE,
    "axes.labelcolor": _NOTE,
    "axes.linewidth": 0.6,
    "xtick.color": _NOTE,
    "ytick.color": _NOTE,
}
# Inches. The layout is fixed, so that the paper's squares are square.
_SQUARE, _LEFT, _RIGHT, _BETWEEN, _TOP = 0.22, 0.8, 0.3, 0.25, 0.6
_HEADING, _TICKS, _TREND, _FOOT = 0.55, 0.35, 0.75, 0.45
_TALL = 8  # squares
_WIDTH = _LEFT + SQUARES * _SQUARE + _BETWEEN + _RIGHT
_BLOCK = _HEADING + _TALL * _SQUARE + _TICKS + _TREND + _FOOT


def save_plot(assessment: Assessment, title: str, path: Path, kind: str) -> None:
    """Draw the plotted channels of `assessment`, into a file of this `kind`, such as "png"."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(assessment, title).savefig(path, format=kind, dpi=130)


def draw(assessment: Assessment, title: str) -> Figure:
    """Return the figure, with a block for each plotted channel."""
    reports = [report for report in assessment.reports if report.plot_data is not None]
    measured = assessment.originals is not None
    figure = Figure((_WIDTH, _TOP + _BLOCK * len(reports)))
    title = _short(title, 60)
    if len(reports) < len(assessment.reports):
        title += f" (first {len(reports)} of {len(assessment.reports)} channels)"
    _text(figure, _LEFT, 0.4, title, size=13, weight="bold")
    keys: list[Line2D | Patch] = [Line2D([], [], color=_ORIGINAL, label="original")] if measured else []
    keys.append(Line2D([], [], color=_REBUILT, label="reconstruction"))
    if any(report.lost for report in reports):
        keys.append(Patch(color=_LOST, label="lost"))
    corner = (1 - _RIGHT / _WIDTH, 1 - 0.2 / figure.get_figheight())
    figure.legend(handles=keys, loc="upper right", bbox_to_anchor=corner, borderaxespad=0, ncols=3, frameon=False)
    for place, report in enumerate(reports):
        _channel(figure, _TOP + place * _BLOCK, report, measured)
    return figure


def _short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _text(figure: Figure, left: float, down: float, text: str, **style: object) -> None:
    figure.text(left / _WIDTH, 1 - down / figure.get_figheight(), text, style, parse_math=False)


def _axes(figure: Figure, left: float, down: float, width: float, height: float) -> Axes:
    tall = figure.get_figheight()
    return figure.add_axes((left / _WIDTH, 1 - (down + height) / tall, width / _WIDTH, height / tall))


def _channel(figure: Figure, down: float, report: ChannelReport, measured: bool) -> None:
    plot_data, channel = report.plot_data, report.channel
    assert plot_data is not None
    figures = (("PRD", report.measured.prd), ("PRDN", report.measured.prdn), ("estimated PRD", report.prd_estimate))
    heading = [_short(channel.name, 50) or f"channel {report.number}"]
    heading += [f"{name} {value:.1f} %" for name, value in figures if math.isfinite(value)]
    _text(figure, _LEFT, down + 0.22, "   ·   ".join(heading), size=10.5, weight="bold", color=_ORIGINAL)
    down += _HEADING
    _trend(_axes(figure, _LEFT, down + _TALL * _SQUARE + _TICKS, _WIDTH - _LEFT - _RIGHT, _TREND), plot_data, channel)
    if plot_data.opening is None:
        _text(figure, _LEFT, down + _TALL * _SQUARE / 2, "no valid samples", color=_NOTE)
        return

    whole = plot_data.opening.first + plot_data.opening.room >= plot_data.stop
    worst = None if whole else plot_data.worst
    squares = SQUARES - WORST_SQUARES if worst else SQUARES
    opening = plot_data.opening.values[:, : math.ceil(squares * plot_data.square_s * channel.fs) + 1]
    # A short recording is spread over the paper.
    square_s = min(plot_data.square_s, round_seconds(opening.shape[1] / channel.fs / squares))
    strips = [(Strip(plot_data.opening.first, 0, opening), _LEFT, squares)]
    if worst:
        strips.append((worst, _LEFT + squares * _SQUARE + _BETWEEN, WORST_SQUARES))
    bottom, step = _scale([strip for strip, _, _ in strips], channel)
    units = _short(channel.units, 16)
    for strip, left, width in strips:
        axes = _axes(figure, left, down, width * _SQUARE, _TALL * _SQUARE)
        _paper(axes, strip.first / channel.fs, square_s, width, bottom, step)
        times = (strip.first + np.arange(strip.values.shape[1])) / channel.fs
        dots = "." if np.isfinite(strip.values[0]).sum() < 30 else ""
        axes.plot(times, strip.values[1], color=_ORIGINAL, linewidth=1.5, marker=dots)
        axes.plot(times, strip.values[0], color=_REBUILT, linewidth=0.8 if measured else 1.0, marker=dots)
        if strip is worst:
            axes.axvspan(*np.divide(plot_data.worst_span, channel.fs), color=_ESTIMATE, alpha=0.1, linewidth=0)
            axes.tick_params(labelleft=False)
            note = f"worst window: {'' if measured else 'estimated '}PRD {plot_data.worst_prd:.1f} %"
        else:
            axes.set_ylabel(units, parse_math=False)
            note = f"the opening; a square is {square_s:g} s × {step:g} {units}"
        _text(figure, left, down - 0.08, note, color=_NOTE)


def _scale(strips: Sequence[Strip], channel: Channel) -> tuple[float, float]:
    """Return the value at the bottom of the paper, and the height of a square."""
    values = np.hstack([strip.values for strip in strips])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    least = 0.5 if channel.units == "mV" and high - low > 1 else 1 / abs(channel.gain)
    step = round_step(max((high - low) / (_TALL - 0.3), least, 1e-9 * abs(high)))
    return (low + high - _TALL * step) / 2, step


def _paper(axes: Axes, start: float, square_s: float, squares: int, bottom: float, step: float) -> None:
    end, top = start + squares * square_s, bottom + _TALL * step

    def multiples(low: float, high: float, pitch: float) -> np.ndarray:
        return np.arange(math.ceil(low / pitch - 1e-6), math.floor(high / pitch + 1e-6) + 1) * pitch

    for parts, colour, width in ((5, _FINE, 0.4), (1, _BOLD, 0.6)):
        axes.vlines(multiples(start, end, square_s / parts), bottom, top, colors=colour, linewidths=width, zorder=0)
        axes.hlines(multiples(bottom, top, step / parts), start, end, colors=colour, linewidths=width, zorder=0)
    # A label at the right edge would run into the next strip's.
    across, up = multiples(start, end - square_s, 5 * square_s), multiples(bottom, top, 2 * step)
    axes.set_xticks(across, [_moment(t) if end > 60 else f"{t:.10g} s" for t in across])
    axes.set_yticks(up, [f"{value + 0.0:.7g}" for value in up])
    axes.set(xlim=(start, end), ylim=(bottom, top), facecolor=_PAPER)
    axes.tick_params(length=0)
    axes.spines[:].set_color(_BOLD)


def _moment(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 6), 60)
    head = f"{minutes // 60:.0f}:{minutes % 60:02.0f}" if minutes >= 60 else f"{minutes:.0f}"
    return f"{head}:{rest:09.6f}".rstrip("0").rstrip(".")


def _trend(axes: Axes, plot_data: PlotData, channel: Channel) -> None:
    duration = (plot_data.stop - plot_data.first) / channel.fs
    unit, seconds = ("h", 3600) if duration > 4 * 3600 else ("min", 60) if duration > 4 * 60 else ("s", 1)
    bins = np.flatnonzero(np.isfinite(plot_data.highest[2]))
    edges = np.append(plot_data.first + bins * plot_data.bin_samples, plot_data.stop) / channel.fs / seconds
    prds, estimates, lost = plot_data.highest[:, bins]
    top = max(1.1 * DOUBTFUL_PRD, np.nan_to_num(plot_data.highest[:2]).max())
    if lost.any():
        axes.stairs(lost * top, edges, fill=True, color=_LOST, linewidth=0.5, edgecolor=_LOST)
    if np.isfinite(prds).any():
        axes.stairs(np.nan_to_num(prds), edges, fill=True, color=_REBUILT, alpha=0.45, linewidth=0, label="measured")
    if (estimates > 0).any():
        axes.stairs(estimates, edges, baseline=None, color=_ESTIMATE, linewidth=0.7, label="receiver's estimate")
    if axes.get_legend_handles_labels()[0]:
        axes.axhline(DOUBTFUL_PRD, color=_NOTE, linewidth=0.5, linestyle=(0, (4, 4)), label=f"{DOUBTFUL_PRD:g} %")
        axes.legend(loc="upper right", ncols=3, frameon=False, borderaxespad=0, borderpad=0, fontsize=7.5)
    else:
        axes.text(0.5, 0.5, "no PRD is known", color=_NOTE, ha="center", va="center", transform=axes.transAxes)
    if bins.size:
        axes.set_xlim(edges[0], edges[-1])
    axes.set(
        ylim=(0, 1.3 * top), ylabel="highest PRD, %" if plot_data.bin_samples >= 2 * plot_data.widest > 0 else "PRD, %"
    )
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.10g} {unit}")
    axes.spines[["top", "right"]].set_visible(False)
