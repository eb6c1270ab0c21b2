"""The picture of a reconstruction: strips on ECG paper, and the error over time."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from telecs.description import Channel
from telecs.quality.assessment import Assessment, ChannelReport
from telecs.quality.plot_data import SQUARES, WORST_SQUARES, PlotData, Strip, WindowFigures, round_seconds, round_step
from telecs.records.strings import error_bound, printable

_PAPER, _FINE, _BOLD = "#fffafa", "#fbe3e3", "#efb3b3"
_ORIGINAL, _REBUILT, _ESTIMATE, _LOST, _NOTE = "#22252a", "#1273de", "#e8890c", "#c9ccd1", "#5c636e"
_SUSPECT = "#f2a9a2"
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
_WIDTH, _LEFT, _RIGHT, _BETWEEN, _TOP = 12.35, 0.8, 0.3, 0.25, 0.65
_TREND, _TREND_LABELS = 0.75, 0.65
_BOTTOM = 0.1  # the labels of an error beside the paper reach below their block


class _Layout(NamedTuple):
    """A channel's block, in inches. `tall` counts squares. The error lies under the paper, or `beside` it."""

    square: float
    tall: int
    heading: float
    ticks: float
    beside: bool

    @property
    def paper(self) -> float:
        return self.tall * self.square

    @property
    def height(self) -> float:
        return self.heading + self.paper + self.ticks + (0 if self.beside else _TREND + 0.45)


def _layout(channels: int) -> _Layout:
    """Return the largest layout in which the figure has the shape of a page, at most."""
    if channels <= 4:
        return _Layout(0.22, 8, 0.55, 0.35, beside=False)
    return _Layout(0.16, 6 if channels <= 12 else 4, 0.22, 0.18, beside=True)


