"""The `telecs` program: its commands, and how each of them ends."""

import functools
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer

from telecs.cli import compiling, compress, console, demo, evaluate, firmware, info, receive, reconstruct, send, view
from telecs.cli.options import FLAG, flatten_groups
from telecs.cli.status import Exit, Stopped, stopping_on_signals
from telecs.errors import TelecsError

# Typer has raised Click's exceptions in some releases and its own in others, and exports only this subclass.
_UsageError: Any = next(base for base in typer.BadParameter.__mro__ if base.__name__ == "UsageError")

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"telecs {version('telecs')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar=FLAG, callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    """Compressed sensing for ECG and other physiological signals. Try `telecs demo`.

    telecs is lossy, and is not a certified medical device.
    """


def _register(name: str, command: Callable[..., int | None]) -> None:
    """Add a command. It returns an `Exit`, or None for success, and raises `TelecsError` for bad input."""

    command = flatten_groups(command)

    @functools.wraps(command)
    def guarded(**options: Any) -> int | None:
        from telecs.compilation import CompilerDisabledError

        try:
            with console.one_line_warnings(), compiling.notice(quiet=bool(options.get("quiet"))):
                return command(**options)
        except (TelecsError, CompilerDisabledError) as error:
            console.error(error)
            return Exit.FAILED

    app.command(name)(guarded)


for _module in (compress, reconstruct, info, demo, send, receive, view, evaluate, firmware):
    _register(_module.__name__.rpartition(".")[2], _module.command)


def run(arguments: Sequence[str]) -> int:
    """Run a command line in this process, and return its exit status."""
    try:
        with stopping_on_signals():
            status = _invoke(list(arguments) or ["--help"])
            if sys.stdout is not None:
                sys.stdout.flush()
            return status
    except _UsageError as error:
        program = error.ctx.command_path if error.ctx else "telecs"
        console.error(f"{' '.join(error.format_message().split())} (see {program} --help)")
        return Exit.USAGE
    except KeyboardInterrupt as stop:
        console.message("telecs: stopped")
        return 128 + (stop.number if isinstance(stop, Stopped) else signal.SIGINT)
    except BrokenPipeError:
        return Exit.CLOSED_PIPE
    except MemoryError:
        console.error("there is not enough memory")
    except OSError as error:
        console.error(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error)
    return Exit.FAILED


def _invoke(arguments: list[str]) -> int:
    program = typer.main.get_command(app)
    try:
        with program.make_context("telecs", arguments) as context:
            return int(program.invoke(context) or Exit.OK)
    except typer.Exit as early:
        return early.exit_code


def main(command: str | None = None) -> NoReturn:
    """Run the process's own command line, as the arguments of `command` if that is given, and exit."""
    status = run([*([command] if command else []), *sys.argv[1:]])
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):
        # Python would try again as it exits, and print a complaint.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if status in (Exit.HUNG_UP, Exit.INTERRUPTED, Exit.TERMINATED) and os.name == "posix":
        # Dying of the signal stops a shell's loop, and does not wait for a thread that is still compiling.
        with suppress(OSError):
            signal.signal(status - 128, signal.SIG_DFL)
            signal.raise_signal(status - 128)
    gc.freeze()  # the collector's last passes would take a fifth of a short run
    sys.exit(int(status))
