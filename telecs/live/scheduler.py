"""The backlog to windows in their records, a round at a time, with a fair share for each sensor.

A round takes packets from every sensor in turn, and solves them together while the round before is stored. A packet
that would hold up a round is solved on a thread apart, one at a time, so that costly sensors delay only each other.
The guided solver reads a channel's history from its record, so such a sensor has one packet in a round.
"""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from typing import NamedTuple

import numpy as np

from telecs.description import Channel, Description
from telecs.errors import TelecsError
from telecs.live.events import EventReporter
from telecs.live.log import SensorWarnings
from telecs.live.monitor import SensorMonitor
from telecs.live.status import DatedWindow, LiveWindow
from telecs.live.store.backlog import Backlog
from telecs.live.store.open_records import OpenRecords
from telecs.live.store.record import Decoded, last_position
from telecs.live.store.spool import Spooled
from telecs.live.store.withdrawals import is_withdrawal
from telecs.receiver.codings import receiver_coding
from telecs.receiver.guide import Earlier, Guide, guides_for
from telecs.receiver.pool import SolverPool
from telecs.receiver.rebuilt import Rebuilt, failed_window
from telecs.receiver.settings import DecoderSettings, solver_of
from telecs.receiver.window import Window
from telecs.sensor import Encoder, EncoderSettings
from telecs.stream import Header, Kind, Measured, Packet, split_packets, unpack
from telecs.stream.header import distinct_models
from telecs.stream.packets import MetadataType

# Work is counted as in `ReceiverCoding.work`.
_ROUND_WORK = 128
_COSTLY = 64
_WORTH_THREADS = 24
_MODEL_WORK = 16
_GUIDED_WORK = 3  # over that of its draft
_WINDOW_FIELDS = [item.name for item in fields(Window)]


@dataclass(slots=True)
class _Task:
    """A spooled packet on its way. `packet` is None if it is a repeat, or is malformed."""

    topic: str
    item: Spooled
    header: Header
    packet: Packet | None
    work: float = 0.25
    guides: dict[int, Guide] = field(default_factory=dict)
    measured: list[Measured] = field(default_factory=list)
    windows: list[Rebuilt] = field(default_factory=list)

    @property
    def window_packet(self) -> Packet | None:
        """The packet, if it has windows to solve."""
        packet = self.packet
        return packet if packet is not None and packet.kind == Kind.WINDOW and not is_withdrawal(packet) else None

    @property
    def event_packet(self) -> Packet | None:
        packet = self.packet
        return packet if packet and packet.type == MetadataType.EVENT and not is_withdrawal(packet) else None


class _Round(NamedTuple):
    tasks: list[_Task]
    solved: Callable[[], list[Rebuilt]]  # waits for the windows