def save_plot(assessment: Assessment, title: str, path: Path, kind: str) -> None:
    """Draw the plotted channels of `assessment`, into a file of this `kind`, such as "png"."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(assessment, title).savefig(path, format=kind, dpi=130)


def draw(assessment: Assessment, title: str) -> Figure:
    """Return the figure, with a block for each plotted channel."""
    reports = [report for report in assessment.reports if report.plot_data is not None]
    measured = assessment.originals is not None
    layout = _layout(len(reports))
    bottom = _BOTTOM if layout.beside else 0
    figure = Figure((_WIDTH, _TOP + layout.height * len(reports) + bottom))
    title = _short(title, 44)
    if len(reports) < len(assessment.reports):
        title += f" (first {len(reports)} of {len(assessment.reports)} channels)"
    _text(figure, _LEFT, 0.4, title, size=13, weight="bold")
    corner = (1 - _RIGHT / _WIDTH, 1 - 0.15 / figure.get_figheight())
    keys = _keys(reports, measured)
    figure.legend(handles=keys, loc="upper right", bbox_to_anchor=corner, borderaxespad=0, ncols=3, frameon=False)
    for place, report in enumerate(reports):
        _channel(figure, layout, _TOP + place * layout.height, report, measured)
    return figure


def _keys(reports: Sequence[ChannelReport], measured: bool) -> list[Line2D | Patch]:
    estimated = any(report.plot_data and (report.plot_data.highest[1] > 0).any() for report in reports)
    keys = (
        (measured, Line2D([], [], color=_ORIGINAL, label="original")),
        (True, Line2D([], [], color=_REBUILT, label="reconstruction")),
        (measured, Patch(color=_REBUILT, alpha=0.45, linewidth=0, label="measured error")),
        (estimated, Line2D([], [], color=_ESTIMATE, label="receiver's estimate")),
        (any(report.suspect.count for report in reports), Patch(color=_SUSPECT, label="suspect")),
        (any(report.lost for report in reports), Patch(color=_LOST, label="lost")),
    )
    return [key for shown, key in keys if shown]


def _short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _text(figure: Figure, left: float, down: float, text: str, **style: object) -> None:
    figure.text(left / _WIDTH, 1 - down / figure.get_figheight(), text, style, parse_math=False)


def _axes(figure: Figure, left: float, down: float, width: float, height: float) -> Axes:
    tall = figure.get_figheight()
    return figure.add_axes((left / _WIDTH, 1 - (down + height) / tall, width / _WIDTH, height / tall))


def _channel(figure: Figure, layout: _Layout, down: float, report: ChannelReport, measured: bool) -> None:
    plot_data, channel = report.plot_data, report.channel
    assert plot_data is not None
    figures = (("PRDN", report.measured.prdn), ("PRD", report.measured.prd), ("estimated PRDN", report.estimated.prdn))
    heading = [_short(channel.name, 16 if layout.beside else 50) or f"channel {report.number}"]
    heading += [f"{name} {value:.1f} %" for name, value in figures if math.isfinite(value)]
    unmeasured = "no error is known"
    if report.max_error is not None:
        unmeasured = f"max error: {error_bound(report.max_error, printable(channel.units))}"
        heading.append(unmeasured)
    baseline, size, between = (0.16, 8.5, " · ") if layout.beside else (0.22, 10.5, "   ·   ")
    _text(figure, _LEFT, down + baseline, between.join(heading), size=size, weight="bold", color=_ORIGINAL)
    down += layout.heading
    if layout.beside:
        left = _LEFT + SQUARES * layout.square + _BETWEEN + _TREND_LABELS
        trend = _axes(figure, left, down, _WIDTH - left - _RIGHT, layout.paper)
        trend.locator_params(nbins=4)
    else:
        trend = _axes(figure, _LEFT, down + layout.paper + layout.ticks, _WIDTH - _LEFT - _RIGHT, _TREND)
    _trend(trend, plot_data, channel, unmeasured)
    if plot_data.opening is None:
        _text(figure, _LEFT, down + layout.paper / 2, "no valid samples", color=_NOTE)
    else:
        _strips(figure, layout, down, plot_data, channel, measured)


def _strips(
    figure: Figure, layout: _Layout, down: float, plot_data: PlotData, channel: Channel, measured: bool
) -> None:
    assert plot_data.opening is not None
    whole = plot_data.opening.first + plot_data.opening.room >= plot_data.stop
    worst = None if whole else plot_data.worst
    squares = SQUARES - WORST_SQUARES if worst else SQUARES
    opening = plot_data.opening.values[:, : math.ceil(squares * plot_data.square_s * channel.fs) + 1]
    # A short recording is spread over the paper.
    square_s = min(plot_data.square_s, round_seconds(opening.shape[1] / channel.fs / squares))
    strips = [(Strip(plot_data.opening.first, 0, opening), _LEFT, squares)]
    if worst:
        strips.append((worst, _LEFT + squares * layout.square + _BETWEEN, WORST_SQUARES))
    bottom, step = _scale([strip for strip, _, _ in strips], channel, layout.tall)
    units = _short(channel.units, 16)
    for strip, left, width in strips:
        axes = _axes(figure, left, down, width * layout.square, layout.paper)
        _paper(axes, strip.first / channel.fs, square_s, width, bottom, step, layout.tall)
        times = (strip.first + np.arange(strip.values.shape[1])) / channel.fs
        dots = "." if np.isfinite(strip.values[0]).sum() < 30 else ""
        axes.plot(times, strip.values[1], color=_ORIGINAL, linewidth=1.5, marker=dots)
        axes.plot(times, strip.values[0], color=_REBUILT, linewidth=0.8 if measured else 1.0, marker=dots)
        if strip is worst:
            axes.axvspan(*np.divide(plot_data.worst_span, channel.fs), color=_ESTIMATE, alpha=0.1, linewidth=0)
            axes.tick_params(labelleft=False)
            note = f"worst window: {'' if measured else 'estimated '}RMS error {plot_data.worst_error:.3g} {units}"
        else:
            axes.set_ylabel(units, parse_math=False)
            note = f"the opening; a square is {square_s:g} s × {step:g} {units}"
        if not layout.beside:
            _text(figure, left, down - 0.08, note, color=_NOTE)
    if layout.beside:
        note = f"{'right: the worst window; ' if worst else ''}a square is {square_s:g} s × {step:g} {units}"
        _text(
            figure, _LEFT + SQUARES * layout.square + bool(worst) * _BETWEEN, down - 0.06, note, color=_NOTE, ha="right"
        )


def _scale(strips: Sequence[Strip], channel: Channel, tall: int) -> tuple[float, float]:
    """Return the value at the bottom of the paper, and the height of a square."""
    values = np.hstack([strip.values for strip in strips])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    least = 0.5 if channel.units == "mV" and high - low > 1 else 1 / abs(channel.gain)
    step = round_step(max((high - low) / (tall - 0.3), least, 1e-9 * abs(high)))
    return (low + high - tall * step) / 2, step


def _paper(axes: Axes, start: float, square_s: float, squares: int, bottom: float, step: float, tall: int) -> None:
    end, top = start + squares * square_s, bottom + tall * step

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


def _trend(axes: Axes, plot_data: PlotData, channel: Channel, unmeasured: str) -> None:
    """Draw the error over time, or write `unmeasured` if no window has a figure."""
    duration = (plot_data.stop - plot_data.first) / channel.fs
    unit, seconds = ("h", 3600) if duration > 4 * 3600 else ("min", 60) if duration > 4 * 60 else ("s", 1)
    bins = np.flatnonzero(np.isfinite(plot_data.highest[2]))
    edges = np.append(plot_data.first + bins * plot_data.bin_samples, plot_data.stop) / channel.fs / seconds
    figures = WindowFigures(*plot_data.highest[:, bins])
    top = 1.15 * np.nan_to_num(plot_data.highest[:2]).max() or 1 / abs(channel.gain)
    for marked, colour in ((figures.suspect, _SUSPECT), (figures.lost, _LOST)):
        if marked.any():
            axes.stairs(marked * top, edges, fill=True, color=colour, linewidth=0.5, edgecolor=colour)
    if np.isfinite(figures.error).any():
        axes.stairs(np.nan_to_num(figures.error), edges, fill=True, color=_REBUILT, alpha=0.45, linewidth=0)
    if (figures.estimate > 0).any():
        axes.stairs(figures.estimate, edges, baseline=None, color=_ESTIMATE, linewidth=0.7)
    if np.isnan(plot_data.highest[:2]).all():
        axes.text(0.5, 0.5, unmeasured, color=_NOTE, ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
    if bins.size:
        axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(0, top)
    axes.set_ylabel(f"error, {_short(channel.units, 8)}".rstrip(", "), parse_math=False)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.10g} {unit}")
    axes.spines[["top", "right"]].set_visible(False)
