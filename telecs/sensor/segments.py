"""A channel's statistics in segments of about two seconds, and which of the segments hold its usual signal."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from telecs.description import INVALID, Digital

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Found = TypeVar("Found")

_SECONDS, _FEWEST_SAMPLES = 2, 128
# A kind of segment counts if it has so many, or a quarter of a short recording's.
_SUSTAINED = 10
# Noise has a kurtosis of 3, hum and drift less, and an ECG mostly 8 to 30.
_PEAKED = 5
# Paced and other wide beats have only 3 to 5, but their slopes have over 10, which those of noise and hum never have.
_WIDE_PEAKED, _STEEP = 3, 10
# Beats that keep less than this share of their kurtosis have something added to them.
AS_PEAKED = 0.5
# Spreads within these factors are alike; may be those of one signal without beats; and of one with beats.
_ALIKE, _NEAR, _FAR = 1.25, 2, 10


def segment_size(fs: float) -> int:
    return max(round(_SECONDS * fs), _FEWEST_SAMPLES)


class Usual(NamedTuple):
    """The standard deviation of a usual segment, and whether it is that of segments with beats."""

    spread: float
    has_beats: bool


@dataclass(frozen=True)
class Segments:
    """Arrays with an element for each segment, over its valid samples, in ADC units.

    Attributes
    ----------
    spread, slope : array
        The standard deviation, and the RMS difference between neighbouring samples.
    detrended : array
        The standard deviation about the nearest parabola, which takes up the baseline's wander.
    """

    size: int
    count: Floats
    mean: Floats
    spread: Floats
    slope: Floats
    kurtosis: Floats
    slope_kurtosis: Floats
    detrended: Floats

    @classmethod
    def of(cls, samples: Digital, size: int) -> "Segments":
        """The last segment may be short."""
        x = np.pad(samples, (0, -samples.size % size), constant_values=INVALID).reshape(-1, size)
        valid = x != INVALID
        count = valid.sum(axis=1, dtype=np.float64)
        divisor = np.maximum(count, 1)
        mean = x.sum(axis=1, where=valid, dtype=np.float64) / divisor
        centred = np.where(valid, x - mean[:, None], 0)
        variance, kurtosis = _moments(centred, divisor)
        changes = np.where(valid[:, 1:] & valid[:, :-1], np.diff(centred), 0)
        squared_slope, slope_kurtosis = _moments(changes, divisor)
        parabolas, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3))
        trend = np.square(centred @ parabolas).sum(axis=1) / divisor
        detrended = np.sqrt(np.maximum(variance - trend, 0))
        return cls(size, count, mean, np.sqrt(variance), np.sqrt(squared_slope), kurtosis, slope_kurtosis, detrended)

    @property
    def varying(self) -> Mask:
        """Those that vary, and have enough samples to be judged."""
        return (self.spread > 0) & (4 * self.count >= self.size)

    @property
    def peaked(self) -> Mask:
        has_wide_beats = (self.kurtosis > _WIDE_PEAKED) & (self.slope_kurtosis > _STEEP)
        # A flat line with a few flickers of one ADC unit has a high kurtosis too.
        return self.varying & ((self.kurtosis > _PEAKED) | has_wide_beats) & (self.spread > 0.5)

    @property
    def fewest(self) -> int:
        """How many segments of a kind make a stretch that counts."""
        return max(min(_SUSTAINED, int(self.varying.sum()) // 4), 1)

    def beats(self) -> Mask:
        """Return the segments with beats, or none if they are few. A lone peaked one is more likely a step."""
        peaked = np.pad(self.peaked, 1, constant_values=True)
        beats = peaked[:-2] & peaked[1:-1] & peaked[2:]
        if beats.sum() < self.fewest:
            return np.zeros_like(beats)
        sizes = self.spread / self._lowest_mode(beats)
        kurtosis = np.median(self.kurtosis[beats & (sizes <= _ALIKE)])
        return beats & ((sizes <= _ALIKE) | ((self.kurtosis > AS_PEAKED * kurtosis) & (sizes < _FAR)))

    def usual(self) -> Usual | None:
        """Return what the signal itself is like, even if artefacts fill most of the channel; None if it is flat."""
        if (beats := self.beats()).any():
            return Usual(float(np.median(self.spread[beats])), True)
        if not (candidates := self.varying).any():
            return None
        # An artefact adds to the signal, so the quietest kind is taken, unless it is the noise of an open lead.
        smooth = candidates & (self.slope < self.spread)
        if smooth.sum() >= self.fewest:
            candidates &= smooth | (_FAR * self.spread > self._lowest_mode(smooth))
        near = candidates & (self.spread < _NEAR * self._lowest_mode(candidates))
        return Usual(float(np.median(self.spread[near])), False)

    def level(self, chosen: Mask) -> float:
        """Return the mean of these segments' samples."""
        means = self.mean[chosen]
        # Counted from one of its own values, a flat channel's is exact.
        return float(means[0] + np.average(means - means[0], weights=self.count[chosen]))

    def variance(self, chosen: Mask) -> float:
        """Return that of these segments' samples, taken together."""
        deviations = self.mean[chosen] - self.level(chosen)
        return self.inner_variance(chosen) + float(np.average(np.square(deviations), weights=self.count[chosen]))

    def inner_variance(self, chosen: Mask) -> float:
        """Return that of these segments' samples, each about its own segment's mean."""
        return float(np.average(np.square(self.spread[chosen]), weights=self.count[chosen]))

    def _lowest_mode(self, chosen: Mask) -> float:
        """Return the lowest spread that is the median of all those that are like it."""
        spreads = np.sort(self.spread[chosen])
        place, seen = min(self.fewest // 2, spreads.size - 1), set()
        while place not in seen:
            seen.add(place)
            first, stop = np.searchsorted(spreads, [spreads[place] / _ALIKE, spreads[place] * _ALIKE])
            place = int(first + stop - 1) // 2
        return float(spreads[place])


def _moments(rows: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean square and kurtosis about 0, over so many of its values. The others are 0."""
    squares = np.square(rows)
    second = squares.sum(axis=1) / counts
    fourth = np.square(squares).sum(axis=1) / counts
    return second, fourth / np.where(second > 0, np.square(second), 1)


def survey(chunks: Iterable[Sequence[Digital]], sizes: Sequence[int]) -> list[Segments]:
    """Return each channel's segments, of these sizes."""
    return list(map(_joined, map_pieces(Segments.of, chunks, sizes)))


def map_pieces(
    measure: Callable[[Digital, int], Found], chunks: Iterable[Sequence[Digital]], sizes: Sequence[int]
) -> list[list[Found]]:
    """Return for each channel what `measure` makes of its samples, cut at multiples of its size, and that size."""
    parts: list[list[Found]] = [[] for _ in sizes]
    rests = [np.empty(0, np.int32) for _ in sizes]
    for chunk in chunks:
        for c, size in enumerate(sizes):
            samples = np.concatenate([rests[c], chunk[c]])
            whole, rests[c] = np.split(samples, [samples.size // size * size])
            parts[c].append(measure(whole, size))
    return [[*done, measure(rest, size)] for done, rest, size in zip(parts, rests, sizes, strict=True)]


def _joined(parts: Sequence[Segments]) -> Segments:
    names = [field.name for field in fields(Segments) if field.name != "size"]
    return Segments(parts[0].size, *(np.concatenate([getattr(part, name) for part in parts]) for name in names))
