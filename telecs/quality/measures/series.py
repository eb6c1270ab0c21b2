"""One measure, taken at many places in a signal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from telecs.quality.detector import Places
from telecs.quality.metrics import Floats

SEGMENT_S = 10
# A level's tolerance where the units are no voltage, as a share of a beat's or pulse's height. It is 25 µV in 1 mV.
HEIGHT_TOLERANCE = 0.025
TIME_TOLERANCE_MS = 5.0
PERCENT_TOLERANCE = 10.0
# Gamma stops short of the mains, whose hum would outweigh it.
BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


class Excerpt(NamedTuple):
    """The samples in which a measurement was taken, and the places among them that it used."""

    values: Floats
    marks: Sequence[float]


class Series(NamedTuple):
    """A measure's values, which are NaN where it could not be taken.

    Attributes
    ----------
    tolerance : float
        The largest change that counts as small, in `units`.
    places : array
        The sample at which each value was taken. They are the same for every signal that stands for one original.
    excerpt : callable, optional
        Takes the number of a value.
    """

    name: str
    units: str
    tolerance: float
    places: Places
    values: Floats
    excerpt: Callable[[int], Excerpt] | None = None


class Meter(Protocol):
    """Made from an original, it measures that and any signal that stands for it in the same way."""

    def read(self, signal: Floats) -> list[Series]: ...


def excerpts(signal: Floats, centres: Places, before: int, after: int, marks: Floats) -> Callable[[int], Excerpt]:
    """Return the excerpts around `centres`. Each has a row of `marks`, which count from the signal's start."""

    def excerpt(number: int) -> Excerpt:
        start = max(centres[number] - before, 0)
        return Excerpt(signal[start : centres[number] + after + 1], (marks[number] - start).tolist())

    return excerpt


def percent_of(values: Floats, originals: Floats) -> Floats:
    """Return the percentage kept, which is NaN where the original has nothing to keep."""
    return 100 * (values / np.where(originals == 0, np.nan, originals))
