"""A window's means of 16 samples, halved again and again until they are samples.

A run with the mean m₀ has halves with the means m₀ ± d. With r for the right half of the run before, and m₁ and m₂ for
the next two runs, d = (6 (r − m₁) + m₂ − m₀) / 32 + q × step. Only q is coded. Means count eighths of an ADC unit.
"""

from typing import NamedTuple

import numba
import numpy as np

from telecs.stream.multiscale.chances import FIRST, MEAN, PAIR, RUN_16, SECOND
from telecs.stream.multiscale.range_coder import BYTES, INT, INTEGERS, Bytes, Integers, kernel
from telecs.stream.multiscale.values import class_of, code_choice, code_value

LONGEST_RUN, LEVELS = 16, 4
#: In the place of a bound.
UNBOUNDED = -1
# A level's step in 256ths of the window's, for runs of 16, 8, 4 and 2: an error of one step costs the same in each.
_LEVEL_STEPS = (64, 91, 128, 181)
_FIRST_ACTIVITY, _FIRST_SIZE = 256, 2
# In sixteenths of a step. A difference rounds up only from 10, since a smaller value takes fewer bits.
_MEAN_ROUNDING, _ROUNDING = 7, 6

# What a level keeps: how many runs it has been given and has halved, its latest r, its activity and its latest q.
_KNOWN, _HALVED, _RIGHT, _RECENT, _PREVIOUS = range(5)


class Runs(NamedTuple):
    """`means` and `sizes` have a row for each level, and one for the samples. A run's size is the |q| that made it."""

    means: Integers
    sizes: Integers
    levels: Integers


_TABLE = numba.types.int64[:, ::1]
RUNS = numba.types.NamedUniTuple(_TABLE, 3, Runs)


def new_runs(window: int) -> Runs:
    shape = LEVELS + 1, window + LONGEST_RUN
    return Runs(np.empty(shape, np.int64), np.empty(shape, np.int64), np.zeros((LEVELS + 1, 5), np.int64))


@kernel(INT(INT, INT, INT))
def quantised(value: int, step: int, rounding: int) -> int:
    """Return the steps in a value, where its size counts `rounding` more."""
    size = abs(value) + rounding
    return 0 if size < step else np.sign(value) * (size // step)


@kernel(INT(INT, INT))
def _level_step(step: int, level: int) -> int:
    return max((step * _LEVEL_STEPS[level] + 128) >> 8, 1)


@kernel((INTEGERS, BYTES, INTEGERS, RUNS, INT, INT))
def code_means(coder: Integers, data: Bytes, sums: Integers, runs: Runs, step: int, stop: int) -> None:
    """Code the means of the longest runs, up to the sample `stop`. sums[i] is that of the samples before i."""
    means, sizes, levels = runs
    # The samples' own row of `levels` is free for this.
    state, step = levels[LEVELS], _level_step(step, 0)
    count = -(-stop // LONGEST_RUN)
    for i in range(levels[0, _KNOWN], count):
        before = means[0, i - 1] if i else 0
        mean = (sums[LONGEST_RUN * (i + 1)] - sums[LONGEST_RUN * i]) >> 1
        q = quantised(mean - before, step, step * _MEAN_ROUNDING >> 4)
        q = code_value(coder, data, q, step, MEAN, state[_RECENT] if i else _FIRST_ACTIVITY, state[_PREVIOUS])
        means[0, i] = before + q * step
        sizes[0, i] = abs(q) if i else _FIRST_SIZE
        state[_RECENT] = (state[_RECENT] >> 2) + 4 * sizes[0, i]
        state[_PREVIOUS] = q if i else 0
    levels[0, _KNOWN] = count


@kernel(INT(INT, INT, INT))
def _correction(error: int, bound: int, unit: int) -> int:
    return quantised(error, unit, unit >> 1) if abs(error) > bound else 0


@kernel((INTEGERS, BYTES, INTEGERS, INTEGERS, INTEGERS, INT, INT, INT))
def _correct_pair(
    coder: Integers, data: Bytes, sums: Integers, samples: Integers, state: Integers, at: int, bound: int, activity: int
) -> None:
    """Bring two samples within the bound. They share a mean, so most of the first's correction is the second's too."""
    unit = 3 * bound // 2 + 1
    errors = sums[at + 1] - sums[at] - samples[at], sums[at + 2] - sums[at + 1] - samples[at + 1]
    first = second = 0
    if code_choice(coder, data, max(abs(errors[0]), abs(errors[1])) > bound, PAIR, class_of(activity)):
        first = code_value(coder, data, _correction(errors[0], bound, unit), unit, FIRST, activity, state[_PREVIOUS])
        mirrored = (np.sign(first) - first) * unit
        second = _correction(errors[1] - mirrored, bound, unit)
        second = code_value(coder, data, second, unit, SECOND, activity + 1 if first else 0, first)
        samples[at] += first * unit
        samples[at + 1] += mirrored + second * unit
    state[_RECENT] = (state[_RECENT] >> 2) + 2 * (abs(first) + abs(second))
    state[_PREVIOUS] = second if second else -first


@kernel(INT(INTEGERS, BYTES, INTEGERS, RUNS, INT, INT, INT))
def halve_runs(coder: Integers, data: Bytes, sums: Integers, runs: Runs, step: int, bound: int, is_last: int) -> int:
    """Halve every run whose next two are known, or at the window's end all. Return how many samples are now known."""
    for level in range(LEVELS):
        means, sizes, state = runs.means[level], runs.sizes[level], runs.levels[level]
        halves, half_sizes = runs.means[level + 1], runs.sizes[level + 1]
        known, half, level_step = state[_KNOWN], LONGEST_RUN >> (level + 1), _level_step(step, level)
        right = state[_RIGHT] if state[_HALVED] else means[0]
        for i in range(state[_HALVED], known if is_last else known - 2):
            after = min(i + 1, known - 1)
            d = (6 * (right - means[after]) + means[min(i + 2, known - 1)] - means[i] + 16) >> 5
            activity = state[_RECENT] + sizes[i] + sizes[after]
            if half > 1 or bound == UNBOUNDED:
                at = 2 * half * i
                true_d = 4 * (2 * sums[at + half] - sums[at] - sums[at + 2 * half]) >> (LEVELS - 1 - level)
                q = quantised(true_d - d, level_step, level_step * _ROUNDING >> 4)
                q = code_value(coder, data, q, level_step, RUN_16 + level, activity, state[_PREVIOUS])
                d += q * level_step
                half_sizes[2 * i] = half_sizes[2 * i + 1] = abs(q)
                state[_RECENT], state[_PREVIOUS] = (state[_RECENT] >> 2) + 4 * abs(q), q
            halves[2 * i] = means[i] + d
            halves[2 * i + 1] = right = means[i] - d
            if half == 1:
                halves[2 * i], halves[2 * i + 1] = (halves[2 * i] + 4) >> 3, (right + 4) >> 3
                if bound != UNBOUNDED:
                    _correct_pair(coder, data, sums, halves, state, 2 * i, bound, activity)
            state[_HALVED] += 1
        state[_RIGHT] = right
        runs.levels[level + 1, _KNOWN] = 2 * state[_HALVED]
    return int(runs.levels[LEVELS, _KNOWN])
