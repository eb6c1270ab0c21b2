"""How far each measure of a signal is from the original's, beside a control."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from telecs.description import Channel
from telecs.quality.measures.series import Meter, Series
from telecs.quality.measures.sizes import Sizes
from telecs.quality.metrics import Floats

# With a common seed such as 0, the noise would be the very one in many made-up signals.
_CONTROL_SEED = 0x7E1EC5


class Comparison:
    """Measures an original once, and its control: the same with Gaussian noise whose deviation is one ADC unit."""

    def __init__(self, original: Floats, channel: Channel, meters: Sequence[Meter]) -> None:
        self._channel, self._meters = channel, meters
        self._originals = self._read(original)
        noisy = original + np.random.default_rng(_CONTROL_SEED).standard_normal(original.size) / channel.gain
        self._controls = list(map(_figures, self._originals, self._read(noisy)))

    def _read(self, signal: Floats) -> list[Series]:
        return [series for meter in self._meters for series in meter.read(signal)]

    def changes(self, signal: Floats) -> list[dict[str, Any]]:
        """Return a row for each measure, of values that JSON can hold. docs/evaluation.md describes the columns."""
        rows = []
        for original, series, control in zip(self._originals, self._read(signal), self._controls, strict=True):
            known = original.values[~np.isnan(original.values)]
            row = {"measure": original.name, "units": original.units, "tolerance": original.tolerance}
            row["original"] = float(known.mean()) if known.size else math.nan
            row |= _figures(original, series) | self._worst(original, series)
            rows.append(row | {f"control_{name}": value for name, value in control.items()})
        return rows

    def _worst(self, original: Series, series: Series) -> dict[str, Any]:
        """Return the time of the largest change, and the original's excerpt and the signal's there."""
        sizes = np.abs(series.values - original.values)
        if not (sizes > 0).any():
            return {}
        number = int(np.nanargmax(sizes))
        pair = [each.excerpt(number) for each in (original, series) if each.excerpt]
        return {
            "worst_s": float(self._channel.first_sample + original.places[number]) / self._channel.fs,
            "traces": [excerpt.values.tolist() for excerpt in pair],
            "marks": [list(excerpt.marks) for excerpt in pair],
        }


def _figures(original: Series, series: Series) -> dict[str, Any]:
    """A measurement is lost if the original has it and the signal does not."""
    differences = (series.values - original.values)[~np.isnan(original.values)]
    taken = differences[~np.isnan(differences)]
    sizes = Sizes.of(taken)
    # A level of exactly the tolerance must not fail by the rounding of its units.
    within = int((np.abs(taken) <= original.tolerance * (1 + 1e-9)).sum())
    figures = {
        "count": taken.size,
        "lost": differences.size - taken.size,
        "within": within,
        "sizes": list(sizes.items()),
    }
    if not taken.size:
        return figures
    return figures | {
        "mean": float(taken.mean()),
        "sd": float(taken.std(ddof=1)) if taken.size > 1 else math.nan,
        "p95": float(np.percentile(np.abs(taken), 95, method="inverted_cdf")),
        "worst": float(taken[np.abs(taken).argmax()]),
    }
