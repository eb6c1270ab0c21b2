import numpy as np

from telecs.records import create_record


def digital(recording):
    return [np.concatenate(parts) for parts in zip(*recording.chunks(), strict=True)]


def physical(recording):
    return [c.physical(x) for c, x in zip(recording.description.channels, digital(recording), strict=True)]


def write(path, description, signals, **options):
    """Write in windows, the channels taking turns, as a decoder does."""
    with create_record(path, description, **options) as writer:
        for first in range(0, max(map(len, signals)), 512):
            for c, samples in enumerate(signals):
                writer.write(c, np.asarray(samples[first : first + 512], dtype=np.int32))
    return writer.files
