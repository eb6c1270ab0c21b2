"""The guided solver's order of work: the leads of a packet together, and windows with one memory side by side."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import accumulate, groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

from telecs.description import Digital
from telecs.receiver.batch import Solved, solve_batch, sort_windows
from telecs.receiver.codings import receiver_coding
from telecs.receiver.estimate import Floats, without_quantiser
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

    @property
    def item(self) -> Measured:
        return self.solved.batch[self.row]

    def replace(self, x: Floats, held_out: float) -> None:
        solved, row, _, drafted, _ = self
        solved.fit.x[row] = x
        solved.error[row] = solved.model.estimator.guided(solved.error[row], drafted.step, held_out / drafted.held_out)


@dataclass
class Turn:
    """Some whole packets of a guide that have one `memory_end`. They wait for the turns `before`, if there are any."""

    memory: "_Memory"
    batch: list[Measured]
    end: int
    before: list["Turn"]
    is_ready: threading.Event = field(default_factory=threading.Event)  # it has its drafts and its memory
    done: threading.Event = field(default_factory=threading.Event)
    windows: list[Rebuilt] = field(default_factory=list)
    _waiting: deque[tuple[list[_Draft], Future[None]]] = field(default_factory=deque)

    def solve(self, packets: Iterable[list[_Draft]]) -> None:
        """Replace the drafts of its packets. A thread that waits for this turn takes some of them."""
        for turn in self.before:
            turn.is_ready.wait()
            turn._solve_waiting()
        self.memory.remember(self.before)
        results: list[tuple[list[_Draft], Future[None]]] = [(packet, Future()) for packet in packets]
        self._waiting += results
        self.is_ready.set()
        self._solve_waiting()
        for _, solved in results:
            solved.result()

    def _solve_waiting(self) -> None:
        while True:
            try:
                packet, solved = self._waiting.popleft()
            except IndexError:
                return
            try:
                self.memory.solve(packet, self.end)
            except BaseException as error:
                solved.set_exception(error)
                raise
            solved.set_result(None)


class _Memory:
    def __init__(self, channels: Sequence[int], earlier: Earlier) -> None:
        self._histories = {number: History() for number in channels}
        for number in earlier.keys() & channels:
            self._histories[number].add(*earlier[number])
        self._lock = threading.Lock()

    def remember(self, turns: list[Turn]) -> None:
        """Wait for turns, and move their windows into the memory, unless another thread has done so."""
        for turn in turns:
            turn.done.wait()
        with self._lock:
            for turn in turns:
                for item, digital, *_ in turn.windows:
                    self._histories[item.channel_number].add(item.number * item.sensing.window, digital)
                turn.windows, turn.before = [], []

    def solve(self, drafts: list[_Draft], end: int) -> None:
        """Replace the drafts of one packet."""
        from telecs.solvers.guided.joint import solve_jointly

        guidances = []
        for draft in drafts:
            history, window = self._histories[draft.item.channel_number], draft.item.sensing.window
            offset, reach = draft.solved.offset[draft.row], _REACH * draft.span
            earlier = history.before(end * window, window, offset - reach, offset + reach)
            guidances.append(draft.problem.guidance(draft.drafted, earlier, offset))
        solutions = solve_jointly([draft.problem for draft in drafts], [draft.drafted for draft in drafts], guidances)
        for draft, solution in zip(drafts, solutions, strict=True):
            draft.replace(*solution)


class Guide:
    """Hands out the turns of one channel, or of several that are solved jointly."""

    def __init__(self, channels: Sequence[int], earlier: Earlier) -> None:
        self._memory = _Memory(channels, earlier)
        # The turns whose memory has the latest end, and those with the end before that.
        self._end = -1
        self._latest: list[Turn] = []
        self._before: list[Turn] = []

    def turn(self, batch: list[Measured]) -> Turn:
        """Return the turn of the next windows. Turns must be begun in the order of their making."""
        if (end := memory_end(batch[0].number, batch[0].sensing.window)) != self._end:
            self._end, self._before, self._latest = end, self._latest, []
        self._latest.append(Turn(self._memory, batch, end, self._before))
        return self._latest[-1]


def rebuild_turns(settings: DecoderSettings, turns: Sequence[Turn]) -> list[Rebuilt]:
    """Return the windows of turns, of which none may wait for another. Their drafts are solved together, and first."""
    measured = [item for turn in turns for item in turn.batch]
    places = [range(*ends) for ends in pairwise(accumulate((len(turn.batch) for turn in turns), initial=0))]
    try:
        with one_blas_thread():
            windows, batches = sort_windows(measured, range(len(measured)))
            solved = [(batch, solve_batch(settings, [measured[i] for i in batch])) for batch in batches]
            drafts = {batch[draft.row]: draft for batch, rows in solved for draft in _drafts(rows)}
            for turn, own in zip(turns, places, strict=True):
                packets = groupby((drafts[i] for i in own if i in drafts), lambda draft: draft.item.number)
                turn.solve(list(packet) for _, packet in packets)
        for batch, rows in solved:
            windows.update(zip(batch, rows.rounded(), strict=True))
        for turn, own in zip(turns, places, strict=True):
            turn.windows = [windows[i] for i in own]
        return [windows[i] for i in range(len(measured))]
    finally:
        for turn in turns:
            turn.is_ready.set()
            turn.done.set()


def _drafts(solved: Solved) -> Iterator[_Draft]:
    """Yield the rows to be guided. One that is flat, or has failed, is final."""
    from telecs.solvers.guided.problem import Drafted  # the solvers take a second to import

    y, step, x, held_out, _ = solved.fit
    highest, lowest = x.max(axis=1).tolist(), x.min(axis=1).tolist()
    error = without_quantiser(held_out, step)
    rows = [row for row in range(len(x)) if 0 < abs(highest[row]) + abs(lowest[row]) < math.inf]
    for row, problem in zip(rows, solved.model.guided(y[rows], step[rows]), strict=True):
        drafted = Drafted(y[row], step[row], x[row], held_out[row], error[row])
        yield _Draft(solved, row, highest[row] - lowest[row], drafted, problem)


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
