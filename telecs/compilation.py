"""Numba's cache on disk, which may be missing, damaged or full without stopping anything."""

import hashlib
import multiprocessing
import pickle
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.caching import FunctionCache

from telecs.errors import TelecsWarning

# The last two come from an earlier release's index, if it names a class that has since been renamed or moved.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError)

cache_failed = False


class CompilerDisabledError(ImportError):
    """Kernels cannot be loaded. It is no `TelecsError`, which a reader of packets would take for damage."""


def cached(signature: Any = None, *, sources: Sequence[Path] = (), **options: Any) -> Callable[[Any], Any]:
    """Do as ``njit(signature, cache=True, nogil=True, **options)``. A change to `sources` outdates the cache."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise CompilerDisabledError("NUMBA_DISABLE_JIT is set, but telecs runs only as compiled code; unset it")

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = njit(nogil=True, **options)(function)
        try:
            compiled._cache = _Cache(function, sources)
        except RuntimeError:
            _warn("no folder for compiled code can be written")
        if signature is not None:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return decorate


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], sources: Sequence[Path]) -> None:
        super().__init__(function)
        if sources:
            self._cache_file._source_stamp = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except _CACHE_ERRORS:
            self._drop_index()
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            super().save_overload(*entry)
        except _CACHE_ERRORS as error:
            # The index is written first, and would now lead to an older release's code.
            self._drop_index()
            _warn(f"{self.cache_path}: cannot keep compiled code there ({getattr(error, 'strerror', error)})")

    def _drop_index(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _warn(cause: str) -> None:
    global cache_failed
    # A worker would only repeat what its parent has said.
    first = not cache_failed and multiprocessing.current_process().name == "MainProcess"
    cache_failed = True
    if first:
        warnings.warn(f"{cause}, so every run compiles; set NUMBA_CACHE_DIR to a writable folder", TelecsWarning, 2)
