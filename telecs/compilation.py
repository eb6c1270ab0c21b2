"""How functions are compiled, and Numba's cache on disk, which may be missing, damaged or full without harm."""

import hashlib
import multiprocessing
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from numba import config, types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from telecs.errors import TelecsWarning

# The last two come from an earlier release's index, if it names a class that has since been renamed or moved.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError)

# Code that counts no references compiles far sooner, but it cannot allocate an array. No C wrapper is ever called.
_OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}

# The other process may have been suspended.
_PATIENCE_S = 20.0

cache_failed = False


class CompilerDisabledError(ImportError):
    """Kernels cannot be loaded. It is no `TelecsError`, which a reader of packets would take for damage."""


def cached(*, sources: Sequence[Path] = (), **options: Any) -> Callable[[Any], Any]:
    """Compile a function that Python calls, and keep it on disk. A change to `sources` outdates the cache."""
    _check_compiler()

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = _Cached(function, targetoptions=_OPTIONS | options)
        try:
            compiled._cache = _Cache(function, sources)
        except RuntimeError:
            _warn("no folder for compiled code can be written")
        return compiled

    return decorate


def linked(**options: Any) -> Callable[[Any], Any]:
    """Compile a function that only compiled code calls. It is optimised, and cached, as a part of each caller."""
    _check_compiler()
    options = _OPTIONS | {"no_cpython_wrapper": True} | options
    return lambda function: _Linked(function, targetoptions=options, pipeline_class=_LinkedCompiler)


def _check_compiler() -> None:
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise CompilerDisabledError("NUMBA_DISABLE_JIT is set, but telecs runs only as compiled code; unset it")


class _Cached(CPUDispatcher):
    _cache: Any

    def compile(self, signature: Any) -> Any:
        with self._cache.alone() if isinstance(self._cache, _Cache) else nullcontext():
            return super().compile(signature)


class _Linked(CPUDispatcher):
    """Numba would make machine code for a function, and again for each caller above it. Only the last is ever run."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Each literal argument would be a type of its own.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, cres: Any) -> None:
        key = object()  # in the place of the entry point, which is how callers find it
        self.targetctx.insert_user_function(key, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=key)


class _LinkedCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _LinkedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], sources: Sequence[Path]) -> None:
        super().__init__(function)
        if sources:
            self._cache_file._source_stamp = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Wait for another process that is compiling this function, so as to load its result."""
        with ExitStack() as stack:
            with suppress(OSError, ImportError):
                import fcntl

                lock = stack.enter_context(Path(self._cache_file._index_path).with_suffix(".lock").open("ab"))
                deadline = time.monotonic() + _PATIENCE_S
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.02)
            yield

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
