"""The backlog to windows in their records, a round at a time, with a fair share for each sensor.

A round takes packets from every sensor in turn, and solves them together. A packet that would hold up a round is
solved on a thread of its own instead, one at a time, so that costly sensors delay only each other.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from telecs.description import Channel, Description
from telecs.errors import TelecsError
from telecs.live.log import SensorWarnings
from telecs.live.monitor import SensorMonitor
from telecs.live.status import LiveWindow
from telecs.live.store.backlog import Backlog
from telecs.live.store.open_records import OpenRecords
from telecs.live.store.spool import Spooled
from telecs.receiver.pool import SolverPool
from telecs.receiver.rebuild import failed_window
from telecs.receiver.window import Window
from telecs.sensor import Encoder
from telecs.stream import Header, Kind, Measured, Packet, Sensing, split_packets, unpack

# Work is counted in windows of 512 samples and 128 measurements.
_ROUND_WORK = 128
_COSTLY = 64
_MODEL_WORK = 16
_WORTH_THREADS = 24


@lru_cache(maxsize=1024)
def _work(sensing: Sensing) -> float:
    m, n = sensing.measurements / 128, sensing.window / 512
    products = {"gaussian": 8 * m * m * n, "sparse": n * (sensing.ones / 2) ** 2, "block": n}[sensing.matrix]
    return max(1.0, m**3, products, n * n)


def packet_work(header: Header, group: int) -> float:
    """Return roughly what a window packet costs to solve. Many models cost more, as they drive out the others'."""
    models = {(s, channel.fs) for s, channel in zip(header.sensings, header.description.channels, strict=True)}
    return sum(_work(header.sensings[c]) for c in header.groups[group]) + _MODEL_WORK * max(0, len(models) - 4)


@dataclass(slots=True)
class _Task:
    """A spooled packet on its way. `packet` is None if it is a repeat, or is malformed."""

    topic: str
    item: Spooled
    header: Header
    packet: Packet | None
    measured: list[Measured] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)


class Scheduler:
    """Used by one thread."""

    def __init__(
        self, backlog: Backlog, records: OpenRecords, solver: SolverPool, monitor: SensorMonitor, warn: SensorWarnings
    ) -> None:
        self._backlog, self._records, self._solver, self._warn = backlog, records, solver, warn
        self._monitor, self._inline = monitor, SolverPool(solver.settings, jobs=1)
        self._costly: _Task | None = None
        self._costly_done = threading.Event()
        self._closed = False

    def warm_up(self) -> None:
        """Load the compiled code and the commonest model, which would otherwise delay every sensor's first window."""
        encoder = Encoder(Description(channels=(Channel(fs=360),)))
        header, packets = split_packets(encoder.push(np.arange(encoder.settings.window) % 100))
        with suppress(Exception):  # a real window will tell of it
            self._inline.solve(unpack(header, packets[-1]))

    def round(self) -> list[LiveWindow] | None:
        """Decode and store one round. Return its new windows, or None if there was nothing to do."""
        done = []
        if self._costly and self._costly_done.is_set():
            done.append(self._costly)
            self._backlog.pop(self._costly.topic)
            self._costly = None
        tasks = self._take()
        for task in tasks:
            self._unpack(task)
        self._solve(tasks)
        streams: dict[int, list[_Task]] = {}
        for task in done + tasks:
            streams.setdefault(task.item.stream, []).append(task)
        windows = [window for group in streams.values() for window in self._store(group)]
        return windows if streams else None

    def close(self) -> None:
        self._closed = True

    def _take(self) -> list[_Task]:
        turns, tasks, total = self._backlog.turns(), [], 0.0
        for topic in turns:
            if self._costly and self._costly.topic == topic:
                continue
            share = total + _ROUND_WORK / len(turns)
            while total < share and (item := self._backlog.peek(topic)):
                record = self._records.record(item.stream)
                task = _Task(topic, item, record.header, record.packet(item.raw))
                is_window = task.packet is not None and task.packet.kind == Kind.WINDOW
                work = packet_work(record.header, task.packet.group) if task.packet and is_window else 0.25
                if work > _COSTLY:
                    if self._costly is None:
                        self._begin_costly(task)
                    break
                self._backlog.pop(topic)
                tasks.append(task)
                total += work
            if total >= _ROUND_WORK:
                break
        return tasks

    def _begin_costly(self, task: _Task) -> None:
        def work() -> None:
            try:
                self._unpack(task)
                for measured in task.measured:
                    if not self._closed:
                        task.windows.append(self._solve_alone(task.topic, measured))
            finally:
                self._costly_done.set()
                self._backlog.changed.set()

        self._costly = task
        self._costly_done.clear()
        threading.Thread(target=work, name="telecs-costly", daemon=True).start()

    def _unpack(self, task: _Task) -> None:
        if task.packet is not None and task.packet.kind == Kind.WINDOW:
            try:
                task.measured = unpack(task.header, task.packet)
            except TelecsError:
                task.packet = None
                self._warn(task.topic, "a packet is malformed, and its windows are lost")

    def _solve(self, tasks: Sequence[_Task]) -> None:
        with suppress(Exception):
            measured = [item for task in tasks for item in task.measured]
            windows = iter((self._solver if len(measured) >= _WORTH_THREADS else self._inline).solve(measured))
            for task in tasks:
                task.windows = [next(windows) for _ in task.measured]
            return
        # One sensor's window must not cost the others theirs, nor stop the receiver again at each start.
        for task in tasks:
            task.windows = [self._solve_alone(task.topic, item) for item in task.measured]

    def _solve_alone(self, topic: str, item: Measured) -> Window:
        try:
            return self._inline.solve([item])[0]
        except Exception as error:
            self._warn(topic, f"a window could not be solved, and is only in the .tcs: {error!r}")
            return failed_window(item)

    def _store(self, tasks: Sequence[_Task]) -> list[LiveWindow]:
        topic, last = tasks[-1].topic, tasks[-1].item
        decoded = [(task.packet, task.windows) for task in tasks if task.packet is not None]
        new = set(self._records.store(last.stream, decoded, last.id))
        record, now = self._records.record(last.stream), time.time()
        latest = next((windows for _, windows in reversed(decoded) if windows), [])
        self._monitor.update(record, last.arrived, now, latest)
        return [
            LiveWindow(
                *(w.channel_number, w.channel, w.index, w.first_sample, w.digital, w.bits, w.lost, w.prd_estimate),
                *(topic, record.path, max(0.0, now - task.item.arrived)),
            )
            for task in tasks
            for w in task.windows
            if w in new
        ]
