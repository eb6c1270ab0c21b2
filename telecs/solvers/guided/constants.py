"""The guided prior's constants. docs/internals.md says how they were chosen."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from telecs.solvers.smooth import Lengths


@dataclass(frozen=True, kw_only=True)
class Learning:
    """How the γ are started and learnt.

    Attributes
    ----------
    noise : float
        λ, in steps squared.
    first_gamma : 6×3 floats
        For the smooth prior's short, middle and long blocks, its slow and fast terms and its tones: the multiples of
        the local squared misfit of μ, of the neighbours' local variance, and of the median squared misfit.
    tone_gamma : float
        The multiple of its power in the memory that a tone gets too.
    """

    iterations: int
    noise: float
    inertia: float
    first_gamma: tuple[tuple[float, float, float], ...]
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
    window_odds : 2 floats
        The draft's odds in the window are the first, times the leave-one-out errors' ratio to the power of the second.
    roughness_odds, rounding_odds : float
        What a rough draft, and one whose error is the quantiser's, add to those odds, whatever that ratio says.
    most_change : float
        Those odds grow as the cube of the squared change to the draft, over this many times its squared error.
    """

    neighbours: int
    weighting: Weighting
    lengths: Lengths
    learning: Learning
    window_odds: tuple[float, float]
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
    alone_odds : 2 floats
        The odds of each signal's own solution, as `window_odds` are those of its draft.
    few_measurements : int
        With so many, those odds are at least 1.
    """

    sweeps: int
    ridge: float
    regressor: float
    neighbour: float
    alone_odds: tuple[float, float]
    few_measurements: int
    learning: Learning


RANDOM_ROWS = Constants(
    neighbours=64,
    weighting=Weighting(1.3, 1.12, 1.45, 0.05, 0.0055, 0.6, 0.85, 0.55, 1.8, 0.0),
    lengths=Lengths(0.015, 0.094, 0.55, 8, 0.07),
    learning=Learning(
        iterations=2,
        noise=0.125,
        inertia=0.01,
        first_gamma=((3.5, 6, 1.3), (0.4, 0.5, 3.3), (0.6, 0.1, 10), (4, 0, 0.1), (6.6, 9.6, 27), (0.02, 0.3, 0.03)),
        tone_gamma=400,
    ),
    window_odds=(0.085, 6.5),
    roughness_odds=0,
    rounding_odds=0,
    most_change=4,
)
BLOCK_ROWS = Constants(
    neighbours=64,
    weighting=Weighting(2.0, 1.25, 0.85, 0.07, 0.027, 0.3, 0.8, 0.7, 0.65, 1.0),
    lengths=Lengths(0.03, 0.13, 0.9, 5, 0.05),
    learning=Learning(
        iterations=3,
        noise=0.165,
        inertia=0.3,
        first_gamma=(
            (1.8, 22, 4),
            (0.2, 1.4, 0.13),
            (1.2, 0.25, 0.27),
            (0.2, 0, 0.03),
            (14, 2.6, 1.6),
            (0.4, 0.05, 0.1),
        ),
        tone_gamma=100,
    ),
    window_odds=(0.05, 2.5),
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
    alone_odds=(4.5, 3.2),
    few_measurements=32,
    learning=Learning(
        iterations=3,
        noise=0.083,
        inertia=0.025,
        first_gamma=((1, 6, 0.85), (0.86, 0.1, 0.36), (0.5, 0.1, 0.83), (7, 0, 0.1), (47, 99, 7.3), (0.1, 0.3, 0.1)),
        tone_gamma=200,
    ),
)
