"""The stretches of a recording that are suspect or lost, over all its channels."""

from typing import Any

import numpy as np

from telecs.quality.metrics import Floats
from telecs.view.recordings.figures import WindowState, runs
from telecs.view.recordings.losses import union
from telecs.view.recordings.source import TraceSource


def stretches(source: TraceSource, verdict: WindowState) -> Floats:
    """Return the starts and ends (k×2) of the stretches in which any channel has a verdict."""
    return union(_of_each_channel(source, verdict))


def nearest_suspect(source: TraceSource, seconds: float, *, backwards: bool) -> dict[str, Any]:
    """Return the nearest suspect stretch that begins after a moment or before it, with its channels and its number."""
    each = _of_each_channel(source, WindowState.SUSPECT)
    joined = union(each)
    place = int(np.searchsorted(joined[:, 0], seconds, "left" if backwards else "right")) - backwards
    stretch, starts = None, []
    if 0 <= place < len(joined):
        start, end = stretch = joined[place].tolist()
        for c, own in enumerate(each):
            starts += [(first, c) for first in own[(start <= own[:, 0]) & (own[:, 0] < end), 0][:1]]
    return {"stretch": stretch, "channels": [c for _, c in sorted(starts)], "number": place + 1, "count": len(joined)}


def _of_each_channel(source: TraceSource, verdict: WindowState) -> list[Floats]:
    found = []
    for channel, figures, extent in zip(
        source.header.description.channels, source.figures, source.extents, strict=True
    ):
        start, verdicts, _ = figures.between(*extent)
        found.append(runs(verdicts == verdict, start, figures.window, extent[1]) / channel.fs)
    return found
