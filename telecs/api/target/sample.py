"""One pass over a recording, for each channel's energies and an even sample of its windows."""

from collections.abc import Callable

import numpy as np

from telecs.api.signals import Signals
from telecs.description import Digital
from telecs.quality.metrics import Energies
from telecs.records import Recording

_SHARE = 12  # one window in so many, within these numbers of samples
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**13, 2**17


def take_sample(recording: Recording, window: int, tick: Callable[[], None]) -> tuple[Signals, list[Energies]]:
    """Return the chosen windows, joined, and the energies of the whole channels."""
    channels = recording.description.channels
    chosen = [_chosen_windows(length, window) for length in recording.lengths]
    pieces: list[list[Digital]] = [[] for _ in channels]
    energies, done = [Energies.of([], [])] * len(channels), [0] * len(channels)
    for chunk in recording.chunks():
        for c, samples in enumerate(chunk):
            pieces[c].append(samples[chosen[c][(done[c] + np.arange(samples.size)) // window]])
            done[c] += samples.size
            values = channels[c].physical(samples)
            energies[c] = energies[c].pooled(Energies.of(values, values))
        tick()
    return Signals(recording.description, tuple(map(np.concatenate, pieces))), energies


def _chosen_windows(length: int, window: int) -> np.ndarray:
    count = -(-length // window)
    wanted = -(-min(max(length // _SHARE, _FEWEST_SAMPLES), _MOST_SAMPLES) // window)
    chosen = np.zeros(count, bool)
    if count:
        chosen[(2 * np.arange(wanted) + 1) * count // (2 * wanted)] = True
    return chosen
