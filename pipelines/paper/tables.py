"""From trials to a table: means on a grid of settings, or the search for a phase transition."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pipelines.paper.experiments import Experiment
from pipelines.paper.problems import PHASE_BLOCK, PHASE_LENGTH
from pipelines.paper.trials import SUCCESS, Setting, Trials

Row = dict[str, Any]
PHASE_CORRELATIONS = (0, 0.95)
PHASE_MEASUREMENTS = range(50, 501, 50)


def grid(experiment: Experiment, trials: Trials, count: int) -> Iterator[Row]:
    """Yield each method's success rate, mean NMSE with its standard error, and mean time, at each setting."""
    for value in experiment.values:
        for method, scores in trials.scores((value,), range(count), list(experiment.methods)).items():
            nmse, seconds = np.array(scores).T
            yield {
                experiment.axis: value,
                "method": method,
                "trials": count,
                "success": np.mean(nmse <= SUCCESS),
                "nmse": nmse.mean(),
                "nmse_error": nmse.std(ddof=1) / math.sqrt(count) if count > 1 else math.nan,
                "ms": 1000 * seconds.mean(),
            }


def boundary(passes: Callable[[int], bool], guess: int, most: int) -> int:
    """Return the k, from 0 to `most`, that passes while k + 1 does not, walking from `guess`."""
    k = min(max(guess, 1), most)
    if passes(k):
        while k < most and passes(k + 1):
            k += 1
        return k
    return next((lower for lower in range(k - 1, 0, -1) if passes(lower)), 0)


def _reliable(trials: Trials, method: str, count: int, batch: int, point: Setting, k: int) -> bool:
    """Return whether 99 % of the trials succeed, stopping as soon as they cannot."""
    failures = 0
    for first in range(0, count, batch):
        scores = trials.scores((*point, k), range(first, min(first + batch, count)), [method])[method]
        failures += sum(not score.nmse <= SUCCESS for score in scores)
        if failures > count // 100:
            return False
    return True


def phase(experiment: Experiment, trials: Trials, count: int, batch: int) -> Iterator[Row]:
    """Yield the greatest ρ = K/M that each method recovers reliably, at each δ = M/N."""
    for r in PHASE_CORRELATIONS:
        for method in experiment.methods:
            rho = 1.0
            for m in PHASE_MEASUREMENTS:
                # Failing takes a trial or two and passing takes them all, so begin just above the last ρ.
                guess = int(rho * m / PHASE_BLOCK) + 1
                k = boundary(partial(_reliable, trials, method, count, batch, (r, m)), guess, m // PHASE_BLOCK)
                rho = k * PHASE_BLOCK / m
                yield {"correlation": r, "delta": m / PHASE_LENGTH, "method": method, "trials": count, "rho": rho}
