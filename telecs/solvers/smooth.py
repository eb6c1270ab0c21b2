"""The smooth prior: overlapping, tapered blocks of several scales over a slow background."""

import numpy as np

from telecs.solvers.engine.linalg import Array
from telecs.solvers.priors import Prior


def _lags(size: int) -> Array:
    return np.abs(np.subtract.outer(np.arange(size), np.arange(size))).astype(float)


def smooth_prior(n: int, size: int) -> Prior:
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    d = np.sqrt(5) * _lags(size) / (size * 5 / 24)
    shape = np.outer(taper, taper) * (1 + d + d * d / 3) * np.exp(-d)
    hop = max(1, size // 4)
    starts = np.arange(hop - size, n, hop)
    slow = np.zeros((n, n))
    for share, scale in ((0.7, 100), (0.3, 40)):
        d = np.sqrt(3) * _lags(n) / (scale * size / 24)
        slow += share * (1 + d) * np.exp(-d)
    weights = np.r_[np.full(len(starts), 0.2), 0.4, 0.002]
    return Prior(starts, np.zeros(len(starts), np.intp), [shape], weights, [slow, np.eye(n)])
