"""Whether a window's error is large against its channel's usual spread, which no offset changes."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from telecs.description import INVALID, Digital
from telecs.receiver.rebuild import Rebuilt
from telecs.receiver.window import Window

SUSPECT_PERCENT = 13.5
"""The customary 9 %, times the factor of 1.5 by which an estimate may be too high."""

_REMEMBERED_WINDOWS = 127
# A window holds a step if its spread is this much over the usual one, and two levels leave under this share of it.
_STEP_SPREAD, _STEP_RESIDUAL = 1.5, 0.4


class UsualSpread:
    """The median standard deviation of a channel's latest varying windows, which `recent` holds in ADC units."""

    def __init__(self, recent: Iterable[float] = ()) -> None:
        self.recent = array("f", recent)

    def assess(self, rebuilt: Rebuilt) -> Window:
        """Return the channel's next window, with its figures."""
        item, digital, lost, error, holds, mean, spread = rebuilt
        channel = item.channel
        if spread:
            # The first window has no others to outvote it, if an electrode comes off in it.
            self.recent.append(spread if self.recent else _best_step(digital)[0])
            del self.recent[:-_REMEMBERED_WINDOWS]
        usual = sorted(self.recent)[(len(self.recent) - 1) // 2] if self.recent else 0.0
        relative = _percent(error, usual)
        share = _share_with_error(digital, spread) if error and spread > _STEP_SPREAD * usual else 1.0
        prd = _percent(error, math.hypot(spread, mean - channel.baseline))
        return Window(
            *(item.channel_number, channel, item.number, item.number * item.sensing.window, digital, item.bits, lost),
            prd if holds and math.isfinite(prd) else None,
            error_estimate=error / abs(channel.gain) if holds and math.isfinite(error) else None,
            relative_error=relative if holds and math.isfinite(relative) else None,
            suspect=relative > SUSPECT_PERCENT * math.sqrt(share),
        )


def _percent(error: float, size: float) -> float:
    if size:
        return 100 * error / size
    return error * math.inf if error else 0.0


def _share_with_error(digital: Digital, spread: float) -> float:
    """Return the share of a window on which its error may all lie. Past a step to an ADC's limit there is little."""
    residual, shorter = _best_step(digital)
    return shorter if residual < _STEP_RESIDUAL * spread else 1.0


def _best_step(digital: Digital) -> tuple[float, float]:
    """Return the standard deviation about the best two levels, one after the other, and the shorter one's share."""
    x = digital[digital != INVALID].astype(np.float64)
    x -= x.mean()
    before = np.arange(1, x.size)
    explained = np.cumsum(x[:-1]) ** 2 / (before * before[::-1])
    share = before[explained.argmax()] / x.size
    return math.sqrt(max(x.var() - explained.max(), 0)), float(min(share, 1 - share))
