"""Signals that are mixtures of the same sources, each measured by a random matrix of its own.

Each signal's prior gains a block that spans the others' present solutions, and its mean is the ridge regression of its
measurements on them. The matrices differ, so the others' errors are independent of its own. The result is kept only
as far as it lowers the leave-one-out error, so signals that have nothing in common are left as they were.
"""

from collections.abc import Sequence

import numpy as np

from telecs.solvers.engine.linalg import Array
from telecs.solvers.guided.constants import JOINT
from telecs.solvers.guided.problem import Drafted, Guidance, GuidedProblem, Solution
from telecs.solvers.scaled import LowRank


def solve_jointly(
    problems: Sequence[GuidedProblem], drafts: Sequence[Drafted], guidances: Sequence[Guidance | None]
) -> list[Solution]:
    """Solve each signal alone, and then each in turn with the help of the others."""
    alone = [p.solve(drafted, guidance) for p, drafted, guidance in zip(problems, drafts, guidances, strict=True)]
    if len(alone) < 2:
        return alone
    joint = list(alone)
    for _ in range(JOINT.sweeps):
        for i, problem in enumerate(problems):
            others = [solution.x for solution in joint[:i] + joint[i + 1 :]]
            joint[i] = _with_others(problem, drafts[i]._replace(x=joint[i].x), guidances[i], others)
    return list(map(_mixed, alone, joint, drafts))


def _mixed(alone: Solution, joint: Solution, drafted: Drafted) -> Solution:
    odds = JOINT.alone_odds.factor * (joint.held_out / alone.held_out) ** JOINT.alone_odds.power
    # A regression on few measurements fits them by chance.
    odds += (JOINT.few_measurements / len(drafted.y)) ** 4
    held_out = (alone.held_out * min(joint.held_out, alone.held_out)) ** 0.5
    return Solution(alone.x + (joint.x - alone.x) / (1 + odds), held_out)


def _with_others(problem: GuidedProblem, drafted: Drafted, guidance: Guidance | None, others: list[Array]) -> Solution:
    regressors = np.array(others if guidance is None else [*others, guidance.mean])
    regressors -= regressors.mean(axis=1, keepdims=True)
    regressors /= regressors.std(axis=1, keepdims=True) + np.finfo(float).tiny
    seen = problem.problem.measure(regressors.T)
    ridge = JOINT.ridge * len(seen) * problem.problem.gain**2
    weights = np.linalg.solve(seen.T @ seen + ridge * np.eye(len(regressors)), seen.T @ drafted.y)
    factors = regressors[None] * (JOINT.regressor * drafted.x.std())
    alone = guidance or problem.unguided()
    blocks = [LowRank(problem.whole_window, factors.astype(np.float32))]
    blocks += [block._replace(factors=block.factors * JOINT.neighbour) for block in alone.blocks]
    return problem.posterior_mean(drafted, alone._replace(mean=weights @ regressors, blocks=blocks), JOINT.learning)
