"""From a percentage to the errors that it allows one channel: over the whole, and beside any artefacts."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from telecs.api.target.artefacts import Artefacts, find_artefacts
from telecs.errors import TelecsError
from telecs.sensor import EncoderSettings
from telecs.sensor.segments import Mask, Segments


@dataclass(frozen=True)
class Target:
    """The most that a channel's `metric`, "prdn" or "prd", may be."""

    metric: str
    percent: float

    @classmethod
    def of(cls, settings: EncoderSettings, prdn: float | None = None, prd: float | None = None) -> "Target | None":
        """Return what was asked for, if anything. Raise TelecsError if it is impossible."""
        asked = {name: value for name, value in (("prdn", prdn), ("prd", prd)) if value is not None}
        if not asked:
            return None
        if settings.max_error is not None:
            raise TelecsError(f"max-error and {next(iter(asked))} each decide the size; give one of them")
        if len(asked) + (settings.cr is not None) + settings.lossless > 1:
            raise TelecsError("cr, prdn, prd and lossless each decide the size; give one of them")
        ((metric, percent),) = asked.items()
        if not (isinstance(percent, Real) and 0 < percent < math.inf):
            raise TelecsError(f"{metric} must be a positive percentage, not {percent}; lossless keeps every sample")
        return cls(metric, float(percent))

    def rms_error(self, spread: float, level: float) -> float:
        """Return the error that it allows a signal with this standard deviation and this mean."""
        return self.percent / 100 * math.hypot(spread, level if self.metric == "prd" else 0)


class ChannelPart(NamedTuple):
    """Some of a channel's windows, and the RMS error that they may have together."""

    windows: Mask
    error: float


class ErrorLimits(NamedTuple):
    """One channel's, in ADC units. `spread` and `error` are its clean signal's, and `whole_error` is for it all."""

    spread: float
    error: float
    whole_error: float
    artefacts: Artefacts | None = None

    @classmethod
    def of(cls, target: Target, segments: Segments, baseline: float) -> "ErrorLimits":
        filled = segments.count > 0
        spread = math.sqrt(segments.variance(filled)) if filled.any() else 0.0
        if not spread:
            return cls(0.0, 1.0, 1.0)  # a flat channel is exact with any choice
        whole_error = target.rms_error(spread, segments.level(filled) - baseline)
        if found := find_artefacts(segments, baseline):
            return cls(found.spread, target.rms_error(found.spread, found.level), whole_error, found)
        return cls(spread, whole_error, whole_error)

    def parts(self, window: int) -> list[ChannelPart]:
        """Return the parts that must meet the target on their own. The first, if there is any, is the clean one."""
        if not (found := self.artefacts):
            return []
        parts = [ChannelPart(found.windows(found.clean, window), self.error)]
        # Without beats to go by, the quiet part may be an open lead, and the loud one the signal.
        if not found.has_beats and found.loud.sum() >= 2 * found.segments.fewest:
            loudness = math.sqrt(found.segments.inner_variance(found.loud)) / found.spread
            parts.append(ChannelPart(found.windows(found.loud, window), self.error * loudness))
        return parts
