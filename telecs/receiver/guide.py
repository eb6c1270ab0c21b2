"""The guided solver's order of work: the leads of a packet together, and windows with one memory side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from telecs.description import Digital
from telecs.receiver.codings import receiver_coding
from telecs.receiver.draft import Draft, replace_drafts
from telecs.receiver.history import History
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.receiver.tasks import Task
from telecs.stream import Header
from telecs.stream.limits import JOINT_CHANNELS
from telecs.threads import one_blas_thread

#: For some channels, the number of a sample and the output from there on.
Earlier = Mapping[int, tuple[int, Digital]]
#: Makes drafts, and gives them by their places.
Drafting = Task[dict[int, Draft | Rebuilt]]


class Guide:
    """The memory of one channel, or of several that are solved jointly."""

    def __init__(self, channels: Sequence[int], earlier: Earlier) -> None:
        self._histories = {number: History() for number in channels}
        for number in earlier.keys() & channels:
            self._histories[number].add(*earlier[number])
        self._end = -1  # the `memory_end` of the latest windows
        self._growth: list[Task[None]] = []  # the task that brings the memory up to there, if one is needed
        self._readers: list[Task[dict[int, Rebuilt]]] = []

    def tasks(self, end: int, packets: list[dict[int, Drafting]]) -> Iterator[Task[Any]]:
        """Yield the tasks for the next packets, which have this `memory_end`. Each names its drafts by their places."""
        if end != self._end and self._readers:
            self._growth = [Task(partial(self._remember, self._readers), self._readers)]
            self._readers = []
            yield from self._growth
        self._end = end
        drafting = {task for packet in packets for task in packet.values()}
        self._readers.append(Task(partial(self._solve, packets), [*drafting, *self._growth]))
        yield self._readers[-1]

    def _solve(self, packets: list[dict[int, Drafting]]) -> dict[int, Rebuilt]:
        windows: dict[int, Rebuilt] = {}
        with one_blas_thread():
            for packet in packets:
                drafts = [task.result()[place] for place, task in packet.items()]
                windows.update(zip(packet, replace_drafts(drafts, self._histories), strict=True))
        return windows

    def _remember(self, readers: list[Task[dict[int, Rebuilt]]]) -> None:
        for task in readers:
            for item, digital, *_ in task.result().values():
                self._histories[item.channel_number].add(item.number * item.sensing.window, digital)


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
