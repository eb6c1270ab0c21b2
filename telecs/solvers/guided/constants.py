"""The guided prior's constants.

They were fitted for the least error on:

- the first leads of MIT-BIH records 100, 105, 112, 116, 123, 201, 205, 209, 213, 217, 221, 228 and 232;
- a third of the twelve-lead records, and four of the atrial fibrillation records, in docs/accuracy.md.

The draft's odds were also fitted to do no harm to the other signals on that page, which are therefore no held-out test.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from telecs.solvers.smooth import Lengths


class Multiples(NamedTuple):
    """A γ starts from the sum of these multiples of three figures."""

    misfit: float  # the local squared misfit of μ
    variance: float  # the neighbours' local variance
    median_misfit: float  # the median squared misfit in the window


class FirstGamma(NamedTuple):
    """For each term of the smooth prior, in the order of `smooth_terms`."""

    short: Multiples
    middle: Multiples
    long: Multiples
    slow: Multiples
    fast: Multiples
    tones: Multiples


class Odds(NamedTuple):
    """The odds of a simpler solution: factor × (the other's leave-one-out error / the simpler one's) ^ power."""

    factor: float
    power: float


@dataclass(frozen=True, kw_only=True, eq=False)  # a key for each window, whose fields would take long to hash
class Learning:
    """How the γ are started and learnt.

    Attributes
    ----------
    noise : float
        λ, in steps squared.
    tone_gamma : float
        The multiple of its power in the memory that a tone gets too.
    """

    iterations: int
    noise: float
    inertia: float
    first_gamma: FirstGamma
    tone_gamma: float


class Weighting(NamedTuple):
    """How a patch's neighbours are used. d is a neighbour's distance, and w its weight."""

    power: float  # w is proportional to 1 / d to this power
    deviation: float  # the first standard deviation along the neighbours' deviations,
    shift: float  # along their mean's slope,
    amplitude: float  # and along their mean's shape
    odds: float  # the draft's odds in the patch are this, times these powers:
    by_misfit: float  # of the mean d over 1 % of the patch's variance,
    by_distance: float  # of the mean d over the quantiser's part of it,
    by_concentration: float  # of 20 Σw²,
    by_draft: float  # and of the quantiser's variance over the draft's error
    novelty_odds: float  # what a shape that the memory has never seen adds to them


@dataclass(frozen=True, kw_only=True)
class Constants:
    """What suits one kind of matrix.

    Attributes
    ----------
    lengths : Lengths
        Of the smooth prior for x − μ, which is rougher than x.
    window_odds : Odds
        Of the draft against the guided solution, in the whole window.
    roughness_odds, rounding_odds : float
        What a rough draft, and one whose error is the quantiser's, add to those odds, whatever the errors' ratio.
    most_change : float
        Those odds grow as the cube of the squared change to the draft, over this many times its squared error.
    """

    neighbours: int
    weighting: Weighting
    lengths: Lengths
    learning: Learning
    window_odds: Odds
    roughness_odds: float
    rounding_odds: float
    most_change: float


@dataclass(frozen=True, kw_only=True)
class JointConstants:
    """How signals are solved together.

    Attributes
    ----------
    ridge : float
        Over the squared norm of a regressor's measurements.
    regressor, neighbour : float
        The first standard deviation along a regressor, over that of x; and the factor on the neighbours' blocks.
    alone_odds : Odds
        Of a signal's solution alone against its joint one.
    few_measurements : int
        With so many, those odds are at least 1.
    """

    sweeps: int
    ridge: float
    regressor: float
    neighbour: float
    alone_odds: Odds
    few_measurements: int
    learning: Learning


RANDOM_ROWS = Constants(
    neighbours=64,
    weighting=Weighting(
        power=1.3,
        deviation=1.12,
        shift=1.45,
        amplitude=0.05,
        odds=0.0055,
        by_misfit=0.6,
        by_distance=0.85,
        by_concentration=0.55,
        by_draft=1.8,
        novelty_odds=0.0,
    ),
    lengths=Lengths(short=0.015, middle=0.094, long=0.55, slow=8, fast=0.07),
    learning=Learning(
        iterations=2,
        noise=0.125,
        inertia=0.01,
        first_gamma=FirstGamma(
            short=Multiples(misfit=3.5, variance=6, median_misfit=1.3),
            middle=Multiples(misfit=0.4, variance=0.5, median_misfit=3.3),
            long=Multiples(misfit=0.6, variance=0.1, median_misfit=10),
            slow=Multiples(misfit=4, variance=0, median_misfit=0.1),
            fast=Multiples(misfit=6.6, variance=9.6, median_misfit=27),
            tones=Multiples(misfit=0.02, variance=0.3, median_misfit=0.03),
        ),
        tone_gamma=400,
    ),
    window_odds=Odds(factor=0.085, power=6.5),
    roughness_odds=0,
    rounding_odds=0,
    most_change=4,
)
BLOCK_ROWS = Constants(
    neighbours=64,
    weighting=Weighting(
        power=2.0,
        deviation=1.25,
        shift=0.85,
        amplitude=0.07,
        odds=0.027,
        by_misfit=0.3,
        by_distance=0.8,
        by_concentration=0.7,
        by_draft=0.65,
        novelty_odds=1.0,
    ),
    lengths=Lengths(short=0.03, middle=0.13, long=0.9, slow=5, fast=0.05),
    learning=Learning(
        iterations=3,
        noise=0.165,
        inertia=0.3,
        first_gamma=FirstGamma(
            short=Multiples(misfit=1.8, variance=22, median_misfit=4),
            middle=Multiples(misfit=0.2, variance=1.4, median_misfit=0.13),
            long=Multiples(misfit=1.2, variance=0.25, median_misfit=0.27),
            slow=Multiples(misfit=0.2, variance=0, median_misfit=0.03),
            fast=Multiples(misfit=14, variance=2.6, median_misfit=1.6),
            tones=Multiples(misfit=0.4, variance=0.05, median_misfit=0.1),
        ),
        tone_gamma=100,
    ),
    window_odds=Odds(factor=0.05, power=2.5),
    # A block matrix's leave-one-out error does not show what its rows average away.
    roughness_odds=3,
    rounding_odds=0.3,
    most_change=math.inf,
)
JOINT = JointConstants(
    sweeps=2,
    ridge=0.11,
    regressor=0.22,
    neighbour=1.15,
    alone_odds=Odds(factor=4.5, power=3.2),
    few_measurements=32,
    learning=Learning(
        iterations=3,
        noise=0.083,
        inertia=0.025,
        first_gamma=FirstGamma(
            short=Multiples(misfit=1, variance=6, median_misfit=0.85),
            middle=Multiples(misfit=0.86, variance=0.1, median_misfit=0.36),
            long=Multiples(misfit=0.5, variance=0.1, median_misfit=0.83),
            slow=Multiples(misfit=7, variance=0, median_misfit=0.1),
            fast=Multiples(misfit=47, variance=99, median_misfit=7.3),
            tones=Multiples(misfit=0.1, variance=0.3, median_misfit=0.1),
        ),
        tone_gamma=200,
    ),
)
