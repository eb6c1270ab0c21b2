"""The libraries of the extra `formats`: one line if one is missing, and one line for whatever it raises."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from telecs.errors import TelecsError
from telecs.records.strings import printable

# Deflate packs at most 1,032 bytes into one.
_MOST_PACKED, _HARMLESS_BYTES = 2000, 2**30


def require(path: Path, what: str, *modules: str) -> None:
    """Refuse a file, which is `what`, unless these modules are installed."""
    for module in modules:
        if not importlib.util.find_spec(module):
            raise missing(path, what, module)


def missing(path: Path, what: str, module: str) -> TelecsError:
    return TelecsError(f"{path}: it is {what}, which needs {module}; pip install 'telecs[formats]' adds it")


@contextmanager
def library_errors(path: Path, what: str) -> Iterator[None]:
    """A damaged file makes a library raise errors of any class, and a panic in Rust is not even an Exception."""
    try:
        yield
    except (TelecsError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = printable(str(error).partition("\n")[0])[:200] or type(error).__name__
        raise TelecsError(f"{path}: it cannot be read as {what}: {cause}") from error


def check_size(path: Path, what: str, size: int, limit: int) -> None:
    """Refuse a file that has to be held whole, if it has or unpacks to more bytes than `limit`."""
    if size > limit:
        raise too_large(path, what, limit)


def too_large(path: Path, what: str, limit: int) -> TelecsError:
    return TelecsError(f"{path}: it holds over {limit >> 20} MiB, which is the limit for {what}")


def most_unpacked(path: Path) -> int:
    """Return the bytes that a file's samples may take. More are no recording, and would fill the disk."""
    return max(_HARMLESS_BYTES, _MOST_PACKED * path.stat().st_size)
