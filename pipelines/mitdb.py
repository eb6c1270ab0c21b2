"""The MIT-BIH study: the README's table, the beat scores and the rate-distortion picture.

    python -m pipelines.mitdb FOLDER [--published CSV] [-o DIR]

It evaluates the first lead of whole records. The conventional coders get the long windows of --best.
The published figures are those of published-mitdb.csv, which README.md beside it credits. An interrupted run resumes.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pipelines.tables import markdown, read_figures
from telecs import TelecsError
from telecs.evaluation import Sweep, evaluate

RATIOS = (4, 8, 12, 16, 24)
BEAT_RATIOS = (8, 16)
PUBLISHED_TABLE = Path(__file__).with_name("published-mitdb.csv")
# Each curve's heading, colour, line and marker.
PUBLISHED = {
    "bsbl-bo": ("published, BSBL-BO", "#cc79a7", "-.", ""),
    "csnet": ("published, CSNet", "#009e73", "-.", ""),
}
MEASURED = {
    "sparse": ("telecs, sparse", "#0072b2", "-", "o"),
    "guided": ("telecs, sparse, guided", "#56b4e9", "-", "o"),
    "block": ("telecs, block", "#e69f00", "-", "s"),
    "best": ("telecs, --best", "#d55e00", "-", "D"),
    "decimation": ("decimation", "#8a8f98", ":", "+"),
    "wavelet": ("wavelet coder", "#222222", "--", "x"),
}

# Each evaluation, by the name of its curve.
SWEEPS: dict[str, dict[str, Any]] = {
    "sparse": {"baselines": []},
    "guided": {"solver": "ebsbl-guided", "baselines": []},
    "block": {"matrix": "block", "baselines": []},
    "best": {"best": True},
}


def read_published(path: Path) -> pd.DataFrame:
    """Read a table with a row for each `decoder`, `record` and `cr`, and its `prd`."""
    table = read_figures(path, ["decoder", "record"], ["cr", "prd"])
    table = table.assign(decoder=table.decoder.str.lower())
    if not table.decoder.isin(PUBLISHED).all():
        raise TelecsError(f"{path}: every row's decoder must be {' or '.join(PUBLISHED)}")
    return table


def published_prd(rows: pd.DataFrame, ratios: Sequence[float]) -> np.ndarray:
    """Return one decoder's mean PRD at each ratio, interpolated record by record; NaN outside some record's range."""
    curves = [part.sort_values("cr") for _, part in rows.groupby("record")]
    return np.mean([np.interp(ratios, curve.cr, curve.prd, np.nan, np.nan) for curve in curves], axis=0)


def _joined(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Join the evaluations' tables, with the name of each row's `curve`."""
    return pd.concat(t.assign(curve=t.coder.where(t.coder != "telecs", name)) for name, t in tables.items())


def _by_name(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {name: part.set_index("rate") for name in MEASURED if len(part := table[table.curve == name])}


def prd_table(curves: pd.DataFrame, published: dict[str, pd.DataFrame], ratios: Sequence[float]) -> str:
    """Return the mean and the worst PRD of each coder at `ratios`, as Markdown."""
    rows = [["coder", *(f"CR {ratio:g}" for ratio in ratios)]]
    for decoder, figures in published.items():
        cells = ("" if np.isnan(prd) else f"{prd:.1f}" for prd in published_prd(figures, ratios))
        rows.append([PUBLISHED[decoder][0], *cells])
    for name, curve in _by_name(curves).items():
        points = curve.reindex(ratios)
        errors = (f"{point.prd:.2f} ({point.prd_max:.1f})" for point in points.itertuples())
        rows.append([MEASURED[name][0], *errors])
    return markdown(rows)


def beat_table(beats: pd.DataFrame, records: pd.DataFrame, ratios: Sequence[float]) -> str:
    """Return the pooled beat scores, and the most points of either that one record loses, as Markdown."""
    whole = beats.iloc[beats.beats.argmax()]
    scores = ["sensitivity, %", "positive predictivity, %", "timing error, ms", "R-amplitude error, %"]
    original = (
        f"{whole.original_sensitivity:.2f} {whole.original_predictivity:.2f} {whole.original_timing_error_ms:.1f}"
    )
    rows = [["signal", "CR", *scores, "most points lost"], ["original", "", *original.split(), "", ""]]
    lost = np.fmax(*(records[f"original_{score}"] - records[score] for score in ("sensitivity", "predictivity")))
    records = records.assign(lost=lost).sort_values("lost", ascending=False)
    for name, pooled in _by_name(beats).items():
        for b in pooled[pooled.index.isin(ratios)].itertuples():
            worst = records[(records.curve == name) & (records.cr_target == b.Index)].iloc[0]
            figures = f"{b.Index:g} {b.sensitivity:.2f} {b.predictivity:.2f} {b.timing_error_ms:.1f}"
            last = f"{b.r_amplitude_error:.1f}", f"{worst.lost:.1f} ({worst.record})"
            rows.append([MEASURED[name][0], *figures.split(), *last])
    return f"{whole.beats:,} annotated beats:\n\n" + markdown(rows)


def wavelet_wins(records: pd.DataFrame) -> str:
    """Return, for each ratio, the records on which the wavelet coder has less error than --best."""
    prd = records.pivot_table("prd", ["cr_target", "record"], "curve")
    lines = []
    for ratio, part in prd.groupby("cr_target"):
        excess = (part.best / part.wavelet).droplevel("cr_target").sort_values(ascending=False)
        listed = ", ".join(f"{record} ({value:.2f})" for record, value in excess[excess > 1].items())
        lines.append(f"- CR {ratio:g}, {(excess > 1).sum()} of {len(excess)}: {listed or 'none'}\n")
    return "Where the wavelet coder has less error, with the PRD of --best over its own:\n\n" + "".join(lines)


def draw(curves: pd.DataFrame, published: dict[str, pd.DataFrame], title: str, path: Path) -> None:
    """Draw mean PRD against CR. A published curve goes only as far as every record's data does."""
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    ratios = np.linspace(curves.rate.min(), curves.rate.max(), 100).tolist()
    for decoder, rows in published.items():
        label, colour, line, _ = PUBLISHED[decoder]
        axes.plot(ratios, published_prd(rows, ratios), color=colour, ls=line, label=label)
    for name, curve in _by_name(curves).items():
        label, colour, line, marker = MEASURED[name]
        axes.plot(curve.cr, curve.prd, color=colour, ls=line, marker=marker, ms=5, label=label)
    axes.set(yscale="log", xlabel="Compression ratio, every byte counted", ylabel="Mean PRD (%), lower is better")
    low, high = axes.get_ylim()
    ticks = [tick for tick in (0.2, 0.5, 1, 2, 3, 5, 9, 20, 30, 50) if low <= tick <= high]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_title(title, loc="left")
    axes.grid(color="#e8eaee")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False, ncols=2)
    figure.savefig(path, dpi=130)


