"""What a recording guarantees of its error. A lossless stream's header does not tell, so its windows must."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from telecs.live.bound import EXACT, may_be_lossless, stated_bound
from telecs.view.recordings.figures import WindowState, runs
from telecs.view.recordings.source import Piece, TraceSource

UNKNOWN = "unknown"


class Bound:
    """Any thread may use it. A window without an estimated error does no harm if it has no valid sample either."""

    def __init__(self, source: TraceSource) -> None:
        self._source, self._stated = source, stated_bound(source.header)
        self._may_be_exact = self._stated is None and may_be_lossless(source.header)

    def inspect(self, pieces: Sequence[Piece]) -> None:
        """See each channel's samples as they are read."""
        for figures, piece in zip(self._source.figures, pieces, strict=True):
            if self._may_be_exact and piece.values.size:
                start, verdicts, errors = figures.between(piece.first, piece.stop)
                for first, stop in runs(_lack_errors(verdicts, errors), start, figures.window, piece.stop).astype(int):
                    if not np.isnan(piece.between(first, stop).values).all():
                        self._may_be_exact = False

    def text(self, pending: Callable[[float, float], list[tuple[float, float]]]) -> str | None:
        """Return None for a lossy stream. `pending` gives the stretches between two moments that are not inspected."""
        if not self._may_be_exact:
            return self._stated
        source, is_known = self._source, self._source.stream.is_read
        for channel, figures, extent in zip(
            source.header.description.channels, source.figures, source.extents, strict=True
        ):
            start, verdicts, errors = figures.between(*extent)
            if (errors > 0).any():
                return None
            unsure = runs(_lack_errors(verdicts, errors), start, figures.window, extent[1]) / channel.fs
            is_known &= not (verdicts == WindowState.UNKNOWN).any() and not any(pending(a, b) for a, b in unsure)
        # The summary's thread may have found a window in the meantime.
        return (EXACT if is_known else UNKNOWN) if self._may_be_exact else None


def _lack_errors(verdicts: NDArray[np.uint8], errors: NDArray[np.float32]) -> NDArray[np.bool_]:
    return np.isnan(errors) & (verdicts != WindowState.UNKNOWN) & (verdicts != WindowState.LOST)
