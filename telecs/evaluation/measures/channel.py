"""The measures that belong to a channel's kind of signal."""

from functools import cached_property
from typing import Any

from telecs.description import Channel
from telecs.errors import error_line
from telecs.evaluation.kinds import EEG, PPG, PRESSURE, kind_of, may_be_ecg
from telecs.quality.measures.bands import Bands
from telecs.quality.measures.changes import Comparison
from telecs.quality.measures.ecg import ecg_meters
from telecs.quality.measures.labels import LabelledBeats
from telecs.quality.measures.pulses import Pulses
from telecs.quality.measures.series import Meter
from telecs.quality.metrics import Floats


class ChannelMeasures:
    def __init__(self, original: Floats, channel: Channel, labels: LabelledBeats | None) -> None:
        self._original, self._channel, self._labels = original, channel, labels

    def changes(self, rebuilt: Floats) -> list[dict[str, Any]]:
        """Return a row for each measure. If measuring fails, the one row is its `error`, and the trial still counts."""
        try:
            return self._comparison.changes(rebuilt) if self._comparison else []
        except (ArithmeticError, LookupError, ValueError) as error:
            return [{"error": error_line(error)}]

    @cached_property
    def _comparison(self) -> Comparison | None:
        meters = self._meters()
        return Comparison(self._original, self._channel, meters) if meters else None

    def _meters(self) -> list[Meter]:
        kind = kind_of(self._channel)
        if kind == EEG:
            return [Bands(self._original, self._channel.fs)]
        if kind in (PPG, PRESSURE):
            return [Pulses(self._original, self._channel)]
        return ecg_meters(self._original, self._channel, self._labels) if may_be_ecg(self._channel) else []