def _ratios(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def study(options: argparse.Namespace) -> int:
    """Run the study, and return the exit status."""
    table = read_published(options.published)
    where = {"channels": [0], "end": options.end, "jobs": options.jobs, "scheduler": options.scheduler}
    results = {
        name: evaluate(options.folder, options.output / name, Sweep(cr=options.cr, **settings), **where)
        for name, settings in SWEEPS.items()
    }
    failures = dict.fromkeys(failure for result in results.values() for failure in result.failures)
    for record, cause in failures:
        print(f"{record}: {cause}", file=sys.stderr)
    curves = _joined({name: result.curves for name, result in results.items()})
    beats = _joined({name: result.beats for name, result in results.items()})
    each = _joined({name: pd.concat([r.summary.assign(coder="telecs"), r.baselines]) for name, r in results.items()})
    if curves.kind.nunique() != 1:
        raise TelecsError(f"{' '.join(options.folder)}: the first channels must be readable, and all of one kind")
    records, published, remarks = set(each.record), {}, ""
    for decoder in PUBLISHED:
        if covered := (rows := table[(table.decoder == decoder) & table.record.isin(records)]).record.nunique():
            published[decoder] = rows
        if covered < len(records):
            remarks += f"\nThe published {decoder} figures cover only {covered} of these records.\n"
    if published and options.end:
        remarks += "\nThe published figures are for whole records.\n"

    part = f"the first {options.end:g} s of {len(records)}" if options.end else f"{len(records)} whole"
    title = f"MIT-BIH Arrhythmia Database, first lead, {part} records"
    ratios = sorted(set(options.cr))
    text = f"Mean (worst) PRD, %. {title}:\n\n{prd_table(curves, published, ratios)}{remarks}"
    if {"best", "wavelet"} <= set(each.curve):
        text += "\n" + wavelet_wins(each)
    if not beats.empty:
        text += "\n" + beat_table(beats, each, [ratio for ratio in ratios if ratio in BEAT_RATIOS] or ratios)
    (options.output / "tables.md").write_text(text, encoding="utf-8")
    draw(curves, published, title, options.output / "rate-distortion.png")
    print(text)
    print(f"tables.md, rate-distortion.png and the evaluations' folders are in {options.output}", file=sys.stderr)
    return 3 if failures else 0


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m pipelines.mitdb", description=__doc__.partition("\n")[0])
    parser.add_argument("folder", nargs="+", help="the records' folder, some of the records, or physionet:mitdb")
    columns = "with the columns decoder, record, cr and prd; default: Kumar's ecg-codec"
    parser.add_argument("--published", type=Path, default=PUBLISHED_TABLE, metavar="CSV", help=columns)
    parser.add_argument("-o", "--output", type=Path, default=Path("results/mitdb"), metavar="DIR")
    parser.add_argument("--cr", type=_ratios, default=RATIOS, metavar="LIST", help="default: 4,8,12,16,24")
    parser.add_argument("--end", type=float, metavar="SECONDS", help="for a quick look")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; by default one for each core")
    parser.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="a Dask cluster to run on")
    try:
        return study(parser.parse_args(arguments))
    except (TelecsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("stopped; run it again to resume", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
