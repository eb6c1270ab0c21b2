"""Whether a window's error is large against its channel's usual spread, which no offset changes."""

import math
from array import array
from collections.abc import Iterable, Sequence
from statistics import median_low

import numpy as np

from telecs.description import INVALID, Digital
from telecs.receiver.rebuild import Rebuilt
from telecs.receiver.window import Window

SUSPECT_PERCENT = 18.0
"""Twice the customary 9 %. Nearer to that, so many windows lie close to the limit that rounding would decide."""

REMEMBERED_WINDOWS = 127
# A step is looked for in a window whose spread is this much over the usual one. Two levels must leave under this share
# of the spread, and half of the way between them must be made within this share of the window on either side.
_STEP_SPREAD, _STEP_RESIDUAL, _STEP_REACH = 1.5, 0.4, 1 / 32


class UsualSpread:
    """The median standard deviation of a channel's latest varying windows, which `recent` holds in ADC units."""

    def __init__(self, recent: Iterable[float] = ()) -> None:
        self.recent = array("f", recent)
        self._usual = _median(self.recent)

    def assess(self, rebuilt: Rebuilt) -> Window:
        """Return the channel's next window, with its figures."""
        item, digital, lost, error, holds, mean, spread = rebuilt
        channel = item.channel
        first = spread and not self.recent
        is_wide = first or (error and spread > _STEP_SPREAD * self._usual)
        residual = _spread_beside_step(digital) if is_wide else None
        if spread:
            # The first window has no others to outvote it, if an electrode comes off in it.
            self.recent.append(residual if first and residual else spread)
            del self.recent[:-REMEMBERED_WINDOWS]
            self._usual = _median(self.recent)
        relative = _percent(error, self._usual)
        prd = _percent(error, math.hypot(spread, mean - channel.baseline))
        return Window(
            *(item.channel_number, channel, item.number, item.number * item.sensing.window, digital, item.bits, lost),
            prd if holds and math.isfinite(prd) else None,
            error_estimate=error / abs(channel.gain) if holds and math.isfinite(error) else None,
            relative_error=relative if holds and math.isfinite(relative) else None,
            # Beside a step the error gathers on one side, and the estimate can miss it.
            suspect=relative > SUSPECT_PERCENT or (residual is not None and error > 0),
        )


def _median(spreads: Sequence[float]) -> float:
    return median_low(spreads) if spreads else 0.0


def _percent(error: float, size: float) -> float:
    if size:
        return 100 * error / size
    return error * math.inf if error else 0.0


def _spread_beside_step(digital: Digital) -> float | None:
    """Return the standard deviation about two levels, if the window is mostly a sudden step from one to the other."""
    x = digital[digital != INVALID].astype(np.float64)
    x -= x.mean()
    before = np.arange(1, x.size)
    explained = np.cumsum(x[:-1]) ** 2 / (before * before[::-1])
    place, reach = before[explained.argmax()], math.ceil(_STEP_REACH * x.size)
    residual = math.sqrt(max(x.var() - explained.max(), 0))
    height = abs(x[place:].mean() - x[:place].mean())
    is_sudden = np.ptp(x[max(place - reach, 0) : place + reach]) > height / 2
    return residual if is_sudden and residual < _STEP_RESIDUAL * x.std() else None
