"""A window's smooth solution, and the guided solution that replaces it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from telecs.receiver.batch import solve_batch
from telecs.receiver.estimate import without_quantiser
from telecs.receiver.history import History, memory_end
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.settings import DecoderSettings
from telecs.stream import Measured

if TYPE_CHECKING:
    from telecs.receiver.model import WindowModel
    from telecs.solvers.guided.problem import Drafted, Guidance, GuidedProblem, Solution

# In spans of a window, how far from its mean the memory may lie. A rail or a large step there would mislead the solver.
_REACH = 6


class Draft(NamedTuple):
    """The samples drafted.x + offset, their span and their estimated mean squared error."""

    item: Measured
    drafted: "Drafted"
    offset: float
    span: float
    error: float
    problem: "GuidedProblem"
    model: "WindowModel"

    def guidance(self, history: History) -> "Guidance | None":
        window, reach = self.item.sensing.window, _REACH * self.span
        end = memory_end(self.item.number, window)
        earlier = history.before(end * window, window, self.offset - reach, self.offset + reach)
        return self.problem.guidance(self.drafted, earlier, self.offset)

    def replaced(self, solution: "Solution") -> Rebuilt:
        error = self.model.estimator.guided(self.error, self.drafted.step, solution.held_out / self.drafted.held_out)
        return self.model.rounded(self.item, solution.x, self.offset, error)


def make_drafts(settings: DecoderSettings, batch: list[Measured]) -> list[Draft | Rebuilt]:
    """Solve windows that share a sensing and a rate. One that is flat, or has failed, is final."""
    from telecs.solvers.guided.problem import Drafted  # the solvers take a second to import

    solved = solve_batch(settings, batch)
    y, step, x, held_out, _ = solved.fit
    highest, lowest = x.max(axis=1).tolist(), x.min(axis=1).tolist()
    own_error = without_quantiser(held_out, step)
    rows = [row for row in range(len(x)) if 0 < abs(highest[row]) + abs(lowest[row]) < math.inf]
    drafts: dict[int, Draft | Rebuilt] = {} if len(rows) == len(x) else dict(enumerate(solved.rounded()))
    for row, problem in zip(rows, solved.model.guided(y[rows], step[rows]), strict=True):
        drafted = Drafted(y[row], step[row], x[row], held_out[row], own_error[row])
        figures = solved.offset[row], highest[row] - lowest[row], solved.error[row]
        drafts[row] = Draft(batch[row], drafted, *figures, problem, solved.model)
    return list(drafts.values())


def replace_drafts(packet: list[Draft | Rebuilt], histories: Mapping[int, History]) -> list[Rebuilt]:
    """Solve a packet's drafts jointly, each with its channel's history. The final windows stay as they are."""
    drafts = [draft for draft in packet if isinstance(draft, Draft)]
    solutions = iter(_solutions(drafts, histories) if drafts else ())
    return [draft.replaced(next(solutions)) if isinstance(draft, Draft) else draft for draft in packet]


def _solutions(drafts: list[Draft], histories: Mapping[int, History]) -> "list[Solution]":
    from telecs.solvers.guided.joint import solve_jointly

    guidances = [draft.guidance(histories[draft.item.channel_number]) for draft in drafts]
    return solve_jointly([draft.problem for draft in drafts], [draft.drafted for draft in drafts], guidances)
