"""The smooth prior: overlapping, tapered blocks of three scales, over a slow background, white noise and tones."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz

from telecs.solvers.engine.linalg import Array
from telecs.solvers.priors import Prior

# For each scale: (size, hop, correlation length) as multiples of the block size, and its first share of the power.
_SCALES = (
    (1 / 3, 1 / 6, 1 / 24, 0.004),  # spikes and steps
    (1, 1 / 4, 1 / 5, 0.13),
    (8 / 3, 4 / 3, 11 / 12, 0.07),
)
_SLOW_LENGTH, _SLOW_SHARE, _WHITE_SHARE, _TONE_SHARE = 2.3, 1.0, 0.006, 0.002
_BACKGROUND_SIZE = 128  # of the blocks into which the slow and the white term are cut for a band


def smooth_prior(n: int, block_size: int, tones: Sequence[float] = (), reach: int | None = None) -> Prior:
    """Return Σ₀ = Σᵢ γᵢ Eᵢ (T K T) Eᵢᵀ + γ_slow K_slow + γ_white I + Σₖ γₖ cos(2π fₖ lag).

    T is a sine taper, K a Matérn 5/2 correlation and K_slow a Matérn 3/2 one. `tones` are in cycles a sample.
    With `reach`, the last three terms are cut into tapered blocks too, of at most that size, so that Σ₀ is a band.
    """
    scales = []
    for *multiples, share in _SCALES:
        size, hop = (max(1, round(block_size * multiple)) for multiple in multiples[:2])
        d = np.sqrt(5) * np.arange(size) / (block_size * multiples[2])
        scales.append(((1 + d + d * d / 3) * np.exp(-d), hop, share))
    lags = np.arange(reach or n)
    d = np.sqrt(3) * lags / (_SLOW_LENGTH * block_size)
    components = [(1 + d) * np.exp(-d), (lags == 0) * 1.0, *(np.cos(2 * np.pi * f * lags) for f in tones)]
    shares = [_SLOW_SHARE, _WHITE_SHARE] + [_TONE_SHARE] * len(tones)
    if reach:
        sizes = [min(reach, _BACKGROUND_SIZE)] * 2 + [reach] * len(tones)
        scales += [(k[:size], size // 2, share) for k, size, share in zip(components, sizes, shares, strict=True)]
        components, shares = [], []
    starts, kinds, shapes, weights = [], [], [], []
    for kind, (by_lag, hop, share) in enumerate(scales):
        size = len(by_lag)
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        shapes.append(np.outer(taper, taper) * _correlation(by_lag))
        # The outermost blocks are centred on the window's edges.
        first = np.arange(-(size // 2 // hop) * hop, min(n - size // 2 + hop, n), hop)
        first = first if len(first) else np.zeros(1, np.intp)
        starts.append(first)
        kinds.append(np.full(len(first), kind))
        weights.append(np.full(len(first), share * hop / (taper @ taper)))
    return Prior(np.concatenate(starts), np.concatenate(kinds), shapes, np.concatenate([*weights, shares]), components)


def smooth_terms(prior: Prior) -> Array:
    """Return what each γ of a smooth prior scales: 0 to 2 for the scales, 3 and 4 for slow and white, 5 for a tone."""
    return np.minimum(np.append(prior.kinds, len(_SCALES) + np.arange(len(prior.components))), len(_SCALES) + 2)


def _correlation(by_lag: Array) -> Array:
    # What would be a denormal number in single precision is slow, and adds nothing.
    return np.asarray(toeplitz(np.where(np.abs(by_lag) > 1e-15, by_lag, 0)))
