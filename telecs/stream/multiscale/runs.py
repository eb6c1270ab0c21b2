"""A window's means of 16 samples, halved again and again until they are samples.

A run with the mean m₀ has halves with the means m₀ ± d. With r for the right half of the run before, and m₁ and m₂ for
the next two runs, d = (6 (r − m₁) + m₂ − m₀) / 32 + q × step. Only q is coded. Means count eighths of an ADC unit.
"""

from typing import NamedTuple

import numpy as np

from telecs.stream.multiscale.chances import FIRST, MEAN, PAIR, RUN_16, SECOND
from telecs.stream.multiscale.range_coder import IS_READING, Bytes, Integers, kernel
from telecs.stream.multiscale.values import class_of, code_choice, code_value

ROUND, LONGEST_RUN, LEVELS = 32, 16, 4
#: For each level, how far before a round's samples the runs begin that it halves. It needs the next two runs.
LAGS = (32, 48, 56, 60)
#: In the place of a bound.
UNBOUNDED = -1
# A level's step in 256ths of the window's, for runs of 16, 8, 4 and 2: an error of one step costs the same in each.
_LEVEL_STEPS = (64, 91, 128, 181)
_FIRST_ACTIVITY, _FIRST_SIZE = 256, 2
# In sixteenths of a step. A difference rounds up only from 10, since a smaller value takes fewer bits.
_MEAN_ROUNDING, _ROUNDING = 7, 6
# Without a bound, it does so from 9 at this activity, where a smaller value saves little.
_BUSY = 6

# What a level keeps: its recent activity, its latest q, its latest r, and whether its last round was corrected.
_RECENT, _PREVIOUS, _RIGHT, _HAS_PASSED = range(4)
# The first of the pairs' chances that are for whole rounds.
_ROUND_COLUMN = 10


class Runs(NamedTuple):
    """`means` and `sizes` have a row for each level, and one for the samples. A run's size is the |q| that made it."""

    means: Integers
    sizes: Integers
    levels: Integers


def new_runs(window: int) -> Runs:
    shape = LEVELS + 1, window + LONGEST_RUN
    return Runs(np.empty(shape, np.int64), np.empty(shape, np.int64), np.zeros((LEVELS + 1, 4), np.int64))


@kernel
def quantised(value: int, step: int, rounding: int) -> int:
    """Return the steps in a value, where its size counts `rounding` more."""
    size = abs(value) + rounding
    return 0 if size < step else np.sign(value) * (size // step)


@kernel
def _level_step(step: int, level: int) -> int:
    return max((step * _LEVEL_STEPS[level] + 128) >> 8, 1)


@kernel
def code_means(coder: Integers, data: Bytes, sums: Integers, runs: Runs, step: int, first: int, stop: int) -> None:
    """Code the means of the longest runs from the sample `first` to `stop`. sums[i] is that of the samples before i."""
    means, sizes, levels = runs
    # The samples' own row of `levels` is free for this.
    state, step = levels[LEVELS], _level_step(step, 0)
    for i in range(first // LONGEST_RUN, -(-stop // LONGEST_RUN)):
        before = means[0, i - 1] if i else 0
        mean = (sums[LONGEST_RUN * (i + 1)] - sums[LONGEST_RUN * i]) >> 1
        q = quantised(mean - before, step, step * _MEAN_ROUNDING >> 4)
        q = code_value(coder, data, q, step, MEAN, state[_RECENT] if i else _FIRST_ACTIVITY, state[_PREVIOUS])
        means[0, i] = before + q * step
        sizes[0, i] = abs(q) if i else _FIRST_SIZE
        state[_RECENT] = (state[_RECENT] >> 2) + 4 * sizes[0, i]
        state[_PREVIOUS] = q if i else 0


@kernel
def _correction(error: int, bound: int, unit: int) -> int:
    return quantised(error, unit, unit >> 1) if abs(error) > bound else 0


@kernel
def _error(sums: Integers, samples: Integers, at: int) -> int:
    return int(sums[at + 1] - sums[at] - samples[at])


@kernel
def _correct_pair(
    coder: Integers, data: Bytes, sums: Integers, samples: Integers, state: Integers, at: int, bound: int, activity: int
) -> None:
    """Bring two samples within the bound. They share a mean, so most of the first's correction is the second's too."""
    unit = 3 * bound // 2 + 1
    errors = _error(sums, samples, at), _error(sums, samples, at + 1)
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


@kernel
def _correct_pairs(
    coder: Integers, data: Bytes, sums: Integers, runs: Runs, bound: int, start: int, stop: int, count: int, column: int
) -> None:
    """Correct a round's pairs from `start` to `stop`, of `count` so far. Most rounds need only say that none passes."""
    samples, sizes, state = runs.means[LEVELS], runs.sizes[LEVELS - 1], runs.levels[LEVELS - 1]
    passes = False
    for at in range(2 * start, 0 if coder[IS_READING] else 2 * stop):
        passes |= abs(_error(sums, samples, at)) > bound
    state[_HAS_PASSED] = code_choice(coder, data, passes, PAIR, column + state[_HAS_PASSED])
    if not state[_HAS_PASSED]:
        state[_RECENT] = state[_PREVIOUS] = 0
        return
    for i in range(start, stop):
        activity = state[_RECENT] + sizes[i] + sizes[min(i + 1, count - 1)]
        _correct_pair(coder, data, sums, samples, state, 2 * i, bound, activity)


@kernel
def halve_runs(
    coder: Integers, data: Bytes, sums: Integers, runs: Runs, step: int, bound: int, first: int, end: int
) -> None:
    """Halve the runs of the round that begins at the sample `first`, where the samples so far stop at `end`."""
    is_active = False
    for level in range(LEVELS):
        means, sizes, state = runs.means[level], runs.sizes[level], runs.levels[level]
        halves, half_sizes = runs.means[level + 1], runs.sizes[level + 1]
        half, level_step = LONGEST_RUN >> (level + 1), _level_step(step, level)
        count, start = -(-end // LONGEST_RUN) << level, (first - LAGS[level]) >> (LEVELS - level)
        start, stop = max(start, 0), min(start + (ROUND >> (LEVELS - level)), count)
        right = state[_RIGHT] if start else means[0]
        for i in range(start, stop):
            after = min(i + 1, count - 1)
            d = (6 * (right - means[after]) + means[min(i + 2, count - 1)] - means[i]) >> 5
            if half > 1 or bound == UNBOUNDED:
                at, activity = 2 * half * i, state[_RECENT] + sizes[i] + sizes[after]
                true_d = 4 * (2 * sums[at + half] - sums[at] - sums[at + 2 * half]) >> (LEVELS - 1 - level)
                rounding = _ROUNDING + (bound == UNBOUNDED and activity >= _BUSY)
                q = quantised(true_d - d, level_step, level_step * rounding >> 4)
                q = code_value(coder, data, q, level_step, RUN_16 + level, activity, state[_PREVIOUS])
                d += q * level_step
                is_active |= half == 2 and q != 0
                half_sizes[2 * i] = half_sizes[2 * i + 1] = abs(q)
                state[_RECENT], state[_PREVIOUS] = (state[_RECENT] >> 2) + 4 * abs(q), q
            left, right = means[i] + d, means[i] - d
            halves[2 * i], halves[2 * i + 1] = (left, right) if half > 1 else ((left + 4) >> 3, (right + 4) >> 3)
        state[_RIGHT] = right
    if bound != UNBOUNDED and start < stop:
        _correct_pairs(coder, data, sums, runs, bound, start, stop, count, _ROUND_COLUMN + 2 * is_active)
