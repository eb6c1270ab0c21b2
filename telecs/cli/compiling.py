"""What a command does while Numba compiles: it says so, and has a second process compile the solver meanwhile."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING

from telecs.cli.console import message

if TYPE_CHECKING:
    from telecs.receiver.settings import DecoderSettings
    from telecs.sensor import EncoderSettings

COMPILING = "compiling for this machine; later runs will use the cache"


@contextmanager
def notice(*, quiet: bool = False) -> Iterator[None]:
    """While Numba compiles in the block, pause the garbage collector and, unless `quiet`, say so once.

    Loading from its cache is silent.
    """
    from numba.core import event

    class Pause(event.Listener):
        """The collector's passes over the compiler's many objects would take a tenth of the time."""

        depth = 0

        def on_start(self, started: event.Event) -> None:
            self.depth += 1
            gc.disable()

        def on_end(self, ended: event.Event) -> None:
            self.depth -= 1
            if not self.depth:
                gc.enable()

    said = nullcontext() if quiet else _at_first_compilation(lambda: message(f"telecs: {COMPILING}"))
    with event.install_listener("numba:compile", Pause()), said:
        yield


def solver_alongside(
    encoder: "EncoderSettings", decoder: "DecoderSettings", jobs: int | None
) -> AbstractContextManager[None]:
    """If the block has to compile, let a second process start on the solver that these settings will need."""
    from telecs.receiver.settings import leaves_solver_open
    from telecs.stream.header import GUIDED, SMOOTH
    from telecs.threads import usable_cores

    solver = GUIDED if encoder.best and leaves_solver_open(decoder) else str(decoder.solver)
    has_solver = isinstance(encoder.matrix, str) and not encoder.lossless and encoder.max_error is None
    if not has_solver or solver not in (SMOOTH, GUIDED) or min(jobs or 2, usable_cores()) < 2:
        return nullcontext()
    command = [sys.executable, "-P", "-m", "telecs.receiver.warm_up", encoder.matrix, solver]
    return _at_first_compilation(lambda: _start(command))


def _start(command: list[str]) -> None:
    """Leave a process to end by itself, since one that was killed could leave half an entry in the cache."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    nowhere = subprocess.DEVNULL
    with suppress(OSError):  # this process then compiles all of it
        process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment)
        threading.Thread(target=process.wait, name="telecs-warm-up", daemon=True).start()


@contextmanager
def _at_first_compilation(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` when the block first compiles something, unless there is no cache to keep that in."""
    from numba.core import event

    from telecs import compilation

    class First(event.Listener):
        has_come = False

        def on_start(self, started: event.Event) -> None:
            if not (self.has_come or compilation.cache_failed):
                self.has_come = True
                action()

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", First()):
        yield
