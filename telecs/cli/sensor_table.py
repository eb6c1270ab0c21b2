"""How `receive` shows its sensors: a live table on a terminal, and a line now and then elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from telecs.cli import console

if TYPE_CHECKING:
    from rich.table import Table

    from telecs.live import SensorStatus, Subscription

_TABLE_EVERY_S, _LINE_EVERY_S = 0.5, 10.0
_COLOURS = {"behind": "yellow", "silent": "yellow", "unreachable": "yellow", "suspect": "red"}
_LINES_AROUND_THE_ROWS = 6
_BOUND_WIDTH = 18
_ERASE_LINE, _ERASE_BELOW = "\x1b[K", "\x1b[J"


def summary(sensors: Sequence["SensorStatus"], dropped: int) -> str:
    """Return one line on all the sensors."""
    parts = [
        f"{len(sensors)} sensor{'' if len(sensors) == 1 else 's'}",
        f"{sum(s.windows for s in sensors)} windows",
        f"{sum(s.lost for s in sensors)} lost",
    ]
    if unreachable := sum(s.unreachable for s in sensors):
        parts.append(f"{unreachable} unreachable")
    if silent := sum(s.silent and not s.unreachable for s in sensors):
        parts.append(f"{silent} silent")
    if suspect := sum(s.suspect and not (s.ended or s.silent or s.unreachable) for s in sensors):
        parts.append(f"{suspect} suspect")
    if waiting := sum(s.waiting for s in sensors):
        parts.append(f"{waiting} packets waiting on disk")
    if dropped:
        parts.append(f"{dropped} packets dropped at a limit")
    if lags := [s.lag_s for s in sensors if s.waiting or not s.ended]:
        parts.append(f"lag {_duration(max(lags))}")
    return ", ".join(parts)


def table(sensors: Sequence["SensorStatus"], dropped: int, height: int) -> "Table":
    """Return a row for each sensor or, if they do not all fit, for those that most need a look."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    room = max(1, height - _LINES_AROUND_THE_ROWS)
    urgent = sorted(sensors, key=lambda s: (not _state(s)[1], s.ended, -s.lost))[:room]
    caption = summary(sensors, dropped) + (f"; {len(sensors) - room} not shown" if len(sensors) > room else "")
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, caption=Text(caption), caption_justify="left")
    result.add_column("sensor", no_wrap=True, overflow="ellipsis")
    for heading in ("windows", "lost", "bit/s", _error_heading(urgent), "lag"):
        result.add_column(heading, justify="right", no_wrap=True)
    result.add_column("state", no_wrap=True)
    for s in sorted(urgent, key=lambda s: s.sensor):
        name = console.one_line(s.sensor)
        result.add_row(
            Text(name if len(name) <= 22 else "…" + name[-21:]),
            str(s.windows),
            Text(str(s.lost), "red" if s.lost else ""),
            f"{s.bits_per_second:.0f}",
            Text(_error(s)),
            _duration(s.lag_s),
            Text(*_state(s)),
        )
    return result


def _error_heading(sensors: Sequence["SensorStatus"]) -> str:
    if not any(s.bound for s in sensors):
        return "est. error"
    return "max error" if all(s.bound for s in sensors) else "est./max error"


def _error(sensor: "SensorStatus") -> str:
    if bound := sensor.bound:
        return bound if len(bound) <= _BOUND_WIDTH else bound.partition(", ")[0] + ", …"
    return "-" if sensor.relative_error is None else f"{min(sensor.relative_error, 999):.1f} %"


def _state(sensor: "SensorStatus") -> tuple[str, str]:
    from telecs.live.status import state_of

    state = state_of(sensor)
    return f"{sensor.waiting} wait" if state == "behind" and not sensor.delay_s else state, _COLOURS.get(state, "")


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s" if seconds < 100 else f"{seconds:.0f} s"


@contextmanager
def watching(subscription: "Subscription", log: logging.Logger, quiet: bool) -> Iterator[Callable[[], None]]:
    """Yield a function to call often, which shows the sensors when that is due."""
    if quiet or not can_draw():
        yield _every(_LINE_EVERY_S, _until_failure(_summary_logger(subscription, log), log))
        return
    from rich.console import Console

    terminal = Console(stderr=True, soft_wrap=False, markup=False, emoji=False, highlight=False)

    def draw_table(*, last: bool = False) -> None:
        with terminal.capture() as captured:
            terminal.print(table(subscription.status(), subscription.dropped, terminal.height))
        lines = captured.get().splitlines()[: max(terminal.height - 1, 1)]
        text = "\r" + "".join(f"{_ERASE_LINE}{line}\n" for line in lines) + _ERASE_BELOW
        # The cursor waits at the table's top. So an echoed ^C, or a line from any process, leaves no stray rows.
        with suppress(OSError):
            sys.stderr.write(text if last else f"{text}\x1b[{len(lines)}A")
            sys.stderr.flush()

    draw = _until_failure(draw_table, log)
    draw()
    try:
        yield _every(_TABLE_EVERY_S, draw)
    finally:
        draw(last=True)


def can_draw() -> bool:
    """Return whether standard error is a terminal whose cursor can be moved."""
    from rich.console import Console

    terminal = Console(stderr=True)
    return console.is_terminal(sys.stderr) and not (terminal.is_dumb_terminal or terminal.legacy_windows)


def _summary_logger(subscription: "Subscription", log: logging.Logger) -> Callable[[], None]:
    last = summary([], 0)

    def write() -> None:
        nonlocal last
        if (line := summary(subscription.status(), subscription.dropped)) != last:
            last = line
            log.info("%s", line)

    return write


def _until_failure(show: Callable[..., None], log: logging.Logger) -> Callable[..., None]:
    """Return `show`, made to log its first exception and then do nothing. What is only shown must stop no recording."""
    has_failed = False

    def guarded(**options: bool) -> None:
        nonlocal has_failed
        if has_failed:
            return
        try:
            show(**options)
        except Exception as error:
            has_failed = True
            log.warning("the sensors are no longer shown, but the recording goes on: %r", error)

    return guarded


def _every(seconds: float, action: Callable[[], None]) -> Callable[[], None]:
    due = time.monotonic() + seconds

    def tick() -> None:
        nonlocal due
        if time.monotonic() >= due:
            action()
            due = time.monotonic() + seconds

    return tick
