"""What the commands that serve the page share: their options, the address, and the browser."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from telecs.cli import console, options

if TYPE_CHECKING:
    from telecs.view.server import Server


def _option(name: str, metavar: str, text: str) -> Any:
    return options.option(name, metavar, text, "The page")


@dataclass(frozen=True)
class PageOptions(options.OptionGroup):
    no_browser: Annotated[bool, _option("--no-browser", options.FLAG, "Only print the address.")] = False
    port: Annotated[int | None, _option("--port", "N", "Default: the first free one from 8750. 0 is any.")] = None
    host: Annotated[
        str | None, _option("--host", "ADDRESS", "Where to listen. Default: 127.0.0.1, which is this machine alone.")
    ] = None
    allow_host: Annotated[
        list[str] | None, _option("--allow-host", "NAME", "A further name by which browsers reach it, as a proxy's.")
    ] = None

    def server(self) -> "Server":
        from telecs.view.server import Server

        return Server(**self.given("no_browser"))

    def announce(self, server: "Server", *, quiet: bool) -> None:
        """Print the address on standard output, and open it."""
        if not quiet:
            console.message("The page is at this address. Whoever has it can see the signals. Ctrl-C stops.")
        print(server.url, flush=True)
        if not self.no_browser:
            _open_browser(server.url)


def _open_browser(url: str) -> None:
    # Apart from our input, which may be a sensor's, and from our terminal, which a text browser would take over.
    environment = {name: value for name, value in os.environ.items() if name != "TERM"}
    nowhere: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    command = [sys.executable, "-I", "-m", "webbrowser", "-t", url]
    with suppress(OSError):
        opener = subprocess.Popen(command, env=environment, start_new_session=True, **nowhere)
        threading.Thread(target=opener.wait, name="telecs-browser", daemon=True).start()
