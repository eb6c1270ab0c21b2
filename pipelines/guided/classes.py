"""The guided solver's error on each annotated class of beat and change of rhythm, over the smooth solver's."""

import numpy as np
import pandas as pd

from pipelines.guided.streams import BEST, GUIDED, SMOOTH, SPARSE, STREAMS
from pipelines.study import BEAT_SYMBOLS, Row, Study, rebuilt, stream_of
from pipelines.tables import markdown

_BEAT_S, _RHYTHM_S = (-0.25, 0.4), (0, 10)


def _events(study: Study, name: str) -> list[Row]:
    notes = study.annotations(name)
    if notes.empty:
        return []
    lead, rows = study.read(name, [0]), []
    x, fs = lead.physical[0], lead.description.channels[0].fs
    notes = notes[notes["sample"] < x.size]
    beats, rhythms = notes[notes.symbol.isin(BEAT_SYMBOLS)], notes[notes.symbol == "+"]
    kinds = ("beat", beats, beats.symbol, _BEAT_S), ("rhythm", rhythms, rhythms.note.str.lstrip("("), _RHYTHM_S)
    for stream in (SPARSE, BEST):
        if data := stream_of(lead, STREAMS[stream]):
            sums = [np.append(0, np.nancumsum((rebuilt(data, solver)[0] - x) ** 2)) for solver in (GUIDED, SMOOTH)]
            for kind, events, labels, span in kinds:
                first, stop = (np.clip(events["sample"] + round(s * fs), 0, x.size) for s in span)
                errors = zip(labels, *(part[stop] - part[first] for part in sums), strict=True)
                rows += [{"stream": stream, "kind": kind, "label": k, "guided": g, "smooth": s} for k, g, s in errors]
    return rows


def _cells(events: pd.DataFrame) -> list[str]:
    """Return the ratio of the RMS errors over all these events, with that of the worst record and the worst event."""
    records = events.groupby("record")[["guided", "smooth"]].sum()
    pooled = np.sqrt(events.guided.sum() / events.smooth.sum())
    worst = (np.sqrt((part.guided / part.smooth).max()) for part in (records, events))
    return [f"{ratio:.2f}" for ratio in (pooled, *worst)]


def classes(study: Study) -> str:
    """The first lead, from 0.25 s before each beat to 0.4 s after it, and for 10 s after each change of rhythm."""
    tables = []
    for kind, table in study.rows(_events).groupby("kind"):
        streams = table.stream.unique()
        rows = [[str(kind), "count", *(cell for stream in streams for cell in (stream, "worst record", "worst one"))]]
        for label, count in table[table.stream == streams[0]].label.value_counts().items():
            part = table[table.label == label]
            rows.append(
                [str(label), str(count), *(c for stream in streams for c in _cells(part[part.stream == stream]))]
            )
        tables.append(markdown(rows))
    return "\n".join(tables)
