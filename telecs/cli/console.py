"""What the commands print. Messages go to standard error, and data to standard output."""

import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, TextIO

from telecs.cli.status import check_stopped
from telecs.errors import TelecsWarning

# Takes a stage's name and its total, and does as `progress`.
Bars = Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]]


def _without_controls(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def one_line(text: object) -> str:
    """Return text that cannot move a terminal's cursor or change its colours."""
    return _without_controls(str(text)).strip()


def message(*lines: str) -> None:
    """Print lines on standard error, as plain text."""
    text = "".join(_without_controls(line).rstrip() + "\n" for line in lines)
    if sys.stderr is sys.__stderr__ and is_terminal(sys.stderr) and os.environ.get("TERM", "dumb") != "dumb":
        # Another command of the pipeline may have its bar on this line.
        text = "\r\x1b[K" + text
    # Nobody may be listening, and the work does not depend on it.
    with suppress(OSError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


def warn(text: object) -> None:
    """Print a warning on one line."""
    message(f"telecs: warning: {one_line(text)}")


def error(text: object) -> None:
    """Print an error on one line."""
    message(f"telecs: error: {one_line(text)}")


def print_json(value: Any) -> None:
    """Print one JSON document on standard output, with null for NaN."""

    def clean(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: clean(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [clean(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(clean(value), indent=2), flush=True)


def table(rows: Sequence[Sequence[str]], *, left: int = 1) -> list[str]:
    """Return lines with aligned columns: the first `left` of them to the left, and the others to the right."""
    from rich.cells import cell_len

    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def pad(place: int, cell: str) -> str:
        room = " " * (widths[place] - cell_len(cell))
        return cell + room if place < left else room + cell

    return ["  " + "  ".join(pad(*pair) for pair in enumerate(row)) for row in cells]


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


@contextmanager
def progress(label: str, total: float | None, *, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal while the block runs, and yield a function that takes the amount done."""
    if quiet or not is_terminal(sys.stderr):
        yield lambda done: check_stopped()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True, soft_wrap=True, markup=False, emoji=False, highlight=False)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=5) as bar:
        task = bar.add_task(one_line(label), total=total or None)

        def show(done: float) -> None:
            check_stopped()
            bar.update(task, completed=done)

        yield show


def bars(quiet: bool) -> Bars:
    """Return what gives each stage of a job a bar of its own."""
    return lambda label, total: progress(label, total, quiet=quiet)


def print_lines(lines: Sequence[str]) -> None:
    """Print lines on standard output, whatever its encoding."""
    encoding = sys.stdout.encoding
    print("\n".join(map(_without_controls, lines)).encode(encoding, "backslashreplace").decode(encoding))


@contextmanager
def one_line_warnings() -> Iterator[None]:
    """Print each distinct warning once, without the file and line of code that it came from."""
    seen: set[str] = set()

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in seen:
            if len(seen) > 1000:  # a receiver runs for months
                seen.clear()
            seen.add(str(message))
            warn(message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", TelecsWarning)
        warnings.showwarning = show
        yield
