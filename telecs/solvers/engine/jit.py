"""The one way in which this package compiles a function."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from telecs.compilation import cached

ZERO: Any = np.intp(0)  # to pass to a kernel, which a literal 0 would have Numba compile once more

_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # wrappers that are never called take seconds to compile
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call; it is cached as part of its callers."""
    # A call that stayed a call would reach one copy of the kernel in the run that compiles and another from the
    # cache, and the two round differently.
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return njit(nogil=True, **options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `kernel`, but merged into its callers before it is compiled, so that large callees are compiled once."""
    return njit(nogil=True, inline="always", **_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba checks only the function's own file, and would keep stale copies of kernels from the others.
    folders = {Path(__file__).parent, Path(inspect.getfile(function)).parent}
    return cached(sources=sorted(path for folder in folders for path in folder.glob("*.py")), **_OPTIONS)(function)