class Scheduler:
    """Used by one thread."""

    def __init__(
        self,
        backlog: Backlog,
        records: OpenRecords,
        solver: SolverPool,
        monitor: SensorMonitor,
        warn: SensorWarnings,
        events: EventReporter,
    ) -> None:
        self._events = events
        self._backlog, self._records, self._solver, self._warn = backlog, records, solver, warn
        self._monitor, self._inline = monitor, SolverPool(solver.settings, jobs=1)
        self._costly: _Task | None = None
        self._costly_done = threading.Event()
        self._running: _Round | None = None
        self._warming: threading.Thread | None = None
        self._closed = False

    @property
    def busy_topics(self) -> set[str]:
        """The sensors that have a packet being solved."""
        return {task.topic for task in [self._costly, *(self._running.tasks if self._running else ())] if task}

    @property
    def has_work(self) -> bool:
        return self._running is not None or bool(self._backlog)

    def warm_up(self) -> None:
        """Load the compiled code and the commonest model, which would otherwise delay every sensor's first window."""
        description = Description(channels=(Channel(fs=360),))
        Encoder(description, EncoderSettings(max_error=2, window=16)).push(np.arange(16))  # one kernel writes and reads
        if solver_of(self._inline.settings).is_built_in:
            # On a thread apart, since a first run compiles for seconds, and bounded streams need no solver.
            self._warming = threading.Thread(
                target=self._warm_solver, args=[description], name="telecs-warm-up", daemon=True
            )
            self._warming.start()

    def _warm_solver(self, description: Description) -> None:
        encoder = Encoder(description)
        header, packets = split_packets(encoder.push(np.arange(encoder.settings.window) % 100))
        with suppress(Exception):  # a real window will tell of it
            self._inline.solve(unpack(header, packets[-1]), list(guides_for(self._inline.settings, header).values()))

    def round(self, *, may_take: bool) -> list[DatedWindow] | None:
        """Begin a round, and store the one before. Return the new windows, or None if there was nothing to do."""
        windows, done = [], self._costly if self._costly_done.is_set() else None
        if done:
            self._backlog.pop(done.topic)
            self._costly = None
            windows += self._store([done])
        tasks = self._take() if may_take else []
        for task in tasks:
            self._unpack(task)
        before, self._running = self._running, None
        is_large = sum(task.work for task in tasks) >= _WORTH_THREADS
        begun = self._begin(tasks, is_large)
        if before:
            windows += self._finish(before)
        if is_large:
            self._running = begun
        else:
            windows += self._finish(begun)
        return windows if done or tasks or before else None

    def cut(self) -> None:
        """Close the streams that lack their end packet, once no more can come."""
        for record in self._records.cut():
            self._monitor.recount(record)

    def close(self) -> None:
        self._closed = True
        if self._warming:
            self._warming.join()

    def _take(self) -> list[_Task]:
        turns, tasks, total = self._backlog.turns(), [], 0.0
        # A sensor's packets are stored in their order, and the guided solver reads those before from the record.
        busy = self.busy_topics
        for topic in (topic for topic in turns if topic not in busy):
            share = total + _ROUND_WORK / len(turns)
            while total < share and (item := self._backlog.peek(topic)):
                record = self._records.record(item.stream)
                task = _Task(topic, item, record.header, record.packet(item))
                if packet := task.window_packet:
                    task.work = _packet_work(self._solver.settings, record.header, packet.group)
                if task.work > _COSTLY:
                    if self._costly is None:
                        self._begin_costly(task)
                    break
                self._load_guides(task)
                self._backlog.pop(topic)
                tasks.append(task)
                total += task.work
                if task.guides:
                    break
            if total >= _ROUND_WORK:
                break
        return tasks

    def _load_guides(self, task: _Task) -> None:
        if packet := task.window_packet:
            task.guides = guides_for(self._solver.settings, task.header, partial(self._earlier, task, packet))

    def _earlier(self, task: _Task, packet: Packet) -> Earlier:
        # Storing the packet will tell of a record that someone has changed.
        with suppress(OSError, TelecsError):
            return self._records.record(task.item.stream).memory_of(packet)
        return {}

    def _begin_costly(self, task: _Task) -> None:
        def work() -> None:
            try:
                self._unpack(task)
                self._solve_alone(task)
            finally:
                self._costly_done.set()
                self._backlog.changed.set()

        self._load_guides(task)
        self._costly = task
        self._costly_done.clear()
        threading.Thread(target=work, name="telecs-costly", daemon=True).start()

    def _unpack(self, task: _Task) -> None:
        if packet := task.window_packet:
            try:
                task.measured = unpack(task.header, packet)
            except TelecsError:
                task.packet = None
                self._warn(task.topic, "a packet is malformed, and its windows are lost")

    def _begin(self, tasks: list[_Task], on_threads: bool) -> _Round:
        measured = [item for task in tasks for item in task.measured]
        guides = [task.guides.get(item.channel_number) for task in tasks for item in task.measured]
        if on_threads:
            with suppress(Exception):  # it will come again below, where it is dealt with
                return _Round(tasks, self._solver.start(measured, guides))
        return _Round(tasks, partial(self._inline.solve, measured, guides))

    def _finish(self, begun: _Round) -> list[DatedWindow]:
        try:
            windows = iter(begun.solved())
            for task in begun.tasks:
                task.windows = [next(windows) for _ in task.measured]
        except Exception:
            # One sensor's window must not cost the others theirs, nor stop the receiver again at each start.
            for task in begun.tasks:
                self._load_guides(task)
                self._solve_alone(task)
        streams: dict[int, list[_Task]] = {}
        for task in begun.tasks:
            streams.setdefault(task.item.stream, []).append(task)
        return [window for group in streams.values() for window in self._store(group)]

    def _solve_alone(self, task: _Task) -> None:
        """Solve a packet's windows one at a time, but for those that share a guide."""
        parts: dict[Guide | int, list[Measured]] = {}
        for item in task.measured:
            parts.setdefault(task.guides.get(item.channel_number, item.channel_number), []).append(item)
        windows = []
        for items in parts.values():
            if self._closed:
                return
            try:
                windows += self._inline.solve(items, [task.guides.get(item.channel_number) for item in items])
            except Exception as error:
                cause = str(error) if isinstance(error, TelecsError) else repr(error)
                self._warn(task.topic, f"a window could not be solved, and is only in the .tcs: {cause}")
                windows += map(failed_window, items)
        task.windows = sorted(windows, key=lambda window: window.item.channel_number)

    def _store(self, tasks: Sequence[_Task]) -> list[DatedWindow]:
        topic, last = tasks[-1].topic, tasks[-1].item
        decoded = [Decoded(task.packet, task.windows, task.item.arrived) for task in tasks if task.packet is not None]
        new = self._records.store(last.stream, decoded, last.id)
        record, now = self._records.record(last.stream), time.time()
        marked = [(task.item.id, packet) for task in tasks if (packet := task.event_packet)]
        events = self._events.report(record, marked) if marked else []
        times: dict[tuple[int, int], tuple[float, float]] = {}
        for task in tasks:
            arrived = task.item.arrived
            taken = self._monitor.date(record, arrived, last_position(task.windows) if task.windows else None)
            for item in task.measured:
                # Of a packet that came twice, the first is stored.
                times.setdefault((item.channel_number, item.number), (arrived, taken))
        latest = list({window.channel_number: window for window in new}.values())
        is_present = self._monitor.update(record, last.arrived, latest, events)
        windows = []
        for window in new:
            arrived, taken = times[window.channel_number, window.index]
            values = {name: getattr(window, name) for name in _WINDOW_FIELDS}
            live = LiveWindow(**values, sensor=topic, record=record.path, lag_s=max(0.0, now - arrived))
            windows.append(DatedWindow(live, arrived - taken, is_present))
        return windows


def _packet_work(settings: DecoderSettings, header: Header, group: int) -> float:
    """Return what a window packet costs. Many models cost more, as they drive out the others'."""
    models = distinct_models(header)
    solver = solver_of(settings, header)
    work = sum(receiver_coding(header.sensings[c]).work(solver) for c in header.groups[group])
    return work * (_GUIDED_WORK if solver.is_guided else 1) + _MODEL_WORK * max(0, len(models) - 4)
