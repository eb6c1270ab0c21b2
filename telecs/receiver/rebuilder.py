"""One stream's measurements and gaps, in order, to its windows with their figures."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from telecs.receiver.guide import guides_for
from telecs.receiver.pool import SolverPool
from telecs.receiver.rebuilt import Rebuilt
from telecs.receiver.suspect import UsualSpread
from telecs.receiver.timeline import Gap
from telecs.receiver.window import Window, dated
from telecs.stream import Header, Measured
from telecs.stream.clock import Clock, Line

_BATCH_SAMPLES_A_JOB = 2**16

# The time is read as each item comes, so that the size of a batch never changes it.
_Batch = list[tuple[Measured | Gap, Line | None]]


class Rebuilder:
    """Holds what each channel's next window depends on: the guide's memory, and the usual spread."""

    def __init__(self, pool: SolverPool, header: Header, clock: Clock) -> None:
        self._pool, self._header, self._clock = pool, header, clock
        self._guides = guides_for(pool.settings, header)
        self._spreads = [UsualSpread() for _ in header.sensings]

    def windows(self, items: Iterable[Measured | Gap]) -> Iterator[Window]:
        # One batch is solved while the caller works on the one before.
        running: deque[Iterator[Window]] = deque()
        for batch in self._batches(items):
            measured = [item for item, _ in batch if isinstance(item, Measured)]
            solved = self._pool.start(measured, [self._guides.get(item.channel_number) for item in measured])
            running.append(self._merge(batch, solved))
            if len(running) > 1:
                yield from running.popleft()
        if running:
            yield from running.pop()

    def _batches(self, items: Iterable[Measured | Gap]) -> Iterator[_Batch]:
        batch: _Batch = []
        samples, last_number = 0, None
        for item in items:
            number = item.number if isinstance(item, Measured) else None
            # A packet stays whole, since its windows may be solved jointly.
            if samples >= _BATCH_SAMPLES_A_JOB * self._pool.jobs and (number is None or number != last_number):
                yield batch
                batch, samples = [], 0
            batch.append((item, self._line(item)))
            samples += item.sensing.window if isinstance(item, Measured) else 1
            last_number = number
        if batch:
            yield batch

    def _line(self, item: Measured | Gap) -> Line | None:
        first = item.start if isinstance(item, Gap) else item.number * item.sensing.window
        return self._clock.line(first / self._header.description.channels[item.channel_number].fs)

    def _merge(self, batch: _Batch, solved: Callable[[], list[Rebuilt]]) -> Iterator[Window]:
        windows = (self._spreads[rebuilt.item.channel_number].assess(rebuilt) for rebuilt in solved())
        for item, line in batch:
            for window in item.windows(self._header) if isinstance(item, Gap) else [next(windows)]:
                yield dated(window, line)
