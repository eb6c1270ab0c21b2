"""Stretches to look at: where a rhythm first appears, and where the guided solver does worst."""

import numpy as np
from matplotlib.figure import Figure

from pipelines.guided.streams import BEST, GUIDED, SMOOTH, SPARSE, STREAMS
from pipelines.study import Row, Study, rebuilt, stream_of

_SHOWN_S, _BEFORE_S, _MOST_RHYTHMS = 6, 2.5, 3


def _draw(study: Study, name: str) -> list[Row]:
    lead, notes = study.read(name, [0]), study.annotations(name)
    x, channel = lead.physical[0], lead.description.channels[0]
    streams = {stream: data for stream in (SPARSE, BEST) if (data := stream_of(lead, STREAMS[stream]))}
    if not streams:
        return []
    rhythms = notes[(notes.symbol == "+") & (notes["sample"] < x.size)].drop_duplicates("note")[1:][:_MOST_RHYTHMS]
    figure = Figure(figsize=(16, 2.4 * (len(rhythms) + 1)), layout="constrained")
    grid = figure.subplots(len(rhythms) + 1, len(streams), squeeze=False)
    for column, (stream, data) in zip(grid.T, streams.items(), strict=True):
        guided, smooth = (rebuilt(data, solver)[0] for solver in (GUIDED, SMOOTH))
        excess = np.nan_to_num((guided - x) ** 2 - (smooth - x) ** 2)
        places = {f"first {row.note.lstrip('(')}": row.sample for row in rhythms.itertuples()}
        places["the worst second against smooth"] = np.convolve(excess, np.ones(round(channel.fs)), "same").argmax()
        for axes, (title, place) in zip(column, places.items(), strict=True):
            first = max(place - round(_BEFORE_S * channel.fs), 0)
            shown = np.arange(first, min(first + round(_SHOWN_S * channel.fs), x.size))
            axes.plot(shown / channel.fs, x[shown], color="#b4b9c2", lw=2.2, label="original")
            axes.plot(shown / channel.fs, guided[shown], color="#0072b2", lw=0.8, label="guided")
            axes.set_title(f"{name}, {stream.strip('`')}: {title}", loc="left", fontsize=10, parse_math=False)
            axes.set_ylabel(channel.units, parse_math=False)
        column[-1].set_xlabel("s")
    grid[0, 0].legend(loc="upper right", ncols=2)
    study.output.mkdir(parents=True, exist_ok=True)
    path = study.output / f"{name.replace('/', '-')}.png"
    figure.savefig(path, dpi=100)
    return [{"path": path}]


def pictures(study: Study) -> str:
    """A picture of each first lead."""
    return "".join(f"- {path}\n" for path in study.rows(_draw).path)
