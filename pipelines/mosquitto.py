"""A mosquitto broker of our own on a free loopback port, which keeps sessions and drops no queued message."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

SETTINGS = """\
persistence true
max_queued_messages 0
set_tcp_nodelay true
"""


def find() -> str | None:
    """Return the path of mosquitto, which Debian and Homebrew put outside a user's PATH."""
    places = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(places))


class Broker:
    """Runs for the length of a ``with`` block, and keeps its settings, log and sessions in `folder`."""

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        self.folder, self.log, self._settings = folder, folder / "mosquitto.log", settings
        self.port = 0
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self) -> None:
        """Return once it listens. After `stop`, it takes the same port and sessions again."""
        if (program := find()) is None:
            raise RuntimeError("mosquitto is not installed")
        self.folder.mkdir(parents=True, exist_ok=True)
        port = self.port
        for _ in range(20):  # another process may take a port between our look and the broker's bind
            self.port = port or _free_port()
            configuration = self.folder / "mosquitto.conf"
            configuration.write_text(
                # Started as root, it would otherwise become a user that cannot write here.
                f"user {getpass.getuser()}\npersistence_location {self.folder}/\n{SETTINGS}"
                f"listener {self.port} 127.0.0.1\n{self._settings}\n"
            )
            with self.log.open("wb") as log:
                self.process = subprocess.Popen([program, "-c", configuration], stdout=log, stderr=log)
            deadline = time.monotonic() + 60
            while self.process.poll() is None and time.monotonic() < deadline:
                if " running" in self.log.read_text(errors="replace"):
                    return
                time.sleep(0.01)
            self.stop()
            time.sleep(0.1)
        raise RuntimeError(f"mosquitto does not start:\n{self.log.read_text(errors='replace')}")

    def stop(self) -> None:
        """End it in good order, which saves its sessions."""
        if self.process is not None:
            self.process.terminate()
            self.process.wait()
            self.process = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *details: object) -> None:
        self.stop()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
