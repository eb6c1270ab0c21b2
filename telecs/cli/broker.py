"""What `send` and `receive` share: the options for a broker, and the log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from telecs.cli import console, options


def _option(name: str, metavar: str, text: str) -> Any:
    return options.option(name, metavar, text, "Broker")


@dataclass(frozen=True)
class BrokerOptions(options.OptionGroup):
    password_file: Annotated[
        str | None, _option("--password-file", "FILE", "Its first line is the password. Or set $TELECS_MQTT_PASSWORD.")
    ] = None
    ca_file: Annotated[
        str | None, _option("--ca-file", "FILE", "Who may sign the broker's certificate. Default: the system's list.")
    ] = None
    cert_file: Annotated[str | None, _option("--cert-file", "FILE", "This client's certificate, in PEM.")] = None
    key_file: Annotated[str | None, _option("--key-file", "FILE", "The key of that certificate.")] = None
    connect_timeout: Annotated[
        float | None, _option("--connect-timeout", "SECONDS", "How long to try the first connection. Default: 10.")
    ] = None


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "warning: " if record.levelno >= logging.WARNING else ""
        console.message(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {level}{record.getMessage()}")


@contextmanager
def log_lines(quiet: bool) -> Iterator[logging.Logger]:
    """Print the log of `telecs.live` on standard error, with the time on each line."""
    log, handler = logging.getLogger("telecs.live"), _Lines()
    level = log.level
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(handler)
    try:
        yield log
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
