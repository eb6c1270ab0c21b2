"""The one way in which this package compiles a function."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

ZERO: Any = np.intp(0)  # to pass to a kernel, which a literal 0 would have Numba compile once more

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # wrappers that are never called take seconds to compile
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call; it is cached as part of its callers."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `kernel`, but merged into its callers: each level of calls would compile its large callees again."""
    return njit(inline="always", **_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = njit(cache=True, **_OPTIONS)(function)
    # Numba checks only the function's own file, and would keep stale copies of kernels from the others.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        folders = {Path(__file__).parent, Path(inspect.getfile(function)).parent}
        sources = sorted(path for folder in folders for path in folder.glob("*.py"))
        index._source_stamp = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
    return compiled
