"""What a stream guarantees of its error, as the receiver's table, its log and the page show it."""

from collections.abc import Sequence

from telecs.description import INVALID
from telecs.receiver.window import Window
from telecs.records.strings import error_bound, largest_bounds
from telecs.stream import Header
from telecs.stream.codings import stream_coding

EXACT = error_bound(0, "")


def stated_bound(header: Header) -> str | None:
    """Return the largest bound in each of the channels' units, or None unless every channel has one."""
    channels = header.description.channels
    bounds = [(bound, c.units) for bound, c in zip(header.max_errors, channels, strict=True) if bound is not None]
    return largest_bounds(bounds) if len(bounds) == len(channels) else None


def may_be_lossless(header: Header) -> bool:
    """Return whether the measurements are the samples. Only each window's step tells whether they are exact."""
    return all(stream_coding(sensing).sends_samples for sensing in header.sensings)


class RecordBound:
    """`text` is a stream's stated bound, or else `EXACT` for as long as each window that comes is."""

    def __init__(self, header: Header) -> None:
        self.text = stated_bound(header)
        self._may_be_exact = self.text is None and may_be_lossless(header)

    def add(self, windows: Sequence[Window]) -> None:
        if self._may_be_exact and (valid := [w for w in windows if (w.digital != INVALID).any()]):
            self._may_be_exact = all(window.error_estimate == 0 for window in valid)
            self.text = EXACT if self._may_be_exact else None
