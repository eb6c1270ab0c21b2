"""What `send` and `receive` share: the options for a broker, and the log."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import talk

if TYPE_CHECKING:
    from telecs.live import Access


def option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


PasswordFile = Annotated[
    str | None,
    option("--password-file", "FILE", "Its first line is USER's password. Default: $TELECS_MQTT_PASSWORD.", "Broker"),
]
CaFile = Annotated[
    str | None,
    option("--ca-file", "FILE", "Who may sign the broker's certificate. Default: the system's list.", "Broker"),
]
CertFile = Annotated[str | None, option("--cert-file", "FILE", "This client's certificate, in PEM.", "Broker")]
KeyFile = Annotated[str | None, option("--key-file", "FILE", "The key of that certificate.", "Broker")]
ConnectTimeout = Annotated[
    float | None, option("--connect-timeout", "SECONDS", "How long to try the first connection. Default: 10.", "Broker")
]


def given(settings: Any, values: Mapping[str, Any]) -> Any:
    """Return a dataclass of the type `settings`, from those of a command's parameters that were given."""
    return settings(**{f.name: values[f.name] for f in fields(settings) if values.get(f.name) is not None})


def access(values: Mapping[str, Any]) -> "Access":
    from telecs.live import Access

    return given(Access, values)


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "warning: " if record.levelno >= logging.WARNING else ""
        talk.say(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {level}{record.getMessage()}")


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
