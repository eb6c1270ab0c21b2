"""The receiver's own judgement of each window, beside the true error."""

from typing import Any

import numpy as np

import telecs
from pipelines.study import CHOSEN_ON, Row, Study, groups, stream_of
from pipelines.tables import markdown

_CHOSEN_ON = (*CHOSEN_ON, "data_21_7", "data_21_8", "data_21_9", *(f"E0750{digit}" for digit in range(8)))
# Each stream's encoding, and its solver.
_STREAMS: dict[str, tuple[dict[str, Any], str | None]] = {
    "the default": ({}, None),
    "`--solver ebsbl-guided`": ({}, "ebsbl-guided"),
    "`--matrix block`": ({"matrix": "block"}, None),
    "`--best`": ({"best": True}, None),
    **{f"`--matrix block --cr {cr}`": ({"matrix": "block", "cr": cr}, None) for cr in (4, 8, 12)},
    **{f"`--best --cr {cr}`": ({"best": True, "cr": cr}, None) for cr in (4, 8, 12, 16)},
}
_OFFSET_STREAMS = ("the default", "`--solver ebsbl-guided`", "`--matrix block`", "`--best`")
_FACTOR, _OFFSET = 1.5, 1003


def estimate_ratios(original: telecs.Signals, rebuilt: telecs.Signals) -> np.ndarray:
    """Return the estimated error over the true one, for each window that has an error. NaN stands for no estimate."""
    truth, ratios = original.physical, []
    for window in rebuilt.windows:
        error = truth[window.channel_number][window.first_sample :][: window.digital.size] - window.physical
        if (error := error[~np.isnan(error)]).any():
            ratios.append((window.error_estimate or np.nan) / np.sqrt(np.mean(error**2)))
    return np.array(ratios)


def is_near(ratios: np.ndarray) -> np.ndarray:
    return np.asarray((ratios >= 1 / _FACTOR) & (ratios <= _FACTOR))


def _count_near(study: Study, name: str) -> list[Row]:
    signals, rows = study.read(name), []
    for stream, (encoding, solver) in _STREAMS.items():
        if data := stream_of(signals, encoding):
            ratios = estimate_ratios(signals, telecs.decode(data, solver=solver, jobs=1))
            row = {"stream": stream, "windows": ratios.size, "estimated": np.isfinite(ratios).sum()}
            rows.append(row | {"near": is_near(ratios).sum(), "low": (ratios < 1 / _FACTOR).sum()})
    return rows


def estimates(study: Study) -> str:
    """How many windows have an estimate, and how many of those are within a factor of 1.5 of the true error."""
    rows = [["stream", "records", "windows", "% with an estimate", "% of those near", "% too low", "the worst record"]]
    for stream, table in study.rows(_count_near).groupby("stream", sort=False):
        for name, part in groups(table, _CHOSEN_ON).items():
            total, near = part.estimated.sum(), 100 * part.set_index("record").eval("near / estimated").dropna()
            cells = [str(stream), name, str(part.windows.sum()), f"{100 * total / max(part.windows.sum(), 1):.1f}"]
            shares = [f"{100 * count.sum() / total:.1f}" if total else "" for count in (part.near, part.low)]
            rows.append([*cells, *shares, f"{near.min():.0f} ({near.idxmin()})" if total else ""])
    return markdown(rows)


def _count_changes(study: Study, name: str) -> list[Row]:
    signals, rows = study.read(name), []
    moved = tuple(np.where(x == telecs.INVALID, x, x + _OFFSET) for x in signals.digital)
    for stream in _OFFSET_STREAMS:
        encoding, solver = _STREAMS[stream]
        streams = (telecs.encode(s, **encoding) for s in (signals, telecs.Signals(signals.description, moved)))
        before, after = (
            np.array([w.suspect for w in telecs.decode(s, solver=solver, jobs=1).windows]) for s in streams
        )
        rows.append(
            {"stream": stream, "windows": before.size, "suspect": before.sum(), "changed": sum(before != after)}
        )
    return rows


def offsets(study: Study) -> str:
    """How many windows change `suspect` when 1003 ADC units are added to every sample."""
    rows = [["stream", "windows", "% suspect", "% changed", "the worst record"]]
    for stream, part in study.rows(_count_changes).groupby("stream", sort=False):
        changed = 100 * part.set_index("record").eval("changed / windows")
        shares = (f"{100 * count.sum() / part.windows.sum():.2f}" for count in (part.suspect, part.changed))
        rows.append([str(stream), str(part.windows.sum()), *shares, f"{changed.max():.1f} ({changed.idxmax()})"])
    return markdown(rows)
