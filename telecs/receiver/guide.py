"""The guided solver's order of work: the leads of a packet together, and windows with one memory side by side."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from telecs.description import Digital
from telecs.receiver.batch import solve_batch
from telecs.receiver.codings import receiver_coding
from telecs.receiver.estimate import ErrorEstimator, without_quantiser
from telecs.receiver.history import History, memory_end
from telecs.receiver.rebuilt import Rebuilt, rounded
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.stream import Header, Measured
from telecs.stream.limits import JOINT_CHANNELS
from telecs.threads import one_blas_thread

if TYPE_CHECKING:
    from telecs.solvers.guided.problem import Drafted

# In spans of a window, how far from its mean the memory may lie. A rail or a large step there would mislead the solver.
_REACH = 6

#: For some channels, the number of a sample and the output from there on.
Earlier = Mapping[int, tuple[int, Digital]]


class _Draft(NamedTuple):
    item: Measured
    offset: float
    drafted: "Drafted"
    error: float
    estimator: ErrorEstimator

    def rounded(self, x: np.ndarray, error: float) -> Rebuilt:
        return rounded([self.item], x[None] + self.offset, np.array([error]), self.estimator.holds)[0]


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
                    drafts = self._drafts(settings, batch)  # these need not wait
                    self._remember(before)
                    for _, items in groupby(batch, lambda item: item.number):
                        task.windows += self._rebuild(settings, list(items), drafts, end)
                return task.windows
            finally:
                task.done.set()

        return work

    def _remember(self, tasks: list[_Task]) -> None:
        """Wait for tasks, and move their windows into the memory, unless another thread has done so."""
        for task in tasks:
            task.done.wait()
        with self._lock:
            for task in tasks:
                for item, digital, *_ in task.windows:
                    self._histories[item.channel_number].add(item.number * item.sensing.window, digital)
                task.windows = []

    def _drafts(self, settings: DecoderSettings, batch: list[Measured]) -> dict[tuple[int, int], _Draft]:
        """Return the smooth solutions, by channel and window number."""
        from telecs.solvers.guided.problem import Drafted  # the solvers take a second to import

        drafts = {}
        for number in self._histories:
            if items := [item for item in batch if item.channel_number == number and not _without_solver(item)]:
                (y, step, x, held_out, _), offset, error, estimator = solve_batch(settings, items)
                for i, drafted in enumerate(map(Drafted, y, step, x, held_out, without_quantiser(held_out, step))):
                    drafts[number, items[i].number] = _Draft(items[i], offset[i], drafted, error[i], estimator)
        return drafts

    def _rebuild(
        self, settings: DecoderSettings, items: list[Measured], drafts: dict[tuple[int, int], _Draft], end: int
    ) -> list[Rebuilt]:
        """Return the windows of one packet."""
        packet_drafts = {c: drafts[c, items[0].number] for c in self._histories if (c, items[0].number) in drafts}
        varying = [draft for draft in packet_drafts.values() if 0 < np.abs(draft.drafted.x).max() < np.inf]
        guided = self._solve(settings, varying, end)
        windows = []
        for item in items:
            if (number := item.channel_number) in guided:
                windows.append(guided[number])
            elif draft := packet_drafts.get(number):  # one that is flat, or has failed, is final
                windows.append(draft.rounded(draft.drafted.x, draft.error))
            elif window := _without_solver(item):
                windows.append(window)
        return windows

    def _solve(self, settings: DecoderSettings, drafts: list[_Draft], end: int) -> dict[int, Rebuilt]:
        from telecs.receiver.model import cached_model
        from telecs.solvers.guided.joint import solve_jointly

        problems, guidances = [], []
        for item, offset, drafted, _, _ in drafts:
            problems.append(cached_model(settings, item.sensing, item.channel.fs).guided(drafted.y, drafted.step))
            window, reach = item.sensing.window, _REACH * float(np.ptp(drafted.x))
            history = self._histories[item.channel_number]
            earlier = history.before(end * window, window, offset - reach, offset + reach)
            guidances.append(problems[-1].guidance(drafted, earlier, offset))
        solved = solve_jointly(problems, [draft.drafted for draft in drafts], guidances)
        windows = {}
        for draft, (x, held_out) in zip(drafts, solved, strict=True):
            error = draft.estimator.guided(draft.error, draft.drafted.step, held_out / draft.drafted.held_out)
            windows[draft.item.channel_number] = draft.rounded(x, error)
        return windows


def _without_solver(item: Measured) -> Rebuilt | None:
    return receiver_coding(item.sensing).without_solver(item)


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
