"""All that is measured in an ECG."""

import numpy as np

from telecs.description import Channel
from telecs.quality.measures.intervals import Intervals
from telecs.quality.measures.labels import NORMAL, LabelledBeats
from telecs.quality.measures.levels import Levels
from telecs.quality.measures.median_beats import beat_groups
from telecs.quality.measures.rhythm import Rhythm
from telecs.quality.measures.series import Meter
from telecs.quality.measures.spikes import Spikes
from telecs.quality.metrics import Floats


def ecg_meters(original: Floats, channel: Channel, labels: LabelledBeats | None) -> list[Meter]:
    """The beats are the annotated ones, or else those that are detected in the original."""
    rhythm = Rhythm(original, channel.fs)
    if labels is None:
        beats = rhythm.beats(original)
        codes = np.full(beats.size, NORMAL)
    else:
        beats = np.rint(labels.times_s * channel.fs).astype(np.int64) - channel.first_sample
        codes = labels.codes
    groups = list(beat_groups(original, channel.fs, beats, codes))
    return [Intervals(groups, channel.fs), Levels(original, channel, groups), rhythm, Spikes(original, channel)]
