"""Compress and rebuild the leads in each way, and compare the fetal components with the original's."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import telecs
from pipelines.fetal.separation import separate

RATIOS = (3, 5, 8, 12)
_SPARSE = {"matrix": "sparse", "window": 250, "ones": 15}
_SEED_STEP = 16  # leads that are decoded jointly take consecutive seeds


class Method(NamedTuple):
    encoder: dict[str, Any]
    decoder: dict[str, Any]


METHODS = {
    f"{solver}, {domain}": Method(_SPARSE, {"solver": solver.lower(), "domain": domain.lower()})
    for solver in ("BSBL-BO", "EBSBL-BO")
    for domain in ("time", "DCT", "wavelet")
} | {"joint decoder": Method(_SPARSE | {"best": True}, {}), "--best": Method({"best": True}, {})}


class Comparison(NamedTuple):
    """`runs` has a row for each method, ratio asked for, matrix and start of ICA.

    Its `correlation` is that of the component which the rule chose, and `closest` the greatest of any component.
    `original` and `rebuilt`, by method and ratio, are the fetal components of the first matrix and start.
    """

    runs: pd.DataFrame
    original: np.ndarray
    rebuilt: dict[tuple[str, float], np.ndarray]
    fs: float

    def summary(self) -> pd.DataFrame:
        """Return the real CR, and the mean and the worst of both correlations, for each method and ratio."""
        return self.runs.groupby(["method", "ratio"], sort=False).agg(
            cr=("cr", "mean"),
            mean=("correlation", "mean"),
            worst=("correlation", "min"),
            closest_mean=("closest", "mean"),
            closest_worst=("closest", "min"),
        )

    def table(self) -> pd.DataFrame:
        """Return "mean (worst)" of the correlation, by method and ratio."""
        summary = self.summary()
        cells = summary["mean"].map("{:.2f}".format) + summary["worst"].map(" ({:.2f})".format)
        return cells.unstack(sort=False).rename(columns="CR {:g}".format).rename_axis(columns=None)


def _correlations(reference: np.ndarray, components: np.ndarray) -> np.ndarray:
    """ICA leaves the sign open."""
    return np.abs(np.corrcoef(reference, components)[0, 1:])


def compare(
    signals: telecs.Signals, ratios: Sequence[float] = RATIOS, matrices: int = 5, starts: int = 5
) -> Comparison:
    """Try each method at each ratio, with this many random matrices, and this many starts of ICA on each result."""
    originals = [separate(signals, start).fetal for start in range(starts)]
    rows = []
    first: dict[tuple[str, float], np.ndarray] = {}
    for (name, method), ratio in product(METHODS.items(), sorted(set(ratios))):
        for matrix in range(matrices if "matrix" in method.encoder else 1):
            data = telecs.encode(signals, cr=ratio, seed=_SEED_STEP * matrix, **method.encoder)
            rebuilt = telecs.decode(data, **method.decoder)
            stream = {"method": name, "ratio": ratio, "matrix": matrix, "cr": telecs.compression_ratio(signals, data)}
            for start, original in enumerate(originals):
                found = separate(rebuilt, start)
                first.setdefault((name, ratio), found.fetal)
                scores = {
                    "correlation": _correlations(original, found.fetal)[0],
                    "closest": _correlations(original, found.components).max(),
                    "fetal_bpm": found.beat.bpm,
                }
                rows.append(stream | {"start": start} | scores)
    return Comparison(pd.DataFrame(rows), originals[0], first, signals.description.channels[0].fs)
