"""The MIT-BIH study: the README's table, the beat scores and the rate-distortion picture.

    python -m pipelines.mitdb FOLDER [--published CSV] [-o DIR]

It evaluates the first lead of whole records. An interrupted run resumes.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from telecs import TelecsError
from telecs.evaluation import Evaluation, Sweep, evaluate

RATIOS = (4, 6, 8, 10, 12, 16)
TABLE_RATIOS = (4, 8, 12)
# Each curve's heading, colour, line and marker.
PUBLISHED = {
    "bsbl-bo": ("published, BSBL-BO", "#cc79a7", "-.", ""),
    "csnet": ("published, CSNet", "#009e73", "-.", ""),
}
MEASURED = {
    "sparse": ("telecs, sparse", "#0072b2", "-", "o"),
    "block": ("telecs, block", "#d55e00", "-", "s"),
    "decimation": ("decimation", "#8a8f98", ":", "+"),
    "wavelet": ("wavelet coder", "#222222", "--", "x"),
}


def read_published(path: Path) -> pd.DataFrame:
    """Read a table with a row for each `decoder`, `record` and `cr`, and its `prd`."""
    try:
        table = pd.read_csv(path, usecols=["decoder", "record", "cr", "prd"], dtype=str, skipinitialspace=True)
        table = table.dropna(how="all").astype({"cr": float, "prd": float})
    except (OSError, ValueError) as error:
        raise TelecsError(f"{path}: it must be UTF-8 CSV with decoder, record, cr and prd ({error})") from None
    table = table.assign(decoder=table.decoder.str.strip().str.lower(), record=table.record.str.strip())
    if table.isna().any(axis=None) or not table.decoder.isin(PUBLISHED).all():
        raise TelecsError(f"{path}: every row needs a decoder ({' or '.join(PUBLISHED)}), a record, a cr and a prd")
    return table


def published_prd(rows: pd.DataFrame, ratios: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Return one decoder's mean PRD at each ratio, interpolated record by record, and whether that is within its data.

    Outside a record's range its nearest point stands in, so that the mean is only a bound: +1 marks a ratio above
    some record's range, -1 one below, and 0 neither.
    """
    curves = [own.sort_values("cr") for _, own in rows.groupby("record")]
    prd = np.mean([np.interp(ratios, curve.cr, curve.prd) for curve in curves], axis=0)
    low, high = max(curve.cr.min() for curve in curves), min(curve.cr.max() for curve in curves)
    return prd, np.greater(ratios, high).astype(int) - np.less(ratios, low)


def _by_name(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    names = table.matrix.where(table.coder == "telecs", table.coder)
    return {name: table[names == name].set_index("rate") for name in MEASURED if (names == name).any()}


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])


def prd_table(result: Evaluation, published: dict[str, pd.DataFrame], ratios: Sequence[float]) -> str:
    """Return the mean PRD of each coder at `ratios`, with its encoder's arithmetic, as Markdown."""
    columns = [["CR", *(f"{ratio:g}" for ratio in ratios), "additions a sample", "multiplications a sample"]]
    for decoder, rows in published.items():
        pairs = zip(*published_prd(rows, ratios), strict=True)
        columns.append([PUBLISHED[decoder][0], *(f"{('', 'over ', 'under ')[b]}{p:.1f}" for p, b in pairs), "", ""])
    for name, curve in _by_name(result.curves).items():
        points = curve.reindex(ratios)
        spans = (
            dict.fromkeys(f"{v:.1f}" for v in (c.min(), c.max())) for c in (points.additions, points.multiplications)
        )
        columns.append([MEASURED[name][0], *(f"{prd:.1f}" for prd in points.prd), *map(" to ".join, spans)])
    return _markdown(list(zip(*columns, strict=True)))


def beat_table(result: Evaluation, ratios: Sequence[float]) -> str:
    """Return the pooled beat scores as Markdown."""
    whole = result.beats.loc[result.beats.beats.idxmax()]
    rows = [
        ["signal", "CR", "sensitivity, %", "positive predictivity, %", "timing error, ms", "R-amplitude error, %"],
        ["original", "", f"{whole.original_sensitivity:.2f}", f"{whole.original_predictivity:.2f}"],
    ]
    rows[1] += [f"{whole.original_timing_error_ms:.1f}", ""]
    for name, scores in _by_name(result.beats).items():
        for b in scores[scores.index.isin(ratios)].itertuples():
            figures = f"{b.Index:g} {b.sensitivity:.2f} {b.predictivity:.2f} {b.timing_error_ms:.1f}"
            rows.append([MEASURED[name][0], *figures.split(), f"{b.r_amplitude_error:.1f}"])
    return f"{whole.beats:,} annotated beats:\n\n" + _markdown(rows)


def draw(result: Evaluation, published: dict[str, pd.DataFrame], title: str, path: Path) -> None:
    """Draw mean PRD against CR. A published curve goes only as far as every record's data does."""
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    ratios = np.linspace(result.curves.rate.min(), result.curves.rate.max(), 100).tolist()
    for decoder, rows in published.items():
        prd, beyond = published_prd(rows, ratios)
        label, colour, line, _ = PUBLISHED[decoder]
        axes.plot(ratios, np.where(beyond, np.nan, prd), color=colour, ls=line, label=label)
    for name, curve in _by_name(result.curves).items():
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
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=130)


def _ratios(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def study(options: argparse.Namespace) -> int:
    """Run the study, and return the exit status."""
    table = read_published(options.published) if options.published else None
    sweep = Sweep(cr=options.cr, matrix=["sparse", "block"])
    result = evaluate(
        options.folder,
        options.output,
        sweep,
        channels=[0],
        end=options.end,
        jobs=options.jobs,
        scheduler=options.scheduler,
    )
    for record, cause in result.failures:
        print(f"{record}: {cause}", file=sys.stderr)
    if result.curves.kind.nunique() != 1:
        raise TelecsError(f"{' '.join(options.folder)}: the first channels must be readable, and all of one kind")
    records, published, remarks = set(result.summary.record), {}, ""
    for decoder in PUBLISHED if table is not None else ():
        assert table is not None
        if covered := (rows := table[(table.decoder == decoder) & table.record.isin(records)]).record.nunique():
            published[decoder] = rows
        if covered < len(records):
            remarks += f"\nThe published {decoder} figures cover only {covered} of these records.\n"
    if published and options.end:
        remarks += "\nThe published figures are for whole records.\n"

    part = f"the first {options.end:g} s of {len(records)}" if options.end else f"{len(records)} whole"
    title = f"MIT-BIH Arrhythmia Database, first lead, {part} records"
    shown = [ratio for ratio in sweep.cr if ratio in TABLE_RATIOS] or sweep.cr
    text = f"Mean PRD, %. {title}:\n\n{prd_table(result, published, shown)}{remarks}"
    if not result.beats.empty:
        text += "\n" + beat_table(result, shown)
    (options.output / "tables.md").write_text(text, encoding="utf-8")
    draw(result, published, title, options.output / "rate-distortion.png")
    print(text)
    print(f"tables.md, rate-distortion.png and report.html are in {options.output}", file=sys.stderr)
    return 3 if result.failures else 0


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m pipelines.mitdb", description=__doc__.partition("\n")[0])
    parser.add_argument("folder", nargs="+", help="the records' folder, some of the records, or physionet:mitdb")
    parser.add_argument("--published", type=Path, metavar="CSV", help="with the columns decoder, record, cr and prd")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/mitdb"), metavar="DIR")
    parser.add_argument("--cr", type=_ratios, default=RATIOS, metavar="LIST", help="default: 4,6,8,10,12,16")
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
