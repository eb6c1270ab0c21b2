"""An even sample of a recording's clean windows, on which the search begins."""

from collections.abc import Iterable, Sequence

import numpy as np

from telecs.api.signals import Signals
from telecs.api.target.limits import ErrorLimits
from telecs.description import Digital
from telecs.records import Recording
from telecs.sensor.sample import evenly, pick

_SHARE = 12  # one window in so many, within these numbers of samples
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**13, 2**17


def take_sample(
    recording: Recording, chunks: Iterable[Sequence[Digital]], limits: Sequence[ErrorLimits], window: int
) -> Signals:
    """Return the chosen windows, joined. Channels of one rate have the same ones, since they may be solved jointly."""
    rates = [channel.fs for channel in recording.description.channels]
    chosen = {}
    for fs, length in dict(zip(rates, recording.lengths, strict=True)).items():
        clean_channels = np.zeros(-(-length // window), int)
        for limit, channel_fs in zip(limits, rates, strict=True):
            if channel_fs == fs and (parts := limit.parts(window)):
                clean_channels += parts[0].windows[: clean_channels.size]
        wanted = -(-min(max(length // _SHARE, _FEWEST_SAMPLES), _MOST_SAMPLES) // window)
        chosen[fs] = evenly(clean_channels == clean_channels.max(initial=0), wanted)
    return Signals(recording.description, tuple(pick(chunks, [chosen[fs] for fs in rates], [window] * len(rates))))
