"""An even sample of a recording's windows."""

from collections.abc import Iterable, Sequence

import numpy as np

from telecs.description import Digital
from telecs.sensor.segments import Mask, Segments, segment_size

_PIECES, _TYPICAL_PIECES = 256, 32


def evenly(allowed: Mask, count: int) -> Mask:
    """Return so many of the allowed places, evenly spread, or all of them if they are fewer."""
    places, chosen = np.flatnonzero(allowed), np.zeros_like(allowed)
    if places.size:
        chosen[places[(2 * np.arange(count) + 1) * places.size // (2 * count)]] = True
    return chosen


def pick(chunks: Iterable[Sequence[Digital]], chosen: Sequence[Mask], sizes: Sequence[int]) -> list[Digital]:
    """Return each channel's chosen pieces of these sizes, joined."""
    pieces = [[np.empty(0, np.int32)] for _ in sizes]
    done = [0] * len(sizes)
    for chunk in chunks:
        for c, (samples, size) in enumerate(zip(chunk, sizes, strict=True)):
            first, skipped = divmod(done[c], size)
            done[c] += samples.size
            wanted = chosen[c][first : -(-done[c] // size)]
            pieces[c].append(samples[wanted.repeat(size)[skipped : skipped + samples.size]])
    return list(map(np.concatenate, pieces))


def typical_windows(
    chunks: Iterable[Sequence[Digital]], rates: Sequence[float], lengths: Sequence[int], window: int
) -> list[Digital]:
    """Return whole windows from all over each channel. If it has beats, they come from where it has."""
    sizes = [window * max(round(segment_size(fs) / window), 1) for fs in rates]
    sizes = [size if size <= length else window for size, length in zip(sizes, lengths, strict=True)]
    wholes = [np.arange(size, length + size, size) <= length for size, length in zip(sizes, lengths, strict=True)]
    typical = []
    for samples, size in zip(pick(chunks, [evenly(whole, _PIECES) for whole in wholes], sizes), sizes, strict=True):
        segments = Segments.of(samples, size)
        beats = segments.beats()
        chosen = evenly(beats if beats.any() else segments.varying, _TYPICAL_PIECES)
        typical.append(samples[chosen.repeat(size)])
    return typical
