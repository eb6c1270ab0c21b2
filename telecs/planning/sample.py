"""A weighted sample of each channel's windows, from which its bits and its error can be foretold."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from telecs.description import INVALID, Digital
from telecs.records import Recording
from telecs.sensor.sample import pick, typical_windows
from telecs.sensor.segments import Floats, map_pieces

_SHARE = 6  # one window in so many, within these numbers of samples
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**14, 2**16
# Differences of this order keep little of a beat, and much of what a wide row would lose.
_ORDER = 4

Chunks = Callable[[], Iterable[Sequence[Digital]]]


class Sample(NamedTuple):
    """Some of a channel's windows, joined, with how many each stands for; and whole windows of its usual signal."""

    samples: Digital
    weights: Floats
    typical: Digital


def take_samples(recording: Recording, chunks: Chunks, window: int) -> list[Sample]:
    """Return a sample of each channel. Flat windows are in none, and none stands for them."""
    rates = [channel.fs for channel in recording.description.channels]
    sizes, weights = [window] * len(rates), []
    for parts, length in zip(map_pieces(_roughness, chunks(), sizes), recording.lengths, strict=True):
        wanted = min(max(length // _SHARE, _FEWEST_SAMPLES), _MOST_SAMPLES)
        weights.append(_weights(np.concatenate(parts), -(-wanted // window)))
    picked = pick(chunks(), [weight > 0 for weight in weights], sizes)
    typical = typical_windows(chunks(), rates, recording.lengths, window)
    return list(map(Sample, picked, (weight[weight > 0] for weight in weights), typical))


def _roughness(samples: Digital, window: int) -> Floats:
    """Return the energy of each window's differences, or NaN if it is flat."""
    x = np.pad(samples, (0, -samples.size % window), constant_values=INVALID).reshape(-1, window)
    x = np.where(x == INVALID, np.nan, x)
    energies = np.nansum(np.square(np.diff(x, _ORDER)), axis=1)
    return np.where(np.fmin.reduce(x, axis=1) < np.fmax.reduce(x, axis=1), energies, np.nan)


def _weights(roughness: Floats, count: int) -> Floats:
    """Return for about so many windows how many each stands for, and 0 for the others.

    Half are drawn by their roughness, since a few noisy windows can hold most of the error.
    """
    varies = ~np.isnan(roughness)
    if varies.sum() <= count:
        return varies.astype(np.float64)
    order = np.argsort(roughness, kind="stable")[: varies.sum()]
    chances = roughness[order] + (roughness[order].mean() or 1)
    chances *= count / chances.sum()
    drawn = np.searchsorted(chances.cumsum(), np.arange(count) + 0.5)
    weights = np.zeros(roughness.size)
    np.add.at(weights, order[drawn], 1 / chances[drawn])
    return weights * order.size / weights.sum()
