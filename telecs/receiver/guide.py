"""The guided solver's order of work: the leads of a packet together, and windows with one memory side by side."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from telecs.description import Digital
from telecs.receiver.batch import Solved, solve_batch
from telecs.receiver.codings import receiver_coding
from telecs.receiver.estimate import without_quantiser
from telecs.receiver.history import History, memory_end
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.stream import Header, Measured
from telecs.stream.limits import JOINT_CHANNELS
from telecs.threads import one_blas_thread

if TYPE_CHECKING:
    from telecs.solvers.guided.problem import Drafted, GuidedProblem

# In spans of a window, how far from its mean the memory may lie. A rail or a large step there would mislead the solver.
_REACH = 6

#: For some channels, the number of a sample and the output from there on.
Earlier = Mapping[int, tuple[int, Digital]]


class _Draft(NamedTuple):
    """A row of smooth solutions, which its guided solution will replace."""

    solved: Solved
    row: int
    span: float
    drafted: "Drafted"
    problem: "GuidedProblem"


@dataclass
class _Task:
    done: threading.Event = field(default_factory=threading.Event)
    windows: list[Rebuilt] = field(default_factory=list)


class Guide:
    """Rebuilds one channel, or several that are solved jointly, and remembers their output."""

    def __init__(self, channels: Sequence[int], earlier: Earlier) -> None:
        self._histories = {number: History() for number in channels}
        for number in earlier.keys() & channels:
            self._histories[number].add(*earlier[number])
        self._lock = threading.Lock()
        # The tasks whose memory has the latest end, and those with the end before that.
        self._end = -1
        self._latest: list[_Task] = []
        self._before: list[_Task] = []

    def task(self, settings: DecoderSettings, batch: list[Measured]) -> Callable[[], list[Rebuilt]]:
        """Return a function that rebuilds the next windows, which must have the same `memory_end`.

        Such functions must start in the order of their making.
        """
        if (end := memory_end(batch[0].number, batch[0].sensing.window)) != self._end:
            self._end, self._before, self._latest = end, self._latest, []
        task, before = _Task(), self._before
        self._latest.append(task)

        def work() -> list[Rebuilt]:
            try:
                with one_blas_thread():
                    task.windows = self._rebuild(settings, batch, end, before)
                return task.windows
            finally:
                task.done.set()

        return work

    def _rebuild(
        self, settings: DecoderSettings, batch: list[Measured], end: int, before: list[_Task]
    ) -> list[Rebuilt]:
        exact = [receiver_coding(item.sensing).without_solver(item) for item in batch]
        channels: dict[int, list[Measured]] = {}
        for item in (item for item, window in zip(batch, exact, strict=True) if window is None):
            channels.setdefault(item.channel_number, []).append(item)
        # The drafts need no memory, so they need not wait.
        solved = {number: solve_batch(settings, channels[number]) for number in self._histories if number in channels}
        packets: dict[int, list[_Draft]] = {}
        for draft in chain.from_iterable(map(_drafts, solved.values())):
            packets.setdefault(draft.solved.batch[draft.row].number, []).append(draft)
        self._remember(before)
        for drafts in packets.values():
            self._solve(drafts, end)
        windows = {number: iter(rows.rounded()) for number, rows in solved.items()}
        return [window or next(windows[item.channel_number]) for item, window in zip(batch, exact, strict=True)]

    def _remember(self, tasks: list[_Task]) -> None:
        """Wait for tasks, and move their windows into the memory, unless another thread has done so."""
        for task in tasks:
            task.done.wait()
        with self._lock:
            for task in tasks:
                for item, digital, *_ in task.windows:
                    self._histories[item.channel_number].add(item.number * item.sensing.window, digital)
                task.windows = []

    def _solve(self, drafts: list[_Draft], end: int) -> None:
        """Replace the drafts of one packet, and their errors."""
        from telecs.solvers.guided.joint import solve_jointly

        guidances = []
        for solved, row, span, drafted, problem in drafts:
            item, offset = solved.batch[row], solved.offset[row]
            history, window, reach = self._histories[item.channel_number], item.sensing.window, _REACH * span
            earlier = history.before(end * window, window, offset - reach, offset + reach)
            guidances.append(problem.guidance(drafted, earlier, offset))
        solutions = solve_jointly([draft.problem for draft in drafts], [draft.drafted for draft in drafts], guidances)
        for (solved, row, _, drafted, _), (x, held_out) in zip(drafts, solutions, strict=True):
            solved.fit.x[row] = x
            solved.error[row] = solved.model.estimator.guided(
                solved.error[row], drafted.step, held_out / drafted.held_out
            )


def _drafts(solved: Solved) -> list[_Draft]:
    """Return the rows to be guided. One that is flat, or has failed, is final."""
    from telecs.solvers.guided.problem import Drafted  # the solvers take a second to import

    y, step, x, held_out, _ = solved.fit
    highest, lowest = x.max(axis=1).tolist(), x.min(axis=1).tolist()
    error = without_quantiser(held_out, step)
    rows = [row for row in range(len(x)) if 0 < abs(highest[row]) + abs(lowest[row]) < math.inf]
    return [
        _Draft(
            solved,
            row,
            highest[row] - lowest[row],
            Drafted(y[row], step[row], x[row], held_out[row], error[row]),
            problem,
        )
        for row, problem in zip(rows, solved.model.guided(y[rows], step[rows]), strict=True)
    ]


def is_guided(settings: DecoderSettings, header: Header) -> bool:
    return solver_of(settings, header).is_guided


def joint_channels(header: Header) -> list[list[int]]:
    """Return the channels in sets that are solved jointly: neighbours in a packet, with random matrices that differ."""
    sets: list[list[int]] = []
    for group in header.groups:
        members: list[int] = []
        for c in group:
            if not receiver_coding(header.sensings[c]).solves_jointly:
                sets.append([c])
                continue
            seeds = [header.sensings[member].seed for member in members]
            if len(seeds) in (0, JOINT_CHANNELS) or header.sensings[c].seed in seeds:
                members = []
                sets.append(members)
            members.append(c)
    return sets


def guides_for(
    settings: DecoderSettings, header: Header, read_earlier: Callable[[], Earlier] = dict
) -> dict[int, Guide]:
    """Return a new guide for each channel, or none if the stream's solver is not the guided one.

    To go on in the middle of a stream, `read_earlier` gives the output that the next window's memory holds.
    """
    if not is_guided(settings, header):
        return {}
    earlier = read_earlier()
    guides = [(channels, Guide(channels, earlier)) for channels in joint_channels(header)]
    return {number: guide for channels, guide in guides for number in channels}
