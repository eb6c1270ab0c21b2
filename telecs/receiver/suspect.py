"""A window's figures and its verdict, from the receiver's estimate of its error."""

import math

import numpy as np

from telecs.description import INVALID, Digital
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.window import Window
from telecs.suspect import RecentSpreads, percent

# A step is looked for in a window whose spread is this much over the usual one. Two levels must leave under this share
# of the spread, and half of the way between them must be made within this share of the window on either side.
_STEP_SPREAD, _STEP_RESIDUAL, _STEP_REACH = 1.5, 0.4, 1 / 32


class UsualSpread(RecentSpreads):
    """Judges a channel's windows in turn, against the spread of those that it has rebuilt."""

    def assess(self, rebuilt: Rebuilt) -> Window:
        """Return the channel's next window, with its figures."""
        item, digital, lost, error, holds, mean, spread, is_known = rebuilt
        channel = item.channel
        first = spread and not self.recent
        is_wide = first or (error and spread > _STEP_SPREAD * self.usual)
        residual = _spread_beside_step(digital) if is_wide else None
        if spread:
            # The first window has no others to outvote it, if an electrode comes off in it.
            self.add(residual if first and residual else spread)
        relative = percent(error, self.usual)
        prd = percent(error, math.hypot(spread, mean - channel.baseline))
        # Beside a step the error gathers on one side, and the estimate can miss it.
        has_step = residual is not None and error > 0 and not is_known
        # The sensor saw it vary, nothing of that is left, and so nothing tells the error.
        is_erased = item.q is not None and not lost and not spread and math.isnan(error) and not is_known
        bound = item.sensing.bound
        return Window(
            *(item.channel_number, channel, item.number, item.number * item.sensing.window, digital, item.bits, lost),
            prd if holds and math.isfinite(prd) else None,
            error_estimate=error / abs(channel.gain) if holds and math.isfinite(error) else None,
            relative_error=relative if holds and math.isfinite(relative) else None,
            suspect=self.is_too_large(error, spread, channel, is_rough=not holds) or has_step or is_erased,
            max_error=bound.physical(channel) if bound else None,
        )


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
