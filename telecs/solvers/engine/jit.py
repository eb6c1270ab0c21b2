"""The one way in which this package compiles a function."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from telecs.compilation import cached, linked

_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}

# A call that stayed a call would reach one copy of the kernel in the run that compiles and another from the cache, and
# the two round differently.
kernel = linked(forceinline=True, **_OPTIONS)


@kernel
def square(value: float) -> float:
    """Numba would compile a routine for any whole power."""
    return float(value) * value


def entry(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba checks only the function's own file, and would keep stale copies of kernels from the others.
    folders = {Path(__file__).parent, Path(inspect.getfile(function)).parent}
    sources = sorted(path for folder in folders for path in folder.glob("*.py"))
    return cached(sources=sources, **_OPTIONS | options)(function)


def brief_entry(function: Callable[..., Any]) -> Any:
    """Like `entry`, for a function that ends sooner than it could hand the GIL to another thread and get it back."""
    return entry(function, nogil=False)
