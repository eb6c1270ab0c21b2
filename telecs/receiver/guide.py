"""The guided solver's order of work: a channel's windows in turn, and the leads of a packet together."""

import threading
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from telecs.receiver.blas import one_blas_thread
from telecs.receiver.history import History
from telecs.receiver.rebuild import constant_window, solve_batch, to_windows
from telecs.receiver.settings import DecoderSettings, settings_for
from telecs.receiver.window import Window
from telecs.stream import Header, Measured
from telecs.stream.header import GUIDED
from telecs.stream.limits import JOINT_CHANNELS

if TYPE_CHECKING:
    from telecs.solvers.guided.problem import Drafted


class _Draft(NamedTuple):
    item: Measured
    offset: float
    drafted: "Drafted"


class Guide:
    """Rebuilds one channel, or several that are solved jointly. `histories` has the output of each, by its number."""

    def __init__(self, channels: Sequence[int]) -> None:
        self.histories = {number: History() for number in channels}
        self._last_done = threading.Event()
        self._last_done.set()

    def task(self, settings: DecoderSettings, batch: list[Measured]) -> Callable[[], list[Window]]:
        """Return a function that rebuilds the next windows. Such functions must start in the order of their making."""
        before_done, done = self._last_done, threading.Event()
        self._last_done = done

        def work() -> list[Window]:
            try:
                with one_blas_thread():
                    drafts = self._drafts(settings, batch)  # these need not wait
                    before_done.wait()
                    packets = groupby(batch, lambda item: item.number)
                    return [window for _, items in packets for window in self._rebuild(settings, list(items), drafts)]
            finally:
                done.set()

        return work

    def _drafts(self, settings: DecoderSettings, batch: list[Measured]) -> dict[tuple[int, int], _Draft]:
        """Return the smooth solutions, by channel and window number."""
        from telecs.receiver.estimate import without_quantiser  # the solvers take a second to import
        from telecs.solvers.guided.problem import Drafted

        drafts = {}
        for number in self.histories:
            if items := [item for item in batch if item.channel_number == number and item.q is not None]:
                y, step, offset, x, held_out, _ = solve_batch(settings, items)
                for i, drafted in enumerate(map(Drafted, y, step, x, held_out, without_quantiser(held_out, step))):
                    drafts[number, items[i].number] = _Draft(items[i], offset[i], drafted)
        return drafts

    def _rebuild(
        self, settings: DecoderSettings, items: list[Measured], drafts: dict[tuple[int, int], _Draft]
    ) -> list[Window]:
        """Return the windows of one packet, and keep them."""
        own = [drafts[item.channel_number, item.number] for item in items if item.q is not None]
        x = {draft.item.channel_number: draft.drafted.x + draft.offset for draft in own}
        # A draft that is flat, or has failed, is final.
        x |= self._solve(settings, [draft for draft in own if 0 < np.abs(draft.drafted.x).max() < np.inf])
        windows = []
        for item in items:
            if item.q is None:
                windows.append(constant_window(item))
            else:
                windows += to_windows([item], x[item.channel_number][None], np.full(1, np.nan))
            self.histories[item.channel_number].add(windows[-1].first_sample, windows[-1].digital)
        return windows

    def _solve(self, settings: DecoderSettings, drafts: list[_Draft]) -> dict[int, np.ndarray]:
        from telecs.receiver.model import cached_model
        from telecs.solvers.guided.joint import solve_jointly

        problems, guidances = [], []
        for item, offset, drafted in drafts:
            problems.append(cached_model(settings, item.sensing, item.channel.fs).guided(drafted.y, drafted.step))
            earlier = self.histories[item.channel_number].before(item.number * item.sensing.window)
            guidances.append(problems[-1].guidance(drafted, earlier, offset))
        solved = solve_jointly(problems, [draft.drafted for draft in drafts], guidances)
        return {draft.item.channel_number: x + draft.offset for draft, x in zip(drafts, solved, strict=True)}


def is_guided(settings: DecoderSettings, header: Header) -> bool:
    return settings_for(settings, header).solver == GUIDED


def joint_channels(header: Header) -> list[list[int]]:
    """Return the channels in sets that are solved jointly: neighbours in a packet, with random matrices that differ."""
    sets: list[list[int]] = []
    for group in header.groups:
        members: list[int] = []
        for c in group:
            if header.sensings[c].matrix == "block":
                sets.append([c])
                continue
            seeds = [header.sensings[member].seed for member in members]
            if len(seeds) in (0, JOINT_CHANNELS) or header.sensings[c].seed in seeds:
                members = []
                sets.append(members)
            members.append(c)
    return sets


def guides_for(settings: DecoderSettings, header: Header) -> dict[int, Guide]:
    """Return a new guide for each channel, or none if the stream's solver is not the guided one."""
    guides = map(Guide, joint_channels(header)) if is_guided(settings, header) else ()
    return {number: guide for guide in guides for number in guide.histories}
