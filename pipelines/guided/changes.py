"""How much the output keeps of a change that is made to one beat, after minutes of ordinary rhythm."""

from typing import Any, NamedTuple

import numpy as np

import telecs
from pipelines.guided.streams import BEST, GUIDED, SMOOTH, SPARSE, STREAMS
from pipelines.study import BEAT_SYMBOLS, Row, Study, rebuilt
from pipelines.tables import markdown

# Each change's start and end, in seconds from the R peak.
CHANGES = {"P wave removed": (-0.26, -0.07), "ST raised": (0.06, 0.22), "beat removed": (-0.26, 0.45)}
_ST_MV, _ST_RAMP_S = 0.1, 0.02
# The kinds of change come 20 s apart, so that none is in the memory when it is made.
_STARTS_S, _APART_S, _LENGTH_S = (180, 205, 230), 20, 300
_ORDINARY_SHARE = 0.95


class Changed(NamedTuple):
    signals: telecs.Signals
    spans: dict[str, slice]


def changed(lead: telecs.Signals, peaks: np.ndarray, start_s: float) -> Changed:
    """Make each change, from that time on, at one of these R peaks. What is removed becomes a straight line."""
    channel, x, spans = lead.description.channels[0], lead.digital[0].astype(float), {}
    for i, (name, span_s) in enumerate(CHANGES.items()):
        peak = peaks[np.searchsorted(peaks, (start_s + i * _APART_S) * channel.fs)]
        first, stop = (peak + round(seconds * channel.fs) for seconds in span_s)
        if name == "ST raised":
            from_edge = np.minimum(np.arange(stop - first), np.arange(stop - first)[::-1]) + 1
            x[first:stop] += _ST_MV * channel.gain * np.minimum(from_edge / (_ST_RAMP_S * channel.fs), 1)
        else:
            x[first:stop] = np.linspace(x[first - 3 : first + 3].mean(), x[stop - 3 : stop + 3].mean(), stop - first)
        spans[name] = slice(first, stop)
    return Changed(telecs.Signals(lead.description, (np.rint(x).astype(np.int32),)), spans)


def kept_shares(lead: telecs.Signals, peaks: np.ndarray, solver: str, **encoding: Any) -> list[Row]:
    """Return, for each change δ, the projection on δ of the change in the output, over δ's own."""
    before, rows = rebuilt(telecs.encode(lead, **encoding), solver)[0], []
    for start_s in _STARTS_S:
        signals, spans = changed(lead, peaks, start_s)
        made = signals.physical[0] - lead.physical[0]
        shown = rebuilt(telecs.encode(signals, **encoding), solver)[0] - before
        for name, span in spans.items():
            kept = shown[span] @ made[span] / (made[span] @ made[span])
            rows.append({"change": name, "kept": kept})
    return rows


def _kept(study: Study, name: str) -> list[Row]:
    lead = telecs.read(study.records[name], channels=[0], end=_LENGTH_S)
    notes, fs = study.annotations(name), lead.description.channels[0].fs
    notes = notes[notes["sample"] < lead.lengths[0]]
    beats = notes[notes.symbol.isin(BEAT_SYMBOLS)]
    is_normal = beats.symbol.isin(["N", "L", "R"])
    is_sinus = (notes.note[notes.symbol == "+"] == "(N").all()
    if lead.lengths[0] < _LENGTH_S * fs or not (is_sinus and is_normal.mean() >= _ORDINARY_SHARE):
        return []
    peaks = beats["sample"][is_normal].to_numpy()
    cases = (SPARSE, GUIDED), (SPARSE, SMOOTH), (BEST, GUIDED), (BEST, SMOOTH)
    return [
        {"stream": stream, "solver": solver} | row
        for stream, solver in cases
        for row in kept_shares(lead, peaks, solver, **STREAMS[stream])
    ]


def changes(study: Study) -> str:
    """The first five minutes of each first lead that has only sinus rhythm there, and few ectopic beats."""
    table = study.rows(_kept)
    rows = [["stream", "solver", *CHANGES]]
    for (stream, solver), part in table.groupby(["stream", "solver"], sort=False):
        shares = (100 * part.kept[part.change == name] for name in CHANGES)
        rows.append([stream, f"`{solver}`", *(f"{s.mean():.1f} ({s.min():.0f}; {(s < 80).sum()})" for s in shares)])
    records = table.record.nunique()
    caption = (
        f"Mean % kept (the least; the count under 80 %), of {len(_STARTS_S)} changes in each of {records} records:"
    )
    return f"{caption}\n\n{markdown(rows)}"
