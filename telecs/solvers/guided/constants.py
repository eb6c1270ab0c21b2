"""The guided prior's constants. docs/internals.md says how they were chosen."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Constants:
    """d is a neighbour's distance, and w its weight.

    Attributes
    ----------
    noise : float
        λ, in steps squared.
    power : float
        w is proportional to 1 / d to this power.
    deviation, shift, amplitude : float
        The first standard deviation along the neighbours' deviations, the mean's slope and the mean itself.
    first_gamma : 6×3 floats
        For the smooth prior's short, middle and long blocks, its slow and white terms and its tones: the shares of
        the local squared misfit, the neighbours' local variance and the median squared misfit.
    doubt : 4 floats
        The odds of the draft against the guided result are the first, times these to the powers of the rest: the
        mean d over 1 % of the patch's variance, the mean d over the quantiser's part of it, and 20 Σw².
    """

    neighbours: int
    iterations: int
    noise: float
    inertia: float
    power: float
    deviation: float
    shift: float
    amplitude: float
    first_gamma: tuple[tuple[float, float, float], ...]
    doubt: tuple[float, float, float, float]


RANDOM_ROWS = Constants(
    neighbours=64,
    iterations=2,
    noise=0.115,
    inertia=0.02,
    power=1.87,
    deviation=1.38,
    shift=1.26,
    amplitude=0.04,
    first_gamma=(
        (5, 21, 0.8),
        (0.07, 2.3, 0.9),
        (1.7, 0.09, 2.7),
        (1.3, 0.03, 0.04),
        (0.38, 22, 0.5),
        (0.36, 4.3, 0.16),
    ),
    doubt=(0.042, 0.58, 0.39, 1.14),
)
BLOCK_ROWS = Constants(
    neighbours=48,
    iterations=3,
    noise=0.177,
    inertia=0.31,
    power=1.43,
    deviation=1.14,
    shift=2.4,
    amplitude=0.21,
    first_gamma=(
        (4, 15.5, 4.4),
        (0.27, 1.8, 0.17),
        (0.44, 0.2, 0.2),
        (0.1, 0.02, 0.02),
        (13.6, 2.6, 0.62),
        (2.2, 0.2, 0.2),
    ),
    doubt=(0.0105, 0.4, 0.97, 0.64),
)
JOINT = Constants(
    neighbours=0,
    iterations=3,
    noise=0.12,
    inertia=0.05,
    power=1,
    deviation=0.5,
    shift=1,
    amplitude=0.3,
    first_gamma=((10, 5, 1), (1, 1, 1), (2, 0.1, 2), (1.3, 0.03, 0.1), (10, 20, 10), (1, 2, 0.5)),
    doubt=(1, 1, 1, 1),
)
SWEEPS = 2
RIDGE = 0.05
ALONE_SHARE = 0.2
