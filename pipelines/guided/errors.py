"""The error of whole channels: beside a published codec's, the smooth solver's, and that of leads solved apart."""

import pandas as pd

import telecs
from pipelines.guided.streams import GUIDED, SMOOTH, STREAMS
from pipelines.study import Row, Study, groups, rebuilt, stream_of
from pipelines.tables import markdown


def _at_published_ratio(study: Study, name: str) -> list[Row]:
    lead, rows = study.read(name, [0]), []
    for published in study.published[study.published.record == name].itertuples():
        data = telecs.encode(lead, best=True, cr=published.cr)
        row = {"prdn": telecs.prdn(lead.physical[0], rebuilt(data)[0]), "published": published.prdn}
        rows.append(row | {"cr": telecs.compression_ratio(lead, data), "published_cr": published.cr})
    return rows


def published(study: Study) -> str:
    """The first lead with `--best`, at the ratio that a published codec reached on it."""
    table = study.rows(_at_published_ratio)
    rows = [["records", "count", "mean CR", "published CR", "mean (worst) PRDN", "published PRDN"]]
    for name, part in groups(table).items():
        errors = (f"{prdn.mean():.2f} ({prdn.max():.1f})" for prdn in (part.prdn, part.published))
        rows.append([name, str(len(part)), f"{part.cr.mean():.2f}", f"{part.published_cr.mean():.2f}", *errors])
    worse = table[table.prdn > table.published]
    listed = ", ".join(f"{row.record} ({row.prdn:.1f} against {row.published:.1f})" for row in worse.itertuples())
    return f"{markdown(rows)}\nThe published codec has less error on: {listed or 'none'}.\n"


def _both_solvers(study: Study, name: str) -> list[Row]:
    signals, rows = study.read(name), []
    for stream in STREAMS:
        if data := stream_of(signals, STREAMS[stream]):
            results = zip(signals.physical, rebuilt(data, GUIDED), rebuilt(data, SMOOTH), strict=True)
            for number, (x, guided, smooth) in enumerate(results):
                row = {"guided": telecs.prd(x, guided), "smooth": telecs.prd(x, smooth)}
                rows.append({"stream": stream, "channel": number} | row)
    return rows


def channels(study: Study) -> str:
    """Each channel's PRD with the guided solver, over that with the smooth one, on the same stream."""
    rows = [["stream", "records", "channels", "ratio of the means", "mean ratio", "worst ratio"]]
    for stream, table in study.rows(_both_solvers).groupby("stream", sort=False):
        for name, part in groups(table).items():
            rows.append([str(stream), name, *_ratios(part, part.guided, part.smooth)])
    return markdown(rows)


def _with_and_without(study: Study, name: str) -> list[Row]:
    signals = study.read(name)
    streams = (telecs.encode(signals, matrix="sparse", window=512, measurements=128, best=b) for b in (True, False))
    results = zip(signals.physical, *map(rebuilt, streams), strict=True)
    return [
        {"channel": number, "best": telecs.prdn(x, best), "plain": telecs.prdn(x, plain)}
        for number, (x, best, plain) in enumerate(results)
    ]


def leads(study: Study) -> str:
    """Each lead's PRDN with `--best` over that without, with a sparse matrix, N = 512 and M = 128."""
    table = study.rows(_with_and_without)
    heading = ["channels", "ratio of the means", "mean ratio", "worst ratio"]
    return markdown([heading, _ratios(table, table.best, table.plain)])


def _ratios(table: pd.DataFrame, ours: pd.Series, other: pd.Series) -> list[str]:
    """Compare two errors over the channels. A flat channel has none in either, and so no ratio."""
    ratios = (ours / other).dropna()
    worst = table.loc[ratios.idxmax()]
    means = ours[ratios.index].mean() / other[ratios.index].mean()
    where = f"{worst.record}, channel {worst.channel}"
    return [str(len(ratios)), f"{means:.3f}", f"{ratios.mean():.3f}", f"{ratios.max():.3f} ({where})"]
