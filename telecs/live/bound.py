"""What a stream guarantees of its error, as the receiver's table, its log and the page show it."""

from collections.abc import Sequence

from telecs.description import INVALID
from telecs.receiver.window import Window
from telecs.records.strings import error_bound, printable
from telecs.stream import Header
from telecs.stream.codings import stream_coding

EXACT = error_bound(0, "")
_UNITS_SHOWN = 4


def stated_bound(header: Header) -> str | None:
    """Return the largest bound in each of the channels' units, or None unless every channel has one."""
    largest: dict[str, float] = {}
    for channel, max_error in zip(header.description.channels, header.max_errors, strict=True):
        if max_error is None:
            return None
        if max_error:
            units = "" if channel.units == "NU" else printable(channel.units)
            largest[units] = max(max_error, largest.get(units, 0.0))
    texts = [error_bound(max_error, units) for units, max_error in largest.items()]
    if len(texts) > _UNITS_SHOWN:
        texts[_UNITS_SHOWN:] = ["..."]
    return ", ".join(texts) or EXACT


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
