"""NeuroKit2, which is an extra and takes seconds to import."""

import importlib.util
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from telecs.errors import TelecsError

# Warnings are the whole process's, and a Dask worker runs tasks on several threads.
WARNINGS_LOCK = threading.RLock()


def check_installed() -> None:
    if not all(map(importlib.util.find_spec, ("neurokit2", "sleepecg"))):
        raise TelecsError("the measures need NeuroKit2 and SleepECG; pip install 'telecs[measures]' adds them")


@contextmanager
def neurokit() -> Iterator[Any]:
    """Yield the library, with its warnings silenced."""
    with WARNINGS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2

        yield neurokit2
